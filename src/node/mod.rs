//! The control plane, and the [`Node`] that joins it to the forwarder.
//!
//! A node does no I/O. Its driver hands it the time and the frames that arrive, calls
//! [`Node::flush`], sends what is in the outbox, and wakes it when [`Node::next_wake`] says.

mod adverts;
mod channel;
mod configure;
mod directory;
mod faces;
mod management;
mod messages;
mod neighbours;
mod probes;
mod resolution;
mod rib;
mod routing;
pub mod status;
#[cfg(any(test, feature = "internals"))]
mod unchecked;

use bytes::Bytes;

use adverts::Adverts;
use directory::Directory;
pub use faces::FaceEvent;
use management::Management;
use neighbours::Neighbours;
use probes::Probes;
use resolution::Resolution;
pub use resolution::default_resolver_name;
use rib::Rib;
use routing::Routing;

use crate::caching::{Fault, Registry};
use crate::forwarder::Forwarder;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, INTERNAL};
use crate::forwarder::links::Delivery;
use crate::forwarder::scope::Scope;
use crate::link::Outbox;
use crate::settings::node::NodeSettings;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::lp::Headers;
use crate::wire::{Data, DataBuilder, Interest, Name, NameRef};

pub struct Node {
    pub forwarder: Forwarder,
    /// The addresses that the driver listens on, as NFD writes them.
    channels: Vec<String>,
    /// The settings in force. Their faces keep their routes only in the RIB.
    settings: NodeSettings,
    configured_faces: Vec<FaceId>,
    face_events: Vec<FaceEvent>,
    next_idle_check: Time,
    rib: Rib,
    management: Management,
    neighbours: Neighbours,
    routing: Routing,
    adverts: Option<Adverts>,
    resolution: Resolution,
    directory: Option<Directory>,
    probes: Probes,
}

impl Node {
    /// `settings` must have been checked. `seed` must be unpredictable outside a simulation, since
    /// the challenges that stop replays come from it.
    pub fn new(settings: NodeSettings, registry: Registry, seed: u64) -> Result<Self, Fault> {
        Self::with_channels(settings, registry, seed, 0, Vec::new())
    }

    /// A node that can tell NFD's tools when it started and where it listens.
    pub fn with_channels(
        settings: NodeSettings,
        registry: Registry,
        seed: u64,
        started_unix_ms: u64,
        channels: Vec<String>,
    ) -> Result<Self, Fault> {
        let name = settings
            .node
            .name
            .clone()
            .unwrap_or_else(|| Name::of(&["node"]));
        let mut node = Self {
            neighbours: Neighbours::new(name.clone(), seed),
            routing: Routing::new(name.clone()),
            forwarder: Forwarder::new(name, registry, seed),
            channels,
            settings: NodeSettings::default(),
            configured_faces: Vec::new(),
            face_events: Vec::new(),
            next_idle_check: Time::NEVER,
            rib: Rib::default(),
            management: Management::new(started_unix_ms),
            adverts: None,
            resolution: Resolution::default(),
            directory: None,
            probes: Probes::default(),
        };
        node.configure(Time::ZERO, settings)?;
        Ok(node)
    }

    pub fn name(&self) -> &Name {
        self.forwarder.name()
    }

    pub fn settings(&self) -> &NodeSettings {
        &self.settings
    }

    pub fn face(&self, face: FaceId) -> Option<&Face> {
        self.forwarder.links.faces.get(face)
    }

    pub fn face_mut(&mut self, face: FaceId) -> Option<&mut Face> {
        self.forwarder.links.faces.get_mut(face)
    }

    /// The faces of the settings, in their order.
    pub fn configured_faces(&self) -> &[FaceId] {
        &self.configured_faces
    }

    #[inline]
    pub fn receive(&mut self, now: Time, face: FaceId, frame: &[u8]) {
        self.forwarder.set_now(now);
        self.forwarder.receive(face, frame);
    }

    /// Counts a packet that the driver had to drop.
    pub fn count_drop(&mut self, face: Option<FaceId>, reason: DropReason) {
        self.forwarder.links.drop_packet(face.unwrap_or(0), reason);
    }

    /// Does the control plane's part for all that has happened since the last call.
    #[inline]
    pub fn flush(&mut self, now: Time) {
        self.forwarder.set_now(now);
        while self.has_work() {
            self.work();
        }
    }

    #[inline]
    fn has_work(&self) -> bool {
        let forwarder = &self.forwarder;
        !forwarder.links.inbox.is_empty()
            || !forwarder.resolving.wanted.is_empty()
            || !forwarder.suspects.is_empty()
            || !forwarder.suggestions.is_empty()
            || forwarder.caching.context.store.has_changes()
            || self.rib.has_changes()
            || self.routing.has_news()
            || self.neighbours.has_unsent()
    }

    fn work(&mut self) {
        while let Some(delivery) = self.forwarder.links.inbox.pop_front() {
            self.on_delivery(delivery);
        }
        self.follow_store();
        self.send_lookups();
        self.probe_suspects();
        self.send_suggestions();
        self.follow_rib();
        self.send_routing_news();
        self.neighbours.send_unsent(&mut self.forwarder.links);
    }

    fn on_delivery(&mut self, delivery: Delivery) {
        match delivery {
            Delivery::LinkMessage { from, message } => self.on_link_message(from, &message),
            Delivery::Interest { from, wire } => {
                let Ok(interest) = Interest::decode(Bytes::from(wire)) else {
                    return;
                };
                match Scope::of(interest.name()) {
                    Scope::Control => self.on_control_interest(from, &interest),
                    Scope::Localhost | Scope::Localhop => self.on_management(from, &interest),
                    // A ForwardingHint can lead any name here, and only pings are this node's to answer.
                    _ if interest
                        .name()
                        .starts_with(&self.name().child(messages::PING)) =>
                    {
                        _ = self.reply(interest.name(), &[])
                    }
                    _ => self.count_drop(Some(from), DropReason::Forbidden),
                }
            }
            Delivery::Data(wire) => {
                if let Ok(data) = Data::decode(wire) {
                    self.on_control_reply(data.name(), Some(data.content()));
                }
            }
            Delivery::Nack(wire) => {
                if let Ok(interest) = Interest::decode(wire) {
                    self.on_control_reply(interest.name(), None);
                }
            }
        }
    }

    fn follow_store(&mut self) {
        let now = self.forwarder.now();
        for change in self.forwarder.caching.context.store.drain_changes() {
            self.resolution.on_change(now, change);
            if let Some(adverts) = &mut self.adverts {
                adverts.on_change(change);
            }
        }
    }

    /// Answers an Interest that came to the internal face. Returns the size of the Data.
    fn reply(&mut self, name: NameRef<'_>, content: &[u8]) -> u64 {
        let data = DataBuilder::new(name.to_name()).encode(content);
        self.forwarder.receive(
            INTERNAL,
            &Headers {
                no_cache: true,
                ..Headers::default()
            }
            .wrap(&data),
        );
        data.len() as u64
    }

    pub fn outbox(&mut self) -> &mut Outbox {
        self.forwarder.links.outbox()
    }

    /// When [`Self::on_timer`] has work next.
    #[inline]
    pub fn next_wake(&self) -> Time {
        let adverts = self
            .adverts
            .as_ref()
            .map(|adverts| adverts.next_wake(&self.forwarder.caching.context.store));
        let times = [
            self.forwarder.next_wake(),
            self.next_idle_check,
            self.rib.next_expiry(),
            self.neighbours.next_hello,
            self.routing.next_round,
            self.resolution.next_wake(),
            self.probes.next_wake,
            adverts.unwrap_or(Time::NEVER),
            self.directory
                .as_ref()
                .map_or(Time::NEVER, |directory| directory.next_sweep),
        ];
        times.into_iter().fold(Time::NEVER, Time::min)
    }

    /// Does what is due, and flushes.
    pub fn on_timer(&mut self, now: Time) {
        self.forwarder.set_now(now);
        self.forwarder.on_timer();
        self.close_idle_faces();
        self.rib.expire(now);
        self.greet_neighbours();
        self.routing.on_timer(now);
        self.send_adverts();
        self.send_registrations();
        self.repeat_probes();
        if let Some(directory) = &mut self.directory {
            directory.sweep(now);
        }
        self.flush(now);
    }
}

#[cfg(test)]
mod tests;
