//! An estimate of an upstream's round trip, and how long to wait for it.

use std::time::Duration;

use crate::link;

/// These three are ndn-cxx's, so that the strategies give up when NFD's would.
const FIRST_TIMEOUT: Duration = Duration::from_secs(1);
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(200);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(60);

/// It is empty before the first sample.
#[derive(Debug, Clone, Copy, Default)]
pub struct RoundTrip(Option<link::RoundTrip>);

impl RoundTrip {
    pub fn add(&mut self, sample: Duration) {
        match &mut self.0 {
            Some(estimate) => estimate.add(sample),
            None => self.0 = Some(link::RoundTrip::new(sample)),
        }
    }

    pub fn smoothed(&self) -> Option<Duration> {
        self.0.map(|estimate| estimate.smoothed)
    }

    pub fn timeout(&self) -> Duration {
        self.0.map_or(FIRST_TIMEOUT, |estimate| {
            estimate
                .longest_likely()
                .clamp(SHORTEST_TIMEOUT, LONGEST_TIMEOUT)
        })
    }
}
