//! The link service, which stands between the packets of the pipelines and the frames of a driver.
//!
//! Each face has a [`LinkService`], and a node has one [`LinkLayer`] with what its faces share.

mod marking;
mod outbox;
mod reassembly;

use marking::Marker;
pub use marking::Marking;
pub use outbox::Outbox;
pub use reassembly::Reassembly;

use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::lp::{self, Headers};
use crate::wire::{CacheControl, Leg, MAX_PACKET_SIZE, types};

/// What an operator can choose for a face's link service.
#[derive(Debug, Default)]
pub struct Options {
    /// The largest frame to send. Larger packets are cut into fragments.
    pub mtu: Option<usize>,
    pub marking: Marking,
}

/// The link service of one face.
#[derive(Debug, Default)]
pub struct LinkService {
    pub options: Options,
    marker: Marker,
}

/// The face that a packet leaves on, as far as the link layer needs to know it.
pub struct Egress<'a> {
    pub face: FaceId,
    pub service: &'a mut LinkService,
    pub is_neighbour: bool,
    /// The bytes that wait in the driver's queue.
    pub backlog: usize,
}

/// What became of a packet.
#[derive(Debug, Default)]
pub struct Sent {
    /// The size of its frames. `None` if its headers leave no room in the MTU.
    pub frame_bytes: Option<usize>,
    /// What Larder's own headers took of that.
    pub cooperation_bytes: usize,
    pub is_marked: bool,
}

/// What the link services of a node share.
#[derive(Debug)]
pub struct LinkLayer {
    pub outbox: Outbox,
    pub reassembly: Reassembly,
    next_sequence: u64,
    /// Kept between packets to save an allocation.
    encoded_headers: Vec<u8>,
}

impl LinkLayer {
    pub fn new(first_sequence: u64) -> Self {
        Self {
            outbox: Outbox::default(),
            reassembly: Reassembly::default(),
            next_sequence: first_sequence,
            encoded_headers: Vec::new(),
        }
    }

    /// Puts a packet into the outbox, as one frame or as fragments.
    #[inline]
    pub fn send(
        &mut self,
        now: Time,
        to: Egress<'_>,
        mut headers: Headers<'_>,
        packet: &[u8],
    ) -> Sent {
        let LinkService { options, marker } = to.service;
        let is_marked = marker.is_due(&options.marking, now, to.backlog);
        headers.congestion_mark |= is_marked;
        let cooperation_bytes = self.encode_headers(headers, packet, options.mtu.is_some());
        // Applications cannot reassemble, so a face without an MTU fragments only for a
        // neighbour's sake.
        let needs_room = cooperation_bytes > 0 && to.is_neighbour;
        let mtu = match options.mtu {
            Some(mtu) => mtu.min(MAX_PACKET_SIZE),
            None if needs_room => MAX_PACKET_SIZE,
            None => usize::MAX,
        };
        let frame_bytes = if lp::frame_size(&self.encoded_headers, packet.len()) <= mtu {
            Some(self.outbox.push(to.face, &self.encoded_headers, packet))
        } else {
            self.send_fragments(to.face, packet, mtu)
        };
        Sent {
            frame_bytes,
            cooperation_bytes,
            is_marked,
        }
    }

    /// Acknowledges a frame, and returns the bytes that this took.
    pub fn acknowledge(&mut self, face: FaceId, tx_sequence: u64) -> usize {
        self.outbox
            .push(face, &[], &lp::acknowledgement(tx_sequence))
    }

    /// Fills `encoded_headers`, and returns the bytes that Larder's own took.
    ///
    /// NFD and applications take no frame above the largest packet, and only a Larder is known to
    /// reassemble. So for them, the headers that can be spared are left off a frame that large.
    #[inline]
    fn encode_headers(&mut self, mut headers: Headers<'_>, packet: &[u8], has_mtu: bool) -> usize {
        let encoded = &mut self.encoded_headers;
        encoded.clear();
        let cooperation_bytes = headers.encode(encoded);
        if has_mtu || lp::frame_size(encoded, packet.len()) <= MAX_PACKET_SIZE {
            return cooperation_bytes;
        }
        let is_data = packet.first() == Some(&(types::DATA as u8));
        let is_for_larder = cooperation_bytes > 0 && (is_data || headers.leg != Leg::Direct);
        if is_for_larder {
            return cooperation_bytes;
        }
        headers.congestion_mark = false;
        headers.cache_control = CacheControl::default();
        encoded.clear();
        headers.encode(encoded)
    }

    fn send_fragments(&mut self, to: FaceId, packet: &[u8], mtu: usize) -> Option<usize> {
        let fragments = lp::fragment(&self.encoded_headers, packet, mtu, self.next_sequence)?;
        self.next_sequence = self.next_sequence.wrapping_add(fragments.len() as u64);
        let sizes = fragments
            .iter()
            .map(|fragment| self.outbox.push(to, &[], fragment));
        Some(sizes.sum())
    }
}
