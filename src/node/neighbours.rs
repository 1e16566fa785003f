//! Joins the neighbours to the node: who may be one, and which part hears what they say.

use std::fmt::Display;

use super::Node;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::Persistency;
use crate::routing::{Due, Heard};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::channel::{Envelope, Purpose, Unverified};
use crate::wire::control::{ADVERT, DIGESTS, HELLO, POLL, SUGGESTION};
use crate::wire::{Name, NameRef, tlv};

/// That of a face that the settings do not list, so that a way costs as many as it has links.
const DEFAULT_LINK_COST: u32 = 1;

impl Node {
    /// What the driver multicasts, from its unicast port, so that others find this node.
    pub fn beacon(&mut self) -> Vec<u8> {
        self.neighbours.beacon()
    }

    /// Whether a multicast frame is the beacon of another node with the same key. A replayed one
    /// draws a handshake and no more: only its success makes a neighbour.
    pub fn is_beacon(&mut self, now: Time, from: &dyn Display, frame: &[u8]) -> bool {
        let Some(message) = self.neighbours.message_in(frame) else {
            return false;
        };
        match self.verify(Purpose::Beacon, &message) {
            Ok(envelope) => self.is_from_another(now, from, &envelope),
            Err(reason) => {
                self.complain(now, None, from, reason);
                false
            }
        }
    }

    /// Begins a handshake on the face that a beacon came from.
    pub fn greet(&mut self, now: Time, face: FaceId) {
        self.neighbours.greet(now, face);
    }

    pub(super) fn verify<'a>(
        &mut self,
        purpose: Purpose,
        message: &'a [u8],
    ) -> Result<Envelope<'a>, DropReason> {
        self.neighbours
            .signer()
            .verify(purpose, message)
            .map_err(|cause| match cause {
                Unverified::Malformed => DropReason::Malformed,
                Unverified::BadKey => DropReason::BadKey,
            })
    }

    fn is_from_another(&mut self, now: Time, from: &dyn Display, envelope: &Envelope<'_>) -> bool {
        let has_own_name = envelope.sender == *self.name();
        if has_own_name && self.complaints.allows(now) {
            let name = self.name();
            tracing::warn!(%from, %name, "ignoring a node that has this node's name; set node.name");
        }
        !has_own_name
    }

    /// Counts a control message that is dropped, and logs what an operator should mend.
    pub(super) fn complain(
        &mut self,
        now: Time,
        face: Option<FaceId>,
        from: &dyn Display,
        reason: DropReason,
    ) {
        self.count_drop(face, reason);
        if reason == DropReason::BadKey && self.complaints.allows(now) {
            tracing::warn!(
                %from,
                "ignoring a node that has a different key: its messages fail the HMAC check"
            );
        }
    }

    pub(super) fn on_link_message(&mut self, from: FaceId, message: &[u8]) {
        let now = self.now();
        let Some(face) = self.face(from) else { return };
        // Holding the key makes a neighbour. Without one, only the settings do.
        let takes_strangers = self.settings.security.key.is_some() && self.settings.routing.is_on();
        if !face.is_neighbour && !takes_strangers {
            return self.count_drop(Some(from), DropReason::Forbidden);
        }
        let envelope = match self.verify(Purpose::Link, message) {
            Ok(envelope) => envelope,
            Err(reason) => {
                let uri = self.face(from).map(|face| face.uri.clone());
                return self.complain(now, Some(from), &uri.unwrap_or_default(), reason);
            }
        };
        if !self.is_from_another(now, &format_args!("face {from}"), &envelope) {
            return self.count_drop(Some(from), DropReason::Forbidden);
        }
        match self.neighbours.hear(now, from, &envelope) {
            Heard::Replay => return self.count_drop(Some(from), DropReason::Replay),
            Heard::Handshake => return,
            Heard::First => self.on_neighbour_up(from, envelope.sender.to_name()),
            Heard::Next => {}
        }
        self.on_link_payload(from, envelope.sender, envelope.payload);
    }

    fn on_link_payload(&mut self, from: FaceId, sender: NameRef<'_>, payload: &[u8]) {
        let now = self.now();
        let mut is_polled = false;
        let has_digests = tlv::find(payload, DIGESTS).is_some();
        for element in tlv::children(payload) {
            let mut outcome = Ok(());
            match element.kind {
                HELLO => self.on_hello(from, element.number().unwrap_or(0), has_digests),
                POLL => is_polled = true,
                ADVERT => outcome = self.on_advert(from, element.value),
                SUGGESTION => self.on_suggestion(from, sender, element.value),
                _ => outcome = self.routing.on_element(now, from, element),
            }
            if let Err(reason) = outcome {
                self.count_drop(Some(from), reason);
            }
        }
        if is_polled {
            self.send_hello(from, Due::Hello);
        }
    }

    /// Says whether a face leads to a router or to an application.
    pub(super) fn set_neighbour(&mut self, id: FaceId, is_neighbour: bool) {
        let Some(face) = self.face_mut(id) else {
            return;
        };
        let is_neighbour = is_neighbour && !face.is_on_shared_medium();
        face.is_neighbour = is_neighbour;
        let application_faces = &mut self.forwarder.state.application_faces;
        if is_neighbour {
            application_faces.remove(&id);
            self.neighbours.add(id);
        } else {
            application_faces.insert(id);
            self.forget_neighbour(id);
            self.neighbours.remove(id);
        }
    }

    fn is_on_demand(&self, face: FaceId) -> bool {
        self.face(face)
            .is_some_and(|face| face.persistency == Persistency::OnDemand)
    }

    fn on_neighbour_up(&mut self, face: FaceId, name: Name) {
        tracing::info!(face, %name, "neighbour up");
        let now = self.now();
        self.forget_neighbour(face);
        self.set_neighbour(face, true);
        self.forwarder.state.adjacent.insert(name.clone(), face);
        self.set_answering(&name, true);
        self.probes.clear(now, &name);
        self.neighbours
            .welcome(now, face, name.clone(), self.is_on_demand(face));
        let link_cost = self
            .link_costs
            .get(&face)
            .copied()
            .unwrap_or(DEFAULT_LINK_COST);
        self.routing.add_neighbour(face, name, link_cost);
        self.send_hello(face, Due::Hello);
        if let Some(adverts) = &mut self.adverts {
            adverts.refresh();
        }
    }

    /// Forgets all that was learnt over a face. Its static routes stay.
    fn forget_neighbour(&mut self, face: FaceId) {
        if self.neighbours.forget_name(face).is_none() {
            return;
        }
        let named = self.neighbours.named();
        let state = &mut self.forwarder.state;
        state.adjacent = named.map(|(name, face)| (name.clone(), face)).collect();
        state.filters.forget_face(face);
        self.routing.remove_neighbour(self.now(), face);
    }

    fn on_neighbour_dead(&mut self, face: FaceId) {
        let name = self.neighbours.name(face).cloned();
        let was_discovered = self.is_on_demand(face);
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

    fn on_neighbour_silent(&mut self, face: FaceId) {
        if let Some(name) = self.neighbours.name(face).cloned() {
            tracing::info!(face, %name, "neighbour down");
            self.forget_neighbour(face);
            self.forwarder.suspects.push(name);
        }
    }

    fn on_hello(&mut self, from: FaceId, interval_ms: u64, has_digests: bool) {
        let now = self.now();
        self.neighbours
            .on_hello(now, from, interval_ms, has_digests);
        if !has_digests {
            self.routing.on_old_hello(now, from);
        }
    }

    fn send_hello(&mut self, face: FaceId, due: Due) {
        if self.settings.routing.is_on() {
            let digests = self.routing.digests_for(face);
            let bytes = self
                .neighbours
                .say_hello(self.now(), face, &digests, due == Due::Poll);
            self.forwarder.links.control_bytes.routing += bytes;
        }
    }

    pub(super) fn greet_neighbours(&mut self) {
        for (face, due) in self.neighbours.take_due(self.now()) {
            match due {
                Due::Death => self.on_neighbour_dead(face),
                Due::Silence => self.on_neighbour_silent(face),
                Due::Hello | Due::Poll => self.send_hello(face, due),
                Due::Knock => {
                    self.neighbours.knock(face);
                    self.send_hello(face, due);
                }
            }
        }
    }

    pub(super) fn send_link_messages(&mut self) {
        let links = &mut self.forwarder.links;
        for message in self.neighbours.take_messages() {
            links.control_bytes.envelopes += message.envelope_size as u64;
            links.send_once(message.face, &message.interest);
        }
    }
}
