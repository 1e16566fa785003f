//! Spreading a window over its round trip, so that it does not reach a queue all at once.

use std::time::Duration;

use crate::time::Time;

/// A driver's timer is good to a millisecond, so twice that much of the rate may leave at once.
const BURST: Duration = Duration::from_millis(2);
/// Faster than the window alone would send, so that pacing never limits the rate.
const GAIN: f64 = 1.5;

#[derive(Debug, Default)]
pub struct Pacer {
    /// When all that was sent would have left at the paced rate.
    busy_until: Time,
}

impl Pacer {
    /// The earliest time for the next frame.
    pub fn next_release(&self) -> Time {
        Time::ZERO + self.busy_until.elapsed().saturating_sub(BURST)
    }

    /// A frame has left that is `share` of the window.
    pub fn on_sent(&mut self, now: Time, share: f64, round_trip: Duration) {
        self.busy_until = self.busy_until.max(now) + round_trip.mul_f64(share / GAIN);
    }
}
