//! What a caching strategy may see of its node.

use std::time::Duration;

use rand::RngExt;
use ref_cast::{RefCastCustom, ref_cast_custom};

use crate::tables::popularity::Popularity;
use crate::tables::state::{Member, NodeState};
use crate::wire::Name;

/// A strategy's view of its node. Nothing can be changed through it: what a strategy wants done is
/// in what it returns. The methods that take `&mut self` draw a random number or refresh an index.
#[derive(RefCastCustom)]
#[repr(transparent)]
pub struct Context(NodeState);

/// A nearby node whose advert says that it holds a name. About one such claim in a hundred is
/// false.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Holder<'a> {
    /// The node's name.
    pub name: &'a Name,
    /// The number of links to it.
    pub distance: u8,
}

impl Context {
    #[ref_cast_custom]
    pub(crate) fn of(state: &mut NodeState) -> &mut Self;

    /// This node's name.
    pub fn name(&self) -> &Name {
        &self.0.name
    }

    /// How long the node has run; virtual time in a simulation.
    pub fn uptime(&self) -> Duration {
        self.0.now.elapsed()
    }

    /// True with this probability, from the node's seeded generator.
    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random.random::<f64>() < probability
    }

    /// The packets that the store can hold.
    pub fn capacity(&self) -> usize {
        self.0.store.layout().capacity
    }

    /// Whether the store would take a packet without evicting one.
    pub fn has_room(&self) -> bool {
        self.0.store.has_room() || self.0.disk.as_ref().is_some_and(|disk| disk.has_room())
    }

    /// Whether the store holds a packet with exactly this name.
    pub fn holds(&self, name: Name<&[u8]>) -> bool {
        let disk = self.0.disk.as_ref();
        self.0.store.find(name).is_some() || disk.is_some_and(|disk| disk.may_hold(name.key()))
    }

    /// Whether the store holds a stale packet. Needs [`super::Needs::FRESHNESS`].
    pub fn has_stale(&mut self) -> bool {
        self.0.store.has_stale(self.0.now)
    }

    /// The aged count of requests for a [key](super::Request::key). Needs [`super::Needs::COUNTS`].
    pub fn popularity(&self, key: u64) -> f32 {
        self.0.popularity.get(key)
    }

    /// The whole table behind [`Self::popularity`].
    pub fn counts(&self) -> &Popularity {
        &self.0.popularity
    }

    /// The popularity of the least popular stored name. Needs [`super::Needs::RANKING`].
    pub fn least_stored_popularity(&mut self) -> Option<f32> {
        self.0.store.least_popularity(&self.0.popularity)
    }

    /// Whether an Interest can be steered to this node.
    pub fn can_reach(&self, node: &Name) -> bool {
        self.0.can_reach(node)
    }

    /// The links from here to the router of a name's producer, if the route's cost tells.
    pub fn producer_distance(&self, name: Name<&[u8]>) -> Option<u64> {
        self.0.producer_distance(name)
    }

    /// A key for the longest prefix of a name that has a route, which stands for its producer.
    pub fn route_key(&self, name: Name<&[u8]>) -> Option<u64> {
        Some(self.0.routed_prefix(name)?.key())
    }

    /// Whether this node announces the prefix of a name by routing: its producer is here.
    pub fn announces(&self, name: Name<&[u8]>) -> bool {
        self.origins(name)
            .iter()
            .any(|&origin| origin == self.0.name.key())
    }

    /// The keys of the nodes that announce the prefix of a name.
    pub(super) fn origins(&self, name: Name<&[u8]>) -> &[u64] {
        self.0
            .origins
            .longest_match(name)
            .map_or(&[], |origins| origins)
    }

    /// The number of routers that routing has found, this one among them.
    pub fn routers(&self) -> usize {
        self.0.routers
    }

    /// The nodes that advertise a key, nearest first. Needs [`super::Needs::adverts`].
    pub fn holders(&self, key: u64) -> impl Iterator<Item = Holder<'_>> {
        let filters = self.0.filters.holders(self.0.now, key);
        filters.map(|filter| Holder {
            name: &filter.origin,
            distance: filter.distance,
        })
    }

    /// The members of this node's cluster that routing has found, this node among them.
    pub(super) fn members(&self) -> &[Member] {
        &self.0.members
    }
}
