//! A small store of keys for each rule, which shows how much that rule would have saved.

use std::collections::BTreeSet;

use super::record::{RULES, Record, Rules};

/// The most keys in one shadow. A larger store is shadowed with a matching sample of its names.
const MAX_SLOTS: usize = 256;
/// A score covers about so many of the latest requests for each slot of a shadow.
const SCORED_PER_SLOT: usize = 20;
/// Over fewer requests than this, luck would choose the rule.
const FEWEST_SCORED: usize = 5000;
/// The rule in force until another has done better: the middle one.
const FIRST_LEADER: usize = RULES / 2;

/// A key in a shadow. The least worth comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    /// The bits of a number that is not negative, which order as the number does.
    worth_bits: u64,
    key: u64,
}

impl Held {
    fn of(record: &Record, rule: usize, rules: &Rules) -> Self {
        Self {
            worth_bits: record.worth(rule, rules).to_bits(),
            key: record.key,
        }
    }
}

#[derive(Debug, Default)]
struct Shadow {
    held: BTreeSet<Held>,
    /// The time that its hits have saved lately.
    score: f64,
}

#[derive(Debug)]
pub struct Shadows {
    /// By rule.
    shadows: [Shadow; RULES],
    /// The keys that each holds.
    slots: usize,
    /// One name in so many is in the sample.
    one_in: u64,
    /// An odd multiplier that picks the sample, unrelated to the hash that picks a name's owner.
    mixer: u64,
    leader: usize,
}

impl Shadows {
    pub fn for_store(slots: usize, mixer: u64) -> Self {
        let one_in = slots.div_ceil(MAX_SLOTS);
        Self {
            shadows: Default::default(),
            slots: slots / one_in,
            one_in: one_in as u64,
            mixer: mixer | 1,
            leader: FIRST_LEADER,
        }
    }

    /// The rule that has saved the most lately.
    #[inline]
    pub fn leader(&self) -> usize {
        self.leader
    }

    /// Whether a name is in the sample.
    #[inline]
    pub fn follow(&self, key: u64) -> bool {
        (key.wrapping_mul(self.mixer) >> 32) * self.one_in < 1 << 32
    }

    /// Scores a request for a name whose record was this before the request.
    pub fn on_request(&mut self, record: &Record, rules: &Rules) {
        let scored = (self.slots * SCORED_PER_SLOT).max(FEWEST_SCORED);
        let saving = f64::from(record.saving.get().exp2());
        for (rule, shadow) in self.shadows.iter_mut().enumerate() {
            shadow.score *= 1.0 - 1.0 / scored as f64;
            if shadow.held.remove(&Held::of(record, rule, rules)) {
                shadow.score += saving;
            }
        }
        for rule in 0..RULES {
            if self.shadows[rule].score > self.shadows[self.leader].score {
                self.leader = rule;
            }
        }
    }

    /// Takes a name out of every shadow, as must be done before its record changes or goes.
    pub fn remove(&mut self, record: &Record, rules: &Rules) {
        for (rule, shadow) in self.shadows.iter_mut().enumerate() {
            shadow.held.remove(&Held::of(record, rule, rules));
        }
    }

    /// Offers a name that no shadow holds to each.
    pub fn offer(&mut self, record: &Record, rules: &Rules) {
        for (rule, shadow) in self.shadows.iter_mut().enumerate() {
            if shadow.held.len() >= self.slots {
                let least = shadow.held.first().map_or(0, |least| least.worth_bits);
                if record.claim(rule, rules) <= f64::from_bits(least) {
                    continue;
                }
                shadow.held.pop_first();
            }
            shadow.held.insert(Held::of(record, rule, rules));
        }
    }

    /// Empties the shadows, and keeps their scores.
    pub fn clear(&mut self) {
        for shadow in &mut self.shadows {
            shadow.held.clear();
        }
    }
}
