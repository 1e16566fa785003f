//! `larder sim`.

use anyhow::Result;
use clap::Args;

use super::experiment::{Input, Output};
use crate::caching::Registry;
use crate::lab::results::Results;
use crate::lab::simulator;

/// Run a scenario on real nodes in virtual time
#[derive(Args)]
#[command(
    after_help = "Examples:\n  larder sim tree\n  larder sim my.toml --out report\n  larder sim tree --strategy lcd,pb-ncc --set 'sweep.cache.capacity=[25,50,100]'"
)]
pub struct Sim {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Output,
    /// How many runs go on at once; all cores unless given
    #[arg(short, long)]
    jobs: Option<usize>,
}

impl Sim {
    pub fn execute(self, registry: &Registry) -> Result<()> {
        let scenario = self.input.load(registry)?;
        if scenario.cases.iter().any(|case| !case.programs.is_empty()) {
            super::output::note("only `larder testbed` runs a scenario's applications");
        }
        let bar = self.output.prepare(&scenario)?;
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(self.jobs.unwrap_or(0))
            .build()?;
        let samples = threads
            .install(|| simulator::run_all(&scenario, registry, &|downloads| bar.inc(downloads)))?;
        bar.finish_and_clear();
        self.output
            .report(&scenario, &Results::new(&scenario, "sim", &samples))
    }
}
