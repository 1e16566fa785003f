//! `cost`: the entry whose count of requests times its saving is the least leaves, but only for a
//! newcomer whose product is greater. Where the strategy gives no savings, only the counts matter.

use std::time::Duration;

use super::policy::{Item, Policy, PolicySetup};
use crate::tables::heap::Heap;
use crate::tables::popularity::Popularity;
use crate::tables::{Slot, at_slot};

/// Taken for an entry whose saving is not known.
const DEFAULT_SAVING: Duration = Duration::from_millis(1);
/// Keeps one packet from paying for a long run of hits. Later packets go on where it stopped.
const MAX_CORRECTIONS: usize = 256;

#[derive(Default, Clone, Copy)]
struct Entry {
    key: u64,
    saving_s: f32,
}

impl Entry {
    fn of(item: &Item<'_>) -> Self {
        Self {
            key: item.key,
            saving_s: item.saving.unwrap_or(DEFAULT_SAVING).as_secs_f32(),
        }
    }

    /// The bits of a positive number order as the number does.
    fn cost(&self, popularity: &Popularity) -> u32 {
        (popularity.get(self.key) * self.saving_s).to_bits()
    }
}

/// Counts only rise between two ageings, so an entry's place is corrected when it comes to the top.
#[derive(Default)]
struct LeastCost {
    /// By slot.
    entries: Vec<Entry>,
    by_cost: Heap<u32>,
}

pub fn build(_: &PolicySetup) -> Box<dyn Policy> {
    Box::<LeastCost>::default()
}

impl Policy for LeastCost {
    fn inserted(&mut self, slot: Slot, item: &Item<'_>, popularity: &Popularity) {
        let entry = Entry::of(item);
        *at_slot(&mut self.entries, slot) = entry;
        self.by_cost.set(slot, entry.cost(popularity));
    }

    fn used(&mut self, _: Slot) {}

    fn removed(&mut self, slot: Slot) {
        self.by_cost.remove(slot);
    }

    fn victim(&mut self, newcomer: Option<&Item<'_>>, popularity: &Popularity) -> Option<Slot> {
        for _ in 0..MAX_CORRECTIONS {
            let (filed, slot) = self.by_cost.least()?;
            let cost = self.entries[slot].cost(popularity);
            if cost == filed {
                break;
            }
            self.by_cost.set(slot, cost);
        }
        let (least, slot) = self.by_cost.least()?;
        let is_worth_more = |item| Entry::of(item).cost(popularity) > least;
        newcomer.is_none_or(is_worth_more).then_some(slot)
    }

    fn age(&mut self, popularity: &Popularity) {
        self.by_cost
            .rekey(|slot, _| self.entries[slot].cost(popularity));
    }
}
