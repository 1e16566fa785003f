//! Where the pipelines meet the faces: which headers a face may see, and what it has counted.

use std::collections::VecDeque;

use super::counters::{ControlBytes, DropReason, Drops};
use super::face::{Faces, INTERNAL, LinkType, is_sink};
use crate::link::{Effort, LinkLayer, Outbox, Report, Source};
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
    layer: LinkLayer,
}

impl Links {
    pub fn new(seed: u64) -> Self {
        Self {
            faces: Faces::default(),
            inbox: VecDeque::new(),
            drops: Drops::new(),
            control_bytes: ControlBytes::default(),
            now: Time::ZERO,
            layer: LinkLayer::new(seed),
        }
    }

    #[inline]
    pub fn outbox(&mut self) -> &mut Outbox {
        &mut self.layer.outbox
    }

    /// A face with more queued bytes than this is sent nothing.
    pub(super) fn set_queue_limit(&mut self, bytes: usize) {
        self.layer.queue_limit = bytes;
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
    pub fn send(&mut self, to: FaceId, headers: &mut Headers<'_>, packet: &[u8]) -> u64 {
        self.send_with(to, headers, packet, Effort::Full)
    }

    /// Sends a message that repairs its own losses: ahead of a reliable link's queue, and with no
    /// Ack to answer it.
    pub fn send_once(&mut self, to: FaceId, packet: &[u8]) {
        self.send_with(to, &mut Headers::default(), packet, Effort::Once);
    }

    fn send_with(
        &mut self,
        to: FaceId,
        headers: &mut Headers<'_>,
        packet: &[u8],
        effort: Effort,
    ) -> u64 {
        let Some(face) = self.faces.get_mut(to) else {
            return 0;
        };
        if face.backlog > self.layer.queue_limit {
            self.drop_packet(to, DropReason::QueueFull);
            return 0;
        }
        // Others on a shared link may still answer, so nobody there is told to give up.
        if headers.nack.is_some() && face.link_type == LinkType::MultiAccess {
            return 0;
        }
        let is_data = packet.first() == Some(&(types::DATA as u8));
        match (is_data, headers.nack) {
            (true, _) => face.traffic.out_data += 1,
            (_, Some(_)) => face.traffic.out_nacks += 1,
            (_, None) => face.traffic.out_interests += 1,
        }
        if is_sink(to) {
            return 0;
        }
        if to == INTERNAL {
            face.traffic.out_bytes += packet.len() as u64;
            self.deliver(is_data, headers, packet);
            return 0;
        }
        if !face.is_neighbour {
            headers.leg = Leg::Direct;
            headers.cache_control = CacheControl::default();
            headers.no_cache = false;
            headers.trace = headers.trace.filter(|_| face.is_local && is_data);
        }
        headers.incoming_face = headers.incoming_face.filter(|_| face.local_fields);
        let link = face.as_link(to);
        let report = self.layer.send(self.now, link, headers, packet, effort);
        face.count(&report);
        self.count_losses(to, &report);
        self.control_bytes.headers += report.cooperation_bytes as u64;
        report.cooperation_bytes as u64
    }

    #[inline(never)]
    fn deliver(&mut self, is_data: bool, headers: &Headers<'_>, packet: &[u8]) {
        self.inbox.push_back(match (is_data, headers.nack) {
            (true, _) => Delivery::Data(packet.into()),
            (_, Some(_)) => Delivery::Nack(packet.into()),
            (_, None) => Delivery::Interest {
                from: headers.incoming_face.unwrap_or(INTERNAL),
                wire: packet.into(),
            },
        });
    }

    /// Acts on a frame's Acks and the like. Returns false if the frame has arrived before.
    pub(super) fn on_link_fields(&mut self, from: FaceId, frame: &Frame<'_>) -> bool {
        let Some(face) = self.faces.get_mut(from) else {
            return false;
        };
        let arrival = self.layer.receive(self.now, face.as_link(from), frame);
        face.count(&arrival.report);
        self.count_losses(from, &arrival.report);
        arrival.is_new
    }

    #[inline]
    fn count_losses(&mut self, face: FaceId, report: &Report) {
        for _ in 0..report.too_large {
            self.drop_packet(face, DropReason::Mtu);
        }
        for _ in 0..report.overflowed {
            self.drop_packet(face, DropReason::QueueFull);
        }
    }

    /// Takes in a fragment, and returns its packet as one frame when that is whole.
    pub(super) fn reassemble(
        &mut self,
        from: Source,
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
        self.layer.next_wake()
    }

    pub(super) fn on_timer(&mut self) {
        while let Some(id) = self.layer.pop_alarm(self.now) {
            if let Some(face) = self.faces.get_mut(id) {
                let report = self.layer.on_alarm(self.now, face.as_link(id));
                face.count(&report);
                self.count_losses(id, &report);
            }
        }
        self.layer.reassembly.expire(self.now);
        self.count_abandoned();
    }

    fn count_abandoned(&mut self) {
        while let Some(face) = self.layer.reassembly.pop_abandoned() {
            self.drop_packet(face, DropReason::Reassembly);
        }
    }
}
