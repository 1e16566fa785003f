//! Stored entries ordered by the popularity of their names.

use super::heap::Heap;
use super::popularity::Popularity;
use super::{Slot, at_slot};

/// Popularity only rises between two ageings, so an entry's place is corrected when it comes to
/// the top, not on every request. Among equals the least recently used comes first.
#[derive(Debug, Default)]
pub struct Ranking {
    /// The bits of a popularity, which order as the number does, and the time of last use.
    heap: Heap<(u32, u64)>,
    keys: Vec<u64>,
    last_used: Vec<u64>,
    clock: u64,
}

impl Ranking {
    pub fn insert(&mut self, slot: Slot, key: u64, popularity: &Popularity) {
        *at_slot(&mut self.keys, slot) = key;
        self.touch(slot);
        self.heap
            .set(slot, (popularity.get(key).to_bits(), self.clock));
    }

    /// Takes in an entry at the place that it has in `other`.
    pub fn copy_from(&mut self, other: &Self, slot: Slot) {
        if let Some(place) = other.heap.get(slot) {
            *at_slot(&mut self.keys, slot) = other.keys[slot];
            *at_slot(&mut self.last_used, slot) = other.last_used[slot];
            self.heap.set(slot, place);
        }
    }

    pub fn touch(&mut self, slot: Slot) {
        self.clock += 1;
        *at_slot(&mut self.last_used, slot) = self.clock;
    }

    pub fn remove(&mut self, slot: Slot) {
        self.heap.remove(slot);
    }

    pub fn least(&mut self, popularity: &Popularity) -> Option<(f32, Slot)> {
        // The bound keeps one packet from paying for a long run of hits; later ones go on from here.
        for _ in 0..256 {
            let (filed, slot) = self.heap.least()?;
            let current = (
                popularity.get(self.keys[slot]).to_bits(),
                self.last_used[slot],
            );
            if current == filed {
                return Some((f32::from_bits(current.0), slot));
            }
            self.heap.set(slot, current);
        }
        self.heap
            .least()
            .map(|(_, slot)| (popularity.get(self.keys[slot]), slot))
    }

    pub fn reorder(&mut self, popularity: &Popularity) {
        self.heap.rekey(|slot, _| {
            (
                popularity.get(self.keys[slot]).to_bits(),
                self.last_used[slot],
            )
        });
    }
}
