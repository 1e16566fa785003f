//! The records of the names that are stored, and of as many again that are not.

use prefetch_index::prefetch_index;
use rand::RngExt;

use super::record::{LONGEST, Record, Rules};
use crate::tables::slot_index::{IndexHash, SlotIndex};
use crate::tables::{Random, Slot};

/// More records than this for each stored packet gain less than 0.004 of hit ratio.
const RECORDS_PER_PACKET: usize = 2;
/// A small store needs to know many more names than it holds, to find the popular ones.
const FEWEST_RECORDS: usize = 4096;
/// The records that are looked at to find one to forget. About half are of stored names, and stay.
const SAMPLES: usize = 8;
/// So many share a cache line.
const RECORDS_PER_LINE: usize = 2;

/// A record's place in the history. It holds while the record's name is stored.
pub type Place = u32;

#[derive(Default)]
pub struct History {
    records: Vec<Record>,
    index: SlotIndex,
    /// Where the next sample begins. It is drawn early, so that the processor can fetch it.
    /// By chance some records last long, which lets a loop longer than the history be noticed.
    next_sample: usize,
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
    pub fn choose_forgotten(
        &mut self,
        packets: usize,
        rules: &Rules,
        random: &mut Random,
    ) -> Option<Place> {
        let places = self.records.len();
        if places < (packets * RECORDS_PER_PACKET).max(FEWEST_RECORDS) {
            return None;
        }
        let first = self.next_sample;
        self.next_sample = random.random_range(0..=places - SAMPLES);
        for offset in (0..=SAMPLES).step_by(RECORDS_PER_LINE) {
            prefetch_index(&self.records, self.next_sample + offset);
        }
        let mut least = None;
        let mut least_worth = f64::INFINITY;
        for (place, record) in (first..).zip(&self.records[first..][..SAMPLES]) {
            let worth = record.worth(LONGEST, rules);
            if record.stored == 0 && worth < least_worth {
                least_worth = worth;
                least = Some(place);
            }
        }
        // The names of a file that is stored whole lie side by side, so this search skips about.
        let mut tries = (0..places).map(|_| random.random_range(0..places));
        let any_free = || tries.find(|&place| self.records[place].stored == 0);
        least.or_else(any_free).map(|place| place as Place)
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
