//! Opening and closing faces.

use super::Node;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, Persistency};
use crate::settings::{Protocol, Remote};
use crate::tables::FaceId;
use crate::time::Time;

/// So that strangers who use up the faces do not lock the operator out.
const SPARE_LOCAL_FACES: usize = 64;

/// What the driver must know to keep its sockets in step with the faces.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FaceEvent {
    /// The face is new, or its settings have changed.
    Opened(FaceId),
    Closed(FaceId),
}

impl Node {
    pub fn take_face_events(&mut self) -> Vec<FaceEvent> {
        std::mem::take(&mut self.face_events)
    }

    /// Adds a face, unless the node has all that it may have.
    pub fn open_face(&mut self, now: Time, face: Face) -> Option<FaceId> {
        self.forwarder.set_now(now);
        if self.forwarder.links.faces.len()
            >= self.settings.limits.faces + if face.is_local { SPARE_LOCAL_FACES } else { 0 }
        {
            self.count_drop(None, DropReason::FacesFull);
            return None;
        }
        Some(self.insert_face(face))
    }

    pub(super) fn insert_face(&mut self, mut face: Face) -> FaceId {
        let (now, is_neighbour) = (self.forwarder.now(), face.is_neighbour);
        face.last_heard = now;
        if face.is_datagram() && face.persistency == Persistency::OnDemand {
            self.watch_for_idle_faces();
        }
        tracing::debug!(uri = face.uri, "face opened");
        let id = self.forwarder.links.faces.insert(face);
        self.set_neighbour(id, is_neighbour);
        self.face_events.push(FaceEvent::Opened(id));
        self.notify(FaceEvent::Opened(id));
        id
    }

    pub fn close_face(&mut self, id: FaceId) {
        if self.face(id).is_none() {
            return;
        }
        self.notify(FaceEvent::Closed(id));
        self.set_neighbour(id, false);
        self.forwarder.caching.context.application_faces.remove(&id);
        if let Some(face) = self.forwarder.links.faces.remove(id) {
            tracing::debug!(uri = face.uri, "face closed");
        }
        self.rib.remove_face(id);
        self.follow_rib();
        self.face_events.push(FaceEvent::Closed(id));
    }

    pub(super) fn set_neighbour(&mut self, id: FaceId, is_neighbour: bool) {
        let Some(face) = self.face_mut(id) else {
            return;
        };
        face.is_neighbour = is_neighbour;
        if is_neighbour {
            self.forwarder.caching.context.application_faces.remove(&id);
            self.neighbours.add(id, Time::NEVER);
        } else {
            self.forwarder.caching.context.application_faces.insert(id);
            self.forget_neighbour(id);
            self.neighbours.by_face.remove(&id);
        }
    }

    /// The face that leads to a remote, under its name or its address.
    pub(super) fn face_to(&self, remote: &Remote) -> Option<FaceId> {
        let address = remote.address();
        let leads_there = |face: &Face| {
            face.remote.as_ref().is_some_and(|own| {
                own == remote
                    || (own.protocol == remote.protocol
                        && address.is_some()
                        && face.address == address)
            })
        };
        self.forwarder
            .links
            .faces
            .sorted()
            .into_iter()
            .find(|(_, face)| leads_there(face))
            .map(|(id, _)| id)
    }

    /// The listening address that a new face to this remote would show as its own.
    pub fn local_uri_for(&self, remote: &Remote) -> String {
        let scheme = if remote.protocol == Protocol::Udp {
            "udp"
        } else {
            "tcp"
        };
        let (family, any) = if remote.is_ipv6 == Some(true) {
            ("6", "[::]")
        } else {
            ("4", "0.0.0.0")
        };
        let channel = self
            .channels
            .iter()
            .find(|channel| channel.starts_with(&format!("{scheme}{family}:")));
        channel
            .cloned()
            .unwrap_or_else(|| format!("{scheme}{family}://{any}:0"))
    }

    /// When an on-demand UDP face is closed if it stays silent.
    pub(super) fn idle_deadline(&self, face: &Face) -> Option<Time> {
        (face.is_datagram() && face.persistency == Persistency::OnDemand)
            .then(|| face.last_heard + self.settings.limits.face_idle_s.0)
    }

    pub(super) fn watch_for_idle_faces(&mut self) {
        self.next_idle_check = self
            .next_idle_check
            .min(self.forwarder.now() + self.settings.limits.face_idle_s.0 / 4);
    }

    pub(super) fn close_idle_faces(&mut self) {
        let now = self.forwarder.now();
        if now < self.next_idle_check {
            return;
        }
        self.next_idle_check = Time::NEVER;
        let faces = self.forwarder.links.faces.sorted();
        let deadlines: Vec<_> = faces
            .into_iter()
            .filter_map(|(id, face)| Some((id, self.idle_deadline(face)?)))
            .collect();
        for (id, deadline) in deadlines {
            if deadline <= now {
                self.close_face(id)
            } else {
                self.watch_for_idle_faces()
            }
        }
    }
}
