//! What a paper's experiments will take, to be said before they start.

use super::study::Experiment;

/// The requests that one core simulates in a second: at the fastest on a small tree, and at the
/// slowest where adverts flood a large mesh.
const REQUESTS_A_SECOND: [f64; 2] = [150_000.0, 15_000.0];
/// A time is given in the next larger unit once it is this many of them.
const FEWEST_OF_A_UNIT: f64 = 2.0;

#[derive(Debug, Default, PartialEq)]
pub struct Cost {
    /// One for each seed of each case.
    pub(super) runs: u64,
    /// With those of the warm-ups, and with one for each chunk.
    pub(super) requests: f64,
}

fn time_in_words(seconds: f64) -> String {
    let units = [(3600.0, "hours"), (60.0, "minutes")];
    let fits = |(length, _): &(f64, _)| seconds >= FEWEST_OF_A_UNIT * length;
    let (length, unit) = units.into_iter().find(fits).unwrap_or((1.0, "s"));
    format!("{:.0} {unit}", (seconds / length).max(1.0))
}

impl Cost {
    pub fn of(experiments: &[Experiment<'_>]) -> Self {
        let mut cost = Self::default();
        let scenarios = experiments.iter().flat_map(|each| &each.scenario);
        for case in scenarios.flat_map(|scenario| &scenario.cases) {
            let downloads = case.workload.warmup as f64 + case.workload.measured as f64;
            let chunks = case.settings.workload.chunks.unwrap_or(1);
            cost.runs += case.settings.seeds;
            cost.requests += downloads * f64::from(chunks) * case.settings.seeds as f64;
        }
        cost
    }

    /// `jobs` is the number of runs that go on at once.
    pub fn in_words(&self, jobs: usize) -> String {
        let time = |speed| time_in_words(self.requests / speed / jobs as f64);
        let [least, most] = REQUESTS_A_SECOND.map(time);
        format!(
            "{} runs, {jobs} at a time, with {:.1} million requests in all; \
             expect {least} to {most}",
            self.runs,
            self.requests / 1e6
        )
    }
}
