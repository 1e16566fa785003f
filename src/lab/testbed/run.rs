//! Takes a testbed through one case: starts it, plays the events, and watches until the end.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout};
use tokio::time::{Instant, MissedTickBehavior};

use super::driver::Report;
use super::folder::{Platform, Testbed};
use super::process::Tie;
use super::readings::Readings;
use super::routers::WATCH_INTERVAL;
use super::{compose, files, local, programs, routers};
use crate::lab::measure::{Sample, Tally};
use crate::lab::plan::Plan;
use crate::lab::scenario::Case;

/// How often the programs' records are read, to see whether the run is over.
const PROGRAM_INTERVAL: Duration = Duration::from_millis(100);
/// A driver that is cut short has this long to read the routers that are left.
const LAST_REPORT_TIMEOUT: Duration = Duration::from_secs(15);
/// After this long, the user is told which programs the run is waiting for.
const PATIENCE: Duration = Duration::from_secs(15);
/// The figures that do not depend on a workload's requests.
pub const ROUTER_FIGURES: [&str; 3] = ["router_hit_ratio", "evictions", "duration_s"];

/// What a run tells the user while it goes on.
pub enum Progress {
    /// This many more of the workload's downloads have started.
    Downloads(u64),
    /// Only these programs keep the run from ending.
    WaitingFor(Vec<String>),
}

#[derive(Default)]
pub struct Outcome {
    pub sample: Sample,
    /// Why the figures are not to be trusted.
    pub warnings: Vec<String>,
    /// The routers that died, which ended the run early.
    pub dead: Vec<usize>,
}

/// The driver, as its output.
struct Workload {
    _process: Child,
    lines: Lines<BufReader<ChildStdout>>,
    downloads: u64,
}

impl Workload {
    async fn start(testbed: &mut Testbed) -> Result<Self> {
        let mut process = match testbed.platform {
            Platform::Local => local::start_driver(testbed, Tie::Attached)?,
            Platform::Compose => compose::follow_driver(testbed).await?,
        };
        let output = process.stdout.take().context("the driver has no output")?;
        Ok(Self {
            _process: process,
            lines: BufReader::new(output).lines(),
            downloads: 0,
        })
    }

    async fn next_report(&mut self) -> Result<Report> {
        let line = self.lines.next_line().await?;
        Ok(serde_json::from_str(
            &line.context("the driver has stopped")?,
        )?)
    }
}

struct Run<'a> {
    testbed: &'a Testbed,
    case: &'a Case,
    progress: &'a dyn Fn(Progress),
    workload: Option<Workload>,
    /// The workload's figures, once it has ended.
    measured: Option<Sample>,
    /// When the workload began, or without one the programs. Events count from here.
    began: Option<Instant>,
    /// The programs run for as long as these are kept.
    keepers: Vec<Child>,
    outcome: Outcome,
}

/// Runs the case to its end. The caller must take the testbed down, whatever comes of it.
pub async fn run(
    testbed: &mut Testbed,
    case: &Case,
    progress: &dyn Fn(Progress),
) -> Result<Outcome> {
    let _routers = routers::start(testbed, Tie::Attached).await?;
    routers::settle(testbed, &case.network, &Default::default(), &[]).await?;
    let workload = if case.has_workload() {
        Some(Workload::start(testbed).await?)
    } else {
        None
    };
    let mut run = Run {
        testbed,
        case,
        progress,
        workload,
        measured: None,
        began: None,
        keepers: Vec::new(),
        outcome: Outcome::default(),
    };
    if !case.has_workload() {
        run.begin()?;
    }
    run.watch().await?;
    run.finish().await
}

impl Run<'_> {
    fn begin(&mut self) -> Result<()> {
        self.began = Some(Instant::now());
        for program in &self.case.programs {
            let started = programs::start(self.testbed, program.clone(), Tie::Attached)?;
            self.keepers.push(started.keeper);
        }
        Ok(())
    }

    fn is_playing(&self) -> bool {
        self.workload.is_some() && self.measured.is_none()
    }

    /// The programs that the run waits for, and that have not ended.
    fn awaited(&self) -> Vec<String> {
        let records = programs::records(self.testbed).into_iter();
        records
            .filter(|record| !record.program.is_background && !record.state().has_ended())
            .map(|record| record.program.name)
            .collect()
    }

    /// Returns when the workload and the programs have ended, or a router has died.
    async fn watch(&mut self) -> Result<()> {
        let mut plan = Plan::new(self.case)?;
        let mut stages = &self.case.network.stages[1..];
        let mut watches = tokio::time::interval(WATCH_INTERVAL);
        watches.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut reminder = Some(Instant::now() + PATIENCE);
        while self.outcome.dead.is_empty() && (self.is_playing() || !self.awaited().is_empty()) {
            let next_stage = self.began.zip(stages.first());
            let next_stage = next_stage.map(|(began, stage)| began + stage.from);
            let is_playing = self.is_playing();
            tokio::select! {
                report = next_report(&mut self.workload), if is_playing => self.on_report(report?)?,
                _ = watches.tick() => self.outcome.dead = routers::dead(self.testbed).await?,
                () = sleep_until(next_stage) => {
                    plan.enter(&stages[0]);
                    stages = &stages[1..];
                    files::write_routers(self.testbed, self.case, &plan)?;
                    routers::reload(self.testbed).await?;
                }
                () = sleep_until(reminder), if !is_playing => {
                    reminder = None;
                    (self.progress)(Progress::WaitingFor(self.awaited()));
                }
                () = tokio::time::sleep(PROGRAM_INTERVAL), if !is_playing => {}
            }
        }
        Ok(())
    }

    fn on_report(&mut self, report: Report) -> Result<()> {
        match report {
            Report::Started(downloads) => {
                if self.began.is_none() {
                    self.begin()?;
                }
                if let Some(workload) = &mut self.workload {
                    let new = downloads.saturating_sub(workload.downloads);
                    workload.downloads = downloads;
                    (self.progress)(Progress::Downloads(new));
                }
            }
            Report::Warning(warning) => self.outcome.warnings.push(warning),
            Report::Silent(routers) => self.warn_of_silence(&routers),
            Report::Finished(sample) => self.measured = Some(*sample),
            Report::Failed(cause) => bail!("{cause}"),
        }
        Ok(())
    }

    fn warn_of_silence(&mut self, routers: &[usize]) {
        for &router in routers
            .iter()
            .filter(|&&each| each < self.testbed.names.len())
        {
            let label = self.testbed.label(router);
            let warning = format!("router {label} did not answer, so its counters are left out");
            self.outcome.warnings.push(warning);
        }
    }

    async fn finish(mut self) -> Result<Outcome> {
        let lasted = self.began.map(|began| began.elapsed()).unwrap_or_default();
        // A driver that has not begun is still waiting for the dead router, and has nothing.
        if self.is_playing() && self.began.is_some() {
            routers::cut_workload_short(self.testbed).await?;
            _ = tokio::time::timeout(LAST_REPORT_TIMEOUT, self.hear_the_driver_out()).await;
        }
        let has_requests = |sample: &Sample| sample.figures.get("requests") > Some(&0.0);
        self.outcome.sample = match self.measured.take().filter(has_requests) {
            Some(sample) => sample,
            None => self.routers_sample(lasted).await,
        };
        self.outcome.dead = routers::dead(self.testbed).await?;
        for &router in self.outcome.dead.iter().rev() {
            let label = self.testbed.label(router);
            let seconds = lasted.as_secs_f64();
            let warning = format!("router {label} died, which ended the run after {seconds:.1} s");
            self.outcome.warnings.insert(0, warning);
        }
        // Before the routers go, so that no program fails for the loss of its connection.
        programs::stop_all(self.testbed).await?;
        Ok(self.outcome)
    }

    async fn hear_the_driver_out(&mut self) -> Result<()> {
        while self.is_playing() {
            let report = next_report(&mut self.workload).await?;
            self.on_report(report)?;
        }
        Ok(())
    }

    /// What the routers have counted since they started, for a run without measured requests.
    async fn routers_sample(&self, lasted: Duration) -> Sample {
        let readings = Readings::take(&routers::pages(self.testbed)).await;
        let counted = readings.since(&Readings::default());
        let mut sample = Sample::from_outside(self.case, &mut Tally::new(0), &counted);
        readings.blank_silent(&mut sample);
        let figures = &mut sample.figures;
        figures.retain(|name, _| ROUTER_FIGURES.contains(&name.as_str()));
        figures.insert("duration_s".into(), lasted.as_secs_f64());
        sample
    }
}

async fn next_report(workload: &mut Option<Workload>) -> Result<Report> {
    let workload = workload.as_mut().context("there is no workload")?;
    workload.next_report().await
}

/// Never returns without a time.
async fn sleep_until(time: Option<Instant>) {
    match time {
        Some(time) => tokio::time::sleep_until(time).await,
        None => std::future::pending().await,
    }
}
