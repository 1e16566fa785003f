//! Each router's node settings: its faces and routes, and what its strategy needs to know of the topology.

use std::collections::BTreeMap;
use std::time::Duration;

use toml::{Table, Value};

use super::scenario::Case;
use super::scenario::network::{Attachment, Clusters, Network, Stage};
use super::scenario::paths::{Route, betweenness};
use crate::caching::{Fact, Reach, Registry};
use crate::node::default_resolver_name;
use crate::settings::node::{Cache, FaceSettings, Identity, Limits, NodeSettings, RouteSettings};
use crate::settings::{Fault, Millis, Remote, normal_word};

/// Up to this size, and unless the scenario says otherwise, all routers pool their stores as one cluster.
const LARGEST_SINGLE_POOL: usize = 64;
const CLUSTER_FACTS: [Fact; 4] = [
    Fact::ClusterMembers,
    Fact::ClusterName,
    Fact::PoolMembers,
    Fact::PoolCapacities,
];
/// About 6 GiB in one simulation.
const MAX_ROUTES: usize = 30_000_000;

pub struct Plan<'a> {
    case: &'a Case,
    clusters: Vec<Vec<usize>>,
    betweenness: Vec<f64>,
    resolver: Option<usize>,
    /// From the furthest router to the resolver, or to a producer's router.
    radius: Duration,
    destinations: Vec<usize>,
    stage: &'a Stage,
    ways: BTreeMap<usize, Vec<Option<Route>>>,
}

impl<'a> Plan<'a> {
    pub fn new(case: &'a Case) -> Result<Self, Fault> {
        let (network, cache, graph) = (&case.network, &case.settings.cache, &*case.network.graph);
        let in_use = &case.topology_needs;
        let wants = |fact| in_use.values().any(|needs| needs.wants(fact));
        let reaches = |reach| in_use.values().any(|needs| needs.reach == reach);
        let pools = reaches(Reach::Cluster);
        let clusters = match &network.clusters {
            _ if !CLUSTER_FACTS.into_iter().any(wants) => Vec::new(),
            Clusters::Listed(clusters) => clusters.clone(),
            Clusters::Count(count) => super::scenario::clusters::cluster(graph, *count),
            Clusters::Unspecified if pools && graph.len() <= LARGEST_SINGLE_POOL => {
                vec![(0..graph.len()).collect()]
            }
            Clusters::Unspecified => super::scenario::clusters::cluster(graph, graph.len().isqrt()),
        };
        let stage = &network.stages[0];
        let paths = network.paths(&stage.down);
        let resolver = (cache.nearest_replica || reaches(Reach::Anywhere))
            .then(|| network.resolver.unwrap_or_else(|| paths.centre()));
        let steers = resolver.is_some() || pools;
        let mut destinations = if steers {
            (0..graph.len()).collect()
        } else {
            network.producers.clone()
        };
        destinations.sort_unstable();
        destinations.dedup();
        if destinations.len() * graph.len() > MAX_ROUTES {
            return Err(Fault::at(
                "topology",
                format!(
                    "`{}` would need more than {MAX_ROUTES} routes on it",
                    case.label
                ),
            ));
        }
        let applications = network.consumers.iter().chain(&network.producers).copied();
        let mut plan = Self {
            case,
            betweenness: if wants(Fact::Betweenness) {
                betweenness(graph, applications)
            } else {
                Vec::new()
            },
            radius: paths.longest_delay_to(resolver.unwrap_or(network.producers[0])),
            clusters,
            resolver,
            destinations,
            stage,
            ways: BTreeMap::new(),
        };
        plan.enter(stage);
        Ok(plan)
    }

    /// Whether every router would take what is derived for it.
    pub fn check(&self, registry: &Registry) -> Result<(), Fault> {
        let settings = |router| NodeSettings {
            cache: self.cache(router),
            ..NodeSettings::default()
        };
        (0..self.case.network.graph.len()).try_for_each(|router| registry.check(&settings(router)))
    }

    pub fn enter(&mut self, stage: &'a Stage) {
        let paths = self.case.network.paths(&stage.avoided);
        self.ways = self
            .destinations
            .iter()
            .map(|&destination| (destination, paths.to(destination)))
            .collect();
        self.stage = stage;
    }

    /// A router that is down has its links cut and its store emptied. With `impair`, the faces have
    /// the links' delay and loss, for a driver that does not model links itself.
    pub fn settings(
        &self,
        router: usize,
        impair: bool,
        remote: impl Fn(Attachment) -> Remote,
    ) -> NodeSettings {
        let network = &self.case.network;
        let face = |&attachment: &Attachment| {
            let (delay, loss, is_cut) = match attachment {
                Attachment::Link { link, .. } => {
                    let properties = network.graph.links[link];
                    (
                        properties.delay.unwrap_or_default(),
                        properties.loss.unwrap_or(0.0),
                        self.stage.down.cuts(&network.graph, link),
                    )
                }
                // An application delays nothing, so its router does so for both directions.
                Attachment::Application(application) => (
                    network.access_delay(application) * 2,
                    0.0,
                    self.stage.down.routers.contains(&router),
                ),
            };
            let (delay_ms, loss) = if impair {
                (
                    crate::settings::TimeIn(delay),
                    if is_cut { 1.0 } else { loss },
                )
            } else {
                Default::default()
            };
            let neighbour = matches!(attachment, Attachment::Link { .. });
            FaceSettings {
                remote: Some(remote(attachment)),
                routes: self.routes(router, attachment),
                neighbour,
                delay_ms,
                loss,
                ..FaceSettings::default()
            }
        };
        let faces: Vec<_> = network.attachments[router].iter().map(face).collect();
        NodeSettings {
            node: Identity {
                name: Some(network.names[router].clone()),
                cluster: None,
                trace: true,
            },
            cache: self.cache(router),
            limits: Limits {
                faces: faces.len() + Limits::default().faces,
                ..Limits::default()
            },
            faces,
            ..NodeSettings::default()
        }
    }

    fn routes(&self, router: usize, attachment: Attachment) -> Vec<RouteSettings> {
        let network = &self.case.network;
        let link = match attachment {
            Attachment::Link { link, .. } => link,
            Attachment::Application(application) => {
                let prefix = application
                    .checked_sub(network.consumers.len())
                    .map(|producer| network.producer_prefix(producer));
                return prefix
                    .map(|prefix| RouteSettings { prefix, cost: None })
                    .into_iter()
                    .collect();
            }
        };
        let mut routes = Vec::new();
        for (&destination, ways) in &self.ways {
            if let Some(way) = ways[router].filter(|way| way.hops > 0 && way.link as usize == link)
            {
                let cost = Some(way.hops.into());
                routes.push(RouteSettings {
                    prefix: network.names[destination].clone(),
                    cost,
                });
                if self.resolver == Some(destination) {
                    let prefix = self
                        .case
                        .settings
                        .cache
                        .resolver
                        .name
                        .clone()
                        .unwrap_or_else(default_resolver_name);
                    routes.push(RouteSettings { prefix, cost });
                }
            }
        }
        routes
    }

    fn cache(&self, router: usize) -> Cache {
        let (network, is_up) = (
            &self.case.network,
            !self.stage.down.routers.contains(&router),
        );
        let mut cache = self.case.settings.cache.clone();
        cache.strategy = network.strategies[router].into();
        cache.capacity = if is_up { network.capacities[router] } else { 0 };
        cache.resolver.serve = is_up && self.resolver == Some(router);
        if network.topology.producer_on_router {
            let own = (0..network.producers.len())
                .filter(|&producer| network.producers[producer] == router);
            cache
                .exclude
                .extend(own.map(|producer| network.producer_prefix(producer)));
        }
        // The default timeouts suit a LAN; a wide network needs longer ones.
        let (defaults, to_producer) = (
            Cache::default(),
            network.access_delay(network.consumers.len()),
        );
        let lengthen = |timeout: &mut Millis, default: Millis, needed: Duration| {
            if *timeout == default {
                timeout.0 = needed.clamp(default.0, Duration::from_secs(60));
            }
        };
        lengthen(
            &mut cache.steer_timeout_ms,
            defaults.steer_timeout_ms,
            self.radius * 9 + to_producer * 3,
        );
        lengthen(
            &mut cache.resolver.timeout_ms,
            defaults.resolver.timeout_ms,
            self.radius * 3,
        );

        cache.tables = cache
            .tables
            .into_iter()
            .map(|(name, table)| (normal_word(&name), table))
            .collect();
        for (&strategy, needs) in &self.case.topology_needs {
            for setting in &needs.settings {
                let Some(value) = self.fact(router, setting.fact) else {
                    continue;
                };
                let owner = setting.base.as_deref().unwrap_or(strategy);
                let table = cache.tables.entry(owner.into());
                if let Value::Table(table) = table.or_insert_with(|| Table::new().into()) {
                    table.entry(setting.key).or_insert(value);
                }
            }
        }
        cache
    }

    /// The routers that may pool their stores with this one.
    fn pool(&self, router: usize) -> Option<Vec<usize>> {
        let network = &self.case.network;
        let routers = network.graph.len();
        if routers <= LARGEST_SINGLE_POOL && !matches!(network.clusters, Clusters::Listed(_)) {
            return Some((0..routers).collect());
        }
        let mut clusters = self.clusters.iter();
        clusters.find(|members| members.contains(&router)).cloned()
    }

    /// What the scenario tells about a router, as the value of a setting.
    fn fact(&self, router: usize, fact: Fact) -> Option<Value> {
        let network = &self.case.network;
        let cluster = || {
            self.clusters
                .iter()
                .position(|members| members.contains(&router))
        };
        let count = |count: usize| Value::from(count as i64);
        Some(match fact {
            Fact::ClusterMembers => {
                let members = self.clusters[cluster()?].iter();
                let names = members.map(|&member| network.names[member].to_string());
                names.collect::<Vec<_>>().into()
            }
            Fact::PoolMembers => {
                let members = self.pool(router)?.into_iter();
                let names = members.map(|member| network.names[member].to_string());
                names.collect::<Vec<_>>().into()
            }
            Fact::PoolCapacities => {
                let members = self.pool(router)?.into_iter();
                let capacities = members.map(|member| count(network.capacities[member]));
                capacities.collect::<Vec<_>>().into()
            }
            Fact::ClusterName => match cluster() {
                Some(cluster) => format!("c{cluster}").into(),
                None => format!("r{router}").into(),
            },
            Fact::Betweenness => self.betweenness[router].into(),
            Fact::Degree => count(neighbourhood(network, router, 1)),
            Fact::Routers => count(network.graph.len()),
            Fact::RoutersWithin(hops) => count(neighbourhood(network, router, hops).clamp(1, 256)),
            Fact::FreshnessSeconds => {
                let freshness = self.case.settings.workload.freshness_s?;
                freshness.units().max(0.1).into()
            }
        })
    }
}

/// The number of other routers within so many links of this one.
fn neighbourhood(network: &Network, router: usize, hops: u8) -> usize {
    let mut reached = std::collections::BTreeSet::from([router]);
    for _ in 0..hops {
        let attachments = reached
            .clone()
            .into_iter()
            .flat_map(|router| &network.attachments[router]);
        reached.extend(attachments.filter_map(|attachment| {
            if let Attachment::Link { router, .. } = attachment {
                Some(*router)
            } else {
                None
            }
        }));
    }
    reached.len() - 1
}
