//! The part of a node that caching strategies work with.

use std::time::Duration;

use hashbrown::{HashMap, HashSet};
use rand::RngExt;

use crate::tables::neighbour_filters::NeighbourFilters;
use crate::tables::popularity::Popularity;
use crate::tables::prefix_map::{Fib, NextHop};
use crate::tables::store::Store;
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::{Name, NameRef};

/// A member of a cluster.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Member {
    pub name: Name,
    pub key: u64,
}

impl From<Name> for Member {
    fn from(name: Name) -> Self {
        Self {
            key: name.key(),
            name,
        }
    }
}

/// What a strategy may know of its node.
pub struct Context {
    pub(crate) now: Time,
    pub(crate) name: Name,
    pub(crate) random: Random,
    pub(crate) store: Store,
    pub(crate) popularity: Popularity,
    pub(crate) fib: Fib,
    pub(crate) filters: NeighbourFilters,
    /// The members of this node's cluster that routing has found, this node among them.
    pub(crate) members: Vec<Member>,
    /// The routers that routing has found, this one among them.
    pub(crate) routers: usize,
    /// The neighbours that have told their names.
    pub(crate) adjacent: HashMap<Name, FaceId>,
    /// Nodes that do not answer.
    pub(crate) down: HashSet<Name>,
    /// The faces that lead to applications, not to routers.
    pub(crate) application_faces: HashSet<FaceId>,
    /// Set by a strategy: remove the entry that is answering.
    pub(crate) delete_answer: bool,
    /// Set by a strategy: suggest the Data at hand to the neighbours.
    pub(crate) suggest: bool,
}

impl Context {
    pub(crate) fn new(name: Name, random: Random, store: Store) -> Self {
        Self {
            now: Time::ZERO,
            name,
            random,
            store,
            popularity: Popularity::new(1),
            fib: Fib::default(),
            filters: NeighbourFilters::default(),
            members: Vec::new(),
            routers: 1,
            adjacent: HashMap::new(),
            down: HashSet::new(),
            application_faces: HashSet::new(),
            delete_answer: false,
            suggest: false,
        }
    }

    /// This node's name.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// How long the node has run; virtual time in a simulation.
    pub fn uptime(&self) -> Duration {
        self.now.elapsed()
    }

    /// True with this probability, from the node's seeded generator.
    pub fn chance(&mut self, probability: f64) -> bool {
        self.random.random::<f64>() < probability
    }

    /// The packets that the store can hold.
    pub fn capacity(&self) -> usize {
        self.store.layout().capacity
    }

    /// Whether the store would take a packet without evicting one.
    pub fn has_room(&self) -> bool {
        self.store.has_room()
    }

    /// The aged count of requests for a [key](super::Request::key). Needs [`super::Needs::COUNTS`].
    pub fn popularity(&self, key: u64) -> f32 {
        self.popularity.get(key)
    }

    /// Whether an Interest can be steered to this node.
    pub fn can_reach(&self, node: &Name) -> bool {
        *node == self.name || self.distance(node.borrowed()).is_some()
    }

    /// The cost of the way to a node that is not known to be down.
    pub(crate) fn distance(&self, node: NameRef<'_>) -> Option<u64> {
        if !self.down.is_empty() && self.down.contains(node.as_bytes()) {
            return None;
        }
        self.hops_towards(node).next().map(|hop| hop.cost)
    }

    /// The ways to a node, best first: as a neighbour, as the origin of a filter, and by the FIB.
    pub(crate) fn hops_towards<'a>(&'a self, node: NameRef<'a>) -> impl Iterator<Item = NextHop> {
        let adjacent = self
            .adjacent
            .get(node.as_bytes())
            .map(|&face| NextHop { face, cost: 1 });
        let advertised = self.filters.get(self.now, node).map(|filter| NextHop {
            face: filter.face,
            cost: filter.distance.into(),
        });
        let routed = self.fib.longest_match(node).into_iter().flatten().copied();
        adjacent
            .into_iter()
            .chain(advertised)
            .chain(routed.filter(|hop| !self.application_faces.contains(&hop.face)))
    }

    /// The links from here to the producer's router, if the route's cost tells.
    pub(crate) fn producer_distance(&self, name: NameRef<'_>) -> Option<u64> {
        let hop = self.fib.longest_match(name)?.first()?;
        if self.application_faces.contains(&hop.face) {
            Some(0)
        } else {
            Some(hop.cost).filter(|&cost| cost > 0)
        }
    }
}
