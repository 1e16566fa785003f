//! Caching strategies: which router is asked, and which one stores.
//!
//! A [`Strategy`] is called for each Interest that arrives on one of its faces, and for the Data
//! that returns to it. It sees only what a real node can: the [`Request`], the fields that its
//! neighbours sent, and the node's own [`Context`]. A [`Registry`] holds the strategies by name;
//! `examples/custom_strategy.rs` adds one from outside the crate.

mod cfpc;
mod cl4m;
mod cluster_gain;
mod context;
mod cpccs;
mod csc;
mod edge;
mod lcd;
mod lce;
mod mpc;
mod none;
mod pb_ncc;
mod pf_cluster;
mod poolcache;
mod ppcs;
mod prob;
mod probcache;
mod registry;
mod surrogate;
mod wave;

use std::time::Duration;

pub use context::Context;
pub(crate) use context::Member;
pub use registry::{Registry, Setup};

pub use crate::settings::Fault;
pub use crate::tables::replacement::Replacement;
use crate::tables::store::Displace;
use crate::wire::{CacheControl, Data, Name};

/// One caching strategy on one node. The methods stand in the order in which a request meets them.
pub trait Strategy: Send {
    /// What the node must keep up for it.
    fn needs(&self) -> Needs {
        Needs::FIELDS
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

    /// Writes the responder's fields on the Data. The router next to a producer does so for it.
    fn on_answer(
        &mut self,
        _node: &mut Context,
        _request: &Request<'_>,
        _by: Responder,
        _stamp: &mut CacheControl,
    ) {
    }

    /// Data has come for a request. Says whether to store it, and updates its fields for the next router.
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

    /// The entries in the strategy's own tables, for `larder status`.
    fn table_size(&self) -> usize {
        0
    }
}

/// What a strategy has the node do for it. Combine them with [`Needs::and`].
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Needs {
    pub(crate) fields: bool,
    pub(crate) counts: bool,
    pub(crate) period: Option<Duration>,
    pub(crate) ranking: bool,
    pub(crate) freshness: bool,
    pub(crate) chunks: bool,
    pub(crate) resolver: bool,
    pub(crate) adverts: Option<AdvertPlan>,
}

/// How a node advertises its store to those near it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct AdvertPlan {
    pub hops: u8,
    pub false_positives: f64,
    pub interval: Duration,
    pub lifetime: Duration,
}

impl Needs {
    /// Nothing: the strategy decides alone, and sends no Cache-Control header.
    pub const NOTHING: Self = Self {
        fields: false,
        counts: false,
        period: None,
        ranking: false,
        freshness: false,
        chunks: false,
        resolver: false,
        adverts: None,
    };
    /// Carry its fields to and from the neighbours.
    pub const FIELDS: Self = Self {
        fields: true,
        ..Self::NOTHING
    };
    /// Count the requests that reach the store, for [`Context::popularity`].
    pub const COUNTS: Self = Self {
        counts: true,
        ..Self::NOTHING
    };

    /// Register the store with the name resolution service, for [`Route::NearestReplica`].
    pub const RESOLVER: Self = Self {
        resolver: true,
        ..Self::NOTHING
    };

    /// Both.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            fields: self.fields || other.fields,
            counts: self.counts || other.counts,
            period: self.period.or(other.period),
            ranking: self.ranking || other.ranking,
            freshness: self.freshness || other.freshness,
            chunks: self.chunks || other.chunks,
            resolver: self.resolver || other.resolver,
            adverts: self.adverts.or(other.adverts),
        }
    }
}

/// One downstream's request. The PIT keeps its fields and its note until the Data comes.
#[derive(Debug)]
pub struct Request<'a> {
    /// The strategy's fields: as they came, and as they will be forwarded. Empty at the first router.
    pub fields: &'a mut CacheControl,
    /// A number that stays on this node.
    pub note: &'a mut u64,
    pub(crate) name: Name<&'a [u8]>,
    pub(crate) key: u64,
    pub(crate) face: u64,
    pub(crate) is_ingress: bool,
    pub(crate) steered_here: bool,
    pub(crate) may_steer: bool,
    /// The chunks of the object, once its Data is at hand and says so.
    pub(crate) chunks: Option<u64>,
}

impl Request<'_> {
    /// The name asked for, without any implicit digest.
    pub fn name(&self) -> Name<&[u8]> {
        self.name
    }

    /// A hash of the name that is the same on every node.
    pub fn key(&self) -> u64 {
        self.key
    }

    /// Whether this is the first router: the Interest came with no name2 and no Cache-Control.
    pub fn is_ingress(&self) -> bool {
        self.is_ingress
    }

    /// Whether another router steered the Interest to this one. Known until it is forwarded.
    pub fn was_steered_here(&self) -> bool {
        self.steered_here
    }

    /// Whether a [`Route`] other than `OnPath` would be followed. An Interest is steered once at most.
    pub fn may_steer(&self) -> bool {
        self.may_steer
    }
}

/// Whether the store is asked, and the request counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lookup {
    /// It is.
    Ask,
    /// The Interest only passes.
    Skip,
}

/// Where an Interest goes after a miss. If a node cannot be reached, it goes to the producer.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// Towards the producer.
    OnPath,
    /// To this node first. If that is this node: to the producer, and no later router steers it.
    Via(Name),
    /// To the nearest copy that the name resolution service knows of.
    NearestReplica,
}

/// Who answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Responder {
    /// This node's store.
    Cache,
    /// The next hop, which sent no fields: a producer, or a forwarder that does not know them.
    Producer,
}

/// Whether to store a packet, and why, in the words that `larder trace` shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Verdict {
    pub(crate) displace: Option<Displace>,
    pub(crate) reason: &'static str,
}

impl Verdict {
    /// Offer it to the store, whose replacement policy may still refuse it.
    pub const fn store(reason: &'static str) -> Self {
        Self {
            displace: Some(Displace::Victim),
            reason,
        }
    }

    /// Pass it on only.
    pub const fn skip(reason: &'static str) -> Self {
        Self {
            displace: None,
            reason,
        }
    }

    /// [`Self::store`] if the condition holds, or else [`Self::skip`].
    pub const fn store_if(condition: bool, stored: &'static str, skipped: &'static str) -> Self {
        if condition {
            Self::store(stored)
        } else {
            Self::skip(skipped)
        }
    }

    pub(crate) fn admits(&self) -> bool {
        self.displace.is_some()
    }

    pub(crate) fn displacing(self, displace: Displace) -> Self {
        Self {
            displace: self.displace.and(Some(displace)),
            ..self
        }
    }
}

#[cfg(test)]
mod tests;
