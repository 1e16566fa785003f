//! What `larder sim` and `larder testbed` have in common: reading a scenario, and reporting on it.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use indicatif::ProgressBar;

use super::file_kind::{self, FileKind};
use super::output::{Format, note, progress_bar, table};
use super::overrides::Overrides;
use crate::caching::Registry;
use crate::lab::results::Results;
use crate::lab::scenario::{Case, Scenario};
use crate::lab::{figures, report};
use crate::settings::Document;

#[derive(Args)]
pub struct Input {
    /// A scenario file, or the name of a shipped one
    #[arg(long_help = format!("A scenario file, or the name of a shipped one: {}", crate::lab::scenario::shipped::names().join(", ")))]
    pub scenario: PathBuf,
    /// Run these strategies in place of the file's strategies and variants
    #[arg(long = "strategy", value_name = "NAME", value_delimiter = ',')]
    pub strategies: Vec<String>,
    #[command(flatten)]
    pub overrides: Overrides,
}

impl Input {
    pub fn load(&self, registry: &Registry) -> Result<Scenario> {
        let parsed = Scenario::document(&self.scenario);
        let document = file_kind::expect(&[FileKind::Scenario], &self.scenario, parsed)?;
        self.load_from(document, registry)
    }

    pub fn load_from(&self, mut document: Document, registry: &Registry) -> Result<Scenario> {
        if !self.strategies.is_empty() {
            document.table.remove("variant");
            document.set_by_flag("--strategy", "strategies", self.strategies.clone().into())?;
        }
        let scenario = self.overrides.read(&document, |document| {
            let scenario = Scenario::new(document, registry)?;
            figures::check_columns(&scenario.columns).map_err(|fault| document.locate(fault))?;
            Ok(scenario)
        })?;
        scenario.notices.iter().for_each(note);
        Ok(scenario)
    }
}

#[derive(Args)]
pub struct Jobs {
    /// How many runs go on at once; all cores unless given
    #[arg(short, long)]
    jobs: Option<usize>,
}

impl Jobs {
    pub fn threads(&self) -> Result<rayon::ThreadPool> {
        let threads = rayon::ThreadPoolBuilder::new().num_threads(self.jobs.unwrap_or(0));
        Ok(threads.build()?)
    }
}

/// A bar for all the downloads of these cases.
pub fn progress_of<'a>(cases: impl Iterator<Item = &'a Case>) -> ProgressBar {
    let downloads = cases.map(|case| {
        (case.workload.warmup + case.workload.measured).saturating_mul(case.settings.seeds)
    });
    let all = downloads.fold(0, u64::saturating_add);
    progress_bar(all, "{wide_bar} {percent}%, {eta} left {msg}")
}

#[derive(Args)]
pub struct Output {
    #[command(flatten)]
    pub format: Format,
    /// Print CSV on standard output
    #[arg(long, conflicts_with = "json")]
    pub csv: bool,
    /// With --csv, print a row for each seed in place of the means
    #[arg(long, requires = "csv")]
    each_seed: bool,
    /// Also write report.html, results.json, CSV files and each plot as SVG into this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

impl Output {
    /// Fails before the work, not after it, if the folder cannot be made. Returns a bar for all the
    /// downloads.
    pub fn prepare(&self, scenario: &Scenario) -> Result<ProgressBar> {
        if let Some(folder) = &self.out {
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
        }
        Ok(progress_of(scenario.cases.iter()))
    }

    pub fn report(&self, scenario: &Scenario, results: &Results) -> Result<()> {
        // Each output is tried, so that neither a full disk nor a closed pipe loses the other.
        let saved = self.out.as_ref().map(|folder| {
            report::write_all(folder, scenario, results).map(|()| folder.join("report.html"))
        });
        if self.csv {
            let sheet = if self.each_seed {
                report::csv::seeds
            } else {
                report::csv::cases
            };
            std::io::stdout().write_all(&sheet(results)?)?;
            warnings(results).for_each(note);
        } else {
            self.format
                .print(results, |results| describe(scenario, results))?;
        }
        saved
            .transpose()?
            .inspect(|report| note(format_args!("\nwrote {}", report.display())));
        Ok(())
    }
}

fn warnings(results: &Results) -> impl Iterator<Item = String> {
    let line = |warning: &String| format!("warning: {}", warning.replace(char::is_control, " "));
    results.warnings.iter().map(line)
}

fn describe(scenario: &Scenario, results: &Results) -> String {
    let mut parts = vec![
        results.title.replace(char::is_control, " "),
        table(report::table(scenario, results)),
    ];
    parts.extend(report::testbed::tables(results).into_iter().map(table));
    parts.extend(warnings(results));
    parts.join("\n\n")
}
