//! `lfu`: the fewest hits since it was stored; among equals, the least recently used.

use super::policy::{Item, Policy, PolicySetup};
use crate::tables::Slot;
use crate::tables::heap::Heap;
use crate::tables::popularity::Popularity;

#[derive(Default)]
pub struct Lfu {
    hits_and_last_use: Heap<(u32, u64)>,
    /// Counts uses, to order them.
    clock: u64,
}

pub fn build(_: &PolicySetup) -> Box<dyn Policy> {
    Box::<Lfu>::default()
}

impl Policy for Lfu {
    fn inserted(&mut self, slot: Slot, _: &Item<'_>, _: &Popularity) {
        self.used(slot);
    }

    fn used(&mut self, slot: Slot) {
        let hits = self
            .hits_and_last_use
            .get(slot)
            .map_or(0, |(hits, _)| hits.saturating_add(1));
        self.clock += 1;
        self.hits_and_last_use.set(slot, (hits, self.clock));
    }

    fn removed(&mut self, slot: Slot) {
        self.hits_and_last_use.remove(slot);
    }

    fn victim(&mut self, _: Option<&Item<'_>>, _: &Popularity) -> Option<Slot> {
        self.hits_and_last_use.least().map(|(_, slot)| slot)
    }

    fn age(&mut self, _: &Popularity) {
        self.hits_and_last_use
            .rekey(|_, (hits, last_use)| (hits / 2, last_use));
    }
}
