//! How many segments a download may have out, and how long it waits for one.

use std::time::Duration;

const FIRST_WINDOW: f64 = 4.0;
/// With the largest segments, half of what a node queues for one stream by default.
const MAX_WINDOW: f64 = 480.0;
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(200);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(4);

/// Slow start and AIMD, with the retransmission timer of RFC 6298.
#[derive(Debug)]
pub struct Window {
    size: f64,
    threshold: f64,
    /// Losses among the segments below this one have been answered with a decrease already.
    recovered_at: u64,
    round_trip: Option<(Duration, Duration)>,
}

impl Default for Window {
    fn default() -> Self {
        Self {
            size: FIRST_WINDOW,
            threshold: MAX_WINDOW,
            recovered_at: 0,
            round_trip: None,
        }
    }
}

impl Window {
    pub fn size(&self) -> usize {
        self.size as usize
    }

    /// `round_trip` is `None` for a segment that was asked for more than once.
    pub fn on_segment(&mut self, round_trip: Option<Duration>) {
        self.size = (self.size
            + if self.size < self.threshold {
                1.0
            } else {
                1.0 / self.size
            })
        .min(MAX_WINDOW);
        if let Some(sample) = round_trip {
            let (mean, deviation) = self.round_trip.unwrap_or((sample, sample / 2));
            self.round_trip = Some((
                (mean * 7 + sample) / 8,
                (deviation * 3 + mean.abs_diff(sample)) / 4,
            ));
        }
    }

    /// A loss or a congestion mark at `segment`, when `next_unsent` has not been asked for yet.
    pub fn on_congestion(&mut self, segment: u64, next_unsent: u64) {
        if segment >= self.recovered_at {
            self.threshold = (self.size / 2.0).max(2.0);
            (self.size, self.recovered_at) = (self.threshold, next_unsent);
        }
    }

    pub fn timeout(&self, retries: u32) -> Duration {
        let first = self
            .round_trip
            .map_or(Duration::from_secs(1), |(mean, deviation)| {
                mean + deviation * 4
            });
        (first.max(SHORTEST_TIMEOUT) * (1 << retries.min(5))).min(LONGEST_TIMEOUT)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_window_halves_once_for_the_losses_of_one_round() {
        let mut window = super::Window::default();
        (0..60).for_each(|_| window.on_segment(None));
        assert_eq!(window.size(), 64);
        [70, 71]
            .into_iter()
            .for_each(|lost| window.on_congestion(lost, 124));
        assert_eq!(window.size(), 32);
        window.on_congestion(124, 150);
        assert_eq!(window.size(), 16);
    }
}
