//! One stored packet.

use crate::tables::replacement::Item;
use crate::tables::slot_index::IndexHash;
use crate::time::Time;
use crate::wire::tlv::Span;
use crate::wire::{Data, Interest, Name, NameRef};

#[derive(Debug)]
pub struct Entry {
    /// It starts with a copy of the packet, so that no receive buffer is kept alive.
    pub(super) buffer: Box<[u8]>,
    pub(super) size: u16,
    /// Where the name lies in the packet.
    pub(super) name: Span,
    /// That of the name, to find it in the index without reading the name.
    pub(super) hash: IndexHash,
    /// The key of the Interest that brought it, under which it is counted and announced.
    pub key: u64,
    pub stored_at: Time,
    pub fresh_until: Time,
    /// The Interests that it has answered.
    pub hits: u32,
}

impl Entry {
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.buffer[..self.size.into()]
    }

    #[inline]
    pub fn name(&self) -> NameRef<'_> {
        Name::trusted(&self.buffer[self.name.range()])
    }

    pub fn data(&self) -> Option<Data<&[u8]>> {
        Data::decode(self.as_bytes()).ok()
    }

    /// What a policy may know of it.
    pub(super) fn item(&self) -> Item<'_> {
        Item {
            name: self.name(),
            key: self.key,
            final_segment: self.data().and_then(|data| data.final_segment()),
            saving: None,
        }
    }

    #[inline]
    pub fn answers(&self, now: Time, interest: &Interest<&[u8]>) -> bool {
        (!interest.must_be_fresh() || now < self.fresh_until)
            && interest.matches_packet(self.name(), self.as_bytes())
    }
}
