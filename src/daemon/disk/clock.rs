//! Joins the node's time, which starts anew with each process, to the calendar's.

use std::time::{Duration, Instant};

use super::format::Entry;
use crate::time::Time;

/// One moment on both clocks.
#[derive(Debug, Clone, Copy)]
pub struct Moment {
    pub now: Time,
    pub unix_ms: u64,
}

impl Moment {
    /// `started` is the zero of the node's time.
    pub fn since(started: Instant) -> Self {
        Self {
            now: Time::ZERO + started.elapsed(),
            unix_ms: crate::client::unix_ms(),
        }
    }

    /// When the packet of a journal's entry goes stale.
    pub fn fresh_until(self, entry: &Entry<'_>) -> Time {
        // If it was stored in the future, the calendar has gone back and its age is unknown.
        let age = self.unix_ms.checked_sub(entry.stored_unix_ms);
        match age.and_then(|age| entry.fresh_ms.checked_sub(age)) {
            Some(left) => self.now + Duration::from_millis(left),
            None => Time::ZERO,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::Name;

    fn fresh_for(unix_ms: u64) -> Duration {
        let name = Name::of(&["a"]);
        let entry = Entry {
            is_erased: false,
            length: 0,
            offset: 0,
            stored_unix_ms: 5000,
            fresh_ms: 1000,
            name: name.borrowed(),
        };
        let now = Time::ZERO + Duration::from_secs(3);
        Moment { now, unix_ms }.fresh_until(&entry) - now
    }

    #[test]
    fn the_time_that_the_node_was_down_counts_against_freshness() {
        assert_eq!(fresh_for(5400), Duration::from_millis(600));
        assert_eq!(fresh_for(6001), Duration::ZERO);
    }

    #[test]
    fn a_packet_from_the_future_is_stale() {
        assert_eq!(fresh_for(4999), Duration::ZERO);
    }
}
