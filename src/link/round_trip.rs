//! The time from sending a frame to its acknowledgement.

use std::time::Duration;

/// The estimator of RFC 6298.
#[derive(Debug, Clone, Copy)]
pub struct RoundTrip {
    pub latest: Duration,
    pub smoothed: Duration,
    deviation: Duration,
}

impl RoundTrip {
    pub fn new(first: Duration) -> Self {
        Self {
            latest: first,
            smoothed: first,
            deviation: first / 2,
        }
    }

    pub fn add(&mut self, sample: Duration) {
        self.latest = sample;
        self.deviation = (self.deviation * 3 + self.smoothed.abs_diff(sample)) / 4;
        self.smoothed = (self.smoothed * 7 + sample) / 8;
    }

    /// A time that few round trips exceed.
    pub fn longest_likely(&self) -> Duration {
        self.smoothed + self.deviation * 4
    }
}
