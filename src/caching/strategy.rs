//! The trait behind every caching strategy.

use super::context::Context;
use super::decisions::{AfterHit, Lookup, Route, Verdict};
use super::needs::Needs;
use super::request::{Request, Responder};
use super::topology::TopologyNeeds;
use crate::wire::{CacheControl, Data, Name};

/// One caching strategy on one node. The methods stand in the order in which a request meets them.
pub trait Strategy: Send {
    /// What the node must keep up for it.
    fn needs(&self) -> Needs {
        Needs::FIELDS
    }

    /// What a simulation or a testbed must set up for it. The default suits any strategy.
    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::anywhere()
    }

    /// A request has arrived; a retransmission is not one. Says whether the store is asked.
    fn on_interest(&mut self, _node: &mut Context, _request: &mut Request<'_>) -> Lookup {
        Lookup::Ask
    }

    /// The store did not answer. Says where the Interest goes.
    fn on_miss(&mut self, _node: &mut Context, _request: &mut Request<'_>) -> Route {
        Route::OnPath
    }

    /// The name resolution service knows of this many copies.
    fn on_resolved(&mut self, _request: &mut Request<'_>, _copies: usize) {}

    /// No route leads to the producer, and `asked` nodes that this method named could not help.
    /// Names another node whose store may hold the Data, or lets the request be Nacked. It is
    /// called for requests that may be steered, eight times at most.
    fn on_no_route(
        &mut self,
        _node: &mut Context,
        _request: &mut Request<'_>,
        _asked: usize,
    ) -> Option<Name> {
        None
    }

    /// Writes the responder's fields on the Data. The router next to a producer does so for it.
    fn on_answer(
        &mut self,
        _node: &mut Context,
        _request: &Request<'_>,
        _by: Responder,
        _stamp: &mut CacheControl,
    ) {
    }

    /// The store has answered a router that runs this strategy. Says what becomes of the entry.
    fn after_hit(&self, _request: &Request<'_>) -> AfterHit {
        AfterHit::Keep
    }

    /// Data has come for a request. Says whether to store it, and updates its fields for the next
    /// router.
    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        data: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict;

    /// The Data is now in the store, whichever request admitted it.
    fn on_stored(&mut self, _stamp: &mut CacheControl) {}

    /// A neighbour suggests that this node fetch and store a name, which it may hold itself.
    fn on_suggestion(
        &mut self,
        _node: &mut Context,
        _name: Name<&[u8]>,
        _neighbour_holds_it: bool,
    ) -> Verdict {
        Verdict::skip("this strategy takes no suggestions")
    }

    /// The node's counts have aged, and the strategy's own should.
    fn on_ageing(&mut self) {}

    /// The numbers of its Cache-Control fields, each with the name that `larder dump` shows.
    fn field_names(&self) -> Vec<(u8, &'static str)> {
        Vec::new()
    }

    /// The entries in the strategy's own tables, for `larder status`.
    fn table_size(&self) -> usize {
        0
    }
}
