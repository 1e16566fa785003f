//! Taking on settings, at the start and at a reload.

use super::adverts::Adverts;
use super::directory::Directory;
use super::messages::PING;
use super::rib::Route;
use super::{FaceEvent, Node};
use crate::caching::Fault;
use crate::forwarder::Forwarding;
use crate::forwarder::face::{Face, INTERNAL, Impairment, Persistency};
use crate::forwarder::scope::control_prefix;
use crate::settings::node::{FaceSettings, NodeSettings};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::ORIGIN_STATIC;

impl Node {
    /// Takes on checked settings. The store, the PIT and what applications have registered stay.
    pub fn configure(&mut self, now: Time, mut settings: NodeSettings) -> Result<(), Fault> {
        self.forwarder.set_now(now);
        self.forwarder.configure(&settings)?;
        let faces = std::mem::take(&mut settings.faces);
        let old = std::mem::replace(&mut self.settings, settings);
        self.neighbours
            .signer
            .set_key(self.settings.security.key.as_ref());
        self.configure_forwarding(&old);

        self.rib.limit = self.settings.limits.routes;
        self.rib.remove_everywhere(|route| route.is_configured);
        self.configure_faces(faces)?;
        let service = self
            .settings
            .cache
            .resolver
            .serve
            .then(|| control_prefix(&self.resolver_service()));
        let management =
            [["localhost", "nfd"], ["localhost", "larder"]].map(|prefix| Name::of(&prefix));
        for prefix in management
            .into_iter()
            .chain([control_prefix(self.name())])
            .chain(service)
        {
            self.rib.add(
                &prefix,
                Route {
                    is_configured: true,
                    ..Route::in_fib(INTERNAL, 0)
                },
            );
        }
        // Unless this node takes registrations, a route to a hub comes first, and the node only says why it refuses.
        let cost = if self.settings.security.register_from.is_empty() {
            u32::MAX.into()
        } else {
            0
        };
        self.rib.add(
            &Name::of(&["localhop", "nfd"]),
            Route {
                is_configured: true,
                ..Route::in_fib(INTERNAL, cost)
            },
        );
        // An application that serves pings under the same name comes first.
        self.rib.add(
            &self.name().child(PING),
            Route {
                is_configured: true,
                ..Route::in_fib(INTERNAL, u32::MAX.into())
            },
        );
        self.configure_routing();

        let resolver = &self.settings.cache.resolver;
        let directory = self
            .directory
            .take()
            .unwrap_or_else(|| Directory::new(self.forwarder.random()));
        self.directory = resolver
            .serve
            .then(|| directory.with_limit(resolver.entries));
        self.adapt_caching();
        self.flush(now);
        Ok(())
    }

    fn configure_forwarding(&mut self, old: &NodeSettings) {
        let choices = &mut self.forwarder.choices;
        old.forwarding
            .multicast
            .iter()
            .for_each(|prefix| choices.remove(prefix));
        // NFD's defaults.
        for (prefix, forwarding) in [
            (Name::default(), Forwarding::BestRoute),
            (Name::of(&["localhost"]), Forwarding::Multicast),
            (Name::of(&["localhost", "nfd"]), Forwarding::BestRoute),
        ] {
            if choices.get(&prefix).is_none() {
                choices.insert(prefix, forwarding);
            }
        }
        self.settings
            .forwarding
            .multicast
            .iter()
            .for_each(|prefix| choices.insert(prefix.clone(), Forwarding::Multicast));
    }

    fn configure_faces(&mut self, faces: Vec<FaceSettings>) -> Result<(), Fault> {
        let existing = self.forwarder.links.faces.sorted();
        let existing: hashbrown::HashMap<_, _> = existing
            .into_iter()
            .filter_map(|(id, face)| Some((face.remote.clone()?, id)))
            .collect();
        let mut configured = Vec::new();
        for settings in faces {
            let Some(remote) = settings.remote.clone() else {
                continue;
            };
            let id = existing.get(&remote).copied().unwrap_or_else(|| {
                let local_uri = self.local_uri_for(&remote);
                self.insert_face(Face::to(remote, local_uri, Persistency::Permanent))
            });
            self.configure_face(id, settings)?;
            configured.push(id);
        }
        let kept: hashbrown::HashSet<_> = configured.iter().copied().collect();
        for id in std::mem::replace(&mut self.configured_faces, configured) {
            if !kept.contains(&id) {
                self.close_face(id);
            }
        }
        Ok(())
    }

    fn configure_face(&mut self, id: FaceId, settings: FaceSettings) -> Result<(), Fault> {
        let strategy = settings
            .strategy
            .map(|name| self.forwarder.caching.start(&name))
            .transpose()?;
        if let Some(face) = self.face_mut(id) {
            (face.persistency, face.link.options.mtu, face.strategy) =
                (Persistency::Permanent, settings.mtu, strategy);
            face.impairment = Impairment {
                delay: settings.delay_ms.0,
                loss: settings.loss,
            };
        }
        self.set_neighbour(id, settings.neighbour);
        self.face_events.push(FaceEvent::Opened(id));
        for route in settings.routes {
            let cost = route.cost.unwrap_or(settings.cost);
            self.rib.add(
                &route.prefix,
                Route {
                    is_configured: true,
                    ..Route::inherited(id, ORIGIN_STATIC, cost)
                },
            );
        }
        Ok(())
    }

    fn configure_routing(&mut self) {
        let (now, is_on) = (self.forwarder.now(), self.settings.routing.is_on());
        let start = if is_on { now } else { Time::NEVER };
        (self.neighbours.next_hello, self.routing.next_round) = (start, start);
        let mut prefixes = [self.routing.own_prefixes(), self.standing_announcements()].concat();
        if is_on {
            prefixes.extend(self.rib.iter().map(|(prefix, _)| prefix.clone()));
        } else {
            self.routing.forget_all(now);
        }
        prefixes
            .iter()
            .for_each(|prefix| self.review_announcement(prefix));
    }

    /// Starts or stops the upkeep that the strategies in use need.
    pub(super) fn adapt_caching(&mut self) {
        self.follow_store();
        let session = self.forwarder.random();
        let caching = &mut self.forwarder.caching;
        caching.adapt(&self.forwarder.links.faces);
        caching.context.store.expire(caching.context.now);
        caching.context.store.drain_changes().for_each(drop);
        self.adverts = caching
            .needs
            .adverts
            .map(|plan| Adverts::new(plan, session, &caching.context));
        self.resolution.set_active(caching.needs.resolver);
        self.choose_resolver();
        self.resolution.renew(self.forwarder.now());
    }

    /// Changes the caching strategy of a face, or the default one.
    pub(super) fn set_strategy(
        &mut self,
        face: Option<FaceId>,
        strategy: Option<&str>,
    ) -> Result<(), Fault> {
        let position = strategy
            .map(|name| self.forwarder.caching.start(name))
            .transpose()?;
        match (face, position) {
            (Some(id), _) => {
                self.face_mut(id)
                    .ok_or_else(|| Fault::at("face", format!("there is no face {id}")))?
                    .strategy = position
            }
            (None, Some(position)) => self.forwarder.caching.default = position,
            (None, None) => return Err(Fault::at("strategy", "the node needs a default one")),
        }
        self.adapt_caching();
        Ok(())
    }
}
