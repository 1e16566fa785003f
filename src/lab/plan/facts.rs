//! What strategies need to know of the topology. Each fact is worked out only if one asks for it.

use hashbrown::HashSet;
use toml::Value;

use crate::caching::{Fact, Reach};
use crate::lab::scenario::Case;
use crate::lab::scenario::clusters::{cluster, split_large};
use crate::lab::scenario::network::Clusters;
use crate::lab::scenario::paths::betweenness;

/// Up to this size, and unless the scenario says otherwise, all routers pool their stores as one.
const LARGEST_SINGLE_POOL: usize = 64;
/// [`Fact::RoutersWithin`] counts no further.
const LARGEST_NEIGHBOURHOOD: usize = 256;
/// A strategy cannot age its counts more often than this.
const SHORTEST_FRESHNESS_S: f64 = 0.1;
/// The facts that follow from the clusters.
const CLUSTER_FACTS: [Fact; 4] = [
    Fact::ClusterMembers,
    Fact::ClusterName,
    Fact::PoolMembers,
    Fact::PoolCapacities,
];

pub struct Facts<'a> {
    case: &'a Case,
    neighbours: Vec<Vec<usize>>,
    clusters: Vec<Vec<usize>>,
    /// For each router, the first of the clusters that it is in.
    cluster_of: Vec<Option<usize>>,
    betweenness: Vec<f64>,
}

/// Whether some strategy of the case steers so far.
pub fn reaches(case: &Case, reach: Reach) -> bool {
    case.topology_needs
        .values()
        .any(|needs| needs.reach == reach)
}

fn clusters(case: &Case) -> Vec<Vec<usize>> {
    let graph = &*case.network.graph;
    let routers = graph.len();
    let mut clusters = match &case.network.clusters {
        Clusters::Listed(clusters) => return clusters.clone(),
        Clusters::Count(count) => cluster(graph, *count),
        Clusters::Unspecified
            if reaches(case, Reach::Cluster) && routers <= LARGEST_SINGLE_POOL =>
        {
            vec![(0..routers).collect()]
        }
        Clusters::Unspecified => split_large(graph, cluster(graph, routers.isqrt())),
    };
    for members in &mut clusters {
        members.retain(|member| !graph.switches.contains(member));
    }
    clusters
}

impl<'a> Facts<'a> {
    pub fn new(case: &'a Case) -> Self {
        let network = &case.network;
        let wants = |fact| case.topology_needs.values().any(|needs| needs.wants(fact));
        let mut facts = Self {
            case,
            neighbours: network.graph.neighbours(),
            clusters: Vec::new(),
            cluster_of: vec![None; network.graph.len()],
            betweenness: Vec::new(),
        };
        if CLUSTER_FACTS.into_iter().any(wants) {
            facts.clusters = clusters(case);
        }
        for (cluster, members) in facts.clusters.iter().enumerate() {
            for &member in members {
                facts.cluster_of[member].get_or_insert(cluster);
            }
        }
        if wants(Fact::Betweenness) {
            let hosts = network.consumers.iter().chain(&network.producers).copied();
            facts.betweenness = betweenness(&network.graph, hosts);
        }
        facts
    }

    /// What the scenario tells about a router, as the value of a setting.
    pub fn get(&self, router: usize, fact: Fact) -> Option<Value> {
        let network = &self.case.network;
        let count = |count: usize| Value::from(count as i64);
        let name = |&member: &usize| Value::from(network.names[member].to_string());
        let capacity = |&member: &usize| count(network.capacities[member]);
        Some(match fact {
            Fact::ClusterMembers => Value::Array(self.cluster(router)?.iter().map(name).collect()),
            Fact::PoolMembers => Value::Array(self.pool(router)?.iter().map(name).collect()),
            Fact::PoolCapacities => Value::Array(self.pool(router)?.iter().map(capacity).collect()),
            Fact::ClusterName => match self.cluster_of[router] {
                Some(cluster) => format!("c{cluster}").into(),
                None => format!("r{router}").into(),
            },
            Fact::Betweenness => self.betweenness[router].into(),
            Fact::Degree => count(self.neighbours[router].len()),
            Fact::Routers => count(network.graph.len() - network.graph.switches.len()),
            Fact::RoutersWithin(hops) => count(self.routers_within(router, hops).max(1)),
            Fact::FreshnessSeconds => {
                let freshness = self.case.settings.workload.freshness_s?;
                freshness.units().max(SHORTEST_FRESHNESS_S).into()
            }
        })
    }

    fn cluster(&self, router: usize) -> Option<&[usize]> {
        Some(&self.clusters[self.cluster_of[router]?])
    }

    /// The routers that may pool their stores with this one.
    fn pool(&self, router: usize) -> Option<Vec<usize>> {
        let network = &self.case.network;
        let graph = &network.graph;
        if graph.len() <= LARGEST_SINGLE_POOL && !matches!(network.clusters, Clusters::Listed(_)) {
            let routers = (0..graph.len()).filter(|router| !graph.switches.contains(router));
            return Some(routers.collect());
        }
        self.cluster(router).map(Vec::from)
    }

    /// The number of other routers within so many links of this one.
    fn routers_within(&self, router: usize, hops: u8) -> usize {
        let mut reached: HashSet<_> = HashSet::from([router]);
        let mut frontier = vec![router];
        for _ in 0..hops {
            for &next in std::mem::take(&mut frontier)
                .iter()
                .flat_map(|&at| &self.neighbours[at])
            {
                if reached.insert(next) {
                    frontier.push(next);
                }
                if reached.len() > LARGEST_NEIGHBOURHOOD {
                    return LARGEST_NEIGHBOURHOOD;
                }
            }
        }
        reached.len() - 1
    }
}
