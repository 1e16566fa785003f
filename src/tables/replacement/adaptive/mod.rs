//! `adaptive`: the entry of least worth leaves, and the policy learns how long to remember.
//!
//! A name's worth is its count of requests times the time that a hit on it saves. Counts fade,
//! under seven rules with different half-lives. Each rule is tried on a shadow store, and the one
//! that has saved the most lately is in force. Time is counted in requests, so their rate does not
//! matter.
//!
//! A store with room takes everything. In a full one, a stale entry whose consumers want fresh Data
//! leaves first. Otherwise a newcomer replaces the least of a sample, if it is worth more.

mod comb;
mod history;
mod record;
mod residents;
mod shadows;

use rand::{RngExt, SeedableRng};

use super::policy::{Item, Policy, PolicySetup, Wanted};
use crate::tables::list::Queue;
use crate::tables::popularity::Popularity;
use crate::tables::{Random, Slot};
use history::{History, Place};
use record::{Log2, Record, Rules};
use residents::Residents;
use shadows::Shadows;

/// The rules are scaled anew when a full store holds this many times more or fewer packets than
/// they were scaled for, as it may under a limit in bytes.
const RESCALE_AT: f64 = 1.5;

struct Adaptive {
    history: History,
    rules: Rules,
    shadows: Shadows,
    /// The number of packets that the rules and the shadows are scaled for.
    scale: usize,
    /// Counts the requests.
    now: u32,
    residents: Residents,
    /// The stale entries whose consumers want fresh Data.
    useless: Queue,
    /// The record of the latest request.
    latest: Place,
    /// The record of the latest packet, which the store asks about several times in a row.
    offered: Place,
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
            residents: Residents::default(),
            useless: Queue::default(),
            latest: 0,
            offered: 0,
            usual_saving: Log2::default(),
            random,
        }
    }

    fn tick(&mut self) {
        if self.now == u32::MAX {
            self.now /= 2;
            self.history.set_back(u32::MAX - self.now);
            self.shadows.clear();
            self.residents.forget_worths();
        }
        self.now += 1;
    }

    fn add_record(&mut self, key: u64) -> Place {
        let packets = self.residents.len();
        let forgotten = self
            .history
            .choose_forgotten(packets, &self.rules, &mut self.random);
        if let Some(place) = forgotten
            && self.shadows.follow(self.history[place].key)
        {
            self.shadows.remove(&self.history[place], &self.rules);
        }
        let record = Record::new(key, self.now, self.usual_saving);
        self.history.insert(record, forgotten)
    }

    fn record_of(&mut self, key: u64) -> Place {
        if !self.history.has_at(self.offered, key) {
            let known = self.history.find(key);
            self.offered = known.unwrap_or_else(|| self.add_record(key));
        }
        self.offered
    }

    #[inline]
    fn worth(&self, record: Place) -> f64 {
        self.history[record].worth(self.shadows.leader(), &self.rules)
    }

    /// Brings the note of an entry's worth up to date, and returns it.
    fn appraise(&mut self, slot: Slot) -> f64 {
        let worth = self.worth(self.residents[slot].record);
        self.residents.note_worth(slot, worth);
        worth
    }

    /// To be called when the store is full.
    fn rescale_if_due(&mut self) {
        let packets = self.residents.len().max(1);
        let ratio = packets as f64 / self.scale as f64;
        if ratio.max(ratio.recip()) > RESCALE_AT {
            self.scale = packets;
            self.rules = Rules::for_store(packets);
            self.shadows = Shadows::for_store(packets, self.random.random());
            self.residents.forget_worths();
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
        if std::mem::take(&mut self.residents[slot].is_useless) {
            self.useless.remove(slot);
        }
    }
}

impl Policy for Adaptive {
    fn expect(&self, key: u64) {
        self.history.expect(key);
    }

    fn requested(&mut self, wanted: &Wanted<'_>) {
        self.tick();
        let known = self.history.find(wanted.key);
        self.latest = known.unwrap_or_else(|| self.add_record(wanted.key));
        let record = &mut self.history[self.latest];
        record.wants_fresh = wanted.must_be_fresh;
        let is_followed = self.shadows.follow(wanted.key);
        if is_followed {
            let leader = self.shadows.leader();
            self.shadows.on_request(record, &self.rules);
            if self.shadows.leader() != leader {
                self.residents.forget_worths();
            }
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
        self.residents.insert(slot, record, self.worth(record));
    }

    fn used(&mut self, slot: Slot) {
        self.clear_useless(slot);
        // Data may answer requests for its name and for its prefixes. The most valuable counts.
        let record = self.residents[slot].record;
        if record != self.latest && self.worth(self.latest) > self.worth(record) {
            self.release(record);
            self.hold(self.latest);
            self.residents[slot].record = self.latest;
        }
        self.appraise(slot);
    }

    fn went_stale(&mut self, slot: Slot) {
        let resident = &mut self.residents[slot];
        if self.history[resident.record].wants_fresh && !resident.is_useless {
            resident.is_useless = true;
            self.useless.push(slot);
        }
    }

    fn refreshed(&mut self, slot: Slot) {
        self.clear_useless(slot);
        self.appraise(slot);
    }

    fn removed(&mut self, slot: Slot) {
        self.clear_useless(slot);
        self.release(self.residents[slot].record);
        self.residents.remove(slot);
    }

    fn victim(&mut self, newcomer: Option<&Item<'_>>, _: &Popularity) -> Option<Slot> {
        if let Some(useless) = self.useless.front() {
            return Some(useless);
        }
        let leader = self.shadows.leader();
        let worth_of = |record| self.history[record].worth(leader, &self.rules);
        let least = self.residents.least(&mut self.random, worth_of)?;
        if let Some(newcomer) = newcomer {
            self.rescale_if_due();
            let record = self.record_of(newcomer.key);
            let claim = self.history[record].claim(self.shadows.leader(), &self.rules);
            if claim <= self.appraise(least) {
                return None;
            }
        }
        Some(least)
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
