//! The clustering algorithm of the `cluster-gain` paper (doi:10.3390/s21217204).
//!
//! The centres start at the routers with the most links. Each router joins the nearest centre, and
//! each centre moves to the member with the least summed distance, until nothing changes. Distance
//! is hops over bottleneck bandwidth. Ties go to the lowest router.

use std::cmp::Reverse;
use std::collections::VecDeque;

use hashbrown::HashSet;
use rand::SeedableRng;
use rand::seq::SliceRandom;

use super::paths::{Outage, Paths};
use super::topology::{Graph, Metric};
use crate::tables::Random;

/// The centres settle in far fewer rounds; this ends a cycle among equally good ones.
const MAX_ROUNDS: usize = 100;
/// The paper's algorithm needs the distance between every two routers. Past this many routers,
/// [`Estimate`] takes its place.
const LARGEST_EXACT: usize = 1024;
/// How many of a cluster's members [`Estimate`] measures the distance from.
const SAMPLED_MEMBERS: usize = 16;
/// Sampled medoids seldom stand still, and move little after so many rounds.
const ESTIMATED_ROUNDS: usize = 20;
/// Each member lists all the others, so [`split_large`] keeps a cluster to this many.
const MOST_MEMBERS: usize = 128;

/// Splits a connected graph into `count` clusters.
pub fn cluster(graph: &Graph, count: usize) -> Vec<Vec<usize>> {
    let is_exact = graph.len() <= LARGEST_EXACT;
    let degrees = graph.degrees();
    let mut centres: Vec<_> = (0..graph.len()).collect();
    if !is_exact {
        // In a regular graph the lowest routers lie side by side, and are slow to drift apart.
        centres.shuffle(&mut Random::seed_from_u64(0));
    }
    centres.sort_by_key(|&router| Reverse(degrees[router]));
    centres.truncate(count);
    centres.sort_unstable();
    if is_exact {
        settle(&mut Exact::new(graph), centres, MAX_ROUNDS)
    } else {
        settle(&mut Estimate::new(graph), centres, ESTIMATED_ROUNDS)
    }
}

/// In a graph too large for the exact algorithm, cuts each cluster of over [`MOST_MEMBERS`] into
/// equal pieces, whose members a depth-first walk meets in turn.
pub fn split_large(graph: &Graph, clusters: Vec<Vec<usize>>) -> Vec<Vec<usize>> {
    if graph.len() <= LARGEST_EXACT {
        return clusters;
    }
    let neighbours = graph.neighbours();
    let mut pieces = Vec::new();
    for members in clusters {
        let mut unvisited: HashSet<_> = members.iter().copied().collect();
        let mut stack: Vec<_> = members.iter().rev().copied().collect();
        let mut walk = Vec::new();
        while let Some(router) = stack.pop() {
            if unvisited.remove(&router) {
                walk.push(router);
                stack.extend(&neighbours[router]);
            }
        }
        let count = walk.len().div_ceil(MOST_MEMBERS).max(1);
        let size = walk.len().div_ceil(count).max(1);
        for piece in walk.chunks_mut(size) {
            piece.sort_unstable();
            pieces.push(piece.to_vec());
        }
    }
    pieces
}

/// The two steps of a round.
trait Steps {
    /// The members of each centre's cluster, in rising order.
    fn join(&mut self, centres: &[usize]) -> Vec<Vec<usize>>;

    /// The member that is nearest to the others.
    fn medoid(&self, members: &[usize]) -> Option<usize>;
}

fn settle(steps: &mut impl Steps, mut centres: Vec<usize>, rounds: usize) -> Vec<Vec<usize>> {
    let mut clusters = Vec::new();
    for _ in 0..rounds {
        clusters = steps.join(&centres);
        let medoids = clusters.iter().filter_map(|members| steps.medoid(members));
        let mut moved: Vec<_> = medoids.collect();
        moved.sort_unstable();
        if moved == centres {
            break;
        }
        centres = moved;
    }
    clusters
}

/// The position of the first of the least costs.
fn least(costs: impl Iterator<Item = f32>) -> Option<usize> {
    let cheapest = costs.enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b));
    cheapest.map(|(position, _)| position)
}

/// The paper's steps.
struct Exact {
    /// To each router from each router.
    distances: Vec<Vec<f32>>,
}

impl Exact {
    fn new(graph: &Graph) -> Self {
        let paths = Paths::new(graph, Metric::Hops, &Outage::default());
        let rates = graph.links.iter().filter_map(|link| link.bits_per_second);
        let fastest = rates.reduce(f64::max).unwrap_or(1.0);
        let distances_to = |centre| {
            let mut bottlenecks = vec![fastest; graph.len()];
            let mut distances = vec![0.0; graph.len()];
            for branch in &paths.tree(centre)[1..] {
                let rate = graph.links[branch.route.link as usize].bits_per_second;
                let bottleneck = bottlenecks[branch.next].min(rate.unwrap_or(fastest));
                bottlenecks[branch.router] = bottleneck;
                let hops = f64::from(branch.route.hops);
                distances[branch.router] = (hops * fastest / bottleneck) as f32;
            }
            distances
        };
        Self {
            distances: (0..graph.len()).map(distances_to).collect(),
        }
    }
}

impl Steps for Exact {
    fn join(&mut self, centres: &[usize]) -> Vec<Vec<usize>> {
        let mut clusters = vec![Vec::new(); centres.len()];
        for router in 0..self.distances.len() {
            let distances = centres.iter().map(|&centre| self.distances[centre][router]);
            if let Some(nearest) = least(distances) {
                clusters[nearest].push(router);
            }
        }
        clusters
    }

    fn medoid(&self, members: &[usize]) -> Option<usize> {
        let sum_to = |&centre: &usize| {
            let distances = members.iter().map(|&member| self.distances[centre][member]);
            distances.sum()
        };
        least(members.iter().map(sum_to)).map(|position| members[position])
    }
}

/// Steps whose cost is linear in the graph. Distance is hops alone, and a medoid is judged from a
/// sample of the members, over the cluster's own links.
struct Estimate {
    neighbours: Vec<Vec<usize>>,
    /// Each router's cluster in this round.
    owners: Vec<usize>,
    /// Each router's position among the members of its cluster.
    places: Vec<usize>,
}

impl Estimate {
    fn new(graph: &Graph) -> Self {
        Self {
            neighbours: graph.neighbours(),
            owners: Vec::new(),
            places: vec![0; graph.len()],
        }
    }

    /// The hops from `source` to each of the `size` members of its cluster.
    fn hops_within(&self, source: usize, size: usize) -> Vec<Option<u32>> {
        let mut hops = vec![None; size];
        hops[self.places[source]] = Some(0);
        let mut queue = VecDeque::from([(source, 0)]);
        while let Some((router, distance)) = queue.pop_front() {
            for &next in &self.neighbours[router] {
                if self.owners[next] == self.owners[source] && hops[self.places[next]].is_none() {
                    hops[self.places[next]] = Some(distance + 1);
                    queue.push_back((next, distance + 1));
                }
            }
        }
        hops
    }
}

impl Steps for Estimate {
    /// One breadth-first search from all centres at once.
    fn join(&mut self, centres: &[usize]) -> Vec<Vec<usize>> {
        const UNCLAIMED: usize = usize::MAX;
        self.owners = vec![UNCLAIMED; self.neighbours.len()];
        for (cluster, &centre) in centres.iter().enumerate() {
            self.owners[centre] = cluster;
        }
        let mut queue: VecDeque<_> = centres.iter().copied().collect();
        while let Some(router) = queue.pop_front() {
            for &next in &self.neighbours[router] {
                if self.owners[next] == UNCLAIMED {
                    self.owners[next] = self.owners[router];
                    queue.push_back(next);
                }
            }
        }
        let mut clusters = vec![Vec::new(); centres.len()];
        for (router, &owner) in self.owners.iter().enumerate() {
            if let Some(members) = clusters.get_mut(owner) {
                self.places[router] = members.len();
                members.push(router);
            }
        }
        clusters
    }

    fn medoid(&self, members: &[usize]) -> Option<usize> {
        let step = members.len().div_ceil(SAMPLED_MEMBERS).max(1);
        let mut sums = vec![0.0; members.len()];
        for &source in members.iter().step_by(step) {
            for (sum, hops) in sums.iter_mut().zip(self.hops_within(source, members.len())) {
                *sum += hops.unwrap_or(0) as f32;
            }
        }
        least(sums.into_iter()).map(|position| members[position])
    }
}
