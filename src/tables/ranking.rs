//! Stored entries ordered by the popularity of their names.

use super::ordered::Ordered;
use super::popularity::Popularity;
use super::{Slot, at_slot};

/// Keeps one packet from paying for a long run of hits; later packets go on with the corrections.
pub const CORRECTIONS_AT_ONCE: usize = 256;

/// A place in an order: the lowest value first, and among equals the least recently used.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank {
    /// The bits of a number that is not negative, which order as the number does.
    value_bits: u32,
    last_used: u64,
}

impl Rank {
    pub fn new(value: f32, last_used: u64) -> Self {
        Self {
            value_bits: value.to_bits(),
            last_used,
        }
    }

    pub fn value(self) -> f32 {
        f32::from_bits(self.value_bits)
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Ranked {
    key: u64,
    last_used: u64,
}

impl Ranked {
    fn rank(self, popularity: &Popularity) -> Rank {
        Rank::new(popularity.get(self.key), self.last_used)
    }
}

/// Popularity only rises between two ageings, so an entry's rank is corrected when it comes to the
/// top, not on every request.
#[derive(Debug, Default)]
pub struct Ranking {
    order: Ordered<Rank>,
    /// By slot.
    entries: Vec<Ranked>,
    /// Counts uses, to order them.
    clock: u64,
}

impl Ranking {
    pub fn insert(&mut self, slot: Slot, key: u64, popularity: &Popularity) {
        at_slot(&mut self.entries, slot).key = key;
        self.touch(slot);
        self.order.set(slot, self.entries[slot].rank(popularity));
        self.expect_least(popularity);
    }

    /// Has the processor fetch the count that [`Self::least`] will look up first.
    pub fn expect_least(&self, popularity: &Popularity) {
        if let Some((_, slot)) = self.order.least() {
            popularity.expect(self.entries[slot].key);
        }
    }

    /// Takes in an entry at the rank that it has in `other`.
    pub fn copy_from(&mut self, other: &Self, slot: Slot) {
        if let Some(rank) = other.order.get(slot) {
            *at_slot(&mut self.entries, slot) = other.entries[slot];
            self.order.set(slot, rank);
        }
    }

    /// Makes an entry the most recently used.
    pub fn touch(&mut self, slot: Slot) {
        self.clock += 1;
        at_slot(&mut self.entries, slot).last_used = self.clock;
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        self.order.remove(slot);
    }

    /// The lowest popularity, and the entry that has it.
    pub fn least(&mut self, popularity: &Popularity) -> Option<(f32, Slot)> {
        for _ in 0..CORRECTIONS_AT_ONCE {
            let (filed, slot) = self.order.least()?;
            let current = self.entries[slot].rank(popularity);
            if current == filed {
                return Some((current.value(), slot));
            }
            self.order.set(slot, current);
        }
        let (_, slot) = self.order.least()?;
        Some((popularity.get(self.entries[slot].key), slot))
    }

    /// Corrects every rank, after an ageing has lowered them.
    pub fn reorder(&mut self, popularity: &Popularity) {
        self.order.rekey(|slot| self.entries[slot].rank(popularity));
    }
}
