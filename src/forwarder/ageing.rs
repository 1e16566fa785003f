//! When a node's counts of requests are halved.

use std::time::Duration;

use crate::settings::node::Cache;
use crate::tables::popularity::Popularity;
use crate::time::Time;

/// Without a period, counts age after this many requests for each packet that the store can hold:
/// enough to rank the candidates well, at any request rate.
const REQUESTS_PER_ENTRY: u64 = 200;
/// With fewer requests between two ageings, a small store's counts would be mostly noise.
const FEWEST_REQUESTS: u64 = 10_000;
/// A total below this is no more than the one request that woke an idle node.
const IDLE_TOTAL: f64 = 2.0;

#[derive(Debug, Clone, Copy, Default)]
enum Schedule {
    #[default]
    Never,
    Every {
        period: Duration,
        /// When the present period began.
        since: Time,
    },
    After {
        requests: u64,
    },
}

#[derive(Debug, Default)]
pub struct Ageing {
    schedule: Schedule,
    /// The requests since the counts last aged.
    requests: u64,
}

impl Ageing {
    /// Takes on the settings, and the period that the strategies ask for. A period that has begun
    /// goes on, or a node that is reloaded often would never age its counts.
    pub fn configure(&mut self, now: Time, cache: &Cache, asked_for: Option<Duration>) {
        let since = match self.schedule {
            Schedule::Every { since, .. } => since,
            _ => now,
        };
        let period = cache.popularity.period_s.map(|period| period.0);
        self.schedule = match period.or(asked_for) {
            _ if !cache.popularity.ageing => Schedule::Never,
            Some(period) => Schedule::Every { period, since },
            None => Schedule::After {
                requests: (cache.capacity as u64 * REQUESTS_PER_ENTRY).max(FEWEST_REQUESTS),
            },
        };
    }

    #[inline]
    pub fn on_request(&mut self) {
        self.requests += 1;
    }

    /// When the counts age next. A node with nothing to age is not woken.
    #[inline]
    pub fn next(&self, counts: &Popularity) -> Time {
        match self.schedule {
            Schedule::Every { period, since } if self.requests > 0 || !counts.is_empty() => {
                since + period
            }
            Schedule::After { requests } if self.requests >= requests => Time::ZERO,
            _ => Time::NEVER,
        }
    }

    /// Whether the counts are to age now. If so, the next period begins.
    pub fn take_due(&mut self, now: Time, counts: &Popularity) -> bool {
        let due = self.next(counts);
        if due > now {
            return false;
        }
        if let Schedule::Every { period, since } = &mut self.schedule {
            let has_slept = now - due >= *period;
            *since = if has_slept { now } else { due };
            if has_slept && counts.total() < IDLE_TOTAL {
                // The node was idle and its timer off: the request that woke it starts a period.
                return false;
            }
        }
        self.requests = 0;
        true
    }
}
