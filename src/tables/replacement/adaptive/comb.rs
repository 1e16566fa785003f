//! Samples of a table that are spread evenly over it, and move on by one place each time.
//!
//! Neighbouring places were filled at about the same time, so a sample must not be a run of them.
//! Random places would each cost a trip to memory. A comb's teeth read on where they left off.

/// It has at least so many teeth, or one for each place of a smaller table.
#[derive(Default)]
pub struct Comb<const TEETH: usize> {
    first: usize,
}

impl<const TEETH: usize> Comb<TEETH> {
    /// The distance between two teeth. So many samples in a row cover the whole table.
    #[inline]
    pub fn gap(places: usize) -> usize {
        (places / TEETH).max(1)
    }

    #[inline]
    pub fn next_sample(&mut self, places: usize) -> impl Iterator<Item = usize> + use<TEETH> {
        let gap = Self::gap(places);
        self.first += 1;
        if self.first >= gap {
            self.first = 0;
        }
        let teeth = std::iter::successors(Some(self.first), move |tooth| Some(tooth + gap));
        teeth.take_while(move |&tooth| tooth < places)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_in_a_row_cover_each_place_once() {
        let mut comb = Comb::<4>::default();
        for places in [0, 3, 7, 8, 103, 9] {
            let samples = (0..Comb::<4>::gap(places)).map(|_| comb.next_sample(places));
            let mut seen: Vec<_> = samples.flatten().collect();
            seen.sort_unstable();
            assert_eq!(seen, Vec::from_iter(0..places));
        }
    }
}
