//! One stored packet.

use crate::tables::replacement::Item;
use crate::time::Time;
use crate::wire::tlv::Span;
use crate::wire::{Data, Interest, Name, NameRef};

#[derive(Debug)]
pub struct Entry {
    /// A copy of its own, so that no receive buffer is kept alive.
    pub(super) wire: Box<[u8]>,
    /// Where the name lies in `wire`.
    pub(super) name: Span,
    /// The low half of the name's hash: enough to find it in the index without reading the name.
    pub(super) hash: u32,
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
        &self.wire
    }

    #[inline]
    pub fn name(&self) -> NameRef<'_> {
        Name::trusted(&self.wire[self.name.range()])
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
            && interest.matches_packet(self.name(), &self.wire)
    }
}
