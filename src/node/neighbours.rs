//! Messages between adjacent nodes: beacons, hellos, and the channel that routes and adverts ride on.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Node;
use super::channel::{Channel, Envelope, Opened, Purpose, Signer};
use super::messages::{ADVERT, HELD, HELLO, SEQUENCE_REQUEST, SUGGESTION, UPDATE};
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::Persistency;
use crate::forwarder::links::Links;
use crate::forwarder::scope::control_prefix;
use crate::tables::FaceId;
use crate::time::{Throttle, Time};
use crate::wire::lp::Headers;
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Interest, InterestBuilder, Name, NameRef};

/// With the envelope, a message then fits the smallest IPv6 link.
const MAX_PAYLOAD: usize = 1000;
/// A neighbour is dead after this many hellos in a row are missing: rare even at 10% loss.
const MISSED_HELLOS: u32 = 5;
/// A face that has not answered may lead to NFD or an application, and is bothered less.
const RETRY_SILENT: Duration = Duration::from_secs(1);
const MAX_SUGGESTIONS_AT_ONCE: usize = 16;

pub struct Neighbour {
    /// Known while it is alive.
    pub name: Option<Name>,
    channel: Channel,
    /// When it counts as dead, if it sends hellos.
    dead_at: Time,
    next_attempt: Time,
    unsent: Vec<u8>,
    must_answer: bool,
}

pub struct Neighbours {
    pub signer: Signer,
    pub by_face: BTreeMap<FaceId, Neighbour>,
    pub next_hello: Time,
    message_name: Name,
    ready: Vec<(FaceId, Vec<u8>)>,
    waiting: Vec<FaceId>,
    pub complaints: Throttle,
}

impl Neighbours {
    pub fn new(name: Name, seed: u64) -> Self {
        Self {
            signer: Signer::new(name, seed),
            by_face: BTreeMap::new(),
            next_hello: Time::NEVER,
            message_name: control_prefix(&Name::of(&["localhop"])),
            ready: Vec::new(),
            waiting: Vec::new(),
            complaints: Throttle::default(),
        }
    }

    pub fn add(&mut self, face: FaceId, dead_at: Time) -> &mut Neighbour {
        self.by_face.entry(face).or_insert_with(|| Neighbour {
            name: None,
            channel: self.signer.channel(),
            dead_at,
            next_attempt: Time::ZERO,
            unsent: Vec::new(),
            must_answer: false,
        })
    }

    pub fn faces(&self) -> Vec<FaceId> {
        self.by_face.keys().copied().collect()
    }

    /// Queues an element for a neighbour, and returns its size. If there is no channel to it yet,
    /// the element is dropped and a handshake begun; all is sent anew when that succeeds.
    pub fn tell(&mut self, now: Time, face: FaceId, element: &[u8]) -> u64 {
        let Some(neighbour) = self.by_face.get_mut(&face) else {
            return 0;
        };
        if !neighbour.channel.is_established() {
            if now >= neighbour.next_attempt {
                neighbour.next_attempt = now + RETRY_SILENT;
                self.answer(face);
            }
            return 0;
        }
        if neighbour.unsent.is_empty() {
            self.waiting.push(face);
        } else if neighbour.unsent.len() + element.len() > MAX_PAYLOAD {
            self.ready
                .push((face, std::mem::take(&mut neighbour.unsent)));
        }
        neighbour.unsent.extend(element);
        element.len() as u64
    }

    pub fn tell_all(&mut self, now: Time, except: Option<FaceId>, element: &[u8]) -> u64 {
        self.faces()
            .into_iter()
            .filter(|&face| Some(face) != except)
            .map(|face| self.tell(now, face, element))
            .sum()
    }

    /// Has a message sent even if there is nothing to tell, for the sake of its challenge and echo.
    fn answer(&mut self, face: FaceId) {
        if let Some(neighbour) = self.by_face.get_mut(&face) {
            neighbour.must_answer = true;
            self.waiting.push(face);
        }
    }

    #[inline]
    pub fn has_unsent(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn send_unsent(&mut self, links: &mut Links) {
        for face in self.waiting.drain(..) {
            if let Some(neighbour) = self.by_face.get_mut(&face)
                && (std::mem::take(&mut neighbour.must_answer) || !neighbour.unsent.is_empty())
            {
                self.ready
                    .push((face, std::mem::take(&mut neighbour.unsent)));
            }
        }
        for (face, payload) in self.ready.drain(..) {
            let Some(neighbour) = self.by_face.get_mut(&face) else {
                continue;
            };
            let message = self
                .signer
                .seal(Purpose::Link, &mut neighbour.channel, &payload);
            let interest = in_interest(&self.message_name, message);
            links.control_bytes.envelopes += (interest.len() - payload.len()) as u64;
            links.send(face, Headers::default(), &interest);
        }
    }
}

fn in_interest(name: &Name, message: Vec<u8>) -> Vec<u8> {
    // The end of the HMAC is as good as a random nonce.
    let nonce = message.last_chunk().copied().map_or(0, u32::from_be_bytes);
    InterestBuilder::new(name.clone())
        .parameters(message)
        .encode(nonce)
}

impl Node {
    /// What the driver multicasts, from its unicast port, so that others find this node.
    pub fn beacon(&mut self) -> Vec<u8> {
        let mut channel = self.neighbours.signer.channel();
        in_interest(
            &self.neighbours.message_name,
            self.neighbours
                .signer
                .seal(Purpose::Beacon, &mut channel, &[]),
        )
    }

    /// Whether a multicast frame is the beacon of another node with the same key. A replayed one
    /// draws a handshake and no more: only its success makes a neighbour.
    pub fn is_beacon(&mut self, now: Time, from: &dyn std::fmt::Display, frame: &[u8]) -> bool {
        let Ok(interest) = Interest::decode(frame) else {
            return false;
        };
        if !interest.name().starts_with(&self.neighbours.message_name) {
            return false;
        }
        match self
            .neighbours
            .signer
            .verify(Purpose::Beacon, interest.parameters().unwrap_or_default())
        {
            Ok(envelope) => self.is_from_another(now, from, &envelope),
            Err(reason) => {
                self.complain(now, None, from, reason);
                false
            }
        }
    }

    fn is_from_another(
        &mut self,
        now: Time,
        from: &dyn std::fmt::Display,
        envelope: &Envelope<'_>,
    ) -> bool {
        let has_own_name = envelope.sender == *self.name();
        if has_own_name && self.neighbours.complaints.allows(now) {
            tracing::warn!(%from, name = %self.name(), "ignoring a node that has this node's name; set node.name");
        }
        !has_own_name
    }

    /// Begins a handshake on the face that a beacon came from.
    pub fn greet(&mut self, now: Time, face: FaceId) {
        let dead_at = self.deadline_for_stranger(now);
        self.neighbours.add(face, dead_at);
        self.neighbours.tell(now, face, &[]);
    }

    fn deadline_for_stranger(&self, now: Time) -> Time {
        now + self.settings.routing.hello_ms.0 * MISSED_HELLOS
    }

    pub(super) fn complain(
        &mut self,
        now: Time,
        face: Option<FaceId>,
        from: &dyn std::fmt::Display,
        reason: DropReason,
    ) {
        self.count_drop(face, reason);
        if reason == DropReason::BadKey && self.neighbours.complaints.allows(now) {
            tracing::warn!(%from, "ignoring a node that has a different key: its messages fail the HMAC check");
        }
    }

    pub(super) fn on_link_message(&mut self, from: FaceId, message: &[u8]) {
        let now = self.forwarder.now();
        let Some(face) = self.face(from) else { return };
        // Holding the key makes a neighbour. Without one, only the settings do.
        if !(face.is_neighbour
            || self.settings.security.key.is_some() && self.settings.routing.is_on())
        {
            return self.count_drop(Some(from), DropReason::Forbidden);
        }
        let envelope = match self.neighbours.signer.verify(Purpose::Link, message) {
            Ok(envelope) => envelope,
            Err(reason) => return self.complain(now, Some(from), &face.uri.clone(), reason),
        };
        if !self.is_from_another(now, &format_args!("face {from}"), &envelope) {
            return self.count_drop(Some(from), DropReason::Forbidden);
        }
        let dead_at = self.deadline_for_stranger(now);
        self.neighbours.add(from, dead_at);
        let Some(neighbour) = self.neighbours.by_face.get_mut(&from) else {
            return;
        };
        match self
            .neighbours
            .signer
            .open(&mut neighbour.channel, &envelope)
        {
            Opened::Replayed => return self.count_drop(Some(from), DropReason::Replay),
            Opened::Unproven => return self.neighbours.answer(from),
            Opened::Established => self.on_neighbour_up(from, envelope.sender.to_name()),
            Opened::Fresh => {}
        }
        self.on_link_payload(from, envelope.sender, envelope.payload);
    }

    pub(super) fn on_link_payload(&mut self, from: FaceId, sender: NameRef<'_>, payload: &[u8]) {
        for element in tlv::children(payload) {
            match element.kind {
                HELLO => self.on_hello(from, element.number().unwrap_or(0)),
                UPDATE if self.settings.routing.is_on() => self.on_update(from, element.value),
                SEQUENCE_REQUEST if self.settings.routing.is_on() => {
                    self.on_sequence_request(from, element.value)
                }
                ADVERT => self.on_advert(from, element.value),
                SUGGESTION => {
                    if let Some(name) = NameRef::find(element.value) {
                        let is_held = tlv::find_number(element.value, HELD) == Some(1);
                        self.forwarder.on_suggestion(
                            from,
                            &sender.to_name(),
                            name.to_name(),
                            is_held,
                        );
                    }
                }
                _ => {}
            }
        }
    }

    fn on_hello(&mut self, from: FaceId, interval_ms: u64) {
        let dead_at = self.forwarder.now()
            + Duration::from_millis(interval_ms.clamp(10, 60_000)) * MISSED_HELLOS;
        self.neighbours.add(from, dead_at).dead_at = dead_at;
    }

    fn on_neighbour_up(&mut self, face: FaceId, name: Name) {
        tracing::info!(face, %name, "neighbour up");
        self.forget_neighbour(face);
        let is_stranger = self
            .face(face)
            .is_some_and(|face| face.persistency == Persistency::OnDemand);
        let dead_at = if is_stranger {
            self.deadline_for_stranger(self.forwarder.now())
        } else {
            Time::NEVER
        };
        self.set_neighbour(face, true);
        self.forwarder
            .caching
            .context
            .adjacent
            .insert(name.clone(), face);
        self.probes
            .clear(&name, &mut self.forwarder.caching.context);
        let neighbour = self.neighbours.add(face, dead_at);
        (neighbour.name, neighbour.dead_at) = (Some(name), dead_at);
        self.neighbours.answer(face);
        self.send_hello(face);
        self.routing.tell_all_to(face);
        if let Some(adverts) = &mut self.adverts {
            adverts.refresh();
        }
    }

    /// Forgets all that was learnt over a face. Its static routes stay.
    pub(super) fn forget_neighbour(&mut self, face: FaceId) {
        if self
            .neighbours
            .by_face
            .get_mut(&face)
            .and_then(|neighbour| neighbour.name.take())
            .is_some()
        {
            let context = &mut self.forwarder.caching.context;
            context.adjacent = self
                .neighbours
                .by_face
                .iter()
                .filter_map(|(&face, other)| Some((other.name.clone()?, face)))
                .collect();
            context.filters.forget_face(face);
            self.routing.forget_face(self.forwarder.now(), face);
        }
    }

    fn send_hello(&mut self, face: FaceId) {
        if self.settings.routing.is_on() {
            let mut hello = Vec::new();
            hello.put_number(HELLO, self.settings.routing.hello_ms.0.as_millis() as u64);
            self.forwarder.links.control_bytes.routing +=
                self.neighbours.tell(self.forwarder.now(), face, &hello);
        }
    }

    pub(super) fn greet_neighbours(&mut self) {
        let now = self.forwarder.now();
        if now < self.neighbours.next_hello {
            return;
        }
        self.neighbours.next_hello = now + self.settings.routing.hello_ms.0;
        for face in self.neighbours.faces() {
            match self.neighbours.by_face.get(&face) {
                Some(neighbour) if now >= neighbour.dead_at => {
                    self.on_neighbour_dead(face, neighbour.name.clone())
                }
                _ => self.send_hello(face),
            }
        }
    }

    fn on_neighbour_dead(&mut self, face: FaceId, name: Option<Name>) {
        let was_discovered = self
            .face(face)
            .is_some_and(|face| face.persistency == Persistency::OnDemand);
        self.set_neighbour(face, false);
        if let Some(name) = name {
            tracing::info!(face, %name, "neighbour down");
            if was_discovered {
                return self.close_face(face);
            }
            // A static route to it may remain, and must not be steered along.
            self.forwarder.suspects.push(name);
        }
        self.set_neighbour(face, !was_discovered);
    }

    pub(super) fn send_suggestions(&mut self) {
        let now = self.forwarder.now();
        for (name, is_held) in std::mem::take(&mut self.forwarder.suggestions)
            .into_iter()
            .take(MAX_SUGGESTIONS_AT_ONCE)
        {
            let suggestion = tlv::encode(SUGGESTION, |out| {
                name.encode(out);
                out.put_number(HELD, is_held.into());
            });
            let bytes = self.neighbours.tell_all(now, None, &suggestion);
            self.forwarder.links.control_bytes.suggestions += bytes;
            self.forwarder
                .caching
                .charge(|running| matches!(running.name, "mpc" | "csc"), bytes);
        }
    }
}
