//! The link headers that belong to a whole packet.

use std::fmt;

use super::put_frame;
use crate::wire::tlv::{self, Element, PutTlv};
use crate::wire::types::*;
use crate::wire::{CacheControl, DecodeError, Leg, trace};

const MAX_TOKEN: usize = 32;
/// The one CachePolicyType that is defined.
const NO_CACHE: u64 = 1;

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

/// The headers that belong to a whole packet. Of its fragments, the first carries them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Headers<'a> {
    /// The PIT token, which the answer to an Interest repeats. Empty if there is none.
    pub token: &'a [u8],
    /// Makes the Interest a Nack.
    pub nack: Option<NackReason>,
    /// Tells a local application where the packet came from.
    pub incoming_face: Option<u64>,
    /// Where a local application wants its Interest sent.
    pub next_hop_face: Option<u64>,
    /// Asks that the Data is not stored.
    pub no_cache: bool,
    pub congestion_mark: bool,
    /// Asks a self-learning forwarder not to flood the Interest.
    pub non_discovery: bool,
    /// A prefix announcement for the Data, itself a whole Data packet.
    pub announcement: Option<&'a [u8]>,
    /// The name2 header.
    pub leg: Leg,
    pub cache_control: CacheControl,
    /// The records of the nodes that a traced packet has passed.
    pub trace: Option<&'a [u8]>,
}

impl<'a> Headers<'a> {
    /// Takes in one header. An unknown one is an error unless its type says that it may be skipped.
    #[inline]
    pub(super) fn read(&mut self, element: Element<'a>) -> Result<(), DecodeError> {
        let value = element.value;
        match element.kind {
            PIT_TOKEN if (1..=MAX_TOKEN).contains(&value.len()) => self.token = value,
            NACK => self.nack = Some(NackReason::from_code(tlv::find_number(value, NACK_REASON))),
            INCOMING_FACE_ID => self.incoming_face = Some(element.number()?),
            NEXT_HOP_FACE_ID => self.next_hop_face = Some(element.number()?),
            CACHE_POLICY if tlv::find_number(value, CACHE_POLICY_TYPE) == Some(NO_CACHE) => {
                self.no_cache = true;
            }
            CONGESTION_MARK => self.congestion_mark = element.number()? > 0,
            NON_DISCOVERY => self.non_discovery = true,
            PREFIX_ANNOUNCEMENT => self.announcement = Some(value),
            // Cooperation that fails may cost a hit but never the Data, so a bad one is skipped.
            NAME2 => self.leg = Leg::decode(value).unwrap_or_default(),
            CACHE_CONTROL => self.cache_control = CacheControl::decode(value).unwrap_or_default(),
            TRACE if value.len() <= trace::MAX_SIZE => self.trace = Some(value),
            PIT_TOKEN | CACHE_POLICY => return Err(DecodeError::Invalid(element.kind)),
            kind @ 800..=959 if kind % 4 == 0 => {}
            kind => return Err(DecodeError::Unexpected(kind)),
        }
        Ok(())
    }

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
        if self.non_discovery {
            out.put_element(NON_DISCOVERY, &[]);
        }
        if let Some(announcement) = self.announcement {
            out.put_element(PREFIX_ANNOUNCEMENT, announcement);
        }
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
        let mut headers = Vec::new();
        self.encode(&mut headers);
        let mut frame = Vec::new();
        put_frame(&mut frame, &headers, packet);
        frame
    }
}
