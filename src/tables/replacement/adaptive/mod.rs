//! `adaptive`: the entry of least worth leaves, and the policy learns how long to remember.
//!
//! A name's worth is its count of requests times the time that a hit on it saves. Counts fade,
//! under seven rules with different half-lives. Each rule is tried on a shadow store, and the one
//! that has saved the most lately is in force. Time is counted in requests, so their rate does not
//! matter.
//!
//! A store with room takes everything. In a full one, a stale entry whose consumers want fresh Data
//! leaves first. Otherwise a newcomer replaces the least of a sample, if it is worth more.

mod history;
mod record;
mod shadows;

use rand::{RngExt, SeedableRng};

use super::policy::{Item, Policy, PolicySetup, Wanted};
use crate::tables::list::Queue;
use crate::tables::popularity::Popularity;
use crate::tables::{Random, Slot, at_slot};
use history::{History, Place};
use record::{Log2, Record, Rules};
use shadows::Shadows;

/// The entries that are looked at to find a victim, which is then among the lowest few per cent.
const SAMPLES: usize = 24;
/// The rules are scaled anew when a full store holds this many times more or fewer packets than
/// they were scaled for, as it may under a limit in bytes.
const RESCALE_AT: f64 = 1.5;

/// A stored packet.
#[derive(Clone, Copy)]
struct Stored {
    slot: u32,
    record: Place,
}

#[derive(Clone, Copy, Default)]
struct SlotState {
    /// Where the slot stands in [`Adaptive::stored`].
    position: u32,
    /// Whether it is in [`Adaptive::useless`].
    is_useless: bool,
}

struct Adaptive {
    history: History,
    rules: Rules,
    shadows: Shadows,
    /// The number of packets that the rules and the shadows are scaled for.
    scale: usize,
    /// Counts the requests.
    now: u32,
    /// Without gaps, so that it can be sampled.
    stored: Vec<Stored>,
    slots: Vec<SlotState>,
    /// The stale entries whose consumers want fresh Data.
    useless: Queue,
    /// The record of the latest request.
    latest: Place,
    /// The latest saving that a strategy has told, which stands in where none is told.
    usual_saving: Log2,
    random: Random,
}

pub fn build(setup: &PolicySetup) -> Box<dyn Policy> {
    Box::new(Adaptive::new(setup))
}

impl Adaptive {
    fn new(setup: &PolicySetup) -> Self {
        let scale = setup.capacity.max(1);
        let mut random = Random::seed_from_u64(setup.seed);
        Self {
            history: History::default(),
            rules: Rules::for_store(scale),
            shadows: Shadows::for_store(scale, random.random()),
            scale,
            now: 0,
            stored: Vec::new(),
            slots: Vec::new(),
            useless: Queue::default(),
            latest: 0,
            usual_saving: Log2::default(),
            random,
        }
    }

    fn tick(&mut self) {
        if self.now == u32::MAX {
            self.now /= 2;
            self.history.set_back(u32::MAX - self.now);
            self.shadows.clear();
        }
        self.now += 1;
    }

    fn add_record(&mut self, key: u64) -> Place {
        let packets = self.stored.len();
        let forgotten = self
            .history
            .to_forget(packets, &self.rules, &mut self.random);
        if let Some(place) = forgotten
            && self.shadows.follow(self.history[place].key)
        {
            self.shadows.remove(&self.history[place], &self.rules);
        }
        let record = Record::new(key, self.now, self.usual_saving);
        self.history.insert(record, forgotten)
    }

    fn record_of(&mut self, key: u64) -> Place {
        let known = self.history.find(key);
        known.unwrap_or_else(|| self.add_record(key))
    }

    #[inline]
    fn worth(&self, record: Place) -> f64 {
        self.history[record].worth(self.shadows.leader(), &self.rules)
    }

    /// The least of a sample of the entries, or of all if they are few.
    fn least(&mut self) -> Option<Stored> {
        let count = self.stored.len();
        let mut least: Option<(f64, Stored)> = None;
        for sample in 0..count.min(SAMPLES) {
            let position = if count > SAMPLES {
                self.random.random_range(0..count)
            } else {
                sample
            };
            let entry = self.stored[position];
            let worth = self.worth(entry.record);
            if least.is_none_or(|(least, _)| worth < least) {
                least = Some((worth, entry));
            }
        }
        least.map(|(_, entry)| entry)
    }

    /// To be called when the store is full.
    fn rescale_if_due(&mut self) {
        let packets = self.stored.len().max(1);
        let ratio = packets as f64 / self.scale as f64;
        if ratio.max(ratio.recip()) > RESCALE_AT {
            self.scale = packets;
            self.rules = Rules::for_store(packets);
            self.shadows = Shadows::for_store(packets, self.random.random());
        }
    }

    fn hold(&mut self, record: Place) {
        let record = &mut self.history[record];
        record.stored = record.stored.saturating_add(1);
        record.was_offered = true;
    }

    /// A number that has saturated stays so, since it no longer tells when the last packet leaves.
    fn release(&mut self, record: Place) {
        let stored = &mut self.history[record].stored;
        if *stored < u16::MAX {
            *stored -= 1;
        }
    }

    fn clear_useless(&mut self, slot: Slot) {
        if std::mem::take(&mut self.slots[slot].is_useless) {
            self.useless.remove(slot);
        }
    }
}

impl Policy for Adaptive {
    fn requested(&mut self, wanted: &Wanted<'_>) {
        self.tick();
        let known = self.history.find(wanted.key);
        self.latest = known.unwrap_or_else(|| self.add_record(wanted.key));
        let record = &mut self.history[self.latest];
        record.wants_fresh = wanted.must_be_fresh;
        let is_followed = self.shadows.follow(wanted.key);
        if is_followed {
            self.shadows.on_request(record, &self.rules);
        }
        if known.is_some() {
            record.count(self.now, &self.rules);
        }
        if is_followed && record.was_offered {
            self.shadows.offer(record, &self.rules);
        }
    }

    fn offered(&mut self, item: &Item<'_>) {
        if let Some(saving) = item.saving {
            self.usual_saving = Log2::of_time(saving);
        }
        let place = self.record_of(item.key);
        let record = &mut self.history[place];
        let is_news = !record.was_offered || record.saving != self.usual_saving;
        let tells_shadows = is_news && self.shadows.follow(item.key);
        if tells_shadows {
            self.shadows.remove(record, &self.rules);
        }
        record.saving = self.usual_saving;
        record.was_offered = true;
        if tells_shadows {
            self.shadows.offer(record, &self.rules);
        }
    }

    fn inserted(&mut self, slot: Slot, item: &Item<'_>, _: &Popularity) {
        let record = self.record_of(item.key);
        self.hold(record);
        at_slot(&mut self.slots, slot).position = self.stored.len() as u32;
        self.stored.push(Stored {
            slot: slot as u32,
            record,
        });
    }

    fn used(&mut self, slot: Slot) {
        self.clear_useless(slot);
        // Data may answer requests for its name and for its prefixes. The most valuable counts.
        let position = self.slots[slot].position as usize;
        let record = self.stored[position].record;
        if record != self.latest && self.worth(self.latest) > self.worth(record) {
            self.release(record);
            self.hold(self.latest);
            self.stored[position].record = self.latest;
        }
    }

    fn went_stale(&mut self, slot: Slot) {
        let state = &mut self.slots[slot];
        let record = self.stored[state.position as usize].record;
        if self.history[record].wants_fresh && !state.is_useless {
            state.is_useless = true;
            self.useless.push(slot);
        }
    }

    fn refreshed(&mut self, slot: Slot) {
        self.clear_useless(slot);
    }

    fn removed(&mut self, slot: Slot) {
        self.clear_useless(slot);
        let position = self.slots[slot].position;
        let removed = self.stored.swap_remove(position as usize);
        self.release(removed.record);
        if let Some(moved) = self.stored.get(position as usize) {
            self.slots[moved.slot as usize].position = position;
        }
    }

    fn victim(&mut self, newcomer: Option<&Item<'_>>, _: &Popularity) -> Option<Slot> {
        if let Some(useless) = self.useless.front() {
            return Some(useless);
        }
        let least = self.least()?;
        if let Some(newcomer) = newcomer {
            self.rescale_if_due();
            let record = self.record_of(newcomer.key);
            let claim = self.history[record].claim(self.shadows.leader(), &self.rules);
            if claim <= self.worth(least.record) {
                return None;
            }
        }
        Some(least.slot as Slot)
    }

    fn refusal(&self) -> &'static str {
        "its count times the time it saves is below that of all it could replace"
    }

    fn half_life(&self) -> Option<u64> {
        Some(self.rules.half_life(self.shadows.leader()).round() as u64)
    }
}

#[cfg(test)]
mod tests;
