//! Each router's node settings: its faces, its routes, and what its strategy needs to know.

mod facts;
mod routes;

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use toml::{Table, Value};

use self::facts::{Facts, reaches};
use self::routes::{RouterMap, Routes};
use super::scenario::Case;
use super::scenario::network::{Attachment, Stage};
use crate::caching::{Reach, Registry};
use crate::node::{Node, default_resolver_name};
use crate::settings::node::{Cache, FaceSettings, Identity, Limits, NodeSettings, RouteSettings};
use crate::settings::{Fault, Millis, Remote, TimeIn, normal_word};

/// A route in a node's tables takes some 300 bytes. Past this many in a whole network, simulated
/// routers look up their routes to the producers too.
const MAX_LISTED_ROUTES: usize = 200_000;
/// A steered Interest and its Data cross the network four times, and each crossing may take twice
/// the radius. One more is to spare.
const STEER_TIMEOUT_IN_RADII: u32 = 9;
/// There and back, and one more to spare.
const TIMEOUT_IN_DELAYS: u32 = 3;
/// The most that a node takes for a timeout.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(60);

pub struct Plan<'a> {
    case: &'a Case,
    facts: Facts<'a>,
    resolver: Option<usize>,
    /// From the furthest router to the resolver, or to a producer's router.
    radius: Duration,
    /// The routers that others have routes to, in rising order.
    destinations: Vec<usize>,
    /// Those of them whose routes stand in the settings.
    listed: Vec<usize>,
    stage: &'a Stage,
    routes: Arc<Routes>,
}

fn in_rising_order(routers: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut routers: Vec<_> = routers.collect();
    routers.sort_unstable();
    routers.dedup();
    routers
}

impl<'a> Plan<'a> {
    /// A plan whose settings list every route.
    pub fn new(case: &'a Case) -> Result<Self, Fault> {
        let network = &case.network;
        let graph = &network.graph;
        let stage = &network.stages[0];
        let paths = network.paths(&stage.down);
        let resolves = case.settings.cache.nearest_replica || reaches(case, Reach::Anywhere);
        let centre = || paths.centre(|router| !graph.switches.contains(&router));
        let resolver = resolves.then(|| network.resolver.unwrap_or_else(centre));
        let destinations = if resolves || reaches(case, Reach::Cluster) {
            (0..graph.len()).collect()
        } else {
            in_rising_order(network.producers.iter().copied())
        };
        Ok(Self {
            case,
            facts: Facts::new(case),
            resolver,
            radius: paths.longest_delay_to(resolver.unwrap_or(network.producers[0])),
            routes: Arc::new(Routes::new(network, &stage.avoided, &destinations)),
            listed: destinations.clone(),
            destinations,
            stage,
        })
    }

    /// A plan whose settings list only the busiest routes, so that its size is linear in the
    /// network's. Each node needs [`Self::lend_routes`] at the start, and in each stage.
    pub fn with_lent_routes(case: &'a Case) -> Result<Self, Fault> {
        let mut plan = Self::new(case)?;
        let network = &case.network;
        let are_few = network.producers.len() * network.graph.len() <= MAX_LISTED_ROUTES;
        let producers = network.producers.iter().copied().filter(|_| are_few);
        plan.listed = in_rising_order(producers.chain(plan.resolver));
        Ok(plan)
    }

    /// Lets a router's node look up the routes of this stage that its settings leave out.
    pub fn lend_routes(&self, router: usize, node: &mut Node) {
        if self.listed.len() < self.destinations.len() {
            let faces = node.configured_faces();
            let map = RouterMap::new(self.routes.clone(), &self.case.network, router, faces);
            node.forwarder.state.route_map = Some(Box::new(map));
        }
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
        let routes = Routes::new(&self.case.network, &stage.avoided, &self.destinations);
        self.routes = Arc::new(routes);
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
            let mut face = FaceSettings {
                remote: Some(remote(attachment)),
                routes: self.listed_routes(router, attachment),
                neighbour: matches!(attachment, Attachment::Link { .. }),
                ..FaceSettings::default()
            };
            if impair {
                self.impair(&mut face, router, attachment);
            }
            face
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

    fn impair(&self, face: &mut FaceSettings, router: usize, attachment: Attachment) {
        let network = &self.case.network;
        let down = &self.stage.down;
        let is_cut = match attachment {
            Attachment::Link { link, .. } => {
                let properties = network.graph.links[link];
                face.delay_ms = TimeIn(properties.delay.unwrap_or_default());
                // A face has one loss for all packets: that of the mean of an Interest and a Data.
                face.loss = properties.loss_of(self.case.settings.workload.size / 2);
                down.cuts(&network.graph, link)
            }
            Attachment::Application(application) => {
                // An application delays nothing, so its router does so for both directions.
                face.delay_ms = TimeIn(network.access_delay(application) * 2);
                down.routers.contains(&router)
            }
        };
        if is_cut {
            face.loss = 1.0;
        }
    }

    fn listed_routes(&self, router: usize, attachment: Attachment) -> Vec<RouteSettings> {
        let network = &self.case.network;
        let Attachment::Link { link, .. } = attachment else {
            let prefix = network.producer_prefix_at(attachment);
            return Vec::from_iter(prefix.map(|prefix| RouteSettings { prefix, cost: None }));
        };
        let mut listed = Vec::new();
        for &destination in &self.listed {
            let route = self.routes.get(router, destination);
            let Some(route) = route.filter(|route| route.link as usize == link) else {
                continue;
            };
            let cost = Some(routes::cost(route));
            let prefix = network.names[destination].clone();
            listed.push(RouteSettings { prefix, cost });
            if self.resolver == Some(destination) {
                let given = self.case.settings.cache.resolver.name.clone();
                let prefix = given.unwrap_or_else(default_resolver_name);
                listed.push(RouteSettings { prefix, cost });
            }
        }
        listed
    }

    fn cache(&self, router: usize) -> Cache {
        let network = &self.case.network;
        let is_up = !self.stage.down.routers.contains(&router);
        let mut cache = self.case.settings.cache.clone();
        cache.strategy = network.strategies[router].into();
        cache.capacity = if is_up { network.capacities[router] } else { 0 };
        cache.resolver.serve = is_up && self.resolver == Some(router);
        if network.topology.producer_on_router {
            let attachments = network.attachments[router].iter();
            let own = attachments.filter_map(|&attachment| network.producer_prefix_at(attachment));
            cache.exclude.extend(own);
        }
        self.lengthen_timeouts(&mut cache);
        self.fill_in_facts(&mut cache, router);
        cache
    }

    /// The default timeouts suit a LAN, and a wide network needs longer ones.
    fn lengthen_timeouts(&self, cache: &mut Cache) {
        let lengthen = |timeout: &mut Millis, default: Millis, needed: Duration| {
            if *timeout == default {
                timeout.0 = needed.clamp(default.0, LONGEST_TIMEOUT);
            }
        };
        let defaults = Cache::default();
        let network = &self.case.network;
        let to_producer = network.access_delay(network.consumers.len());
        let steering = self.radius * STEER_TIMEOUT_IN_RADII + to_producer * TIMEOUT_IN_DELAYS;
        lengthen(
            &mut cache.steer_timeout_ms,
            defaults.steer_timeout_ms,
            steering,
        );
        let resolving = self.radius * TIMEOUT_IN_DELAYS;
        lengthen(
            &mut cache.resolver.timeout_ms,
            defaults.resolver.timeout_ms,
            resolving,
        );
    }

    /// Sets the keys that the strategies ask for, unless the scenario gives them itself.
    fn fill_in_facts(&self, cache: &mut Cache, router: usize) {
        let tables = std::mem::take(&mut cache.tables).into_iter();
        cache.tables = tables
            .map(|(name, table)| (normal_word(&name), table))
            .collect();
        for (&strategy, needs) in &self.case.topology_needs {
            for setting in &needs.settings {
                let Some(value) = self.facts.get(router, setting.fact) else {
                    continue;
                };
                let owner = setting.base.as_deref().unwrap_or(strategy);
                let table = cache.tables.entry(owner.into());
                if let Value::Table(table) = table.or_insert_with(|| Table::new().into()) {
                    table.entry(setting.key).or_insert(value);
                }
            }
        }
    }
}
