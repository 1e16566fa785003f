//! Taking on settings, at the start and at a reload.

use hashbrown::{HashMap, HashSet};

use super::{FaceEvent, Node};
use crate::caching::Fault;
use crate::cooperation::PING;
use crate::forwarder::face::{Face, INTERNAL, Impairment, Persistency};
use crate::forwarder::scope::control_prefix;
use crate::link::{Bottleneck, QueueLimit};
use crate::settings::forwarding::StrategyKind;
use crate::settings::node::{FaceSettings, NodeSettings};
use crate::tables::FaceId;
use crate::tables::route::Route;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::ORIGIN_STATIC;

/// The cost of a route to the node itself that any other route to the prefix is to come before.
const LAST_RESORT: u64 = u32::MAX as u64;

impl Node {
    /// Takes on checked settings. The store, the PIT and what applications have registered stay.
    /// A long list of routes is taken on bit by bit, as the node is woken.
    pub fn configure(&mut self, now: Time, mut settings: NodeSettings) -> Result<(), Fault> {
        self.forwarder.set_now(now);
        self.forwarder.configure(&settings)?;
        let faces = std::mem::take(&mut settings.faces);
        let old = std::mem::replace(&mut self.settings, settings);
        let key = self.settings.security.key.as_ref();
        self.neighbours.signer().set_key(key.map(|key| &key.0[..]));
        self.configure_forwarding(&old);

        self.rib.set_limit(self.settings.limits.routes);
        let mut routes = self.configure_faces(faces)?;
        self.resolution
            .configure(&self.settings.cache.resolver, || self.forwarder.random());
        routes.extend(self.own_routes());
        self.rib.reload(routes);
        self.configure_routing(old.routing.is_on());
        self.configure_readvertising();
        self.adapt_caching();
        self.flush(now);
        Ok(())
    }

    /// The routes that lead to the control plane.
    fn own_routes(&self) -> Vec<(Name, Route)> {
        // Unless this node takes registrations, a route to a hub comes first, and the node only
        // says why it refuses.
        let takes_registrations = !self.settings.security.register_from.is_empty();
        let localhop_cost = if takes_registrations { 0 } else { LAST_RESORT };
        let mut routes = vec![
            (Name::of(&["localhost", "nfd"]), 0),
            (Name::of(&["localhost", "larder"]), 0),
            (Name::of(&["localhop", "nfd"]), localhop_cost),
            (control_prefix(self.name()), 0),
            // An application that serves pings under the same name comes first.
            (self.name().child(PING), LAST_RESORT),
        ];
        routes.extend(
            self.resolution
                .served()
                .map(|service| (control_prefix(service), 0)),
        );
        let to_self = |(prefix, cost)| (prefix, Route::in_fib(INTERNAL, cost));
        routes.into_iter().map(to_self).collect()
    }

    fn configure_forwarding(&mut self, old: &NodeSettings) {
        let choices = &mut self.forwarder.choices;
        let wanted = self.settings.forwarding.choices();
        for prefix in old.forwarding.choices().keys() {
            if !wanted.contains_key(prefix) {
                choices.unset(prefix);
            }
        }
        for (prefix, strategy) in wanted {
            choices.set(prefix, strategy);
        }
        // NFD's defaults.
        for (prefix, kind) in [
            (Name::default(), StrategyKind::BestRoute),
            (Name::of(&["localhost"]), StrategyKind::Multicast),
            (Name::of(&["localhost", "nfd"]), StrategyKind::BestRoute),
        ] {
            if choices.get(&prefix).is_none() {
                choices.set(prefix, kind.into());
            }
        }
    }

    /// Returns their routes.
    fn configure_faces(&mut self, faces: Vec<FaceSettings>) -> Result<Vec<(Name, Route)>, Fault> {
        let existing = self.forwarder.links.faces.sorted().into_iter();
        let by_remote: HashMap<_, _> = existing
            .filter_map(|(id, face)| Some((face.remote.clone()?, id)))
            .collect();
        let mut configured = Vec::new();
        let mut routes = Vec::new();
        for mut settings in faces {
            let Some(remote) = settings.remote.clone() else {
                continue;
            };
            let id = by_remote.get(&remote).copied().unwrap_or_else(|| {
                let local_uri = self.local_uri_for(&remote);
                self.insert_face(Face::to(remote, local_uri, Persistency::Permanent))
            });
            for route in std::mem::take(&mut settings.routes) {
                let cost = route.cost.unwrap_or(settings.cost);
                routes.push((route.prefix, Route::inherited(id, ORIGIN_STATIC, cost)));
            }
            self.configure_face(id, settings)?;
            configured.push(id);
        }
        let kept: HashSet<_> = configured.iter().copied().collect();
        for id in std::mem::replace(&mut self.configured_faces, configured) {
            if !kept.contains(&id) {
                self.close_face(id);
            }
        }
        Ok(routes)
    }

    fn configure_face(&mut self, id: FaceId, settings: FaceSettings) -> Result<(), Fault> {
        let caching = &mut self.forwarder.caching;
        let strategy = settings
            .strategy
            .map(|name| caching.start(&name))
            .transpose()?;
        if let Some(face) = self.face_mut(id) {
            face.persistency = Persistency::Permanent;
            face.link.options.mtu = settings.mtu;
            face.link.options.reliability = settings.reliability;
            face.strategy = strategy;
            face.impairment = Impairment {
                delay: settings.delay_ms.0,
                loss: settings.loss,
                bottleneck: settings.bandwidth_mbps.map(|rate| Bottleneck {
                    bits_per_second: rate.0,
                    queue: settings
                        .queue_packets
                        .map_or(QueueLimit::Wait(settings.queue_ms.0), QueueLimit::Frames),
                }),
            };
        }
        self.set_neighbour(id, settings.neighbour);
        self.face_events.push(FaceEvent::Opened(id));
        self.link_costs.insert(id, settings.link_cost);
        self.routing
            .set_link_cost(self.now(), id, settings.link_cost);
        Ok(())
    }
}
