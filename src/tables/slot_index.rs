//! A hash index of a table's slots, made for tables that are larger than the processor's cache.
//!
//! A search reads one cache line, and that line can be asked for ahead of time. No general hash
//! table offers this. The table keeps the keys, so the index only names slots that may have one.

use std::hash::{BuildHasher, Hasher};
use std::sync::LazyLock;

use hashbrown::DefaultHashBuilder;
use prefetch_index::prefetch_index;

use super::Slot;
use crate::wire::NameRef;

/// So many tags and slots fill a cache line, beside one counter.
const CELLS: usize = 12;
/// The index doubles at this many slots for each bucket. Few buckets have overflowed by then.
const MAX_LOAD: usize = 9;
/// The tag of a free cell. All others have their highest bit set.
const FREE: u8 = 0;
/// A 1 in each of the bytes that hold a bucket's tags.
const EACH_CELL: u128 = (u128::MAX / 0xff) >> ((16 - CELLS) * 8);

/// All tables share it, so that a packet's name is hashed once. It is keyed at random.
static HASHER: LazyLock<DefaultHashBuilder> = LazyLock::new(DefaultHashBuilder::default);

/// Where a name or a key is in any index of this process.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct IndexHash(u32);

impl IndexHash {
    #[inline]
    pub fn of_name(name: NameRef<'_>) -> Self {
        let mut hasher = HASHER.build_hasher();
        hasher.write(name.as_bytes());
        Self(hasher.finish() as u32)
    }

    #[inline]
    pub fn of_key(key: u64) -> Self {
        Self(HASHER.hash_one(key) as u32)
    }

    #[inline]
    fn tag(self) -> u8 {
        (self.0 >> 25) as u8 | 0x80
    }

    /// The bucket to try after so many others. An odd step reaches all of them.
    #[inline]
    fn bucket(self, tried: usize, buckets: usize) -> usize {
        let step = usize::from(self.tag()) * 2 + 1;
        (self.0 as usize).wrapping_add(tried.wrapping_mul(step)) & (buckets - 1)
    }
}

#[derive(Debug, Clone, Default)]
#[repr(align(64))]
struct Bucket {
    tags: [u8; CELLS],
    /// The slots that found this bucket full, and lie in a later one.
    overflowed: u32,
    slots: [u32; CELLS],
}

impl Bucket {
    /// The first cell that has this tag and passes a test.
    #[inline]
    fn cell(&self, tag: u8, mut is_it: impl FnMut(Slot) -> bool) -> Option<usize> {
        let mut tags = [0; 16];
        tags[..CELLS].copy_from_slice(&self.tags);
        // All tags are compared at once. A byte that is zero here keeps its highest bit below.
        let differences = u128::from_le_bytes(tags) ^ (EACH_CELL * u128::from(tag));
        let mut likely = differences.wrapping_sub(EACH_CELL) & !differences & (EACH_CELL << 7);
        while likely != 0 {
            let cell = likely.trailing_zeros() as usize / 8;
            if self.tags[cell] == tag && is_it(self.slots[cell] as Slot) {
                return Some(cell);
            }
            likely &= likely - 1;
        }
        None
    }
}

#[derive(Debug)]
pub struct SlotIndex {
    /// Their number is a power of two.
    buckets: Vec<Bucket>,
    len: usize,
    /// The slot that [`Self::remove_soon`] has yet to remove.
    leaving: Option<(IndexHash, Slot)>,
}

impl Default for SlotIndex {
    fn default() -> Self {
        Self {
            buckets: vec![Bucket::default()],
            len: 0,
            leaving: None,
        }
    }
}

impl SlotIndex {
    /// Has the processor fetch what a search for this hash will read.
    #[inline]
    pub fn expect(&self, hash: IndexHash) {
        prefetch_index(&self.buckets, hash.bucket(0, self.buckets.len()));
    }

    /// Shows `is_it` the slots that may have this hash, until it accepts one.
    #[inline]
    pub fn find(&self, hash: IndexHash, mut is_it: impl FnMut(Slot) -> bool) -> Option<Slot> {
        for tried in 0..self.buckets.len() {
            let bucket = &self.buckets[hash.bucket(tried, self.buckets.len())];
            if let Some(cell) = bucket.cell(hash.tag(), &mut is_it) {
                return Some(bucket.slots[cell] as Slot);
            }
            if bucket.overflowed == 0 {
                break;
            }
        }
        None
    }

    /// `hash_of` gives the hash of any slot that is in the index, in case that must grow.
    #[inline]
    pub fn insert(&mut self, hash: IndexHash, slot: Slot, hash_of: impl Fn(Slot) -> IndexHash) {
        let is_full = self.len >= self.buckets.len() * MAX_LOAD;
        // Two cells with one tag and one slot could not be told apart.
        let is_twin = |&mut (old, _): &mut (IndexHash, Slot)| old.tag() == hash.tag();
        if let Some((hash, slot)) = self.leaving.take_if(|old| is_full || is_twin(old)) {
            self.remove(hash, slot);
        }
        if self.len >= self.buckets.len() * MAX_LOAD {
            self.grow(&hash_of);
        }
        self.place(hash, slot);
        self.len += 1;
    }

    #[inline]
    fn place(&mut self, hash: IndexHash, slot: Slot) {
        let buckets = self.buckets.len();
        for tried in 0..buckets {
            let bucket = &mut self.buckets[hash.bucket(tried, buckets)];
            if let Some(cell) = bucket.cell(FREE, |_| true) {
                bucket.tags[cell] = hash.tag();
                bucket.slots[cell] = slot as u32;
                return;
            }
            bucket.overflowed += 1;
        }
    }

    #[cold]
    fn grow(&mut self, hash_of: &dyn Fn(Slot) -> IndexHash) {
        let larger = vec![Bucket::default(); self.buckets.len() * 2];
        for bucket in std::mem::replace(&mut self.buckets, larger) {
            for (tag, slot) in bucket.tags.into_iter().zip(bucket.slots) {
                if tag != FREE {
                    self.place(hash_of(slot as Slot), slot as Slot);
                }
            }
        }
    }

    /// The slot must be in the index, under this hash.
    #[inline]
    pub fn remove(&mut self, hash: IndexHash, slot: Slot) {
        let buckets = self.buckets.len();
        for tried in 0..buckets {
            let bucket = &mut self.buckets[hash.bucket(tried, buckets)];
            if let Some(cell) = bucket.cell(hash.tag(), |other| other == slot) {
                bucket.tags[cell] = FREE;
                self.len -= 1;
                return;
            }
            bucket.overflowed -= 1;
        }
    }

    /// Leaves the removal to the next call, by when the processor has fetched the bucket. Until
    /// then a search may be shown the slot, which may be vacant or have another key.
    #[inline]
    pub fn remove_soon(&mut self, hash: IndexHash, slot: Slot) {
        self.expect(hash);
        if let Some((hash, slot)) = self.leaving.replace((hash, slot)) {
            self.remove(hash, slot);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    const SLOTS: usize = 150;

    /// Few buckets and few tags, so that chains of overflows and twins are common.
    fn crowded_hash() -> impl Strategy<Value = IndexHash> {
        (0..3u32, 0..6u32).prop_map(|(tag, bucket)| IndexHash(tag << 25 | bucket))
    }

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn every_slot_is_found_under_its_hash_and_none_is_left_behind(
            steps in prop::collection::vec(
                (0..SLOTS, prop::option::weighted(0.8, crowded_hash()), any::<bool>()),
                0..600,
            ),
        ) {
            let mut index = SlotIndex::default();
            let mut table = [None; SLOTS];
            for (slot, new, is_urgent) in steps {
                match std::mem::replace(&mut table[slot], new) {
                    Some(old) if is_urgent => index.remove(old, slot),
                    Some(old) => index.remove_soon(old, slot),
                    None => {}
                }
                if let Some(hash) = new {
                    index.insert(hash, slot, |slot| table[slot].unwrap());
                }
            }
            for (slot, hash) in table.into_iter().enumerate() {
                if let Some(hash) = hash {
                    prop_assert_eq!(index.find(hash, |other| other == slot), Some(slot));
                    index.remove(hash, slot);
                }
            }
            if let Some((hash, slot)) = index.leaving.take() {
                index.remove(hash, slot);
            }
            for bucket in &index.buckets {
                prop_assert_eq!(bucket.tags, [FREE; CELLS]);
                prop_assert_eq!(bucket.overflowed, 0);
            }
        }
    }
}
