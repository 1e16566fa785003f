//! The [`Node`], which owns the forwarder and the parts of the control plane, hands each what it
//! needs, and carries events between them. Each file here joins one part.
//!
//! A node does no I/O. Its driver hands it the time and the frames that arrive, calls
//! [`Node::flush`], sends what is in the outbox, and wakes it when [`Node::next_wake`] says.

mod capture;
mod configure;
mod cooperation;
mod disk;
mod faces;
#[cfg(any(test, feature = "internals"))]
mod invariants;
mod learning;
mod management;
mod membership;
mod neighbours;
mod readvertise;
mod report;
mod routes;

use std::collections::BTreeSet;

use bytes::Bytes;
use hashbrown::{HashMap, HashSet};

pub use faces::FaceEvent;
use routes::TABLE_STEPS;

use crate::caching::{Fault, Registry};
pub use crate::cooperation::default_resolver_name;
use crate::cooperation::{Adverts, PING, Probes, Resolution};
use crate::forwarder::Forwarder;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, INTERNAL};
use crate::forwarder::links::Delivery;
use crate::forwarder::scope::Scope;
use crate::link::Outbox;
use crate::management::capture::{Capture, Direction};
pub use crate::management::status;
use crate::management::{Creations, Management, Readvertise, nlsr_prefix};
use crate::routing::{Neighbours, Rib, Routing};
use crate::settings::node::NodeSettings;
use crate::tables::FaceId;
use crate::time::{Throttle, Time};
use crate::wire::lp::Headers;
use crate::wire::{Data, DataBuilder, Interest, Name, NameRef};

pub struct Node {
    pub forwarder: Forwarder,
    /// The addresses that the driver listens on, as NFD writes them.
    channels: Vec<String>,
    /// The settings in force. Their faces keep their routes only in the RIB.
    settings: NodeSettings,
    configured_faces: Vec<FaceId>,
    /// What the driver has yet to hear of.
    face_events: Vec<FaceEvent>,
    next_idle_check: Time,
    /// The weights that nodes announce as members of a cluster.
    announced_weights: BTreeSet<u64>,
    /// Those of the configured faces, for the routing protocol.
    link_costs: HashMap<FaceId, u32>,
    /// The prefixes that the settings have routing announce.
    standing_announcements: HashSet<Name>,
    rib: Rib,
    management: Management,
    creations: Creations,
    /// Set while NLSR is to be told of clients' prefixes.
    readvertise: Option<Box<Readvertise>>,
    capture: Capture,
    neighbours: Neighbours,
    routing: Routing,
    /// Set while a strategy in use needs them.
    adverts: Option<Adverts>,
    resolution: Resolution,
    probes: Probes,
    deferrals: disk::Deferrals,
    /// Limits the log lines about other nodes' keys and names, and about prefixes.
    complaints: Throttle,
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
            resolution: Resolution::new(name.clone()),
            forwarder: Forwarder::new(name, registry, seed),
            channels,
            settings: NodeSettings::default(),
            configured_faces: Vec::new(),
            face_events: Vec::new(),
            next_idle_check: Time::NEVER,
            announced_weights: BTreeSet::new(),
            link_costs: HashMap::new(),
            standing_announcements: HashSet::new(),
            rib: Rib::default(),
            capture: Capture::new(started_unix_ms),
            management: Management::new(started_unix_ms),
            creations: Creations::default(),
            readvertise: None,
            adverts: None,
            probes: Probes::default(),
            deferrals: disk::Deferrals::default(),
            complaints: Throttle::default(),
        };
        node.configure(Time::ZERO, settings)?;
        // No packet waits yet, so the node starts with all its routes.
        while node.has_table_work() {
            node.flush(Time::ZERO);
        }
        Ok(node)
    }

    pub fn name(&self) -> &Name {
        self.forwarder.name()
    }

    #[inline]
    fn now(&self) -> Time {
        self.forwarder.now()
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
        if self.capture.is_watched() {
            self.capture.copy(now, face, Direction::In, frame);
        }
        self.forwarder.receive(face, frame);
    }

    /// Takes in a frame from one of the several nodes behind a face. `sender` tells them apart.
    pub fn receive_from(&mut self, now: Time, face: FaceId, sender: u64, frame: &[u8]) {
        self.forwarder.set_now(now);
        if self.capture.is_watched() {
            self.capture.copy(now, face, Direction::In, frame);
        }
        self.forwarder.receive_from(face, sender, frame);
    }

    /// Counts a packet that the driver had to drop.
    pub fn count_drop(&mut self, face: Option<FaceId>, reason: DropReason) {
        self.forwarder.links.drop_packet(face.unwrap_or(0), reason);
    }

    /// Whether [`Self::flush`] would do anything.
    #[inline]
    pub fn needs_flush(&self) -> bool {
        self.has_work() || self.has_table_work()
    }

    /// Does the control plane's part for all that has happened since the last call.
    #[inline]
    pub fn flush(&mut self, now: Time) {
        self.forwarder.set_now(now);
        let mut table_steps = TABLE_STEPS;
        while self.has_work() || (table_steps > 0 && self.has_table_work()) {
            self.work(&mut table_steps);
        }
    }

    #[inline]
    fn has_work(&self) -> bool {
        let forwarder = &self.forwarder;
        !forwarder.links.inbox.is_empty()
            || !forwarder.resolving.wanted.is_empty()
            || !forwarder.learning.lessons.is_empty()
            || !forwarder.suspects.is_empty()
            || !forwarder.suggestions.is_empty()
            || forwarder.state.store.has_changes()
            || self.routing.has_news()
            || self.neighbours.has_unsent()
    }

    fn work(&mut self, table_steps: &mut usize) {
        while let Some(delivery) = self.forwarder.links.inbox.pop_front() {
            self.on_delivery(delivery);
        }
        self.follow_store();
        self.send_lookups();
        self.probe_suspects();
        self.send_suggestions();
        self.take_lessons();
        self.follow_tables(table_steps);
        self.send_routing_news();
        self.send_link_messages();
    }

    fn on_delivery(&mut self, delivery: Delivery) {
        match delivery {
            Delivery::LinkMessage { from, message } => self.on_link_message(from, &message),
            Delivery::Interest { from, wire } => {
                if let Ok(interest) = Interest::decode(Bytes::from(wire)) {
                    self.on_interest(from, &interest);
                }
            }
            Delivery::Data(wire) => {
                if let Ok(data) = Data::decode(wire) {
                    self.on_data(&data);
                }
            }
            Delivery::Nack(wire) => {
                if let Ok(interest) = Interest::decode(wire) {
                    self.on_call_reply(interest.name(), None);
                }
            }
        }
    }

    fn on_data(&mut self, data: &Data<Vec<u8>>) {
        let now = self.now();
        match &mut self.readvertise {
            Some(readvertise) if data.name().starts_with(&nlsr_prefix()) => {
                readvertise.on_reply(now, data.name(), data.content());
            }
            _ => self.on_call_reply(data.name(), Some(data.content())),
        }
    }

    fn on_interest(&mut self, from: FaceId, interest: &Interest) {
        let name = interest.name();
        match Scope::of(name) {
            Scope::Control => self.on_call(from, interest),
            Scope::Localhost | Scope::Localhop => self.on_management(from, interest),
            // A ForwardingHint can lead any name here, and only pings are this node's to answer.
            _ if name.starts_with(&self.name().child(PING)) => _ = self.reply(name, &[]),
            _ => self.count_drop(Some(from), DropReason::Forbidden),
        }
    }

    /// Answers an Interest that came to the internal face. Returns the size of the Data.
    fn reply(&mut self, name: NameRef<'_>, content: &[u8]) -> u64 {
        let data = DataBuilder::new(name.to_name()).encode(content);
        let headers = Headers {
            no_cache: true,
            ..Headers::default()
        };
        self.forwarder.receive(INTERNAL, &headers.wrap(&data));
        data.len() as u64
    }

    #[inline]
    pub fn outbox(&mut self) -> &mut Outbox {
        self.forwarder.links.outbox()
    }

    /// When [`Self::on_timer`] has work next.
    #[inline]
    pub fn next_wake(&self) -> Time {
        self.forwarder.next_wake().min(self.next_control_wake())
    }

    /// The control plane's part in that. A frame changes it only by way of a flush.
    pub fn next_control_wake(&self) -> Time {
        if self.has_table_work() {
            return Time::ZERO;
        }
        let times = [
            self.next_idle_check,
            self.creations.next_wake(),
            (self.readvertise.as_ref()).map_or(Time::NEVER, |readvertise| readvertise.next_wake()),
            self.rib.next_expiry(),
            self.neighbours.next_wake(),
            self.routing.next_wake(),
            self.resolution.next_wake(),
            self.probes.next_wake(),
            self.next_adverts(),
            self.next_disk_renewal(),
        ];
        times.into_iter().fold(Time::NEVER, Time::min)
    }

    /// Does what is due, and flushes.
    pub fn on_timer(&mut self, now: Time) {
        self.forwarder.set_now(now);
        self.forwarder.on_timer();
        self.close_idle_faces();
        self.finish_overdue_creations();
        self.send_to_nlsr();
        self.greet_neighbours();
        self.routing.on_timer(now);
        self.send_routing_news();
        self.send_adverts();
        self.send_registrations();
        self.renew_disk_registrations();
        self.repeat_probes();
        self.flush(now);
    }
}

#[cfg(test)]
mod nfd_tests;
#[cfg(test)]
mod tests;
