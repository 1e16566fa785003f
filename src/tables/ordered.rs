//! Slots of a table in the order of a key, such as a deadline, with the least at hand.
//!
//! Packets mostly have equal lifetimes, so most keys are set in rising order. Those form a queue,
//! and only the others pay for a heap.

use super::heap::Heap;
use super::list::Queue;
use super::{Slot, at_slot};

#[derive(Debug, Default)]
pub struct Ordered<K> {
    rising: Queue,
    /// By slot: whether it is in the queue, and if so its key.
    is_queued: Vec<bool>,
    keys: Vec<K>,
    others: Heap<K>,
}

impl<K: Ord + Copy + Default> Ordered<K> {
    #[inline]
    pub fn least(&self) -> Option<(K, Slot)> {
        let queued = self.rising.front().map(|slot| (self.keys[slot], slot));
        match (queued, self.others.least()) {
            (Some(queued), Some(other)) => Some(queued.min(other)),
            (queued, other) => queued.or(other),
        }
    }

    pub fn get(&self, slot: Slot) -> Option<K> {
        match self.is_queued.get(slot) {
            Some(true) => Some(self.keys[slot]),
            _ => self.others.get(slot),
        }
    }

    #[inline]
    pub fn set(&mut self, slot: Slot, key: K) {
        self.remove(slot);
        let is_greater = |other: Slot| self.keys[other] > key;
        if let Some(last) = self.rising.back().filter(|&last| is_greater(last)) {
            if self.rising.before(last).is_some_and(is_greater) {
                return self.others.set(slot, key);
            }
            // One high key must not keep all that follow it out of the queue.
            self.move_to_heap(last);
        }
        self.rising.push(slot);
        *at_slot(&mut self.is_queued, slot) = true;
        *at_slot(&mut self.keys, slot) = key;
    }

    /// Returns whether the slot was there.
    #[inline]
    pub fn remove(&mut self, slot: Slot) -> bool {
        if self.is_queued.get_mut(slot).is_some_and(std::mem::take) {
            self.rising.remove(slot);
            return true;
        }
        self.others.remove(slot)
    }

    /// Gives every slot a new key.
    pub fn rekey(&mut self, mut new_key: impl FnMut(Slot) -> K) {
        while let Some(slot) = self.rising.front() {
            self.move_to_heap(slot);
        }
        self.others.rekey(|slot, _| new_key(slot));
    }

    fn move_to_heap(&mut self, slot: Slot) {
        self.remove(slot);
        self.others.set(slot, self.keys[slot]);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn the_least_agrees_with_a_map(
            steps in prop::collection::vec((0..20usize, prop::option::of(0..50u32)), 0..200),
        ) {
            let mut ordered = Ordered::default();
            let mut map = BTreeMap::new();
            for (slot, key) in steps {
                match key {
                    Some(0) => {
                        map.values_mut().for_each(|key| *key = 50 - *key);
                        ordered.rekey(|slot| map[&slot]);
                    }
                    Some(key) => {
                        ordered.set(slot, key);
                        map.insert(slot, key);
                    }
                    None => prop_assert_eq!(ordered.remove(slot), map.remove(&slot).is_some()),
                }
                prop_assert_eq!(ordered.get(slot), map.get(&slot).copied());
                let least = ordered.least();
                prop_assert_eq!(least.map(|(key, _)| key), map.values().min().copied());
                prop_assert!(least.is_none_or(|(key, slot)| map[&slot] == key));
            }
        }
    }
}
