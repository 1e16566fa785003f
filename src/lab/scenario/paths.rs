//! Shortest paths and betweenness.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use petgraph::graph::{NodeIndex, UnGraph};
use petgraph::visit::EdgeRef;

use super::topology::{Graph, Metric};

/// The routers and links that are down.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Outage {
    pub routers: BTreeSet<usize>,
    pub links: BTreeSet<usize>,
}

impl Outage {
    pub fn cuts(&self, graph: &Graph, link: usize) -> bool {
        self.links.contains(&link)
            || graph.links[link]
                .ends
                .iter()
                .any(|end| self.routers.contains(end))
    }
}

/// One router's way to a destination.
#[derive(Debug, Clone, Copy)]
pub struct Way {
    /// The first link; meaningless at the destination itself.
    pub link: u32,
    pub hops: u32,
}

pub struct Paths<'a> {
    graph: &'a Graph,
    /// Each edge holds its link's number and its weight.
    working: UnGraph<(), (usize, u64)>,
}

impl<'a> Paths<'a> {
    pub fn new(graph: &'a Graph, metric: Metric, outage: &Outage) -> Self {
        let mut working = UnGraph::default();
        (0..graph.len()).for_each(|_| _ = working.add_node(()));
        for (number, link) in graph
            .links
            .iter()
            .enumerate()
            .filter(|&(number, _)| !outage.cuts(graph, number))
        {
            let delay = link
                .delay
                .filter(|_| metric == Metric::Delay)
                .unwrap_or_default();
            working.add_edge(
                NodeIndex::new(link.ends[0]),
                NodeIndex::new(link.ends[1]),
                (number, delay.as_micros() as u64 + 1),
            );
        }
        Self { graph, working }
    }

    /// Every router's way to `destination`. Among equal ways, the one through the lowest router.
    pub fn to(&self, destination: usize) -> Vec<Option<Way>> {
        let found =
            petgraph::algo::dijkstra(&self.working, NodeIndex::new(destination), None, |edge| {
                edge.weight().1
            });
        let mut distances = vec![u64::MAX; self.graph.len()];
        found
            .iter()
            .for_each(|(router, &distance)| distances[router.index()] = distance);
        let mut nearest_first: Vec<_> = found
            .into_iter()
            .map(|(router, distance)| (distance, router))
            .collect();
        nearest_first.sort_unstable();
        let mut ways = vec![None::<Way>; self.graph.len()];
        ways[destination] = Some(Way { link: 0, hops: 0 });
        for (distance, router) in nearest_first.into_iter().skip(1) {
            let steps = self.working.edges(router).filter(|edge| {
                distances[edge.target().index()].saturating_add(edge.weight().1) == distance
            });
            ways[router.index()] = steps.min_by_key(|edge| edge.target()).and_then(|edge| {
                Some(Way {
                    link: edge.weight().0 as u32,
                    hops: ways[edge.target().index()]?.hops + 1,
                })
            });
        }
        ways
    }

    /// The links from a router to the destination of `ways`.
    pub fn follow(
        &self,
        ways: &'a [Option<Way>],
        mut router: usize,
    ) -> impl Iterator<Item = &'a super::topology::Link> {
        let graph = self.graph;
        std::iter::from_fn(move || {
            let link = &graph.links[ways[router].filter(|way| way.hops > 0)?.link as usize];
            router = link.ends[usize::from(link.ends[0] == router)];
            Some(link)
        })
    }

    /// The delay from the router that is furthest from `destination`.
    pub fn longest_delay_to(&self, destination: usize) -> Duration {
        let ways = self.to(destination);
        let delay = |router| {
            Paths::follow(self, &ways, router)
                .filter_map(|link| link.delay)
                .sum()
        };
        (0..self.graph.len()).map(delay).max().unwrap_or_default()
    }

    /// The router with the fewest hops to all others, judged from a sample of them in a large graph.
    pub fn centre(&self) -> usize {
        let mut sums = vec![0u64; self.graph.len()];
        for destination in (0..self.graph.len()).step_by(self.graph.len().div_ceil(128)) {
            self.to(destination)
                .iter()
                .zip(&mut sums)
                .for_each(|(way, sum)| *sum += way.map_or(0, |way| u64::from(way.hops)));
        }
        (0..self.graph.len())
            .min_by_key(|&router| sums[router])
            .unwrap_or(0)
    }
}

/// Each router's unweighted betweenness, by Brandes's algorithm, with applications as nodes too.
pub fn betweenness(
    graph: &Graph,
    routers_of_applications: impl Iterator<Item = usize>,
) -> Vec<f64> {
    let mut adjacent = vec![Vec::new(); graph.len()];
    let access_links = routers_of_applications
        .zip(graph.len()..)
        .map(<[usize; 2]>::from);
    for [a, b] in graph.links.iter().map(|link| link.ends).chain(access_links) {
        crate::tables::at_slot(&mut adjacent, b).push(a);
        adjacent[a].push(b);
    }
    let size = adjacent.len();
    let mut total = vec![0.0; size];
    for source in 0..size {
        let (mut hops, mut paths, mut through) =
            (vec![usize::MAX; size], vec![0.0; size], vec![0.0; size]);
        (hops[source], paths[source]) = (0, 1.0);
        let (mut queue, mut reached) = (VecDeque::from([source]), Vec::new());
        while let Some(node) = queue.pop_front() {
            reached.push(node);
            for &next in &adjacent[node] {
                if hops[next] == usize::MAX {
                    hops[next] = hops[node] + 1;
                    queue.push_back(next);
                }
                if hops[next] == hops[node] + 1 {
                    paths[next] += paths[node];
                }
            }
        }
        for &node in reached[1..].iter().rev() {
            for &previous in adjacent[node]
                .iter()
                .filter(|&&previous| hops[previous] + 1 == hops[node])
            {
                through[previous] += paths[previous] / paths[node] * (1.0 + through[node]);
            }
            // Each pair is counted from both its ends.
            total[node] += through[node] / 2.0;
        }
    }
    total.truncate(graph.len());
    total
}
