//! Bursts: a download that repeats a recent one, as real requests often do.

use std::collections::VecDeque;

use rand::RngExt;
use rand_distr::Exp1;

use super::settings::WorkloadSettings;
use crate::settings::Fault;
use crate::tables::Random;

/// So many mean gaps of downloads are kept; one repeat in 20,000 would reach further back.
const GAPS_KEPT: f64 = 10.0;
/// This bounds what is kept, at some 160 MB.
const LONGEST_GAP: f64 = 1e6;

/// What was downloaded lately, and how likely it is to be downloaded again.
#[derive(Debug, Clone)]
pub struct Bursts<T> {
    /// The share of downloads that are repeats.
    share: f64,
    /// The mean number of downloads between a repeat and the one that it repeats.
    mean_gap: f64,
    /// The latest first.
    recent: VecDeque<T>,
}

impl<T: Copy> Bursts<T> {
    pub fn new(settings: &WorkloadSettings) -> Result<Self, Fault> {
        Fault::check("bursts", settings.bursts, 0.0..=0.99)?;
        Fault::check("burst_gap", settings.burst_gap, 1.0..=LONGEST_GAP)?;
        if settings.bursts > 0.0 && settings.trace.is_some() {
            return Err(Fault::at(
                "bursts",
                "a trace is replayed as it is, with its own bursts",
            ));
        }
        Ok(Self {
            share: settings.bursts,
            mean_gap: settings.burst_gap,
            recent: VecDeque::new(),
        })
    }

    /// The next download: a repeat, or else what `draw` gives.
    pub fn next(&mut self, random: &mut Random, draw: impl FnOnce(&mut Random) -> T) -> T {
        if self.share == 0.0 {
            return draw(random);
        }
        let gap = random.sample::<f64, _>(Exp1) * self.mean_gap;
        let next = match self.recent.get(gap as usize) {
            Some(&earlier) if random.random_bool(self.share) => earlier,
            _ => draw(random),
        };
        self.recent.push_front(next);
        self.recent.truncate((self.mean_gap * GAPS_KEPT) as usize);
        next
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn the_share_of_repeats_is_as_set() {
        let settings = WorkloadSettings {
            bursts: 0.6,
            ..WorkloadSettings::default()
        };
        let mut bursts = Bursts::new(&settings).unwrap();
        let mut random = Random::seed_from_u64(1);
        let is_repeat = |&number: &u32| bursts.next(&mut random, |_| number) != number;
        let repeats = (0..20_000).filter(is_repeat).count();
        assert!((11_700..12_300).contains(&repeats), "{repeats}");
    }
}
