//! The sending side of the link layer, and the outbox that it fills for the driver.

use std::collections::VecDeque;
use std::ops::Range;

use super::counters::{ControlBytes, DropReason, Drops};
use super::face::{Faces, INTERNAL};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::lp::{self, Headers};
use crate::wire::{CacheControl, Leg, MAX_PACKET_SIZE, types};

/// The frames that wait to be sent, back to back in one buffer that is used again and again.
#[derive(Debug, Default)]
pub struct Outbox {
    pub bytes: Vec<u8>,
    pub frames: Vec<(FaceId, Range<usize>)>,
}

impl Outbox {
    pub fn iter(&self) -> impl Iterator<Item = (FaceId, &[u8])> {
        self.frames
            .iter()
            .map(|(face, range)| (*face, &self.bytes[range.clone()]))
    }

    #[inline]
    fn push(&mut self, to: FaceId, headers: &[u8], packet: &[u8]) {
        let start = self.bytes.len();
        lp::put_frame(&mut self.bytes, headers, packet);
        self.frames.push((to, start..self.bytes.len()));
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.frames.clear();
    }
}

/// A packet for the control plane.
#[derive(Debug)]
pub enum Delivery {
    Interest { from: FaceId, wire: Vec<u8> },
    Data(Vec<u8>),
    Nack(Vec<u8>),
    LinkMessage { from: FaceId, message: Vec<u8> },
}

#[derive(Debug)]
pub struct Links {
    pub faces: Faces,
    pub outbox: Outbox,
    pub inbox: VecDeque<Delivery>,
    pub drops: Drops,
    pub control_bytes: ControlBytes,
    pub(super) now: Time,
    pub(super) queue_limit: usize,
    next_sequence: u64,
    encoded_headers: Vec<u8>,
}

impl Links {
    pub fn new(first_sequence: u64) -> Self {
        Self {
            faces: Faces::default(),
            outbox: Outbox::default(),
            inbox: VecDeque::new(),
            drops: Drops::new(),
            control_bytes: ControlBytes::default(),
            now: Time::ZERO,
            queue_limit: usize::MAX,
            next_sequence: first_sequence,
            encoded_headers: Vec::new(),
        }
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
        *match (is_data, headers.nack) {
            (true, _) => &mut face.traffic.out_data,
            (_, Some(_)) => &mut face.traffic.out_nacks,
            (_, None) => &mut face.traffic.out_interests,
        } += 1;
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
            (headers.leg, headers.cache_control, headers.no_cache) =
                (Leg::Direct, CacheControl::default(), false);
            headers.trace = headers.trace.filter(|_| face.is_local && is_data);
        }
        headers.incoming_face = headers.incoming_face.filter(|_| face.local_fields);
        if face.marking.is_due(self.now, face.backlog) {
            face.traffic.congestion_marks += 1;
            headers.congestion_mark = true;
        }
        let mut encoded = std::mem::take(&mut self.encoded_headers);
        encoded.clear();
        let mut cooperation = headers.encode(&mut encoded);
        // NFD and applications take no frame above the largest packet, and only a Larder is known to reassemble.
        let may_be_for_others = cooperation == 0 || (!is_data && headers.leg == Leg::Direct);
        if lp::frame_size(&encoded, packet.len()) > MAX_PACKET_SIZE
            && face.mtu.is_none()
            && may_be_for_others
        {
            (headers.congestion_mark, headers.cache_control) = (false, CacheControl::default());
            encoded.clear();
            cooperation = headers.encode(&mut encoded);
        }
        let size = lp::frame_size(&encoded, packet.len());
        // Applications cannot reassemble, so a face without an MTU fragments only for a neighbour's sake.
        let mtu = face
            .mtu
            .or((cooperation > 0 && face.is_neighbour).then_some(MAX_PACKET_SIZE));
        match mtu
            .map(|mtu| mtu.min(MAX_PACKET_SIZE))
            .filter(|&mtu| size > mtu)
        {
            Some(mtu) => self.send_fragments(to, &encoded, packet, mtu),
            None => {
                face.traffic.out_bytes += size as u64;
                self.outbox.push(to, &encoded, packet);
            }
        }
        self.encoded_headers = encoded;
        self.control_bytes.headers += cooperation as u64;
        cooperation as u64
    }

    fn send_fragments(&mut self, to: FaceId, headers: &[u8], packet: &[u8], mtu: usize) {
        let Some(fragments) = lp::fragment(headers, packet, mtu, self.next_sequence) else {
            return self.drop_packet(to, DropReason::Mtu);
        };
        self.next_sequence = self.next_sequence.wrapping_add(fragments.len() as u64);
        fragments
            .iter()
            .for_each(|fragment| self.send_frame(to, fragment));
    }

    /// Sends bytes that are a frame already.
    pub fn send_frame(&mut self, to: FaceId, frame: &[u8]) {
        if let Some(face) = self
            .faces
            .get_mut(to)
            .filter(|face| face.backlog <= self.queue_limit)
        {
            face.traffic.out_bytes += frame.len() as u64;
            self.outbox.push(to, &[], frame);
        }
    }
}
