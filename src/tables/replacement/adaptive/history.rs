//! The records of the names that are stored, and of as many again that are not.

use prefetch_index::prefetch_index;

use super::comb::Comb;
use super::record::{LONGEST, Record, Rules};
use crate::tables::Slot;
use crate::tables::slot_index::{IndexHash, SlotIndex};

/// More records than this for each stored packet gain less than 0.004 of hit ratio.
const RECORDS_PER_PACKET: usize = 2;
/// A small store needs to know many more names than it holds, to find the popular ones.
const FEWEST_RECORDS: usize = 4096;
/// The records that are looked at to find one to forget. About half are of stored names, and stay.
/// With a power of two, they would all compete for one set of the processor's cache.
const SAMPLES: usize = 7;
/// So many share a cache line.
const RECORDS_PER_LINE: usize = 2;

/// A record's place in the history. It holds while the record's name is stored.
pub type Place = u32;

#[derive(Default)]
pub struct History {
    records: Vec<Record>,
    index: SlotIndex,
    comb: Comb<SAMPLES>,
}

impl History {
    /// Has the processor fetch what a search for this key will read.
    #[inline]
    pub fn expect(&self, key: u64) {
        self.index.expect(IndexHash::of_key(key));
    }

    #[inline]
    pub fn has_at(&self, place: Place, key: u64) -> bool {
        let record = self.records.get(place as usize);
        record.is_some_and(|record| record.key == key)
    }

    #[inline]
    pub fn find(&self, key: u64) -> Option<Place> {
        let has_key = |place: Slot| self.records[place].key == key;
        let place = self.index.find(IndexHash::of_key(key), has_key)?;
        Some(place as Place)
    }

    /// The record that must make way for a new one, if the history of a store with so many packets
    /// is full: of a few that are not stored, the one that the longest memory values least.
    pub fn choose_forgotten(&mut self, packets: usize, rules: &Rules) -> Option<Place> {
        let places = self.records.len();
        if places < (packets * RECORDS_PER_PACKET).max(FEWEST_RECORDS) {
            return None;
        }
        let mut least = None;
        let mut least_worth = f64::INFINITY;
        for _ in 0..Comb::<SAMPLES>::gap(places) {
            for place in self.comb.next_sample(places) {
                prefetch_index(&self.records, place + RECORDS_PER_LINE);
                let record = &self.records[place];
                let worth = record.worth(LONGEST, rules);
                if record.stored == 0 && worth < least_worth {
                    least_worth = worth;
                    least = Some(place as Place);
                }
            }
            if least.is_some() {
                break;
            }
        }
        least
    }

    /// Adds a record, in the place of another if one is given.
    pub fn insert(&mut self, record: Record, replaced: Option<Place>) -> Place {
        let place = replaced.unwrap_or(self.records.len() as Place);
        if replaced.is_some() {
            let old = std::mem::replace(&mut self[place], record);
            self.index
                .remove_soon(IndexHash::of_key(old.key), place as Slot);
        } else {
            self.records.push(record);
        }
        let hash_of = |place: Slot| IndexHash::of_key(self.records[place].key);
        self.index
            .insert(IndexHash::of_key(record.key), place as Slot, hash_of);
        place
    }

    /// Follows a clock that has been set back by so many requests.
    pub fn set_back(&mut self, requests: u32) {
        for record in &mut self.records {
            record.asked_at = record.asked_at.saturating_sub(requests);
        }
    }
}

impl std::ops::Index<Place> for History {
    type Output = Record;

    #[inline]
    fn index(&self, place: Place) -> &Record {
        &self.records[place as usize]
    }
}

impl std::ops::IndexMut<Place> for History {
    #[inline]
    fn index_mut(&mut self, place: Place) -> &mut Record {
        &mut self.records[place as usize]
    }
}
