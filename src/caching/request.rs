//! One downstream's request, as its strategy sees it.

use crate::wire::{CacheControl, Name};

/// One downstream's request. The PIT keeps its fields and its note until the Data comes.
#[derive(Debug)]
pub struct Request<'a> {
    /// The strategy's fields: as they came, and as they will be forwarded. Empty at the first
    /// router.
    pub fields: &'a mut CacheControl,
    /// A number that stays on this node.
    pub note: &'a mut u64,
    pub(crate) name: Name<&'a [u8]>,
    pub(crate) key: u64,
    pub(crate) face: u64,
    pub(crate) is_ingress: bool,
    pub(crate) steered_here: bool,
    pub(crate) may_steer: bool,
    pub(crate) chunks: Option<u64>,
}

impl<'a> Request<'a> {
    /// The name asked for, without any implicit digest.
    pub fn name(&self) -> Name<&'a [u8]> {
        self.name
    }

    /// A hash of the name that is the same on every node.
    pub fn key(&self) -> u64 {
        self.key
    }

    /// The number of the face that it came from.
    pub fn face(&self) -> u64 {
        self.face
    }

    /// Whether this is the first router: the Interest came with no name2 and no Cache-Control.
    pub fn is_ingress(&self) -> bool {
        self.is_ingress
    }

    /// Whether another router steered the Interest to this one. Known until it is forwarded.
    pub fn was_steered_here(&self) -> bool {
        self.steered_here
    }

    /// Whether a [`super::Route`] other than `OnPath` would be followed. An Interest is steered
    /// once at most.
    pub fn may_steer(&self) -> bool {
        self.may_steer
    }

    /// The number of chunks in the object, once its Data is at hand and has a FinalBlockId. Needs
    /// [`super::Needs::CHUNKS`].
    pub fn chunks(&self) -> Option<u64> {
        self.chunks
    }
}

/// Who answered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Responder {
    /// This node's store.
    Cache,
    /// The next hop, which sent no fields: a producer, or a forwarder that does not know them.
    Producer,
}
