//! Where the pipelines meet the faces: which headers a face may see, and what it has counted.

use std::collections::VecDeque;

use super::counters::{ControlBytes, DropReason, Drops};
use super::face::{Faces, INTERNAL};
use crate::link::{Egress, LinkLayer, Outbox};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::lp::{Frame, Headers, Piece};
use crate::wire::{CacheControl, DecodeError, Leg, types};

/// A packet for the control plane.
#[derive(Debug)]
pub enum Delivery {
    Interest { from: FaceId, wire: Vec<u8> },
    Data(Vec<u8>),
    Nack(Vec<u8>),
    LinkMessage { from: FaceId, message: Vec<u8> },
}

/// A node's faces, with the link layer under them.
#[derive(Debug)]
pub struct Links {
    pub faces: Faces,
    /// What was sent to the internal face.
    pub inbox: VecDeque<Delivery>,
    /// The drops of all faces, closed ones included.
    pub drops: Drops,
    pub control_bytes: ControlBytes,
    pub(super) now: Time,
    /// A face with more queued bytes than this is sent nothing.
    pub(super) queue_limit: usize,
    layer: LinkLayer,
}

impl Links {
    pub fn new(first_sequence: u64) -> Self {
        Self {
            faces: Faces::default(),
            inbox: VecDeque::new(),
            drops: Drops::new(),
            control_bytes: ControlBytes::default(),
            now: Time::ZERO,
            queue_limit: usize::MAX,
            layer: LinkLayer::new(first_sequence),
        }
    }

    #[inline]
    pub fn outbox(&mut self) -> &mut Outbox {
        &mut self.layer.outbox
    }

    /// The packets of which only some fragments have arrived.
    pub fn partial_packets(&self) -> usize {
        self.layer.reassembly.len()
    }

    #[cold]
    pub fn drop_packet(&mut self, face: FaceId, reason: DropReason) {
        tracing::trace!(face, ?reason, "drop");
        *self.drops.entry(reason).or_default() += 1;
        if let Some(face) = self.faces.get_mut(face) {
            *face.drops.entry(reason).or_default() += 1;
        }
    }

    /// Sends a packet with those of its headers that the face may have. `incoming_face` is where
    /// the packet came from. Returns the bytes that name2 and Cache-Control took.
    #[inline]
    pub fn send(&mut self, to: FaceId, mut headers: Headers<'_>, packet: &[u8]) -> u64 {
        let Some(face) = self.faces.get_mut(to) else {
            return 0;
        };
        if face.backlog > self.queue_limit {
            self.drop_packet(to, DropReason::QueueFull);
            return 0;
        }
        let is_data = packet.first() == Some(&(types::DATA as u8));
        match (is_data, headers.nack) {
            (true, _) => face.traffic.out_data += 1,
            (_, Some(_)) => face.traffic.out_nacks += 1,
            (_, None) => face.traffic.out_interests += 1,
        }
        if to == INTERNAL {
            face.traffic.out_bytes += packet.len() as u64;
            self.inbox.push_back(match (is_data, headers.nack) {
                (true, _) => Delivery::Data(packet.into()),
                (_, Some(_)) => Delivery::Nack(packet.into()),
                (_, None) => Delivery::Interest {
                    from: headers.incoming_face.unwrap_or(INTERNAL),
                    wire: packet.into(),
                },
            });
            return 0;
        }
        if !face.is_neighbour {
            headers.leg = Leg::Direct;
            headers.cache_control = CacheControl::default();
            headers.no_cache = false;
            headers.trace = headers.trace.filter(|_| face.is_local && is_data);
        }
        headers.incoming_face = headers.incoming_face.filter(|_| face.local_fields);
        let egress = Egress {
            face: to,
            service: &mut face.link,
            is_neighbour: face.is_neighbour,
            backlog: face.backlog,
        };
        let sent = self.layer.send(self.now, egress, headers, packet);
        face.traffic.congestion_marks += u64::from(sent.is_marked);
        match sent.frame_bytes {
            Some(bytes) => face.traffic.out_bytes += bytes as u64,
            None => self.drop_packet(to, DropReason::Mtu),
        }
        self.control_bytes.headers += sent.cooperation_bytes as u64;
        sent.cooperation_bytes as u64
    }

    pub(super) fn acknowledge(&mut self, from: FaceId, tx_sequence: u64) {
        if let Some(face) = self.faces.get_mut(from)
            && face.backlog <= self.queue_limit
        {
            face.traffic.out_bytes += self.layer.acknowledge(from, tx_sequence) as u64;
        }
    }

    /// Takes in a fragment, and returns its packet as one frame when that is whole.
    pub(super) fn reassemble(
        &mut self,
        from: FaceId,
        frame: &Frame<'_>,
        piece: Piece,
        most: usize,
    ) -> Result<Option<Vec<u8>>, DecodeError> {
        let whole = self
            .layer
            .reassembly
            .add(self.now, from, frame, piece, most);
        self.count_abandoned();
        whole
    }

    #[inline]
    pub(super) fn next_wake(&self) -> Time {
        self.layer.reassembly.next_expiry()
    }

    pub(super) fn on_timer(&mut self) {
        self.layer.reassembly.expire(self.now, usize::MAX);
        self.count_abandoned();
    }

    fn count_abandoned(&mut self) {
        while let Some(face) = self.layer.reassembly.pop_abandoned() {
            self.drop_packet(face, DropReason::Reassembly);
        }
    }
}
