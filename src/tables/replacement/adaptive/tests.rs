use std::time::Duration;

use hashbrown::HashMap;
use rand_distr::Zipf;

use super::*;
use crate::tables::at_slot;
use crate::wire::Name;

/// A store of numbers, with only the policy's part of the work.
struct Cache {
    policy: Adaptive,
    /// The packets that fit, which may be fewer than the capacity that the policy was told.
    room: usize,
    slots: HashMap<u64, Slot>,
    /// By slot.
    names: Vec<u64>,
    must_be_fresh: bool,
}

impl Cache {
    fn new(capacity: usize) -> Self {
        Self {
            policy: Adaptive::new(&PolicySetup { capacity, seed: 1 }),
            room: capacity,
            slots: HashMap::new(),
            names: Vec::new(),
            must_be_fresh: false,
        }
    }

    /// Returns whether it was a hit.
    fn fetch(&mut self, number: u64, saving_ms: u64) -> bool {
        let name = Name::default();
        let key = xxhash_rust::xxh3::xxh3_64(&number.to_be_bytes());
        self.policy.requested(&Wanted {
            name,
            key,
            must_be_fresh: self.must_be_fresh,
        });
        if let Some(&slot) = self.slots.get(&number) {
            self.policy.used(slot);
            return true;
        }
        let item = Item {
            name,
            key,
            final_segment: None,
            saving: Some(Duration::from_millis(saving_ms)),
        };
        let counts = Popularity::new(1);
        self.policy.offered(&item);
        let mut slot = self.names.len();
        if slot == self.room {
            let Some(victim) = self.policy.victim(Some(&item), &counts) else {
                return false;
            };
            slot = victim;
            self.policy.removed(slot);
            self.slots.remove(&self.names[slot]);
        }
        *at_slot(&mut self.names, slot) = number;
        self.slots.insert(number, slot);
        self.policy.inserted(slot, &item, &counts);
        false
    }

    fn hit_ratio(&mut self, requests: impl Iterator<Item = u64>) -> f64 {
        let hits: Vec<_> = requests.map(|number| self.fetch(number, 10)).collect();
        hits.iter().filter(|&&hit| hit).count() as f64 / hits.len() as f64
    }

    fn holds(&self, number: u64) -> bool {
        self.slots.contains_key(&number)
    }
}

fn zipf(requests: usize) -> impl Iterator<Item = u64> {
    let mut random = Random::seed_from_u64(2);
    let ranks = Zipf::new(10_000.0, 0.8).unwrap();
    (0..requests).map(move |_| random.sample::<f64, _>(ranks) as u64)
}

/// Each name is asked for four times within a few dozen requests, and never again.
fn bursts(requests: u64) -> impl Iterator<Item = u64> {
    (0..requests).map(|request| 1_000_000 + request / 4 + request % 4 * 10)
}

#[test]
fn a_record_takes_half_a_cache_line() {
    assert_eq!(size_of::<Record>(), 32);
}

#[test]
fn steady_popularity_gets_a_long_memory() {
    let mut cache = Cache::new(100);
    cache.hit_ratio(zipf(30_000));
    assert!(cache.policy.half_life() >= Some(9600));
}

#[test]
fn the_memory_shortens_when_the_load_turns_to_bursts() {
    let mut cache = Cache::new(100);
    cache.hit_ratio(zipf(10_000));
    let ratio = cache.hit_ratio(bursts(10_000));
    assert!(ratio > 0.65, "{ratio} of a possible 0.75");
    assert!(cache.policy.half_life() <= Some(300));
}

#[test]
fn a_loop_longer_than_the_store_still_hits() {
    for names in [1500, 2345, 3000, 3900, 6000] {
        let ratio = Cache::new(1000).hit_ratio((0..names * 6).map(|request| request % names));
        let possible = 5000.0 / (names * 6) as f64;
        assert!(ratio >= 0.9 * possible, "{ratio} with {names} names");
    }
}

#[test]
fn a_store_that_is_full_of_bytes_is_scaled_to_what_it_holds() {
    let mut cache = Cache::new(65_536);
    cache.room = 100;
    let ratio = cache.hit_ratio(bursts(10_000));
    assert!(ratio > 0.65, "{ratio} of a possible 0.75");
}

#[test]
fn a_distant_name_outweighs_a_near_one_that_is_asked_for_more() {
    let mut cache = Cache::new(1);
    for _ in 0..3 {
        cache.fetch(1, 1);
    }
    cache.fetch(2, 100);
    cache.fetch(1, 1);
    assert!(cache.holds(2));
}

/// Whether a popular entry that has gone stale outlasts a newcomer.
fn stale_entry_stays(must_be_fresh: bool) -> bool {
    let mut cache = Cache::new(2);
    cache.must_be_fresh = must_be_fresh;
    cache.hit_ratio([1, 1, 1, 1, 2].into_iter());
    cache.policy.went_stale(cache.slots[&1]);
    cache.fetch(3, 10);
    cache.holds(1)
}

#[test]
fn a_stale_entry_leaves_first_if_its_consumers_want_fresh_data() {
    assert!(!stale_entry_stays(true));
}

#[test]
fn a_stale_entry_keeps_its_worth_if_its_consumers_take_stale_data() {
    assert!(stale_entry_stays(false));
}

#[test]
fn the_clock_can_run_out() {
    let mut cache = Cache::new(100);
    cache.policy.now = u32::MAX - 5000;
    let ratio = cache.hit_ratio(bursts(10_000));
    assert!(ratio > 0.65, "{ratio} of a possible 0.75");
}

#[test]
fn the_history_stays_at_its_bound() {
    let mut cache = Cache::new(10);
    cache.hit_ratio(0..6000);
    let key = |number: u64| xxhash_rust::xxh3::xxh3_64(&number.to_be_bytes());
    let known = (0..6000).filter_map(|number| cache.policy.history.find(key(number)));
    assert_eq!(known.count(), 4096);
}
