//! An estimate of an upstream's round trip, and how long to wait for it (RFC 6298).

use std::time::Duration;

/// These three are ndn-cxx's, so that the strategies give up when NFD's would.
const FIRST_TIMEOUT: Duration = Duration::from_secs(1);
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(200);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug, Clone, Copy, Default)]
pub struct RoundTrip {
    /// `None` before the first sample.
    smoothed: Option<Duration>,
    variation: Duration,
}

impl RoundTrip {
    pub fn add(&mut self, sample: Duration) {
        let Some(smoothed) = self.smoothed else {
            self.smoothed = Some(sample);
            self.variation = sample / 2;
            return;
        };
        self.variation = (self.variation * 3 + smoothed.abs_diff(sample)) / 4;
        self.smoothed = Some((smoothed * 7 + sample) / 8);
    }

    pub fn smoothed(&self) -> Option<Duration> {
        self.smoothed
    }

    pub fn timeout(&self) -> Duration {
        self.smoothed.map_or(FIRST_TIMEOUT, |smoothed| {
            (smoothed + self.variation * 4).clamp(SHORTEST_TIMEOUT, LONGEST_TIMEOUT)
        })
    }
}
