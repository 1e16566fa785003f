//! Shortest paths.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::time::Duration;

pub use super::betweenness::betweenness;
use super::topology::{Graph, Metric};

/// The centre of a larger graph is judged from this many routers, so that its cost stays linear.
const CENTRE_SAMPLE: usize = 128;

/// The routers and links that are down.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Outage {
    pub routers: BTreeSet<usize>,
    pub links: BTreeSet<usize>,
}

impl Outage {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.routers.is_empty() && self.links.is_empty()
    }

    /// Whether a link is down, or a router at either end of it.
    pub fn cuts(&self, graph: &Graph, link: usize) -> bool {
        let ends = graph.links[link].ends;
        self.links.contains(&link) || ends.iter().any(|end| self.routers.contains(end))
    }
}

/// One router's route to a destination.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Route {
    /// The first link; meaningless at the destination itself.
    pub link: u32,
    pub hops: u32,
}

/// A working link, seen from one of its ends.
#[derive(Clone, Copy)]
struct Edge {
    to: usize,
    link: u32,
    delay: Duration,
}

/// A router on the tree of shortest paths to one destination.
#[derive(Clone, Copy)]
pub struct Branch {
    pub router: usize,
    /// The next router towards the destination. The destination is its own.
    pub next: usize,
    pub route: Route,
    /// The delay from here to the destination.
    pub delay: Duration,
}

/// The links that work, and how a path over them is measured.
pub struct Paths {
    edges: Vec<Vec<Edge>>,
    metric: Metric,
}

impl Paths {
    pub fn new(graph: &Graph, metric: Metric, outage: &Outage) -> Self {
        let mut edges = vec![Vec::new(); graph.len()];
        for (number, link) in graph.links.iter().enumerate() {
            if outage.cuts(graph, number) {
                continue;
            }
            let [a, b] = link.ends;
            let edge = |to| Edge {
                to,
                link: number as u32,
                delay: link.delay.unwrap_or_default(),
            };
            edges[a].push(edge(b));
            edges[b].push(edge(a));
        }
        Self { edges, metric }
    }

    /// The number of routers.
    pub fn routers(&self) -> usize {
        self.edges.len()
    }

    /// The routers that can reach `destination`, nearest first, each with its route. Among equal
    /// routes it is the one through the lowest router.
    pub fn tree(&self, destination: usize) -> Vec<Branch> {
        let root = Branch {
            router: destination,
            next: destination,
            route: Route { link: 0, hops: 0 },
            delay: Duration::ZERO,
        };
        match self.metric {
            Metric::Hops => self.breadth_first(root),
            Metric::Delay => self.dijkstra(root),
        }
    }

    fn breadth_first(&self, root: Branch) -> Vec<Branch> {
        let mut places = vec![None; self.edges.len()];
        places[root.router] = Some(0);
        let mut tree = Vec::with_capacity(self.edges.len());
        tree.push(root);
        let mut settled = 0;
        while let Some(&near) = tree.get(settled) {
            settled += 1;
            for edge in &self.edges[near.router] {
                let offer = near.extended(edge);
                let place = *places[edge.to].get_or_insert(tree.len());
                match tree.get_mut(place) {
                    None => tree.push(offer),
                    Some(known) if known.route.hops != offer.route.hops => {}
                    Some(known) if offer.next < known.next => *known = offer,
                    Some(_) => {}
                }
            }
        }
        tree
    }

    fn dijkstra(&self, root: Branch) -> Vec<Branch> {
        let mut distances = vec![u64::MAX; self.edges.len()];
        distances[root.router] = 0;
        let mut best = vec![root; self.edges.len()];
        let mut queue = BinaryHeap::from([Reverse((0, root.router))]);
        let mut tree = Vec::with_capacity(self.edges.len());
        while let Some(Reverse((distance, router))) = queue.pop() {
            if distance > distances[router] {
                continue;
            }
            let near = best[router];
            tree.push(near);
            for edge in &self.edges[router] {
                // One more, so that a link without delay is not free.
                let further = distance.saturating_add(edge.delay.as_micros() as u64 + 1);
                if further < distances[edge.to] {
                    distances[edge.to] = further;
                    best[edge.to] = near.extended(edge);
                    queue.push(Reverse((further, edge.to)));
                } else if further == distances[edge.to] && router < best[edge.to].next {
                    best[edge.to] = near.extended(edge);
                }
            }
        }
        tree
    }

    /// Every router's route to `destination`, if it has one.
    pub fn to(&self, destination: usize) -> Vec<Option<Route>> {
        let mut routes = vec![None; self.edges.len()];
        for branch in self.tree(destination) {
            routes[branch.router] = Some(branch.route);
        }
        routes
    }

    /// Every router's hops to `destination`; 0 if it has no route.
    pub fn hops_to(&self, destination: usize) -> Vec<u32> {
        let hops = |route: Option<Route>| route.map_or(0, |route| route.hops);
        self.to(destination).into_iter().map(hops).collect()
    }

    /// The delay from the router that is furthest from `destination`.
    pub fn longest_delay_to(&self, destination: usize) -> Duration {
        let delays = self
            .tree(destination)
            .into_iter()
            .map(|branch| branch.delay);
        delays.max().unwrap_or_default()
    }

    /// Of the routers that are eligible, the one with the fewest hops to all others.
    pub fn centre(&self, is_eligible: impl Fn(usize) -> bool) -> usize {
        let routers = self.edges.len();
        let mut sums = vec![0u64; routers];
        for destination in (0..routers).step_by(routers.div_ceil(CENTRE_SAMPLE)) {
            for branch in self.tree(destination) {
                sums[branch.router] += u64::from(branch.route.hops);
            }
        }
        (0..routers)
            .filter(|&router| is_eligible(router))
            .min_by_key(|&router| sums[router])
            .unwrap_or(0)
    }
}

impl Branch {
    /// The branch of the router at the far end of `edge`, if it goes through this one.
    fn extended(&self, edge: &Edge) -> Self {
        Self {
            router: edge.to,
            next: self.router,
            route: Route {
                link: edge.link,
                hops: self.route.hops + 1,
            },
            delay: self.delay + edge.delay,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::scenario::topology::TopologyFile;

    /// A square whose corners are numbered 0, 1, 3, 2 in turn. The side from 0 to 1 is slow.
    fn square() -> Graph {
        TopologyFile::parse("a b 50\na c 1\nc d 1\nb d 1")
            .unwrap()
            .graph
    }

    #[test]
    fn equal_routes_go_through_the_lowest_router() {
        let paths = Paths::new(&square(), Metric::Hops, &Outage::default());
        assert_eq!(paths.to(3)[0], Some(Route { link: 0, hops: 2 }));
    }

    #[test]
    fn the_delay_metric_goes_round_a_slow_link() {
        let paths = Paths::new(&square(), Metric::Delay, &Outage::default());
        assert_eq!(paths.to(1)[0], Some(Route { link: 1, hops: 3 }));
        assert_eq!(paths.longest_delay_to(1), Duration::from_millis(3));
    }

    #[test]
    fn a_router_that_is_cut_off_has_no_route() {
        let outage = Outage {
            routers: [1].into(),
            links: [1].into(),
        };
        assert_eq!(Paths::new(&square(), Metric::Hops, &outage).to(3)[0], None);
    }
}
