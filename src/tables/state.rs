//! What the pipelines, the control plane and the caching strategies of one node all work with.

use hashbrown::{HashMap, HashSet};
use rand::SeedableRng;
use smallvec::SmallVec;

use super::disk::DiskStore;
use super::neighbour_filters::NeighbourFilters;
use super::popularity::Popularity;
use super::prefix_map::{Fib, NextHop, PrefixMap};
use super::route_map::RouteMap;
use super::store::Store;
use super::{FaceId, Random, Slot};
use crate::time::Time;
use crate::wire::{Name, NameRef};

/// A member of a cluster.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Member {
    pub(crate) name: Name,
    /// The hash of its name, which rendezvous hashing needs for every request.
    pub(crate) key: u64,
    /// Its share of the names under `adaptive`, relative to the other members'.
    pub(crate) weight: u64,
}

impl From<Name> for Member {
    fn from(name: Name) -> Self {
        Self {
            key: name.key(),
            weight: 1,
            name,
        }
    }
}

/// A node's clock, store and FIB, and what it has learnt of other nodes. The forwarder owns it.
/// The control plane keeps it up to date, and strategies see it through a `caching::Context`.
pub struct NodeState {
    /// The time that the driver last handed to the node.
    pub now: Time,
    pub name: Name,
    /// The strategies' own generator, so that their draws do not depend on the pipelines'.
    pub random: Random,
    pub store: Store,
    /// The store under it, if the driver has a disk.
    pub disk: Option<Box<DiskStore>>,
    pub popularity: Popularity,
    pub fib: Fib,
    /// In a simulation, the routes that the FIB leaves out.
    pub route_map: Option<Box<dyn RouteMap>>,
    pub filters: NeighbourFilters,
    /// The members of this node's cluster that routing has found, this node among them.
    pub members: Vec<Member>,
    /// The keys of the nodes that announce each prefix by routing. The root is left out, since a
    /// node that announces it is a gateway and no producer.
    pub origins: PrefixMap<SmallVec<[u64; 2]>>,
    /// The number of routers that routing has found, this one among them.
    pub routers: usize,
    /// The neighbours that have told their names.
    pub adjacent: HashMap<Name, FaceId>,
    /// Nodes that do not answer.
    pub down: HashSet<Name>,
    /// The faces that lead to applications, not to routers.
    pub application_faces: HashSet<FaceId>,
}

impl NodeState {
    /// A node with no routes, and a store that holds nothing until it is given a layout.
    pub fn new(name: Name, seed: u64) -> Self {
        Self {
            now: Time::ZERO,
            name,
            random: Random::seed_from_u64(seed),
            store: Store::without_room(!seed),
            disk: None,
            popularity: Popularity::new(1),
            fib: Fib::default(),
            route_map: None,
            filters: NeighbourFilters::default(),
            members: Vec::new(),
            origins: PrefixMap::default(),
            routers: 1,
            adjacent: HashMap::new(),
            down: HashSet::new(),
            application_faces: HashSet::new(),
        }
    }

    /// The packets that the node holds. All that is in memory is written to the disk too.
    pub fn stored_packets(&self) -> usize {
        let on_disk = self.disk.as_ref().map_or(0, |disk| disk.len());
        self.store.len().max(on_disk)
    }

    /// Removes a packet from memory, and from the disk if it is there too.
    pub fn discard(&mut self, slot: Slot) {
        if let Some(disk) = &mut self.disk {
            disk.forget(self.store[slot].name().key());
        }
        self.store.remove(slot);
    }

    /// Whether an Interest can be steered to a node.
    pub fn can_reach(&self, node: &Name) -> bool {
        *node == self.name || self.distance(node.borrowed()).is_some()
    }

    /// The cost of the way to a node that is not known to be down.
    pub fn distance(&self, node: NameRef<'_>) -> Option<u64> {
        if !self.down.is_empty() && self.down.contains(node.as_bytes()) {
            return None;
        }
        self.hops_towards(node).next().map(|hop| hop.cost)
    }

    /// The ways to a node, best first: as a neighbour, as the origin of a filter, and by the FIB.
    pub fn hops_towards<'a>(&'a self, node: NameRef<'a>) -> impl Iterator<Item = NextHop> {
        let adjacent = self
            .adjacent
            .get(node.as_bytes())
            .map(|&face| NextHop { face, cost: 1 });
        let advertised = self.filters.get(self.now, node).map(|filter| NextHop {
            face: filter.face,
            cost: filter.distance.into(),
        });
        let routed = self.next_hops(node);
        adjacent
            .into_iter()
            .chain(advertised)
            .chain(routed.filter(|hop| !self.application_faces.contains(&hop.face)))
    }

    /// The next hops for a name, cheapest first.
    #[inline]
    pub fn next_hops(&self, name: NameRef<'_>) -> impl Iterator<Item = NextHop> + use<'_> {
        let listed = self.fib.longest_match(name);
        let map = self.route_map.as_ref().filter(|_| listed.is_none());
        let mapped = map.and_then(|map| map.next_hop(name));
        let listed = listed.map_or(&[][..], |hops| hops);
        listed.iter().copied().chain(mapped)
    }

    /// The prefix that [`Self::next_hops`] finds a route for.
    pub fn routed_prefix<'a>(&self, name: NameRef<'a>) -> Option<NameRef<'a>> {
        let mapped = || self.route_map.as_ref()?.prefix_of(name);
        self.fib.longest_prefix(name).or_else(mapped)
    }

    /// The links from here to the producer's router, if the route's cost tells.
    pub fn producer_distance(&self, name: NameRef<'_>) -> Option<u64> {
        let hop = self.next_hops(name).next()?;
        if self.application_faces.contains(&hop.face) {
            Some(0)
        } else {
            Some(hop.cost).filter(|&cost| cost > 0)
        }
    }
}
