//! Datagrams that a face's `delay_ms` holds back.

use std::collections::BTreeMap;

use crate::tables::FaceId;
use crate::time::Time;

/// Half a second of a gigabit link.
const MAX_BYTES: usize = 64 << 20;

pub struct Delayed {
    pub face: FaceId,
    pub frame: Vec<u8>,
}

#[derive(Default)]
pub struct DelayLine {
    /// By the time of release, and then in the order of arrival.
    waiting: BTreeMap<(Time, u64), Delayed>,
    arrivals: u64,
    bytes: usize,
}

impl DelayLine {
    /// Returns false if there is no room.
    pub fn hold(&mut self, until: Time, face: FaceId, frame: &[u8]) -> bool {
        if self.bytes > MAX_BYTES {
            return false;
        }
        self.arrivals += 1;
        self.bytes += frame.len();
        let frame = frame.into();
        self.waiting
            .insert((until, self.arrivals), Delayed { face, frame });
        true
    }

    pub fn next_release(&self) -> Time {
        self.waiting
            .first_key_value()
            .map_or(Time::NEVER, |(&(time, _), _)| time)
    }

    pub fn pop_due(&mut self, now: Time) -> Option<Delayed> {
        if self.next_release() > now {
            return None;
        }
        let (_, delayed) = self.waiting.pop_first()?;
        self.bytes -= delayed.frame.len();
        Some(delayed)
    }
}
