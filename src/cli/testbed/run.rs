//! `larder testbed run`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use tempfile::TempDir;

use super::options::Place;
use crate::cli::experiment::Output;
use crate::cli::output::note;
use crate::cli::signals::Stop;
use crate::lab::measure::Sample;
use crate::lab::outcomes::ProgramOutcome;
use crate::lab::results::Results;
use crate::lab::scenario::{Case, Scenario};
use crate::lab::testbed::lifecycle::{self, Blueprint};
use crate::lab::testbed::run::Progress;
use crate::lab::testbed::{self, logs, overview};

/// A user who asks for more than this may not know that a testbed runs in real time.
const LONG_RUN_S: f64 = 600.0;
/// Where logs are kept when there is no --out.
const LOG_FOLDER: &str = "larder-logs";

/// The runs of one scenario, and what has come of them so far.
struct Series<'a> {
    place: &'a Place,
    stop: Stop,
    bar: ProgressBar,
    log_folder: PathBuf,
    has_one_run: bool,
    /// Each case's runs.
    samples: Vec<Vec<Sample>>,
    warnings: Vec<String>,
    applications: Vec<ProgramOutcome>,
    /// Why the rest of the runs is not made, although there is something to report.
    cut_short: Option<String>,
}

pub async fn run(scenario: &Scenario, place: &Place, output: &Output) -> Result<()> {
    let has_work = |case: &Case| {
        case.has_workload() || case.programs.iter().any(|program| !program.is_background)
    };
    ensure!(
        scenario.cases.iter().all(has_work),
        "there is no workload and no application to wait for; `larder testbed up` starts the \
         routers and leaves them running"
    );
    warn_if_long(scenario);
    let out = output.out.as_ref();
    let mut series = Series {
        place,
        stop: Stop::listen()?,
        bar: output.prepare(scenario)?,
        log_folder: out.map_or(LOG_FOLDER.into(), |out| out.join("logs")),
        has_one_run: matches!(&scenario.cases[..], [case] if case.settings.seeds == 1),
        samples: Vec::new(),
        warnings: Vec::new(),
        applications: Vec::new(),
        cut_short: None,
    };
    series.run_all(scenario).await?;
    series.bar.finish_and_clear();

    let mut results = Results::new(scenario, place.on.word(), &series.samples);
    results.warnings = series.warnings;
    results.applications = series.applications;
    output.report(scenario, &results)?;
    if let Some(cause) = series.cut_short {
        bail!("{cause}");
    }
    match results.applications.iter().find(|each| each.has_failed()) {
        Some(failed) => bail!(
            "application {} failed; see {}",
            failed.name,
            failed.log.display()
        ),
        None => Ok(()),
    }
}

fn warn_if_long(scenario: &Scenario) {
    let cases = scenario.cases.iter().filter(|case| case.has_workload());
    let seconds: f64 = cases
        .map(|case| case.workload.duration().as_secs_f64() * case.settings.seeds as f64)
        .sum();
    if seconds > LONG_RUN_S {
        note(format_args!(
            "in real time this takes {:.1} hours; --set workload.rate=1000 or --set seeds=1 \
             would shorten it",
            seconds / 3600.0
        ));
    }
}

impl Series<'_> {
    async fn run_all(&mut self, scenario: &Scenario) -> Result<()> {
        for case in &scenario.cases {
            self.bar
                .set_message(case.label.replace(char::is_control, " "));
            if !case.has_workload() {
                self.bar.finish_and_clear();
            }
            let mut samples = Vec::new();
            for seed in case.seeds() {
                samples.push(self.run_one(case, seed).await?);
                if self.cut_short.is_some() {
                    break;
                }
            }
            self.samples.push(samples);
            if self.cut_short.is_some() {
                break;
            }
        }
        Ok(())
    }

    async fn run_one(&mut self, case: &Case, seed: u64) -> Result<Sample> {
        let folder = tempfile::Builder::new().prefix("larder-").tempdir()?;
        let blueprint = Blueprint {
            case,
            seed,
            platform: self.place.on,
            image: self.place.image.clone(),
            has_routing: !case.programs.is_empty(),
        };
        let mut testbed = lifecycle::generate(blueprint, folder.path()).await?;
        let progress = |progress| show(&self.bar, progress);
        let outcome = tokio::select! {
            biased;
            () = self.stop.requested() => None,
            outcome = testbed::run::run(&mut testbed, case, &progress) => Some(outcome),
        };
        let stopped = lifecycle::down(&mut testbed).await;
        let mut applications = overview::program_outcomes(&testbed);

        let has_gone_wrong = outcome.as_ref().is_some_and(|outcome| match outcome {
            Ok(outcome) => !outcome.dead.is_empty(),
            Err(_) => true,
        });
        let mut kept_in = None;
        if has_gone_wrong || !applications.is_empty() {
            kept_in = self.keep_logs(folder, seed);
        }
        if let Some(logs) = &kept_in {
            self.bar
                .suspend(|| note(format_args!("the logs are in {}", logs.display())));
        }
        let outcome = outcome.context("interrupted")??;
        stopped?;

        let run_name = format!("{}, seed {seed}: ", case.label);
        let run_name = if self.has_one_run { "" } else { &run_name };
        let warnings = outcome.warnings.iter();
        self.warnings
            .extend(warnings.map(|warning| format!("{run_name}{warning}")));
        for application in &mut applications {
            application.case = Some(case.label.clone());
            application.seed = Some(seed);
            let file = application.log.strip_prefix(&testbed.folder)?;
            application.log = kept_in.clone().unwrap_or_default().join(file);
        }
        self.applications.extend(applications);
        if let Some(&router) = outcome.dead.first() {
            self.cut_short = Some(format!("router {} died", testbed.label(router)));
        }
        Ok(outcome.sample)
    }

    /// Returns where a run's logs are now, if it has any.
    fn keep_logs(&self, folder: TempDir, seed: u64) -> Option<PathBuf> {
        let case = self.samples.len() + 1;
        let own = format!("case-{case}-seed-{seed}");
        let to = if self.has_one_run {
            self.log_folder.clone()
        } else {
            self.log_folder.join(own)
        };
        match logs::copy_all(folder.path(), &to) {
            Ok(copied) => (copied > 0).then_some(to),
            Err(error) => {
                note(format_args!("cannot write to {}: {error}", to.display()));
                Some(folder.keep())
            }
        }
    }
}

fn show(bar: &ProgressBar, progress: Progress) {
    match progress {
        Progress::Downloads(downloads) => bar.inc(downloads),
        Progress::WaitingFor(names) => bar.suspend(|| {
            note(format_args!(
                "waiting for {} to end; one that never does needs `background = true` or `stop_s`",
                names.join(", ")
            ));
        }),
    }
}
