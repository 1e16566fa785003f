//! One downstream's request, as its strategy sees it.

use std::time::Duration;

use crate::tables::pit::CachingState;
use crate::wire::{CacheControl, Data, Name};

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
    pub(crate) is_onward: bool,
    pub(crate) waited: Duration,
    pub(crate) upstream: Option<Upstream>,
    chunks: Option<u64>,
}

impl<'a> Request<'a> {
    /// A request with what the PIT keeps of it. The pipelines fill in what else they know.
    #[inline]
    pub(crate) fn new(
        kept: &'a mut CachingState,
        name: Name<&'a [u8]>,
        key: u64,
        face: u64,
    ) -> Self {
        Self {
            fields: &mut kept.fields,
            note: &mut kept.note,
            name,
            key,
            face,
            is_ingress: kept.is_ingress,
            steered_here: false,
            may_steer: false,
            is_onward: false,
            waited: Duration::ZERO,
            upstream: None,
            chunks: None,
        }
    }

    #[inline]
    pub(crate) fn set_chunks(&mut self, data: &Data<&[u8]>) {
        self.chunks = data.final_segment().and_then(|last| last.checked_add(1));
    }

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

    /// Whether it has been to the node that it was steered to, and is now on its way to the
    /// producer. Known until it is forwarded.
    pub fn is_onward(&self) -> bool {
        self.is_onward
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

    /// How long it has been pending on this node.
    pub fn waited(&self) -> Duration {
        self.waited
    }

    /// The way that its Data came, once it has. Needs [`super::Needs::TIMING`].
    pub fn upstream(&self) -> Option<Upstream> {
        self.upstream
    }
}

/// The next hop that has answered a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Upstream {
    /// The number of its face.
    pub face: u64,
    /// The time from the Interest's leaving to the Data's coming, if the Interest was sent once.
    pub round_trip: Option<Duration>,
    /// The [key](Name::key) of the node that the Interest was steered to, if the Data came on the
    /// steered leg.
    pub steered_to: Option<u64>,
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
