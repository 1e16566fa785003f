//! A min-heap of table slots in which any slot's key can be changed or removed.
//!
//! A heap with lazy deletion would hold every satisfied Interest until its lifetime ran out.

use super::{Slot, at_slot};

#[derive(Debug)]
pub struct Heap<K> {
    items: Vec<(K, u32)>,
    /// Each slot's index in `items` plus one; zero if absent.
    positions: Vec<u32>,
}

impl<K> Default for Heap<K> {
    fn default() -> Self {
        Self {
            items: Vec::new(),
            positions: Vec::new(),
        }
    }
}

impl<K: Ord + Copy> Heap<K> {
    #[inline]
    pub fn least(&self) -> Option<(K, Slot)> {
        self.items.first().map(|&(key, slot)| (key, slot as Slot))
    }

    /// The least item other than `excluded`.
    pub fn least_except(&self, excluded: Option<Slot>) -> Option<(K, Slot)> {
        let near_the_top = self
            .items
            .iter()
            .take(3)
            .map(|&(key, slot)| (key, slot as Slot));
        near_the_top
            .filter(|&(_, slot)| Some(slot) != excluded)
            .min()
    }

    pub fn get(&self, slot: Slot) -> Option<K> {
        self.position(slot).map(|position| self.items[position].0)
    }

    #[inline]
    pub fn set(&mut self, slot: Slot, key: K) {
        let position = self.position(slot).unwrap_or_else(|| {
            at_slot(&mut self.positions, slot);
            self.items.push((key, slot as u32));
            self.items.len() - 1
        });
        self.settle(position, (key, slot as u32));
    }

    /// Returns whether the slot was there.
    #[inline]
    pub fn remove(&mut self, slot: Slot) -> bool {
        let Some(position) = self.position(slot) else {
            return false;
        };
        self.positions[slot] = 0;
        if let Some(last) = self.items.pop().filter(|_| position < self.items.len()) {
            self.settle(position, last);
        }
        true
    }

    /// Gives every slot a new key.
    pub fn rekey(&mut self, mut new_key: impl FnMut(Slot, K) -> K) {
        self.items
            .iter_mut()
            .for_each(|(key, slot)| *key = new_key(*slot as Slot, *key));
        self.items.sort_unstable();
        for (position, &(_, slot)) in self.items.iter().enumerate() {
            self.positions[slot as usize] = position as u32 + 1;
        }
    }

    #[inline]
    fn position(&self, slot: Slot) -> Option<usize> {
        (*self.positions.get(slot)? as usize).checked_sub(1)
    }

    /// Puts `item` where it belongs, starting from a hole at `position`.
    fn settle(&mut self, mut position: usize, item: (K, u32)) {
        while position > 0 && item.0 < self.items[(position - 1) / 2].0 {
            self.place(position, self.items[(position - 1) / 2]);
            position = (position - 1) / 2;
        }
        loop {
            let mut child = 2 * position + 1;
            if child + 1 < self.items.len() && self.items[child + 1].0 < self.items[child].0 {
                child += 1;
            }
            if child >= self.items.len() || item.0 <= self.items[child].0 {
                return self.place(position, item);
            }
            self.place(position, self.items[child]);
            position = child;
        }
    }

    #[inline]
    fn place(&mut self, position: usize, item: (K, u32)) {
        self.items[position] = item;
        self.positions[item.1 as usize] = position as u32 + 1;
    }
}
