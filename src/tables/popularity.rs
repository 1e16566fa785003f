//! The popularity table: how often each name was asked for, bounded and ageing.
//!
//! A name's popularity is `smoothed + recent`. Ageing sets `smoothed` to the mean of the two,
//! clears `recent`, and forgets the names whose `smoothed` is then below 1.

use slab::Slab;
use smallvec::SmallVec;

use super::Slot;
use super::list::{List, ListLinks};
use super::slot_index::{IndexHash, SlotIndex};
use crate::wire::{Name, NameRef};

/// Names are kept in buckets a quarter of a request wide, so that the least popular one and any
/// quantile are found without a search. From 256 requests on, all share the last bucket.
const BUCKETS_PER_REQUEST: f32 = 4.0;
const BUCKETS: usize = 1024;
/// Names are kept only to be listed; a longer one is cut at a component.
const LISTED_NAME: usize = 160;
/// The last bucket is unordered, so a list of the top names looks at this many more than it shows.
const UNORDERED_NAMES: usize = 2000;

#[derive(Debug)]
struct Count {
    key: u64,
    /// What is left of the requests before the last ageing.
    smoothed: f32,
    /// The requests since the last ageing.
    recent: u32,
    /// The requests since a strategy last reset this number.
    since_reset: u32,
    name: SmallVec<[u8; 48]>,
}

impl Count {
    fn popularity(&self) -> f32 {
        self.smoothed + self.recent as f32
    }

    fn bucket(&self) -> usize {
        ((self.popularity() * BUCKETS_PER_REQUEST) as usize).min(BUCKETS - 1)
    }
}

/// How often each name was asked for, by its key.
#[derive(Debug, Default)]
pub struct Popularity {
    capacity: usize,
    counts: Slab<Count>,
    index: SlotIndex,
    buckets: Vec<List>,
    links: ListLinks,
    /// No bucket below this one holds a name.
    lowest: usize,
    smoothed_total: f64,
    recent_total: u64,
    /// How many names have been asked for since the last ageing.
    recent_names: u64,
    /// The most names that the table has held.
    peak: usize,
}

impl Popularity {
    /// A table of at most so many names. When it is full, the least popular one is forgotten.
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity: capacity.max(1),
            ..Self::default()
        }
    }

    /// Enough for a small store to tell its candidates apart, and some 13 MiB at the most.
    pub(crate) fn default_capacity(store_capacity: usize) -> usize {
        store_capacity.saturating_mul(2).clamp(10_000, 131_072)
    }

    pub(crate) fn set_capacity(&mut self, capacity: usize) {
        self.capacity = capacity.max(1);
        while self.counts.len() > self.capacity {
            self.forget_least();
        }
    }

    /// Has the processor fetch what counting a request for this key will read.
    #[inline]
    pub(crate) fn expect(&self, key: u64) {
        self.index.expect(IndexHash::of_key(key));
    }

    /// Counts one request, and returns the new popularity. The name is kept only to be listed.
    pub fn count(&mut self, key: u64, name: NameRef<'_>) -> f32 {
        let slot = match self.slot(key) {
            Some(slot) => {
                self.links
                    .remove(&mut self.buckets[self.counts[slot].bucket()], slot);
                slot
            }
            None => self.insert(key, name),
        };
        let count = &mut self.counts[slot];
        self.recent_names += u64::from(count.recent == 0);
        self.recent_total += 1;
        count.recent = count.recent.saturating_add(1);
        count.since_reset = count.since_reset.saturating_add(1);
        self.file(slot);
        self.counts[slot].popularity()
    }

    /// The popularity of a name; 0 if it is not in the table.
    #[inline]
    pub fn get(&self, key: u64) -> f32 {
        self.slot(key)
            .map_or(0.0, |slot| self.counts[slot].popularity())
    }

    /// The requests for a name since the last ageing.
    pub fn recent(&self, key: u64) -> u32 {
        self.slot(key).map_or(0, |slot| self.counts[slot].recent)
    }

    /// The mean of [`Self::recent`] over the names that were asked for.
    pub fn recent_mean(&self) -> Option<f64> {
        (self.recent_names > 0).then(|| self.recent_total as f64 / self.recent_names as f64)
    }

    /// The requests for a name since it was last reset, if it is in the table. Ageing halves this.
    pub fn since_reset(&self, key: u64) -> Option<u32> {
        self.slot(key).map(|slot| self.counts[slot].since_reset)
    }

    pub(crate) fn reset(&mut self, key: u64) {
        if let Some(slot) = self.slot(key) {
            self.counts[slot].since_reset = 0;
        }
    }

    /// The popularity of all names together, forgotten ones included.
    pub fn total(&self) -> f64 {
        self.smoothed_total + self.recent_total as f64
    }

    /// Whether it holds no name.
    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    /// The number of names in the table.
    pub fn len(&self) -> usize {
        self.counts.len()
    }

    pub(crate) fn peak(&self) -> usize {
        self.peak
    }

    /// The popularity of the name that has `rank` more popular ones before it.
    pub fn at_rank(&self, rank: usize) -> f32 {
        let mut passed = 0;
        let bucket = self.buckets.iter().rposition(|bucket| {
            passed += bucket.len();
            passed > rank
        });
        bucket.unwrap_or(0) as f32 / BUCKETS_PER_REQUEST
    }

    /// The most popular names, best first.
    pub(crate) fn top(&self, most: usize) -> Vec<(Name, f32)> {
        let slots = self
            .buckets
            .iter()
            .rev()
            .flat_map(|bucket| self.links.iter(bucket, true));
        let mut top: Vec<_> = slots
            .take(most + UNORDERED_NAMES)
            .map(|slot| &self.counts[slot])
            .collect();
        top.sort_by(|a, b| b.popularity().total_cmp(&a.popularity()));
        top.iter()
            .take(most)
            .map(|count| (Name::trusted(&count.name[..]).to_name(), count.popularity()))
            .collect()
    }

    /// Halves every popularity, and forgets the names that are then below 1.
    pub fn age(&mut self) {
        let slots: Vec<_> = self
            .buckets
            .iter()
            .flat_map(|bucket| self.links.iter(bucket, false))
            .collect();
        self.buckets.clear();
        for slot in slots {
            let count = &mut self.counts[slot];
            count.smoothed = count.popularity() / 2.0;
            count.recent = 0;
            count.since_reset /= 2;
            if count.smoothed < 1.0 {
                self.forget(slot)
            } else {
                self.file(slot)
            }
        }
        self.smoothed_total = self.total() / 2.0;
        self.recent_total = 0;
        self.recent_names = 0;
    }

    #[inline]
    fn slot(&self, key: u64) -> Option<Slot> {
        let has_key = |slot| self.counts.get(slot).is_some_and(|count| count.key == key);
        self.index.find(IndexHash::of_key(key), has_key)
    }

    fn insert(&mut self, key: u64, mut name: NameRef<'_>) -> Slot {
        if self.counts.len() >= self.capacity {
            self.forget_least();
        }
        if name.as_bytes().len() > LISTED_NAME {
            let whole = crate::wire::tlv::children(&name.as_bytes()[..LISTED_NAME])
                .map(|part| part.wire.len())
                .sum();
            name = Name::trusted(&name.into_bytes()[..whole]);
        }
        let name = SmallVec::from_slice(name.as_bytes());
        let slot = self.counts.insert(Count {
            key,
            smoothed: 0.0,
            recent: 0,
            since_reset: 0,
            name,
        });
        let hash_of = |slot: Slot| IndexHash::of_key(self.counts[slot].key);
        self.index.insert(IndexHash::of_key(key), slot, hash_of);
        self.peak = self.peak.max(self.counts.len());
        slot
    }

    /// Puts a name into the bucket of its popularity.
    fn file(&mut self, slot: Slot) {
        let bucket = self.counts[slot].bucket();
        self.links
            .push(super::at_slot(&mut self.buckets, bucket), slot);
        self.lowest = self.lowest.min(bucket);
    }

    /// Forgets the least popular name, the oldest among equals.
    fn forget_least(&mut self) {
        while let Some(bucket) = self.buckets.get_mut(self.lowest) {
            if let Some(slot) = bucket.first() {
                self.links.remove(bucket, slot);
                return self.forget(slot);
            }
            self.lowest += 1;
        }
    }

    fn forget(&mut self, slot: Slot) {
        let key = self.counts.remove(slot).key;
        self.index.remove_soon(IndexHash::of_key(key), slot);
    }
}
