//! A topology with its applications placed, and what is to fail when.

use std::sync::Arc;
use std::time::Duration;

use toml::Value;

pub use super::events::Stage;
use super::events::stages;
use super::expansion::strategy_name;
use super::paths::{Outage, Paths};
pub use super::route_table::HopsToProducers;
use super::selection::{Prefer, select};
use super::settings::{RouterSettings, ScenarioSettings};
use super::topology::{Graph, Metric, TopologySettings};
use crate::caching::Registry;
use crate::settings::Fault;
use crate::settings::node::Cache;
use crate::wire::{Name, NameRef};

/// The most consumers, and the most producers. Each takes a face of its router.
const MAX_APPLICATIONS: usize = 50_000;

/// The first component of every router's name.
const NAME_ROOT: &str = "lab";
/// A switch keeps nothing, and passes the headers of other strategies on unchanged.
const SWITCH_STRATEGY: &str = "none";

/// What is at the far end of one of a router's faces.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Attachment {
    /// Another router, over this link of the graph.
    Link { link: usize, router: usize },
    /// The consumers come first, then the producers.
    Application(usize),
}

pub struct Network {
    pub graph: Arc<Graph>,
    /// Each router's NDN name. The name that its user knows it by is in the graph's `labels`.
    pub names: Vec<Name>,
    /// The router of each consumer.
    pub consumers: Vec<usize>,
    /// The router of each producer.
    pub producers: Vec<usize>,
    /// Each router's faces, in the order of its settings.
    pub attachments: Vec<Vec<Attachment>>,
    /// Each router's caching strategy.
    pub strategies: Vec<&'static str>,
    /// The packets that each router's store holds.
    pub capacities: Vec<usize>,
    /// The first is the start.
    pub stages: Vec<Stage>,
    pub clusters: Clusters,
    /// The router that resolves names, if the scenario chooses one.
    pub resolver: Option<usize>,
    pub topology: TopologySettings,
}

/// What a scenario, or its kind of topology, says of clusters.
pub enum Clusters {
    Unspecified,
    Count(usize),
    Listed(Vec<Vec<usize>>),
}

impl Clusters {
    fn new(graph: &Graph, given: Option<&Value>) -> Result<Self, String> {
        let routers = graph.len();
        match given {
            None if graph.clusters.is_empty() => Ok(Self::Unspecified),
            None => Ok(Self::Listed(graph.clusters.clone())),
            Some(&Value::Integer(count)) if (1..=routers as i64).contains(&count) => {
                Ok(Self::Count(count as usize))
            }
            Some(Value::Float(count)) if count.fract() == 0.0 => {
                Self::new(graph, Some(&Value::Integer(*count as i64)))
            }
            Some(Value::Array(lists)) if lists.iter().all(Value::is_array) => lists
                .iter()
                .map(|list| select(graph, list, Prefer::MostLinks))
                .collect::<Result<_, _>>()
                .map(Self::Listed),
            Some(_) => Err(format!(
                "expected a number from 1 to {routers}, or lists of routers"
            )),
        }
    }
}

fn place_consumers(graph: &Graph, topology: &TopologySettings) -> Result<Vec<usize>, Fault> {
    let hosts = match &topology.consumers {
        Some(given) => select(graph, given, Prefer::FewestLinks),
        None if graph.consumers.is_empty() => select(graph, &"all".into(), Prefer::FewestLinks),
        None => Ok(graph.consumers.clone()),
    };
    let hosts = hosts.map_err(|cause| Fault::at("topology.consumers", cause))?;
    let count = topology.consumer_count.unwrap_or(hosts.len());
    Fault::check("topology.consumer_count", count, 1..=MAX_APPLICATIONS)?;
    Ok(hosts.into_iter().cycle().take(count).collect())
}

fn place_producers(graph: &Graph, topology: &TopologySettings) -> Result<Vec<usize>, Fault> {
    let hosts = match &topology.producers {
        Some(given) => select(graph, given, Prefer::MostLinks),
        None if graph.producers.is_empty() => select(graph, &1.into(), Prefer::MostLinks),
        None => Ok(graph.producers.clone()),
    };
    let hosts = hosts.map_err(|cause| Fault::at("topology.producers", cause))?;
    Fault::check("topology.producers", hosts.len(), 1..=MAX_APPLICATIONS)?;
    Ok(hosts)
}

/// Each router's faces: its links, then its applications. `hosts` has each application's router.
fn attach<'a>(graph: &Graph, hosts: impl Iterator<Item = &'a usize>) -> Vec<Vec<Attachment>> {
    let mut attachments = vec![Vec::new(); graph.len()];
    for (link, [a, b]) in graph.links.iter().map(|link| link.ends).enumerate() {
        attachments[a].push(Attachment::Link { link, router: b });
        attachments[b].push(Attachment::Link { link, router: a });
    }
    for (application, &router) in hosts.enumerate() {
        attachments[router].push(Attachment::Application(application));
    }
    attachments
}

impl Network {
    pub fn new(
        graph: Arc<Graph>,
        scenario: &ScenarioSettings,
        registry: &Registry,
    ) -> Result<Self, Fault> {
        let topology = &scenario.topology;
        let consumers = place_consumers(&graph, topology)?;
        let producers = place_producers(&graph, topology)?;
        let strategy = strategy_name(registry, "cache.strategy", &scenario.cache.strategy)?;
        let clusters = Clusters::new(&graph, topology.clusters.as_ref());
        let resolver = topology.resolver.as_ref().map(|label| graph.find(label));
        let mut network = Self {
            names: (0..graph.len()).map(router_name).collect(),
            attachments: attach(&graph, consumers.iter().chain(&producers)),
            strategies: vec![strategy; graph.len()],
            capacities: vec![scenario.cache.capacity; graph.len()],
            stages: stages(&graph, &scenario.events, topology.reroute_s.0)?,
            clusters: clusters.map_err(|cause| Fault::at("topology.clusters", cause))?,
            resolver: resolver
                .transpose()
                .map_err(|cause| Fault::at("topology.resolver", cause))?,
            topology: topology.clone(),
            graph,
            consumers,
            producers,
        };
        for &switch in &network.graph.switches {
            network.strategies[switch] = SWITCH_STRATEGY;
            network.capacities[switch] = 0;
        }
        for (index, exception) in scenario.routers.iter().enumerate() {
            network
                .make_exception(exception, registry)
                .map_err(|fault| fault.under(&format!("router[{index}]")))?;
        }
        Ok(network)
    }

    /// Gives the routers of one `[[router]]` table their own capacity or strategy.
    fn make_exception(
        &mut self,
        exception: &RouterSettings,
        registry: &Registry,
    ) -> Result<(), Fault> {
        let capacity = exception.capacity;
        Fault::check("capacity", capacity.unwrap_or(0), 0..=Cache::MAX_CAPACITY)?;
        let routers = match &exception.names {
            Some(names) => select(&self.graph, names, Prefer::MostLinks),
            None => Err("say which routers are meant".into()),
        };
        for router in routers.map_err(|cause| Fault::at("names", cause))? {
            if let Some(capacity) = capacity {
                self.capacities[router] = capacity;
            }
            if let Some(name) = &exception.strategy {
                self.strategies[router] = strategy_name(registry, "strategy", name)?;
            }
        }
        Ok(())
    }

    /// The number of consumers and producers.
    pub fn applications(&self) -> usize {
        self.consumers.len() + self.producers.len()
    }

    pub fn router_of(&self, application: usize) -> usize {
        match application.checked_sub(self.consumers.len()) {
            Some(producer) => self.producers[producer],
            None => self.consumers[application],
        }
    }

    /// The one-way delay between an application and its router.
    pub fn access_delay(&self, application: usize) -> Duration {
        let topology = &self.topology;
        let given = if application < self.consumers.len() {
            topology.consumer_delay_ms
        } else {
            topology.producer_delay_ms
        };
        given.unwrap_or(topology.link_delay_ms).0
    }

    /// It lies under its router's name, so that one route leads to both.
    pub fn producer_prefix(&self, producer: usize) -> Name {
        self.names[self.producers[producer]].child(format!("p{producer}"))
    }

    /// The prefix of the producer at the far end of a face, if one is there.
    pub fn producer_prefix_at(&self, attachment: Attachment) -> Option<Name> {
        let Attachment::Application(application) = attachment else {
            return None;
        };
        let producer = application.checked_sub(self.consumers.len())?;
        Some(self.producer_prefix(producer))
    }

    /// The shortest paths by the scenario's metric, round what is down.
    pub fn paths(&self, outage: &Outage) -> Paths {
        Paths::new(&self.graph, self.topology.metric, outage)
    }

    /// For each producer, the hops to its router from every router, when all is up.
    pub fn hops_to_producers(&self) -> HopsToProducers {
        let paths = Paths::new(&self.graph, Metric::Hops, &Outage::default());
        HopsToProducers::new(paths, self.producers.clone())
    }
}

fn router_name(router: usize) -> Name {
    Name::of(&[NAME_ROOT, &format!("r{router}")])
}

/// The number of the router whose name this is, or starts with.
pub fn router_named_by(name: NameRef<'_>) -> Option<usize> {
    let mut components = name.components();
    if components.next()?.value() != NAME_ROOT.as_bytes() {
        return None;
    }
    let digits = components.next()?.value().strip_prefix(b"r")?;
    std::str::from_utf8(digits).ok()?.parse().ok()
}
