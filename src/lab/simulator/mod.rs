//! The driver that runs real nodes in virtual time, over links with delay, bandwidth and loss.

mod agenda;
mod queue;
mod simulation;
mod wires;

use rayon::prelude::*;

use self::simulation::Simulation;
use super::measure::Sample;
use super::scenario::{Case, Scenario};
use crate::caching::{Fault, Registry};

/// Progress is reported after this many downloads: a few times a second.
const PROGRESS_STEP: u64 = 2048;

/// Runs each case with each of its seeds, on all cores. `progress` is told of the downloads that
/// have started since it last was.
pub fn run_all(
    scenario: &Scenario,
    registry: &Registry,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<Vec<Vec<Sample>>, Fault> {
    let run_seeds = |case: &Case| {
        let seeds = Vec::from_iter(case.seeds()).into_par_iter().with_max_len(1);
        seeds
            .map(|seed| run(case, seed, registry, progress))
            .collect()
    };
    let cases = scenario.cases.par_iter().with_max_len(1);
    cases.map(run_seeds).collect()
}

fn run(
    case: &Case,
    seed: u64,
    registry: &Registry,
    progress: &dyn Fn(u64),
) -> Result<Sample, Fault> {
    let mut simulation = Simulation::new(case, seed, registry)?;
    let mut reported = 0;
    while !simulation.applications.is_done() {
        simulation.step()?;
        if simulation.applications.started() >= reported + PROGRESS_STEP {
            reported += PROGRESS_STEP;
            progress(PROGRESS_STEP);
        }
    }
    progress(simulation.applications.started() - reported);
    Ok(simulation.sample())
}
