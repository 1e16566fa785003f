//! The records of the names that are stored, and of as many again that are not.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use rand::RngExt;

use super::record::{LONGEST, Record, Rules};
use crate::tables::Random;

/// More records than this for each stored packet gain less than 0.004 of hit ratio.
const RECORDS_PER_PACKET: usize = 2;
/// A small store needs to know many more names than it holds, to find the popular ones.
const FEWEST_RECORDS: usize = 4096;
/// The records that are looked at to find one to forget. About half are of stored names, and stay.
const SAMPLES: usize = 8;

/// A record's place in the history. It holds while the record's name is stored.
pub type Place = u32;

#[derive(Default)]
pub struct History {
    records: Vec<Record>,
    index: HashTable<Place>,
    hasher: DefaultHashBuilder,
}

impl History {
    #[inline]
    pub fn find(&self, key: u64) -> Option<Place> {
        let is_it = |&place: &Place| self[place].key == key;
        self.index.find(self.hasher.hash_one(key), is_it).copied()
    }

    /// The record that must make way for a new one, if the history of a store with so many packets
    /// is full: of a few that are not stored, the one that the longest memory values least.
    pub fn to_forget(&self, packets: usize, rules: &Rules, random: &mut Random) -> Option<Place> {
        if self.records.len() < (packets * RECORDS_PER_PACKET).max(FEWEST_RECORDS) {
            return None;
        }
        let end = self.records.len() as Place;
        let samples: [Place; SAMPLES] = std::array::from_fn(|_| random.random_range(0..end));
        let is_free = |&place: &Place| self[place].stored == 0;
        let worth = |&place: &Place| self[place].worth(LONGEST, rules);
        let free = samples.into_iter().filter(is_free);
        free.min_by(|a, b| worth(a).total_cmp(&worth(b)))
            .or_else(|| (samples[0]..end).chain(0..samples[0]).find(is_free))
    }

    /// Adds a record, in the place of another if one is given.
    pub fn insert(&mut self, record: Record, replaced: Option<Place>) -> Place {
        let place = replaced.unwrap_or(self.records.len() as Place);
        if replaced.is_some() {
            let hash = self.hasher.hash_one(self[place].key);
            if let Ok(indexed) = self.index.find_entry(hash, |&other| other == place) {
                indexed.remove();
            }
            self[place] = record;
        } else {
            self.records.push(record);
        }
        let hash_of = |&place: &Place| self.hasher.hash_one(self.records[place as usize].key);
        self.index.insert_unique(hash_of(&place), place, hash_of);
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
