//! The stored packets, each with a note of its worth, so that a sample reads no record.

use prefetch_index::prefetch_index;

use super::comb::Comb;
use super::history::Place;
use crate::tables::{Random, Slot, at_slot};

/// The entries that are looked at to find a victim, which is then among the lowest few per cent.
const SAMPLES: usize = 24;
/// So many share a cache line.
const RESIDENTS_PER_LINE: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Resident {
    /// As it was when last noted, and only of use if that was in the present epoch.
    worth: f64,
    epoch: u16,
    is_present: bool,
    pub record: Place,
    /// Whether it is stale, and its consumers want fresh Data.
    pub is_useless: bool,
}

#[derive(Default)]
pub struct Residents {
    by_slot: Vec<Resident>,
    len: usize,
    /// Changes whenever the way to work out a worth does.
    epoch: u16,
    comb: Comb<SAMPLES>,
}

impl Residents {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn insert(&mut self, slot: Slot, record: Place, worth: f64) {
        *at_slot(&mut self.by_slot, slot) = Resident {
            worth,
            epoch: self.epoch,
            is_present: true,
            record,
            is_useless: false,
        };
        self.len += 1;
    }

    pub fn remove(&mut self, slot: Slot) {
        self.by_slot[slot].is_present = false;
        self.len -= 1;
    }

    pub fn note_worth(&mut self, slot: Slot, worth: f64) {
        let resident = &mut self.by_slot[slot];
        resident.worth = worth;
        resident.epoch = self.epoch;
    }

    pub fn forget_worths(&mut self) {
        self.epoch = self.epoch.wrapping_add(1);
    }

    /// The least of a sample, or of all if they are few. `worth_of` renews the notes.
    pub fn least(&mut self, random: &mut Random, worth_of: impl Fn(Place) -> f64) -> Option<Slot> {
        let slots = self.by_slot.len();
        let mut least = None;
        let mut least_worth = f64::INFINITY;
        let mut sampled = 0;
        // Under a limit in bytes, slots may be vacant, and one sample too small.
        for _ in 0..Comb::<SAMPLES>::samples_for_all(slots) {
            for slot in self.comb.next_sample(slots, random) {
                prefetch_index(&self.by_slot, slot + RESIDENTS_PER_LINE);
                let resident = &mut self.by_slot[slot];
                if !resident.is_present {
                    continue;
                }
                if resident.epoch != self.epoch {
                    resident.worth = worth_of(resident.record);
                    resident.epoch = self.epoch;
                }
                if resident.worth < least_worth {
                    least_worth = resident.worth;
                    least = Some(slot);
                }
                sampled += 1;
            }
            if sampled >= SAMPLES.min(self.len) {
                break;
            }
        }
        least
    }
}

impl std::ops::Index<Slot> for Residents {
    type Output = Resident;

    #[inline]
    fn index(&self, slot: Slot) -> &Resident {
        &self.by_slot[slot]
    }
}

impl std::ops::IndexMut<Slot> for Residents {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut Resident {
        &mut self.by_slot[slot]
    }
}
