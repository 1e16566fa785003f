//! `lpf`, least popular first, from PF-ClusterCache (doi:10.3390/app12136706).
//!
//! The least popular stale entry leaves. If all are fresh, the least popular entry leaves, but
//! only for a newcomer that is strictly more popular.

use super::policy::{Item, Policy, PolicySetup};
use crate::tables::Slot;
use crate::tables::popularity::Popularity;
use crate::tables::ranking::Ranking;

#[derive(Default)]
pub struct Lpf {
    all: Ranking,
    stale: Ranking,
}

pub fn build(_: &PolicySetup) -> Box<dyn Policy> {
    Box::<Lpf>::default()
}

impl Policy for Lpf {
    fn inserted(&mut self, slot: Slot, item: &Item<'_>, popularity: &Popularity) {
        self.all.insert(slot, item.key, popularity);
        self.stale.expect_least(popularity);
    }

    fn used(&mut self, slot: Slot) {
        self.all.touch(slot);
    }

    fn went_stale(&mut self, slot: Slot) {
        self.stale.copy_from(&self.all, slot);
    }

    fn refreshed(&mut self, slot: Slot) {
        self.stale.remove(slot);
        self.all.touch(slot);
    }

    fn removed(&mut self, slot: Slot) {
        self.all.remove(slot);
        self.stale.remove(slot);
    }

    fn victim(&mut self, newcomer: Option<&Item<'_>>, popularity: &Popularity) -> Option<Slot> {
        if let Some((_, stale)) = self.stale.least(popularity) {
            return Some(stale);
        }
        let (least, slot) = self.all.least(popularity)?;
        newcomer
            .is_none_or(|newcomer| popularity.get(newcomer.key) > least)
            .then_some(slot)
    }

    fn age(&mut self, popularity: &Popularity) {
        self.all.reorder(popularity);
        self.stale.reorder(popularity);
    }
}
