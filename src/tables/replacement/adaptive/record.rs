//! What `adaptive` remembers of one name, and what the name is worth under each rule.

use std::time::Duration;

/// The half-life of each rule, in requests for each slot of the store. The shortest is close to
/// LRU and the longest to LFU; steps of three to five leave no load far from its best rule.
const HALF_LIVES: [f64; RULES] = [0.25, 1.0, 3.0, 8.0, 24.0, 96.0, 512.0];
pub const RULES: usize = 7;
/// The rule with the longest memory.
pub const LONGEST: usize = RULES - 1;

/// Past this many halvings, what is left of a count is below the precision of a [`Log2`].
const FORGOTTEN: f32 = -12.0;

/// The binary logarithm of a number from 1 to 2^32, in two bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Log2(u16);

impl Log2 {
    const STEPS: f32 = 2048.0;
    /// More than rounding can add to a count from which one request is taken off again.
    const ROUNDING: f32 = 2.0 / Self::STEPS;

    fn new(log: f32) -> Self {
        Self((log * Self::STEPS + 0.5) as u16)
    }

    /// Of a time in microseconds.
    pub fn of_time(time: Duration) -> Self {
        Self::new((time.as_secs_f32() * 1e6).log2())
    }

    #[inline]
    pub fn get(self) -> f32 {
        f32::from(self.0) / Self::STEPS
    }
}

/// The rules, scaled to the size of one store.
#[derive(Debug)]
pub struct Rules {
    halvings_per_request: [f64; RULES],
}

impl Rules {
    pub fn for_store(slots: usize) -> Self {
        let halvings = |half_life| 1.0 / (half_life * slots as f64);
        Self {
            halvings_per_request: HALF_LIVES.map(halvings),
        }
    }

    /// In requests.
    pub fn half_life(&self, rule: usize) -> f64 {
        1.0 / self.halvings_per_request[rule]
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Record {
    pub key: u64,
    /// The time of its latest request, on a clock that counts the store's requests.
    pub asked_at: u32,
    /// Its count under each rule, as it stood after the latest request.
    counts: [Log2; RULES],
    /// The time that a hit on it saves.
    pub saving: Log2,
    /// How many stored packets it stands for. An Interest for a prefix can bring more than one.
    pub stored: u16,
    /// Whether its Data has been offered to the store. Until then its saving is a guess.
    pub was_offered: bool,
    /// Whether its latest request had MustBeFresh.
    pub wants_fresh: bool,
}

impl Record {
    /// A name that is asked for the first time.
    #[inline]
    pub fn new(key: u64, now: u32, saving: Log2) -> Self {
        Self {
            key,
            asked_at: now,
            counts: [Log2::default(); RULES],
            saving,
            stored: 0,
            was_offered: false,
            wants_fresh: false,
        }
    }

    /// Counts another request.
    pub fn count(&mut self, now: u32, rules: &Rules) {
        let requests = f64::from(now - self.asked_at);
        for (count, halvings) in self.counts.iter_mut().zip(rules.halvings_per_request) {
            let left = count.get() - (requests * halvings) as f32;
            *count = if left < FORGOTTEN {
                Log2::default()
            } else {
                Log2::new((left.exp2() + 1.0).log2())
            };
        }
        self.asked_at = now;
    }

    /// The logarithm of its count times its saving. In place of lowering every other name's worth
    /// as time passes, a later request raises this one's, so counts never need a sweep.
    #[inline]
    pub fn worth(&self, rule: usize, rules: &Rules) -> f64 {
        self.worth_with(self.counts[rule].get(), rule, rules)
    }

    /// Its worth as a newcomer to a full store. The longest rule leaves the latest request out, so
    /// that a loop over more names than the store holds does not push out each before its turn.
    pub fn claim(&self, rule: usize, rules: &Rules) -> f64 {
        if rule != LONGEST {
            return self.worth(rule, rules);
        }
        let earlier = self.counts[rule].get().exp2() - 1.0;
        // In a loop, a newcomer ties with the next name to come. Rounding must not decide for it.
        self.worth_with(earlier.log2() - Log2::ROUNDING, rule, rules)
    }

    #[inline]
    fn worth_with(&self, log_count: f32, rule: usize, rules: &Rules) -> f64 {
        let recency = f64::from(self.asked_at) * rules.halvings_per_request[rule];
        f64::from(log_count + self.saving.get()) + recency
    }
}
