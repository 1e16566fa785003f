//! How the requests fared over the time of a run.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A run has between half this many slices and this many: enough to show an outage of a hundredth
/// of its length, and few enough that each has many requests.
const MAX_SLICES: usize = 128;
const SHORTEST_SLICE: Duration = Duration::from_micros(976);

/// The requests that were first sent in one span of time.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Slice {
    pub hits: u64,
    /// The hits among them.
    pub answered: u64,
    pub unanswered: u64,
    /// Summed over the answered requests, with any wait for the resolver.
    pub latency_s: f64,
}

impl Slice {
    fn add(&mut self, other: &Self) {
        self.hits += other.hits;
        self.answered += other.answered;
        self.unanswered += other.unanswered;
        self.latency_s += other.latency_s;
    }

    pub fn requests(&self) -> u64 {
        self.answered + self.unanswered
    }

    pub fn hit_ratio(&self) -> f64 {
        self.hits as f64 / self.requests() as f64
    }

    pub fn unanswered_share(&self) -> f64 {
        self.unanswered as f64 / self.requests() as f64
    }

    pub fn total_latency_ms(&self) -> f64 {
        1e3 * self.latency_s / self.answered as f64
    }
}

/// Slices of equal length, from the start of the warm-up. They lengthen as the run does.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Timeline {
    /// How often the slices' length has doubled.
    doublings: u32,
    pub slices: Vec<Slice>,
    /// When the first measured request was due.
    pub measured_from: Duration,
}

impl Timeline {
    /// The length of a slice.
    pub fn step(&self) -> Duration {
        SHORTEST_SLICE.mul_f64(2f64.powi(self.doublings as i32))
    }

    fn double_step(&mut self) {
        self.doublings += 1;
        let joined = |pair: &[Slice]| {
            let mut sum = Slice::default();
            pair.iter().for_each(|slice| sum.add(slice));
            sum
        };
        self.slices = self.slices.chunks(2).map(joined).collect();
    }

    fn slice_mut(&mut self, index: usize) -> &mut Slice {
        if index >= self.slices.len() {
            self.slices.resize(index + 1, Slice::default());
        }
        &mut self.slices[index]
    }

    pub fn at(&mut self, time: Duration) -> &mut Slice {
        let shortest_slices = (time.as_micros() / SHORTEST_SLICE.as_micros()) as u64;
        while shortest_slices >> self.doublings >= MAX_SLICES as u64 {
            self.double_step();
        }
        self.slice_mut((shortest_slices >> self.doublings) as usize)
    }

    /// The requests of several runs together.
    pub fn pooled<'a>(runs: impl ExactSizeIterator<Item = &'a Self>) -> Self {
        let count = runs.len() as u32;
        let mut pool = Self::default();
        for run in runs {
            while pool.doublings < run.doublings {
                pool.double_step();
            }
            let coarser_by = pool.doublings - run.doublings;
            for (index, slice) in run.slices.iter().enumerate() {
                pool.slice_mut(index >> coarser_by).add(slice);
            }
            pool.measured_from += run.measured_from / count;
        }
        pool
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_a_hit_each_second(seconds: u64) -> Timeline {
        let mut timeline = Timeline::default();
        for second in 0..seconds {
            timeline.at(Duration::from_secs(second)).hits += 1;
        }
        timeline
    }

    fn hits(timeline: &Timeline) -> u64 {
        timeline.slices.iter().map(|slice| slice.hits).sum()
    }

    #[test]
    fn a_long_run_keeps_its_requests_in_few_slices() {
        let timeline = with_a_hit_each_second(10_000);
        assert!((MAX_SLICES / 2..=MAX_SLICES).contains(&timeline.slices.len()));
        assert_eq!(hits(&timeline), 10_000);
    }

    #[test]
    fn runs_of_different_lengths_pool_on_the_longer_step() {
        let runs = [100, 1000, 10].map(with_a_hit_each_second);
        let pool = Timeline::pooled(runs.iter());
        assert_eq!(pool.step(), runs[1].step());
        assert_eq!(pool.slices[0].hits, 3 * runs[1].slices[0].hits);
        assert_eq!(hits(&pool), 1110);
    }
}
