//! `random`: any entry leaves.

use rand::SeedableRng;
use rand::seq::IndexedRandom;

use super::policy::{Item, Policy, PolicySetup};
use crate::tables::popularity::Popularity;
use crate::tables::{Random, Slot, at_slot};

pub struct AtRandom {
    /// Those in use, in no order.
    slots: Vec<Slot>,
    /// Where each slot stands in `slots`.
    positions: Vec<usize>,
    random: Random,
}

impl AtRandom {
    pub fn new(seed: u64) -> Self {
        Self {
            slots: Vec::new(),
            positions: Vec::new(),
            random: Random::seed_from_u64(seed),
        }
    }
}

pub fn build(setup: &PolicySetup) -> Box<dyn Policy> {
    Box::new(AtRandom::new(setup.seed))
}

impl Policy for AtRandom {
    fn inserted(&mut self, slot: Slot, _: &Item<'_>, _: &Popularity) {
        *at_slot(&mut self.positions, slot) = self.slots.len();
        self.slots.push(slot);
    }

    fn used(&mut self, _: Slot) {}

    fn removed(&mut self, slot: Slot) {
        let position = self.positions[slot];
        self.slots.swap_remove(position);
        if let Some(&moved) = self.slots.get(position) {
            self.positions[moved] = position;
        }
    }

    fn victim(&mut self, _: Option<&Item<'_>>, _: &Popularity) -> Option<Slot> {
        self.slots.choose(&mut self.random).copied()
    }
}
