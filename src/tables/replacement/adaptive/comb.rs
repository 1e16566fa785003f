//! Samples of a table that are spread evenly over it, and move on by one place each time.
//!
//! Neighbouring slots were filled at about the same time, so a sample must not be a run of them.
//! Random slots would each cost a trip to memory. A comb's teeth read on where they left off.

use rand::RngExt;

use crate::tables::Random;

/// The gap between the teeth is shortened by up to one part in so many. With a fixed gap, each
/// place would always meet the same rivals, which costs 0.003 of hit ratio on a real trace.
const PLAY: usize = 4;

/// It has at least so many teeth, or one for each place of a smaller table.
#[derive(Default)]
pub struct Comb<const TEETH: usize> {
    first: usize,
    /// The distance between two teeth, until the comb has swept the table.
    gap: usize,
}

impl<const TEETH: usize> Comb<TEETH> {
    #[inline]
    fn widest_gap(places: usize) -> usize {
        (places / TEETH).max(1)
    }

    /// So many samples in a row hold a whole sweep, and so every place.
    #[inline]
    pub fn samples_for_all(places: usize) -> usize {
        2 * Self::widest_gap(places) - 1
    }

    #[inline]
    pub fn next_sample(
        &mut self,
        places: usize,
        random: &mut Random,
    ) -> impl Iterator<Item = usize> + use<TEETH> {
        let widest = Self::widest_gap(places);
        self.first += 1;
        if self.first >= self.gap.min(widest) {
            self.first = 0;
            self.gap = widest - random.random_range(0..=widest / PLAY);
        }
        let gap = self.gap;
        let teeth = std::iter::successors(Some(self.first), move |tooth| Some(tooth + gap));
        teeth.take_while(move |&tooth| tooth < places)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::SeedableRng;

    use super::*;

    #[test]
    fn enough_samples_in_a_row_cover_every_place() {
        let mut random = Random::seed_from_u64(1);
        let mut comb = Comb::<4>::default();
        for places in [0, 3, 7, 8, 103, 103, 103, 9] {
            let samples = 0..Comb::<4>::samples_for_all(places);
            let seen = samples.flat_map(|_| comb.next_sample(places, &mut random));
            assert_eq!(BTreeSet::from_iter(seen), BTreeSet::from_iter(0..places));
        }
    }
}
