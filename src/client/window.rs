//! How many segments a download may have out, and how long it waits for one.
//!
//! The window grows as TCP's does, and shrinks at a congestion mark. A segment that never comes
//! shrinks it only if round trips show a queue, or if too many are lost for it to be chance.

use std::time::Duration;

const FIRST_WINDOW: f64 = 4.0;
const MIN_WINDOW: f64 = 2.0;
/// With the largest segments, half of what a node queues for one stream by default.
const MAX_WINDOW: f64 = 480.0;
/// What is left of the window after congestion, as in CUBIC.
const DECREASE: f64 = 0.7;
/// With no more segments than this queued on the way, a loss is a stray one.
const HARMLESS_QUEUE: f64 = 2.0;
/// Losing more of the recent segments than this is congestion even without a queue.
const HEAVY_LOSS: f64 = 0.2;
/// About how many segments count as recent.
const LOSS_MEMORY: f64 = 32.0;
/// Doubling ends at this much queueing, well before it would make timeouts run out.
const SLOW_START_DELAY: Duration = Duration::from_millis(25);

const FIRST_TIMEOUT: Duration = Duration::from_secs(1);
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(200);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(4);

/// The estimator of RFC 6298, and the least round trips, which only a queue can raise.
#[derive(Debug)]
struct RoundTrips {
    mean: Duration,
    deviation: Duration,
    least: Duration,
    /// The least of the window that is arriving, and how many of it have come.
    least_of_round: Duration,
    samples_in_round: u32,
    /// The greatest `least_of_round` since a loss was last judged. A timeout comes long after its
    /// loss, when the queue may have drained.
    standing: Duration,
}

impl RoundTrips {
    fn new(first: Duration) -> Self {
        Self {
            mean: first,
            deviation: first / 2,
            least: first,
            least_of_round: Duration::MAX,
            samples_in_round: 0,
            standing: first,
        }
    }

    fn add(&mut self, sample: Duration, window: f64) {
        self.deviation = (self.deviation * 3 + self.mean.abs_diff(sample)) / 4;
        self.mean = (self.mean * 7 + sample) / 8;
        self.least = self.least.min(sample);
        self.least_of_round = self.least_of_round.min(sample);
        self.samples_in_round += 1;
        if f64::from(self.samples_in_round) * 2.0 >= window {
            self.standing = self.standing.max(self.least_of_round);
            self.least_of_round = Duration::MAX;
            self.samples_in_round = 0;
        }
    }

    fn queueing_delay(&self) -> Duration {
        self.standing.saturating_sub(self.least)
    }

    /// The share of the window that has waited in a queue.
    fn queued_share(&self) -> f64 {
        let standing = self.standing.max(Duration::from_nanos(1));
        self.queueing_delay().div_duration_f64(standing)
    }
}

#[derive(Debug)]
pub struct Window {
    size: f64,
    /// Whether the window doubles in each round trip.
    is_starting: bool,
    /// Trouble with the segments below this one has been answered with a decrease already.
    recovered_at: u64,
    /// The share of the recent segments that were lost.
    loss: f64,
    round_trips: Option<RoundTrips>,
}

impl Default for Window {
    fn default() -> Self {
        Self {
            size: FIRST_WINDOW,
            is_starting: true,
            recovered_at: 0,
            loss: 0.0,
            round_trips: None,
        }
    }
}

impl Window {
    pub fn size(&self) -> usize {
        self.size as usize
    }

    /// `round_trip` is `None` for a segment that was asked for more than once.
    pub fn on_segment(&mut self, round_trip: Option<Duration>) {
        self.loss -= self.loss / LOSS_MEMORY;
        if let Some(sample) = round_trip {
            let round_trips = self.round_trips.get_or_insert(RoundTrips::new(sample));
            round_trips.add(sample, self.size);
            self.is_starting &= round_trips.queueing_delay() < SLOW_START_DELAY;
        }
        let growth = if self.is_starting {
            1.0
        } else {
            1.0 / self.size
        };
        self.size = (self.size + growth).min(MAX_WINDOW);
    }

    /// A congestion mark or Nack at `segment`, when `next_unsent` has not been asked for yet.
    pub fn on_congestion(&mut self, segment: u64, next_unsent: u64) {
        self.decrease_to(0.0, segment, next_unsent);
    }

    /// As [`Self::on_congestion`], for a segment that has not come in time.
    pub fn on_timeout(&mut self, segment: u64, next_unsent: u64) {
        self.loss += (1.0 - self.loss) / LOSS_MEMORY;
        let queued_share = self.round_trips.as_ref().map(RoundTrips::queued_share);
        let queued = self.size * queued_share.unwrap_or(1.0);
        if self.loss > HEAVY_LOSS {
            self.decrease_to(0.0, segment, next_unsent);
        } else if queued > HARMLESS_QUEUE {
            // Giving up more than the queue would leave the path idle.
            self.decrease_to(self.size - queued + HARMLESS_QUEUE, segment, next_unsent);
        }
    }

    /// Moves towards `size`, by no more than one decrease for each window of segments.
    fn decrease_to(&mut self, size: f64, segment: u64, next_unsent: u64) {
        if segment < self.recovered_at {
            return;
        }
        self.size = size.max(self.size * DECREASE).max(MIN_WINDOW);
        self.is_starting = false;
        self.recovered_at = next_unsent;
        if let Some(round_trips) = &mut self.round_trips {
            round_trips.standing = round_trips.least;
        }
    }

    pub fn timeout(&self, retries: u32) -> Duration {
        // Even a steady path may need a second round trip, for a link to repair a loss.
        let usual = |known: &RoundTrips| known.mean + known.mean.max(known.deviation * 4);
        let first = self.round_trips.as_ref().map_or(FIRST_TIMEOUT, usual);
        (first.max(SHORTEST_TIMEOUT) * (1 << retries.min(5))).min(LONGEST_TIMEOUT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A window of 100, whose path has gone from a round trip of 10 ms to this one.
    fn window_at(round_trip_ms: u64) -> Window {
        let mut window = Window::default();
        window.on_segment(Some(Duration::from_millis(10)));
        while window.size() < 100 {
            window.on_segment(Some(Duration::from_millis(round_trip_ms)));
        }
        window
    }

    #[test]
    fn the_marks_of_one_round_shrink_the_window_once() {
        let mut window = window_at(10);
        window.on_congestion(70, 124);
        window.on_congestion(71, 124);
        assert_eq!(window.size(), 70);
        window.on_congestion(124, 150);
        assert_eq!(window.size(), 49);
    }

    #[test]
    fn a_loss_without_a_queue_leaves_the_window() {
        let mut window = window_at(10);
        window.on_timeout(70, 124);
        assert_eq!(window.size(), 100);
    }

    #[test]
    fn a_loss_behind_a_long_queue_shrinks_the_window() {
        let mut window = window_at(30);
        window.on_timeout(70, 124);
        assert_eq!(window.size(), 70);
    }

    #[test]
    fn a_loss_behind_a_short_queue_takes_only_the_queue_away() {
        let mut window = window_at(11);
        window.on_timeout(70, 124);
        assert_eq!(window.size(), 92);
    }

    #[test]
    fn many_losses_shrink_the_window_even_without_a_queue() {
        let mut window = window_at(10);
        (70..80).for_each(|lost| window.on_timeout(lost, 124));
        assert_eq!(window.size(), 70);
    }

    #[test]
    fn doubling_ends_when_a_queue_has_built_up() {
        let mut window = Window::default();
        window.on_segment(Some(Duration::from_millis(1)));
        (0..200).for_each(|_| window.on_segment(Some(Duration::from_millis(40))));
        assert!(window.size() < 30, "{}", window.size());
    }
}
