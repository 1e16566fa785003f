//! Opening and closing faces.

use super::Node;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, Persistency};
use crate::management::FaceChange;
use crate::settings::{Protocol, Remote};
use crate::tables::FaceId;
use crate::time::Time;

/// So that strangers who use up the faces do not lock the operator out.
const SPARE_LOCAL_FACES: usize = 64;
/// An idle face is then closed at most a quarter of its time late.
const CHECKS_PER_IDLE_TIME: u32 = 4;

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
        let spare = if face.is_local { SPARE_LOCAL_FACES } else { 0 };
        if self.forwarder.links.faces.len() >= self.settings.limits.faces + spare {
            self.count_drop(None, DropReason::FacesFull);
            return None;
        }
        Some(self.insert_face(face))
    }

    pub(super) fn insert_face(&mut self, mut face: Face) -> FaceId {
        let is_neighbour = face.is_neighbour;
        face.last_heard = self.now();
        if face.is_connectionless() && face.persistency == Persistency::OnDemand {
            self.watch_for_idle_faces();
        }
        tracing::debug!(uri = face.uri, "face opened");
        let id = self.forwarder.links.faces.insert(face);
        self.set_neighbour(id, is_neighbour);
        self.face_events.push(FaceEvent::Opened(id));
        self.notify(FaceChange::Created, id);
        id
    }

    pub fn close_face(&mut self, id: FaceId) {
        if self.face(id).is_none() {
            return;
        }
        self.notify(FaceChange::Destroyed, id);
        self.set_neighbour(id, false);
        self.forwarder.state.application_faces.remove(&id);
        if let Some(face) = self.forwarder.links.faces.remove(id) {
            tracing::debug!(uri = face.uri, "face closed");
        }
        self.link_costs.remove(&id);
        self.rib.close_face(id);
        self.capture.on_face_closed(id);
        self.follow_rib();
        self.face_events.push(FaceEvent::Closed(id));
        self.finish_creation(id);
    }

    /// Says whether a face that outlives its connection or its cable has one.
    pub fn set_face_up(&mut self, id: FaceId, is_up: bool) {
        self.finish_creation(id);
        if let Some(face) = self.face_mut(id).filter(|face| face.is_up != is_up) {
            face.is_up = is_up;
            self.notify(
                if is_up {
                    FaceChange::Up
                } else {
                    FaceChange::Down
                },
                id,
            );
        }
    }

    /// Says on which interfaces Ethernet faces can be made, each as a `dev://` URI.
    pub fn set_ethernet_channels(&mut self, channels: Vec<String>) {
        self.channels
            .retain(|channel| !channel.starts_with("dev://"));
        self.channels.extend(channels);
    }

    /// The listening address that a new face to this remote would show as its own.
    pub fn local_uri_for(&self, remote: &Remote) -> String {
        let scheme = if remote.protocol == Protocol::Udp {
            "udp"
        } else {
            "tcp"
        };
        let is_ipv6 = remote.is_ipv6 == Some(true);
        let family = if is_ipv6 { "6" } else { "4" };
        let any = if is_ipv6 { "[::]" } else { "0.0.0.0" };
        let channel = self
            .channels
            .iter()
            .find(|channel| channel.starts_with(&format!("{scheme}{family}:")));
        channel
            .cloned()
            .unwrap_or_else(|| format!("{scheme}{family}://{any}:0"))
    }

    /// When an on-demand UDP or Ethernet face is closed if it stays silent.
    pub(super) fn idle_deadline(&self, face: &Face) -> Option<Time> {
        (face.is_connectionless() && face.persistency == Persistency::OnDemand)
            .then(|| face.last_heard + self.settings.limits.face_idle_s.0)
    }

    pub(super) fn watch_for_idle_faces(&mut self) {
        let pause = self.settings.limits.face_idle_s.0 / CHECKS_PER_IDLE_TIME;
        self.next_idle_check = self.next_idle_check.min(self.now() + pause);
    }

    pub(super) fn close_idle_faces(&mut self) {
        let now = self.now();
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
