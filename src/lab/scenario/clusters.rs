//! The clustering algorithm of the `cluster-gain` paper (doi:10.3390/s21217204).

use super::paths::{Outage, Paths};
use super::topology::{Graph, Metric};

const MAX_ROUNDS: usize = 100;

/// Splits a connected graph into `k` clusters. The centres start at the routers of highest degree.
/// Each router joins the centre with the least hops over bottleneck bandwidth, and each centre moves
/// to the member with the least summed distance, until nothing changes. Ties go to the lowest router.
pub fn cluster(graph: &Graph, k: usize) -> Vec<Vec<usize>> {
    let paths = Paths::new(graph, Metric::Hops, &Outage::default());
    let fastest = graph
        .links
        .iter()
        .filter_map(|link| link.bits_per_second)
        .reduce(f64::max)
        .unwrap_or(1.0);
    let distances_to = |centre| {
        let ways = paths.to(centre);
        let distance = |router| {
            let links = paths
                .follow(&ways, router)
                .map(|link| link.bits_per_second.unwrap_or(fastest));
            let (hops, bottleneck) = links.fold((0.0, fastest), |(hops, least), rate| {
                (hops + 1.0, rate.min(least))
            });
            (hops * fastest / bottleneck) as f32
        };
        (0..graph.len()).map(distance).collect::<Vec<_>>()
    };
    let distance: Vec<_> = (0..graph.len()).map(distances_to).collect();
    let least = |candidates: &[usize], cost: &dyn Fn(usize) -> f32| {
        candidates
            .iter()
            .copied()
            .min_by(|&a, &b| cost(a).total_cmp(&cost(b)))
    };

    let degrees = graph.degrees();
    let mut centres: Vec<_> = (0..graph.len()).collect();
    centres.sort_by_key(|&router| std::cmp::Reverse(degrees[router]));
    centres.truncate(k);
    centres.sort_unstable();
    let mut clusters = Vec::new();
    for _ in 0..MAX_ROUNDS {
        let joined: Vec<_> = (0..graph.len())
            .map(|router| least(&centres, &|centre| distance[centre][router]))
            .collect();
        let members = |&centre: &usize| {
            (0..graph.len())
                .filter(|&router| joined[router] == Some(centre))
                .collect::<Vec<_>>()
        };
        clusters = centres.iter().map(members).collect();
        let medoid = |members: &Vec<usize>| {
            least(members, &|centre| {
                members.iter().map(|&member| distance[centre][member]).sum()
            })
        };
        let mut moved: Vec<_> = clusters.iter().filter_map(medoid).collect();
        moved.sort_unstable();
        if std::mem::replace(&mut centres, moved) == centres {
            break;
        }
    }
    clusters
}
