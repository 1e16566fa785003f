//! Betweenness centrality: how many shortest paths pass through each router.
//!
//! The algorithm is that of Brandes, "A faster algorithm for betweenness centrality" (2001).

use rand::SeedableRng;

use super::topology::Graph;
use crate::tables::Random;

/// The exact figure takes a search from every node. Past this many nodes it is estimated.
const LARGEST_EXACT: usize = 2048;
/// How many nodes an estimate searches from, as in Brandes and Pich, "Centrality estimation in
/// large networks" (2007).
const SAMPLED_SOURCES: usize = 512;

/// Each router's unweighted betweenness, with applications as nodes too. `hosts` has the router of
/// each application.
pub fn betweenness(graph: &Graph, hosts: impl Iterator<Item = usize>) -> Vec<f64> {
    let mut neighbours = graph.neighbours();
    for host in hosts {
        let application = neighbours.len();
        neighbours[host].push(application);
        neighbours.push(vec![host]);
    }
    let nodes = neighbours.len();
    let sources = if nodes <= LARGEST_EXACT {
        (0..nodes).collect()
    } else {
        let mut random = Random::seed_from_u64(0);
        rand::seq::index::sample(&mut random, nodes, SAMPLED_SOURCES).into_vec()
    };
    // Each pair is counted from both its ends.
    let weight = nodes as f64 / sources.len() as f64 / 2.0;
    let mut totals = vec![0.0; graph.len()];
    for source in sources {
        for (total, share) in totals.iter_mut().zip(dependencies(&neighbours, source)) {
            *total += share * weight;
        }
    }
    totals
}

/// For each node, its share of the shortest paths from `source` to all others.
fn dependencies(neighbours: &[Vec<usize>], source: usize) -> Vec<f64> {
    const UNREACHED: u32 = u32::MAX;
    let mut hops = vec![UNREACHED; neighbours.len()];
    hops[source] = 0;
    let mut path_counts = vec![0.0; neighbours.len()];
    path_counts[source] = 1.0;
    let mut nearest_first = vec![source];
    let mut settled = 0;
    while let Some(&node) = nearest_first.get(settled) {
        settled += 1;
        for &next in &neighbours[node] {
            if hops[next] == UNREACHED {
                hops[next] = hops[node] + 1;
                nearest_first.push(next);
            }
            if hops[next] == hops[node] + 1 {
                path_counts[next] += path_counts[node];
            }
        }
    }
    let mut shares = vec![0.0; neighbours.len()];
    for &node in nearest_first[1..].iter().rev() {
        for &previous in &neighbours[node] {
            if hops[previous] + 1 == hops[node] {
                shares[previous] +=
                    path_counts[previous] / path_counts[node] * (1.0 + shares[node]);
            }
        }
    }
    shares[source] = 0.0;
    shares
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::scenario::topology::TopologyFile;

    fn line(routers: usize) -> Graph {
        let links: Vec<_> = (1..routers).map(|b| format!("{} {b}", b - 1)).collect();
        TopologyFile::parse(&links.join("\n")).unwrap().graph
    }

    #[test]
    fn a_router_on_a_line_lies_between_all_to_its_left_and_all_to_its_right() {
        assert_eq!(betweenness(&line(3), [2].into_iter()), [0.0, 2.0, 2.0]);
    }

    #[test]
    fn the_estimate_for_a_large_graph_is_near_the_exact_figure() {
        let estimate = betweenness(&line(3001), std::iter::empty())[1000];
        let exact = 1000.0 * 2000.0;
        assert!((estimate / exact - 1.0).abs() < 0.05, "{estimate}");
    }
}
