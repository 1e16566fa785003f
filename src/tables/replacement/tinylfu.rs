//! `tinylfu`: LRU behind an admission filter that estimates how often each name is asked for.
//!
//! After Einziger, Friedman and Manes, "TinyLFU: A Highly Efficient Cache Admission Policy". There
//! is no doorkeeper: it would only save some of the sketch's memory.

use super::policy::{Item, Policy, PolicySetup, Wanted};
use super::queue::InOrder;
use crate::tables::popularity::Popularity;
use crate::tables::{Slot, at_slot, bloom};

/// Requests between two halvings, for each entry of the store. Counters stop at the same number,
/// since a name that is asked for more often than that has earned its place.
const SAMPLE_PER_ENTRY: u8 = 32;
/// Below this many counters, most names would share theirs.
const FEWEST_COUNTERS: usize = 256;
/// 64 MiB.
const MAX_COUNTERS: usize = 1 << 26;

pub struct TinyLfu {
    lru: InOrder,
    /// By slot.
    keys: Vec<u64>,
    /// A count-min sketch of the requests.
    sketch: Vec<u8>,
    seed: u64,
    /// The requests that the sketch holds.
    sampled: usize,
}

impl TinyLfu {
    pub fn new(capacity: usize, seed: u64) -> Self {
        let counters = capacity
            .saturating_mul(SAMPLE_PER_ENTRY.into())
            .saturating_mul(2)
            .clamp(FEWEST_COUNTERS, MAX_COUNTERS);
        Self {
            lru: InOrder::of_use(),
            keys: Vec::new(),
            sketch: vec![0; counters],
            seed,
            sampled: 0,
        }
    }

    fn counters(&self, key: u64) -> [usize; bloom::HASHES] {
        bloom::positions(key ^ self.seed, self.sketch.len())
    }

    fn estimate(&self, key: u64) -> u8 {
        self.counters(key)
            .iter()
            .map(|&counter| self.sketch[counter])
            .min()
            .unwrap_or(0)
    }
}

pub fn build(setup: &PolicySetup) -> Box<dyn Policy> {
    Box::new(TinyLfu::new(setup.capacity, setup.seed))
}

impl Policy for TinyLfu {
    fn requested(&mut self, wanted: &Wanted<'_>) {
        let key = wanted.key;
        let raised = (self.estimate(key) + 1).min(SAMPLE_PER_ENTRY);
        for counter in self.counters(key) {
            self.sketch[counter] = self.sketch[counter].max(raised);
        }
        self.sampled += 1;
        if self.sampled >= self.sketch.len() / 2 {
            self.sketch.iter_mut().for_each(|counter| *counter /= 2);
            self.sampled /= 2;
        }
    }

    fn inserted(&mut self, slot: Slot, item: &Item<'_>, popularity: &Popularity) {
        *at_slot(&mut self.keys, slot) = item.key;
        self.lru.inserted(slot, item, popularity);
    }

    fn used(&mut self, slot: Slot) {
        self.lru.used(slot);
    }

    fn removed(&mut self, slot: Slot) {
        self.lru.removed(slot);
    }

    fn victim(&mut self, newcomer: Option<&Item<'_>>, popularity: &Popularity) -> Option<Slot> {
        let victim = self.lru.victim(newcomer, popularity)?;
        newcomer
            .is_none_or(|newcomer| self.estimate(newcomer.key) > self.estimate(self.keys[victim]))
            .then_some(victim)
    }
}
