//! NDNLPv2, the link layer.

use std::fmt;

use bytes::BufMut;

use super::tlv::{self, PutTlv};
use super::types::*;
use super::{CacheControl, DecodeError, Leg, MAX_PACKET_SIZE};

const MAX_TOKEN: usize = 32;
const NO_CACHE: u64 = 1;
/// NFD's bound on the fragments of one packet.
pub const MAX_FRAGMENTS: u64 = 400;
/// The smallest MTU that leaves room for fragment headers and some payload.
pub const MIN_MTU: usize = 64;
/// The largest frame that is read: a whole packet and the most that its headers take.
pub const MAX_FRAME_SIZE: usize = MAX_PACKET_SIZE + 416 + super::trace::MAX_SIZE;

/// Why a forwarder could not forward an Interest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum NackReason {
    // In order of severity, least first.
    /// A queue or table on the way is full.
    Congestion,
    /// The Interest looped.
    Duplicate,
    /// No route leads to the name.
    NoRoute,
    /// No reason was given, or an unknown one.
    Unspecified,
}

impl NackReason {
    const CODES: [(Self, u64); 3] = [
        (Self::Congestion, 50),
        (Self::Duplicate, 100),
        (Self::NoRoute, 150),
    ];

    fn from_code(code: Option<u64>) -> Self {
        Self::CODES
            .iter()
            .find(|known| Some(known.1) == code)
            .map_or(Self::Unspecified, |known| known.0)
    }

    fn code(self) -> Option<u64> {
        Self::CODES
            .iter()
            .find(|known| known.0 == self)
            .map(|known| known.1)
    }
}

impl fmt::Display for NackReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Congestion => "congestion",
            Self::Duplicate => "duplicate",
            Self::NoRoute => "no route",
            Self::Unspecified => "no reason given",
        })
    }
}

/// The headers that belong to a whole packet.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Headers<'a> {
    pub token: &'a [u8],
    pub nack: Option<NackReason>,
    pub incoming_face: Option<u64>,
    pub next_hop_face: Option<u64>,
    pub no_cache: bool,
    pub congestion_mark: bool,
    pub leg: Leg,
    pub cache_control: CacheControl,
    pub trace: Option<&'a [u8]>,
}

/// A fragment's place in its packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Piece {
    /// The sequence number of the packet's first fragment.
    pub packet: u64,
    pub index: usize,
    pub count: usize,
}

/// One datagram, or one element of a stream: an LpPacket or a bare packet.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Frame<'a> {
    pub headers: Headers<'a>,
    pub piece: Option<Piece>,
    /// A number that the sender wants acknowledged.
    pub tx_sequence: Option<u64>,
    /// Empty in an idle packet.
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    #[inline]
    pub fn decode(wire: &'a [u8]) -> Result<Self, DecodeError> {
        if wire.first() != Some(&(LP_PACKET as u8)) {
            return if wire.is_empty() {
                Err(DecodeError::Truncated)
            } else {
                Ok(Self {
                    payload: wire,
                    ..Self::default()
                })
            };
        }
        if wire.len() > MAX_FRAME_SIZE {
            return Err(DecodeError::TooLarge);
        }
        Self::decode_fields(tlv::only(LP_PACKET, wire)?)
    }

    fn decode_fields(fields: &'a [u8]) -> Result<Self, DecodeError> {
        let mut frame = Self::default();
        let (mut sequence, mut index, mut count) = (None, 0, 1);
        let mut previous = 0;
        for element in tlv::elements(fields) {
            let element = element?;
            if previous == FRAGMENT || (element.kind == previous && previous != ACK) {
                return Err(DecodeError::Unexpected(element.kind));
            }
            previous = element.kind;
            let headers = &mut frame.headers;
            match element.kind {
                FRAGMENT => frame.payload = element.value,
                SEQUENCE => sequence = Some(element.number()?),
                FRAG_INDEX => index = element.number()?,
                FRAG_COUNT => count = element.number()?,
                PIT_TOKEN if (1..=MAX_TOKEN).contains(&element.value.len()) => {
                    headers.token = element.value
                }
                NACK => {
                    headers.nack = Some(NackReason::from_code(tlv::find_number(
                        element.value,
                        NACK_REASON,
                    )))
                }
                INCOMING_FACE_ID => headers.incoming_face = Some(element.number()?),
                NEXT_HOP_FACE_ID => headers.next_hop_face = Some(element.number()?),
                CACHE_POLICY
                    if tlv::find_number(element.value, CACHE_POLICY_TYPE) == Some(NO_CACHE) =>
                {
                    headers.no_cache = true;
                }
                CONGESTION_MARK => headers.congestion_mark = element.number()? > 0,
                TX_SEQUENCE => frame.tx_sequence = Some(element.number()?),
                // Cooperation that fails costs a cache hit, never the Data: a bad header counts as none.
                NAME2 => headers.leg = Leg::decode(element.value).unwrap_or_default(),
                CACHE_CONTROL => {
                    headers.cache_control = CacheControl::decode(element.value).unwrap_or_default()
                }
                TRACE if element.value.len() <= super::trace::MAX_SIZE => {
                    headers.trace = Some(element.value)
                }
                PIT_TOKEN | CACHE_POLICY => return Err(DecodeError::Invalid(element.kind)),
                kind @ 800..=959 if kind % 4 == 0 => {}
                kind => return Err(DecodeError::Unexpected(kind)),
            }
        }
        if index >= count || count > MAX_FRAGMENTS {
            return Err(DecodeError::Invalid(FRAG_COUNT));
        }
        if count > 1 {
            let packet = sequence
                .ok_or(DecodeError::Missing(SEQUENCE))?
                .wrapping_sub(index);
            frame.piece = Some(Piece {
                packet,
                index: index as usize,
                count: count as usize,
            });
        }
        Ok(frame)
    }
}

impl Headers<'_> {
    /// Appends the headers, in the order of their type numbers as the link layer requires.
    /// Returns the bytes that Larder's own took.
    #[inline]
    pub fn encode(&self, out: &mut Vec<u8>) -> usize {
        if !self.token.is_empty() {
            out.put_element(PIT_TOKEN, self.token);
        }
        if let Some(reason) = self.nack {
            tlv::nest(out, NACK, |out| {
                out.put_optional(NACK_REASON, reason.code())
            });
        }
        out.put_optional(INCOMING_FACE_ID, self.incoming_face);
        out.put_optional(NEXT_HOP_FACE_ID, self.next_hop_face);
        if self.no_cache {
            tlv::nest(out, CACHE_POLICY, |out| {
                out.put_number(CACHE_POLICY_TYPE, NO_CACHE)
            });
        }
        out.put_optional(CONGESTION_MARK, self.congestion_mark.then_some(1));
        let standard = out.len();
        self.leg.encode(out);
        self.cache_control.encode(out);
        if let Some(trace) = self.trace {
            out.put_element(TRACE, trace);
        }
        out.len() - standard
    }

    /// The frame that carries `packet` with these headers.
    pub fn wrap(&self, packet: &[u8]) -> Vec<u8> {
        let (mut headers, mut frame) = (Vec::new(), Vec::new());
        self.encode(&mut headers);
        put_frame(&mut frame, &headers, packet);
        frame
    }
}

/// The size of what [`put_frame`] appends.
#[inline]
pub fn frame_size(headers: &[u8], payload: usize) -> usize {
    if headers.is_empty() {
        return payload;
    }
    tlv::element_size(
        LP_PACKET,
        headers.len() + tlv::element_size(FRAGMENT, payload),
    )
}

/// Appends a frame with these encoded headers; the bare packet if there are none.
#[inline]
pub fn put_frame(out: &mut Vec<u8>, headers: &[u8], payload: &[u8]) {
    if !headers.is_empty() {
        out.put_header(
            LP_PACKET,
            headers.len() + tlv::element_size(FRAGMENT, payload.len()),
        );
        out.put_slice(headers);
        out.put_header(FRAGMENT, payload.len());
    }
    out.extend_from_slice(payload);
}

/// An idle packet that acknowledges a frame.
pub fn acknowledgement(tx_sequence: u64) -> Vec<u8> {
    tlv::encode(LP_PACKET, |out| {
        out.put_element(ACK, &tx_sequence.to_be_bytes())
    })
}

/// Cuts a packet into frames of at most `mtu` bytes, numbered from `sequence` on.
/// The first carries the encoded headers. `None` if they leave no room.
pub fn fragment(headers: &[u8], packet: &[u8], mtu: usize, sequence: u64) -> Option<Vec<Vec<u8>>> {
    // LpPacket 4, Sequence 10, FragIndex 4, FragCount 4, Fragment 4.
    const OVERHEAD: usize = 26;
    let room = mtu
        .checked_sub(OVERHEAD)
        .filter(|&room| room > headers.len())?;
    let (first, rest) = packet.split_at(packet.len().min(room - headers.len()));
    let count = 1 + rest.len().div_ceil(room) as u64;
    let frames = std::iter::once(first)
        .chain(rest.chunks(room))
        .zip(0..)
        .map(|(payload, index)| {
            tlv::encode(LP_PACKET, |out| {
                out.put_element(SEQUENCE, &sequence.wrapping_add(index).to_be_bytes());
                out.put_number(FRAG_INDEX, index);
                out.put_number(FRAG_COUNT, count);
                if index == 0 {
                    out.put_slice(headers);
                }
                out.put_element(FRAGMENT, payload);
            })
        });
    (count <= MAX_FRAGMENTS).then(|| frames.collect())
}

/// The fragments of one packet that have arrived so far.
#[derive(Debug, Default)]
pub struct Partial {
    headers: Vec<u8>,
    pieces: Vec<(usize, Vec<u8>)>,
    count: usize,
    size: usize,
}

impl Partial {
    /// Takes in a fragment. Returns the packet as one frame when it is whole.
    pub fn add(&mut self, frame: &Frame<'_>, piece: Piece) -> Result<Option<Vec<u8>>, DecodeError> {
        if !self.pieces.is_empty() && piece.count != self.count {
            return Err(DecodeError::Invalid(FRAG_COUNT));
        }
        let Err(position) = self
            .pieces
            .binary_search_by_key(&piece.index, |(index, _)| *index)
        else {
            return Ok(None);
        };
        self.count = piece.count;
        self.size += frame.payload.len();
        if self.size > MAX_PACKET_SIZE {
            return Err(DecodeError::TooLarge);
        }
        if piece.index == 0 {
            frame.headers.encode(&mut self.headers);
        }
        self.pieces
            .insert(position, (piece.index, frame.payload.to_vec()));
        Ok((self.pieces.len() == self.count).then(|| {
            tlv::encode(LP_PACKET, |out| {
                out.put_slice(&self.headers);
                out.put_header(FRAGMENT, self.size);
                self.pieces
                    .iter()
                    .for_each(|(_, payload)| out.put_slice(payload));
            })
        }))
    }
}

/// The size of the first frame in a stream's bytes, once all of it is there.
pub fn next_frame_size(stream: &[u8]) -> Result<Option<usize>, DecodeError> {
    match tlv::announced_size(stream) {
        Some(size) if size > MAX_FRAME_SIZE as u64 => Err(DecodeError::TooLarge),
        size => Ok(size
            .map(|size| size as usize)
            .filter(|&size| size <= stream.len())),
    }
}
