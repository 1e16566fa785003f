//! A topology with its applications placed, and what is to fail when.

use std::sync::Arc;
use std::time::Duration;

use toml::Value;

use super::ScenarioSettings;
use super::paths::{Outage, Paths};
use super::topology::{Graph, Metric, TopologySettings};
use crate::caching::Registry;
use crate::settings::node::{Cache, settings};
use crate::settings::{Fault, Seconds, normal_word, unknown_word};
use crate::wire::Name;

const MAX_APPLICATIONS: usize = 50_000;

settings! {
    #[serde(deny_unknown_fields)]
    RouterSettings {
        names: Option<Value> = None,
        capacity: Option<usize> = None,
        strategy: Option<String> = None,
    }
}

settings! {
    #[serde(deny_unknown_fields)]
    EventSettings {
        at_s: Seconds = Seconds::new(0),
        fail: Option<Value> = None,
        restore: Option<Value> = None,
    }
}

/// What is at the far end of one of a router's faces.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Attachment {
    Link {
        link: usize,
        router: usize,
    },
    /// The consumers come first, then the producers.
    Application(usize),
}

/// The state of the network from some time on.
#[derive(Debug, Clone, Default)]
pub struct Stage {
    pub from: Duration,
    pub down: Outage,
    /// What the routes avoid, which lags behind.
    pub avoided: Outage,
}

pub struct Network {
    pub graph: Arc<Graph>,
    pub names: Vec<Name>,
    /// The router of each consumer, and of each producer.
    pub consumers: Vec<usize>,
    pub producers: Vec<usize>,
    /// Each router's faces, in the order of its settings.
    pub attachments: Vec<Vec<Attachment>>,
    pub strategies: Vec<&'static str>,
    pub capacities: Vec<usize>,
    /// The first is the start.
    pub stages: Vec<Stage>,
    pub clusters: Clusters,
    pub resolver: Option<usize>,
    pub topology: TopologySettings,
}

pub enum Clusters {
    Unspecified,
    Count(usize),
    Listed(Vec<Vec<usize>>),
}

/// `"all"`, `"leaves"`, a list of routers, or a number of the best or the least connected ones.
fn select(graph: &Graph, selection: &Value, best_connected: bool) -> Result<Vec<usize>, String> {
    let (degrees, mut all) = (graph.degrees(), (0..graph.len()).collect::<Vec<_>>());
    let chosen = match selection {
        Value::Array(labels) => labels
            .iter()
            .map(|label| graph.find(label))
            .collect::<Result<_, _>>()?,
        Value::Integer(count) => {
            all.sort_by_key(|&router| {
                if best_connected {
                    usize::MAX - degrees[router]
                } else {
                    degrees[router]
                }
            });
            let count = usize::try_from(*count)
                .ok()
                .filter(|&count| count <= all.len());
            all[..count.ok_or_else(|| format!("use 1 to {}, the number of routers", all.len()))?]
                .to_vec()
        }
        Value::String(word) if normal_word(word) == "all" => all,
        Value::String(word) if normal_word(word) == "leaves" => all
            .into_iter()
            .filter(|&router| degrees[router] <= 1)
            .collect(),
        other => vec![graph.find(other).map_err(|_| {
            unknown_word("value", other.as_str().unwrap_or(""), &["all", "leaves"])
        })?],
    };
    if chosen.is_empty() {
        Err("that selects no router".into())
    } else {
        Ok(chosen)
    }
}

fn stages(graph: &Graph, events: &[EventSettings], reroute: Duration) -> Result<Vec<Stage>, Fault> {
    let mut in_order: Vec<_> = events.iter().enumerate().collect();
    in_order.sort_by_key(|(_, event)| event.at_s.0);
    let (mut down, mut changes) = (Outage::default(), Vec::new());
    for (index, event) in in_order {
        let (key, target, fails) = match (&event.fail, &event.restore) {
            (Some(target), None) => ("fail", target, true),
            (None, Some(target)) => ("restore", target, false),
            _ => {
                return Err(Fault::at(
                    format!("event[{index}]"),
                    "an event has either `fail` or `restore`",
                ));
            }
        };
        let fault = |cause| Fault::at(format!("event[{index}].{key}"), cause);
        let (set, item) = match target.as_array().map(Vec::as_slice) {
            None => (&mut down.routers, graph.find(target).map_err(fault)?),
            Some([a, b]) => {
                let (a, b) = (graph.find(a).map_err(fault)?, graph.find(b).map_err(fault)?);
                let link = graph
                    .links
                    .iter()
                    .position(|link| link.ends == [a, b] || link.ends == [b, a]);
                (
                    &mut down.links,
                    link.ok_or_else(|| fault("these routers have no link".into()))?,
                )
            }
            Some(_) => {
                return Err(fault(
                    "name a router, or a link as a list of its two routers".into(),
                ));
            }
        };
        _ = if fails {
            set.insert(item)
        } else {
            set.remove(&item)
        };
        changes.push((event.at_s.0, down.clone()));
    }
    let as_of = |time: Duration, lag: Duration| {
        changes
            .iter()
            .rfind(|(at, _)| *at + lag <= time)
            .map(|(_, down)| down.clone())
            .unwrap_or_default()
    };
    let times: std::collections::BTreeSet<_> = changes
        .iter()
        .flat_map(|(at, _)| [*at, *at + reroute])
        .collect();
    let later = times.into_iter().map(|from| Stage {
        from,
        down: as_of(from, Duration::ZERO),
        avoided: as_of(from, reroute),
    });
    Ok(std::iter::once(Stage::default()).chain(later).collect())
}

fn clusters(graph: &Graph, given: Option<&Value>) -> Result<Clusters, String> {
    match given {
        None if graph.clusters.is_empty() => Ok(Clusters::Unspecified),
        None => Ok(Clusters::Listed(graph.clusters.clone())),
        Some(Value::Integer(count)) if (1..=graph.len() as i64).contains(count) => {
            Ok(Clusters::Count(*count as usize))
        }
        Some(Value::Array(lists)) if lists.iter().all(Value::is_array) => lists
            .iter()
            .map(|list| select(graph, list, true))
            .collect::<Result<_, _>>()
            .map(Clusters::Listed),
        Some(_) => Err(format!(
            "expected a number from 1 to {}, or lists of routers",
            graph.len()
        )),
    }
}

impl Network {
    pub fn new(
        graph: Arc<Graph>,
        scenario: &ScenarioSettings,
        registry: &Registry,
    ) -> Result<Self, Fault> {
        let topology = &scenario.topology;
        let at = |key: &str| {
            let key = format!("topology.{key}");
            move |cause: String| Fault::at(key, cause)
        };
        let placed = |key, given: &Option<Value>, suggested: &[usize], otherwise: Value| match given
        {
            None if !suggested.is_empty() => Ok(suggested.to_vec()),
            _ => select(
                &graph,
                given.as_ref().unwrap_or(&otherwise),
                key == "producers",
            )
            .map_err(at(key)),
        };
        let hosts = placed(
            "consumers",
            &topology.consumers,
            &graph.consumers,
            "all".into(),
        )?;
        let count = topology.consumer_count.unwrap_or(hosts.len());
        Fault::check("topology.consumer_count", count, 1..=MAX_APPLICATIONS)?;
        let consumers: Vec<_> = hosts.into_iter().cycle().take(count).collect();
        let producers = placed("producers", &topology.producers, &graph.producers, 1.into())?;
        Fault::check("topology.producers", producers.len(), 1..=MAX_APPLICATIONS)?;

        let mut attachments = vec![Vec::new(); graph.len()];
        for (link, [a, b]) in graph.links.iter().map(|link| link.ends).enumerate() {
            attachments[a].push(Attachment::Link { link, router: b });
            attachments[b].push(Attachment::Link { link, router: a });
        }
        for (application, &router) in consumers.iter().chain(&producers).enumerate() {
            attachments[router].push(Attachment::Application(application));
        }

        let strategy = |key: &str, name: &str| {
            registry
                .find(name)
                .map(|known| known.name)
                .map_err(|cause| Fault::at(key, cause))
        };
        let mut strategies =
            vec![strategy("cache.strategy", &scenario.cache.strategy)?; graph.len()];
        let mut capacities = vec![scenario.cache.capacity; graph.len()];
        for (index, exception) in scenario.routers.iter().enumerate() {
            let key = |key| format!("router[{index}].{key}");
            let names = exception
                .names
                .as_ref()
                .ok_or_else(|| "say which routers are meant".to_owned());
            Fault::check(
                &key("capacity"),
                exception.capacity.unwrap_or(0),
                0..=Cache::MAX_CAPACITY,
            )?;
            for router in names
                .and_then(|names| select(&graph, names, true))
                .map_err(|cause| Fault::at(key("names"), cause))?
            {
                capacities[router] = exception.capacity.unwrap_or(capacities[router]);
                strategies[router] = strategy(
                    &key("strategy"),
                    exception.strategy.as_deref().unwrap_or(strategies[router]),
                )?;
            }
        }
        Ok(Self {
            names: (0..graph.len())
                .map(|router| Name::of(&["lab", &format!("r{router}")]))
                .collect(),
            stages: stages(&graph, &scenario.events, topology.reroute_s.0)?,
            clusters: clusters(&graph, topology.clusters.as_ref()).map_err(at("clusters"))?,
            resolver: topology
                .resolver
                .as_ref()
                .map(|label| graph.find(label))
                .transpose()
                .map_err(at("resolver"))?,
            topology: topology.clone(),
            graph,
            consumers,
            producers,
            attachments,
            strategies,
            capacities,
        })
    }

    pub fn applications(&self) -> usize {
        self.consumers.len() + self.producers.len()
    }

    pub fn router_of(&self, application: usize) -> usize {
        self.consumers
            .get(application)
            .copied()
            .unwrap_or_else(|| self.producers[application - self.consumers.len()])
    }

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

    pub fn paths(&self, outage: &Outage) -> Paths<'_> {
        Paths::new(&self.graph, self.topology.metric, outage)
    }

    /// For each producer, the hops to its router from every router, when all is up.
    pub fn hops_to_producers(&self) -> Vec<Vec<u32>> {
        let paths = Paths::new(&self.graph, Metric::Hops, &Outage::default());
        self.producers
            .iter()
            .map(|&router| {
                paths
                    .to(router)
                    .iter()
                    .map(|way| way.map_or(0, |way| way.hops))
                    .collect()
            })
            .collect()
    }
}
