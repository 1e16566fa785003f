//! A name that a node offers to its neighbours, whose strategies may then fetch it.

use crate::wire::control::{HELD, SUGGESTION};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Name, NameRef};

#[derive(Debug, PartialEq, Eq)]
pub struct Suggestion {
    pub name: Name,
    /// Whether the sender has stored the Data.
    pub is_held: bool,
}

impl Suggestion {
    /// No more are sent after one batch of packets, so that a burst does not flood the neighbours.
    pub const MAX_AT_ONCE: usize = 16;
    /// With a longer name, the link message could pass the size of a packet.
    pub const MAX_NAME_BYTES: usize = 8000;

    pub fn encode(&self) -> Vec<u8> {
        tlv::encode(SUGGESTION, |out| {
            self.name.encode(out);
            out.put_number(HELD, self.is_held.into());
        })
    }

    pub fn decode(value: &[u8]) -> Option<Self> {
        Some(Self {
            name: NameRef::find(value)?.to_name(),
            is_held: tlv::find_number(value, HELD) == Some(1),
        })
    }
}
