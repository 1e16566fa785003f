//! Cutting a packet into fragments, and putting it together again.

use bytes::BufMut;

use super::{Frame, FrameParts, MAX_FRAGMENTS, Piece};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::types::{FRAG_COUNT, FRAGMENT, LP_PACKET};
use crate::wire::{DecodeError, MAX_PACKET_SIZE};

/// The most that a fragment takes beyond its payload and its packet's headers: LpPacket 4,
/// Sequence 10, FragIndex 4, FragCount 4 and Fragment 4.
pub const FRAGMENT_OVERHEAD: usize = 26;

/// The places of a packet's fragments in it, if each frame has `room` for headers and payload.
/// `None` if the headers leave no room, or there would be too many fragments.
pub fn cut(
    headers: usize,
    packet: usize,
    room: usize,
) -> Option<impl ExactSizeIterator<Item = std::ops::Range<usize>>> {
    if room <= headers {
        return None;
    }
    let count = (headers + packet).div_ceil(room);
    let start = move |index: usize| (index * room).saturating_sub(headers).min(packet);
    let places = (0..count).map(move |index| start(index)..start(index + 1));
    (count as u64 <= MAX_FRAGMENTS).then_some(places)
}

/// Cuts a packet into frames of at most `mtu` bytes, numbered from `sequence` on.
/// The first carries the encoded headers. `None` if they leave no room.
pub fn fragments<'a>(
    headers: &'a [u8],
    packet: &'a [u8],
    mtu: usize,
    sequence: u64,
) -> Option<impl ExactSizeIterator<Item = FrameParts<'a>>> {
    let room = mtu.checked_sub(FRAGMENT_OVERHEAD)?;
    let places = cut(headers.len(), packet.len(), room)?;
    let count = places.len();
    Some(places.enumerate().map(move |(index, place)| FrameParts {
        sequence: Some(sequence.wrapping_add(index as u64)),
        index,
        count,
        headers: if index == 0 { headers } else { &[] },
        payload: &packet[place],
        ..FrameParts::default()
    }))
}

/// What [`fragments`] gives, encoded.
#[cfg(any(test, feature = "internals"))]
pub fn fragment(headers: &[u8], packet: &[u8], mtu: usize, sequence: u64) -> Option<Vec<Vec<u8>>> {
    let parts = fragments(headers, packet, mtu, sequence)?;
    Some(parts.map(|parts| parts.encode()).collect())
}

/// The fragments of one packet that have arrived so far.
#[derive(Debug, Default)]
pub struct Partial {
    /// The first fragment's, encoded.
    headers: Vec<u8>,
    /// The payloads, in the order of their arrival.
    payloads: Vec<u8>,
    /// Each fragment's index and its place in `payloads`, by index.
    pieces: Vec<(usize, std::ops::Range<usize>)>,
    count: usize,
}

impl Partial {
    /// Takes in a fragment. Returns the packet as one frame when it is whole.
    pub fn add(&mut self, frame: &Frame<'_>, piece: Piece) -> Result<Option<Vec<u8>>, DecodeError> {
        if self.pieces.is_empty() {
            self.count = piece.count;
            let likely_size = piece.count * frame.payload.len();
            self.payloads.reserve(likely_size.min(MAX_PACKET_SIZE));
        } else if piece.count != self.count {
            return Err(DecodeError::Invalid(FRAG_COUNT));
        }
        let known = self
            .pieces
            .binary_search_by_key(&piece.index, |(index, _)| *index);
        let Err(position) = known else {
            return Ok(None);
        };
        let place = self.payloads.len()..self.payloads.len() + frame.payload.len();
        if place.end > MAX_PACKET_SIZE {
            return Err(DecodeError::TooLarge);
        }
        if piece.index == 0 {
            frame.headers.encode(&mut self.headers);
        }
        self.payloads.extend_from_slice(frame.payload);
        self.pieces.insert(position, (piece.index, place));
        Ok((self.pieces.len() == self.count).then(|| self.join()))
    }

    fn join(&self) -> Vec<u8> {
        let length = self.headers.len() + tlv::element_size(FRAGMENT, self.payloads.len());
        let mut whole = Vec::with_capacity(tlv::element_size(LP_PACKET, length));
        whole.put_header(LP_PACKET, length);
        whole.put_slice(&self.headers);
        whole.put_header(FRAGMENT, self.payloads.len());
        for (_, place) in &self.pieces {
            whole.put_slice(&self.payloads[place.clone()]);
        }
        whole
    }
}
