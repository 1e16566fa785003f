//! `larder testbed`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};

use super::experiment::{Input, Output};
use super::output::{note, say};
use super::signals::Stop;
use crate::caching::Registry;
use crate::lab::results::Results;
use crate::lab::scenario::Scenario;
use crate::lab::testbed::{self, Platform};

const DEFAULT_FOLDER: &str = "larder-testbed";
const LONG_RUN_S: f64 = 600.0;

/// Run a scenario on real daemons: processes on loopback, or containers
#[derive(Args)]
#[command(
    after_help = "Examples:\n  larder testbed run seven-routers --on local\n  larder testbed up seven-routers --on compose --strategy csc\n  larder testbed down"
)]
pub struct Testbed {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Run every case, report as the simulator does, and leave nothing behind
    Run {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        place: Place,
        #[command(flatten)]
        output: Output,
    },
    /// Write the node files of the first case, and with --on compose its compose.yaml
    Generate(Setup),
    /// Generate the first case, start it, and leave it running
    Up(Setup),
    /// Stop what `up` has started
    Down {
        /// The testbed's folder
        #[arg(long, default_value = DEFAULT_FOLDER)]
        dir: PathBuf,
    },
    /// The process that holds a testbed's consumers and producers.
    #[command(hide = true)]
    Drive { folder: PathBuf },
}

#[derive(Args)]
pub struct Place {
    /// Where the routers run
    #[arg(long, value_name = "PLATFORM", default_value = "local")]
    pub on: Platform,
    /// The image for --on compose. Without it, one is made of this very program
    #[arg(long)]
    pub image: Option<String>,
}

#[derive(Args)]
struct Setup {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    place: Place,
    /// The testbed's folder
    #[arg(long, alias = "out", default_value = DEFAULT_FOLDER)]
    dir: PathBuf,
}

impl Setup {
    fn generate(self, registry: &Registry) -> Result<testbed::Testbed> {
        let scenario = self.input.load(registry)?;
        let case = &scenario.cases[0];
        let testbed = testbed::Testbed::generate(
            case,
            case.settings.first_seed,
            self.place.on,
            self.place.image,
            &self.dir,
        )?;
        say(format_args!(
            "wrote {} routers with {} to {}",
            case.network.graph.len(),
            case.settings.cache.strategy,
            self.dir.display()
        ))?;
        if !case.settings.events.is_empty() {
            note("only `larder testbed run` plays a scenario's events");
        }
        Ok(testbed)
    }
}

impl Testbed {
    pub async fn execute(self, registry: &Registry) -> Result<()> {
        match self.action {
            Action::Run {
                input,
                place,
                output,
            } => run(&input.load(registry)?, &place, &output).await,
            Action::Generate(setup) => setup.generate(registry).map(drop),
            Action::Up(setup) => {
                let (mut stop, mut testbed) = (Stop::listen()?, setup.generate(registry)?);
                match stop.unless_requested(testbed.up()).await {
                    Ok(hints) => say(hints),
                    failed => testbed.down().await.and(failed.map(drop)),
                }
            }
            Action::Down { dir } => testbed::Testbed::open(&dir)?.down().await,
            Action::Drive { folder } => {
                let mut stop = Stop::listen()?;
                tokio::select! {
                    () = stop.requested() => Ok(()),
                    outcome = testbed::driver::drive(&folder, registry) => outcome,
                }
            }
        }
    }
}

pub async fn run(scenario: &Scenario, place: &Place, output: &Output) -> Result<()> {
    let seconds: f64 = scenario
        .cases
        .iter()
        .map(|case| case.workload.duration().as_secs_f64() * case.settings.seeds as f64)
        .sum();
    if seconds > LONG_RUN_S {
        note(format_args!(
            "in real time this takes {:.1} hours; --set workload.rate=1000 or --set seeds=1 would shorten it",
            seconds / 3600.0
        ));
    }
    if scenario.cases.iter().any(|case| {
        case.network
            .graph
            .links
            .iter()
            .any(|link| link.bits_per_second.is_some())
    }) {
        note("a testbed's links have the scenario's delay and loss, but not its bandwidth");
    }
    let (mut stop, bar, mut samples) = (Stop::listen()?, output.prepare(scenario)?, Vec::new());
    for case in &scenario.cases {
        bar.set_message(case.label.replace(char::is_control, " "));
        let mut runs = Vec::new();
        for seed in case.seeds() {
            let folder = tempfile::Builder::new().prefix("larder-").tempdir()?;
            let mut testbed = testbed::Testbed::generate(
                case,
                seed,
                place.on,
                place.image.clone(),
                folder.path(),
            )?;
            let sample = stop
                .unless_requested(testbed.run(case, &|downloads| bar.inc(downloads)))
                .await;
            let stopped = testbed.down().await;
            runs.push(sample.and_then(|sample| stopped.map(|()| sample))?);
        }
        samples.push(runs);
    }
    bar.finish_and_clear();
    output.report(
        scenario,
        &Results::new(
            scenario,
            if place.on == Platform::Local {
                "local"
            } else {
                "compose"
            },
            &samples,
        ),
    )
}
