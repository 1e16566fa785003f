//! `larder sim`.

use anyhow::Result;
use clap::Args;

use super::experiment::{Input, Jobs, Output};
use crate::caching::Registry;
use crate::lab::results::Results;
use crate::lab::simulator;

const EXAMPLES: &str = "Examples:
  larder sim tree
  larder sim my.toml --out report
  larder sim tree --strategy lcd,pb-ncc --set 'sweep.cache.capacity=[25,50,100]'";

/// Run a scenario on real nodes in virtual time
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Sim {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    jobs: Jobs,
}

impl Sim {
    pub fn execute(self, registry: &Registry) -> Result<()> {
        let scenario = self.input.load(registry)?;
        if scenario.cases.iter().any(|case| !case.programs.is_empty()) {
            super::output::note("only `larder testbed` runs a scenario's applications");
        }
        let bar = self.output.prepare(&scenario)?;
        let threads = self.jobs.threads()?;
        let samples = threads
            .install(|| simulator::run_all(&scenario, registry, &|downloads| bar.inc(downloads)))?;
        bar.finish_and_clear();
        self.output
            .report(&scenario, &Results::new(&scenario, "sim", &samples))
    }
}
