//! Reading a frame.

use super::{Headers, MAX_FRAGMENTS, MAX_FRAME_SIZE};
use crate::wire::DecodeError;
use crate::wire::tlv;
use crate::wire::types::*;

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
    /// Set if the payload is only a part of a packet.
    pub piece: Option<Piece>,
    /// The frame's number, which stays the same when it is sent again.
    pub sequence: Option<u64>,
    /// The number of this transmission, which the sender wants acknowledged.
    pub tx_sequence: Option<u64>,
    /// All the frame's fields if an Ack, a Probe or an Echo is among them, and otherwise empty.
    signals: &'a [u8],
    /// Empty in an idle packet.
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    pub fn decode(wire: &'a [u8]) -> Result<Self, DecodeError> {
        let mut frame = Self::default();
        frame.read(wire)?;
        Ok(frame)
    }

    /// Fills in a default frame. A frame is large, so the packet path does not move one.
    #[inline]
    pub fn read(&mut self, wire: &'a [u8]) -> Result<(), DecodeError> {
        match wire.first() {
            None => Err(DecodeError::Truncated),
            Some(&kind) if u32::from(kind) != LP_PACKET => {
                self.payload = wire;
                Ok(())
            }
            _ => self.read_fields(wire),
        }
    }

    fn read_fields(&mut self, wire: &'a [u8]) -> Result<(), DecodeError> {
        if wire.len() > MAX_FRAME_SIZE {
            return Err(DecodeError::TooLarge);
        }
        let fields = tlv::only(LP_PACKET, wire)?;
        let mut index = 0;
        let mut count = 1;
        let mut previous = 0;
        for element in tlv::elements(fields) {
            let element = element?;
            if previous == FRAGMENT || (element.kind == previous && previous != ACK) {
                return Err(DecodeError::Unexpected(element.kind));
            }
            previous = element.kind;
            match element.kind {
                FRAGMENT => self.payload = element.value,
                SEQUENCE => self.sequence = Some(element.number()?),
                FRAG_INDEX => index = element.number()?,
                FRAG_COUNT => count = element.number()?,
                TX_SEQUENCE => self.tx_sequence = Some(element.number()?),
                ACK | PROBE | ECHO => self.signals = fields,
                _ => self.headers.read(element)?,
            }
        }
        if index >= count || count > MAX_FRAGMENTS {
            return Err(DecodeError::Invalid(FRAG_COUNT));
        }
        if count > 1 {
            let sequence = self.sequence.ok_or(DecodeError::Missing(SEQUENCE))?;
            self.piece = Some(Piece {
                packet: sequence.wrapping_sub(index),
                index: index as usize,
                count: count as usize,
            });
        }
        Ok(())
    }

    /// Whether it has a field that the link service must answer or act on.
    #[inline]
    pub fn concerns_link(&self) -> bool {
        self.tx_sequence.is_some() || !self.signals.is_empty()
    }

    /// The transmissions that it acknowledges.
    pub fn acks(&self) -> impl Iterator<Item = u64> {
        tlv::find_all(self.signals, ACK).filter_map(tlv::number)
    }

    /// A number that the sender wants echoed.
    pub fn probe(&self) -> Option<u64> {
        tlv::find_number(self.signals, PROBE)
    }

    /// The number of a probe that has reached the sender.
    pub fn echo(&self) -> Option<u64> {
        tlv::find_number(self.signals, ECHO)
    }
}
