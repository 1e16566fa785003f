//! Writing a frame.

use bytes::BufMut;

use crate::wire::tlv::{self, PutTlv};
use crate::wire::types::*;

/// The size of an Ack, a TxSequence, a Probe or an Echo: a type of 3 bytes, a length, and 8 bytes.
pub const NUMBERED_FIELD_SIZE: usize = 12;
/// The size of a CongestionMark.
pub const MARK_SIZE: usize = 5;
const SEQUENCE_SIZE: usize = 10;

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

/// An LpPacket with fields of the link service, ready to be written.
#[derive(Debug, Clone, Copy, Default)]
pub struct FrameParts<'a> {
    pub sequence: Option<u64>,
    /// The fragment's place among `count`. Neither is written unless there are several.
    pub index: usize,
    pub count: usize,
    /// The packet's headers, encoded.
    pub headers: &'a [u8],
    /// Adds a CongestionMark, which `headers` must not have.
    pub adds_mark: bool,
    pub acks: &'a [u64],
    pub tx_sequence: Option<u64>,
    pub probe: Option<u64>,
    pub echo: Option<u64>,
    /// Empty in an idle packet.
    pub payload: &'a [u8],
}

impl FrameParts<'_> {
    /// The size of what [`Self::put`] appends.
    pub fn size(&self) -> usize {
        tlv::element_size(LP_PACKET, self.length())
    }

    fn length(&self) -> usize {
        let numbers = [self.tx_sequence, self.probe, self.echo];
        let numbered_fields = self.acks.len() + numbers.iter().flatten().count();
        let mut length = self.headers.len() + numbered_fields * NUMBERED_FIELD_SIZE;
        if self.sequence.is_some() {
            length += SEQUENCE_SIZE;
        }
        if self.count > 1 {
            length += tlv::element_size(FRAG_INDEX, tlv::number_size(self.index as u64));
            length += tlv::element_size(FRAG_COUNT, tlv::number_size(self.count as u64));
        }
        if self.adds_mark {
            length += MARK_SIZE;
        }
        if !self.payload.is_empty() {
            length += tlv::element_size(FRAGMENT, self.payload.len());
        }
        length
    }

    /// Appends the frame, with its fields in the order of their types as NDNLPv2 requires.
    pub fn put(&self, out: &mut Vec<u8>) {
        out.put_header(LP_PACKET, self.length());
        put_fixed(out, SEQUENCE, self.sequence);
        if self.count > 1 {
            out.put_number(FRAG_INDEX, self.index as u64);
            out.put_number(FRAG_COUNT, self.count as u64);
        }
        let earlier = tlv::children(self.headers).take_while(|header| header.kind < ACK);
        let middle = earlier.map(|header| header.wire.len()).sum();
        out.put_slice(&self.headers[..middle]);
        out.put_optional(CONGESTION_MARK, self.adds_mark.then_some(1));
        for &ack in self.acks {
            put_fixed(out, ACK, Some(ack));
        }
        put_fixed(out, TX_SEQUENCE, self.tx_sequence);
        out.put_slice(&self.headers[middle..]);
        put_fixed(out, PROBE, self.probe);
        put_fixed(out, ECHO, self.echo);
        if !self.payload.is_empty() {
            out.put_element(FRAGMENT, self.payload);
        }
    }

    #[cfg(any(test, feature = "internals"))]
    pub fn encode(&self) -> Vec<u8> {
        let mut frame = Vec::new();
        self.put(&mut frame);
        frame
    }
}

/// Appends a number in 8 bytes, however small it is.
#[inline]
fn put_fixed(out: &mut Vec<u8>, kind: u32, number: Option<u64>) {
    if let Some(number) = number {
        out.put_element(kind, &number.to_be_bytes());
    }
}

/// The LpPacket's type and its length of 3 bytes.
const MTU_PROBE_HEADER: usize = 4;
/// The smallest MTU probe. From here on, both of its lengths take 3 bytes.
pub const MIN_MTU_PROBE: usize = 280;

/// Appends an idle packet of exactly `size` bytes, at least [`MIN_MTU_PROBE`], to be echoed.
pub fn put_mtu_probe(out: &mut Vec<u8>, number: u64, size: usize) {
    const PADDING_HEADER: usize = 6;
    let length = size - MTU_PROBE_HEADER;
    let padding = length - NUMBERED_FIELD_SIZE - PADDING_HEADER;
    out.put_header(LP_PACKET, length);
    put_fixed(out, PROBE, Some(number));
    out.put_header(PADDING, padding);
    out.put_bytes(0, padding);
}

/// Whether [`put_mtu_probe`] wrote this frame, which must then not be fragmented on its way.
#[inline]
pub fn is_mtu_probe(frame: &[u8]) -> bool {
    const TWO_BYTES_FOLLOW: u8 = 253;
    const HIGH: u8 = (PROBE >> 8) as u8;
    const LOW: u8 = PROBE as u8;
    const KIND: u8 = LP_PACKET as u8;
    match *frame {
        [
            KIND,
            TWO_BYTES_FOLLOW,
            _,
            _,
            TWO_BYTES_FOLLOW,
            HIGH,
            LOW,
            ..,
        ] => {
            let next =
                tlv::var_number(&frame[frame.len().min(MTU_PROBE_HEADER + NUMBERED_FIELD_SIZE)..]);
            next.is_ok_and(|(_, kind)| kind == u64::from(PADDING))
        }
        _ => false,
    }
}
