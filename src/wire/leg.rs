//! The name2 header: the node that an Interest is steered to, and how far it has come.

use bytes::BufMut;

use super::tlv::{self, PutTlv};
use super::{DecodeError, Name, NameRef, types};

const LEG: u32 = 128;
const STEERED: u64 = 1;
const ONWARD: u64 = 2;

/// A node's name, inline when it is short, as it is copied into PIT records.
pub type NodeName = Name<smallvec::SmallVec<[u8; 24]>>;

/// An Interest only ever moves down this list, so no two PIT entries can wait for each other.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub enum Leg {
    /// No name2: routed by its own name, and not yet steered.
    #[default]
    Direct,
    /// Routed to this node.
    Steered(NodeName),
    /// Routed by its own name again, from this node on.
    Onward(NodeName),
}

/// The derived one would copy a name byte by byte.
impl Clone for Leg {
    #[inline]
    fn clone(&self) -> Self {
        match self {
            Self::Direct => Self::Direct,
            Self::Steered(node) => Self::steered(node.borrowed()),
            Self::Onward(node) => Self::onward(node.borrowed()),
        }
    }
}

impl Leg {
    /// Node names are short; the bound keeps a PIT record small whatever a neighbour sends.
    pub const MAX_NODE_NAME: usize = 128;

    pub fn steered(target: NameRef<'_>) -> Self {
        Self::Steered(Name::trusted(smallvec::SmallVec::from_slice(
            target.as_bytes(),
        )))
    }

    pub fn onward(from: NameRef<'_>) -> Self {
        Self::Onward(Name::trusted(smallvec::SmallVec::from_slice(
            from.as_bytes(),
        )))
    }

    #[inline]
    pub fn is_direct(&self) -> bool {
        matches!(self, Self::Direct)
    }

    #[inline]
    pub fn target(&self) -> Option<NameRef<'_>> {
        match self {
            Self::Steered(target) => Some(target.borrowed()),
            _ => None,
        }
    }

    /// Reads the value of a name2 header.
    pub fn decode(value: &[u8]) -> Result<Self, DecodeError> {
        let node = NameRef::find(value).filter(|node| node.as_bytes().len() <= Self::MAX_NODE_NAME);
        match (node, tlv::find_number(value, LEG)) {
            (Some(node), Some(STEERED)) => Ok(Self::steered(node)),
            (Some(node), Some(ONWARD)) => Ok(Self::onward(node)),
            _ => Err(DecodeError::Invalid(types::NAME2)),
        }
    }

    /// Appends the name2 header, if there is one.
    #[inline]
    pub fn encode(&self, out: &mut impl BufMut) {
        let (node, leg) = match self {
            Self::Direct => return,
            Self::Steered(node) => (node, STEERED),
            Self::Onward(node) => (node, ONWARD),
        };
        let size =
            tlv::element_size(types::NAME, node.as_bytes().len()) + tlv::element_size(LEG, 1);
        out.put_header(types::NAME2, size);
        node.encode(out);
        out.put_number(LEG, leg);
    }
}
