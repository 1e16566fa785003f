//! `larder reproduce`.

use std::collections::HashSet;
use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use rayon::ThreadPool;

use super::experiment::{Jobs, progress_of};
use super::output::{Format, note};
use crate::caching::Registry;
use crate::lab::reproduce::{self, Cost, Experiment, Form, Outcome, Paper, UsersFiles};
use crate::lab::results::Results;
use crate::lab::simulator;
use crate::settings::{Fault, unknown_word};

const EXAMPLES: &str = "Examples:
  larder reproduce --out papers
  larder reproduce pb-ncc --maps rocketfuel --out papers
  larder reproduce cluster-gain --full --study threshold";

/// Run the evaluations of the schemes' papers, and check each of their claims
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Reproduce {
    /// pf-cluster, pb-ncc, cluster-gain, ppcs, csc, or a file like theirs; all five unless given
    paper: Option<PathBuf>,
    /// Write a report, each plot as SVG, and CSV files into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Run the scaled-down form, of a minute or two a paper. This is the default
    #[arg(long)]
    quick: bool,
    /// Run at the paper's own scale, as far as that is possible. It takes hours
    #[arg(long, conflicts_with = "quick")]
    full: bool,
    /// Run only these of the paper's studies
    #[arg(long, value_name = "NAME", value_delimiter = ',', requires = "paper")]
    study: Vec<String>,
    /// For pb-ncc: a folder with Rocketfuel's maps of Ebone, Telstra, Abovenet and Sprintlink
    #[arg(long, value_name = "DIR")]
    maps: Option<PathBuf>,
    /// For pb-ncc: a trace of requests, in place of the paper's YouTube trace
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    jobs: Jobs,
}

fn text(outcomes: &[Outcome]) -> String {
    let mut text = String::new();
    for outcome in outcomes {
        _ = writeln!(text, "{}\n", outcome.title);
        for claim in &outcome.claims {
            let verdict = claim.verdict.words();
            _ = writeln!(text, "{verdict:<15}{}: {}", claim.figure, claim.says);
            _ = writeln!(text, "{:<17}{}", "", claim.found);
        }
        _ = writeln!(text, "\n{}", outcome.tally());
        for line in &outcome.scaled_down {
            _ = writeln!(text, "Scaled down: {line}");
        }
        text.push('\n');
    }
    let is_unprintable = |character: char| character.is_control() && character != '\n';
    text.trim_end().replace(is_unprintable, " ")
}

impl Reproduce {
    fn form(&self) -> Form {
        if self.full { Form::Full } else { Form::Quick }
    }

    fn experiments<'a>(
        &self,
        paper: &'a Paper,
        registry: &Registry,
    ) -> Result<Vec<Experiment<'a>>> {
        let files = UsersFiles {
            maps: self.maps.clone(),
            trace: self.trace.clone(),
        };
        let mut experiments = Experiment::all(paper, &files, registry)?;
        let mut known: Vec<_> = experiments.iter().map(Experiment::study_name).collect();
        known.dedup();
        if let Some(name) = self
            .study
            .iter()
            .find(|name| !known.contains(&name.as_str()))
        {
            return Err(Fault::at("--study", unknown_word("study", name, &known)).into());
        }
        if !self.study.is_empty() {
            experiments.retain(|each| self.study.iter().any(|name| name == each.study_name()));
        }
        Ok(experiments)
    }

    /// Says what was read from the user's files, and what the runs will take.
    fn announce(&self, paper: &Paper, experiments: &[Experiment<'_>], jobs: usize) {
        let mut said = HashSet::new();
        let notices = experiments.iter().flat_map(|each| &each.notices);
        notices.filter(|&notice| said.insert(notice)).for_each(note);
        let cost = Cost::of(experiments).in_words(jobs);
        let form = self.form().key();
        note(format_args!("{}, {form} form: {cost}", paper.name()));
    }

    fn run(
        &self,
        paper: &Paper,
        experiments: &[Experiment<'_>],
        registry: &Registry,
        threads: &ThreadPool,
    ) -> Result<Outcome> {
        let scenarios = experiments.iter().flat_map(|each| &each.scenario);
        let bar = progress_of(scenarios.flat_map(|scenario| &scenario.cases));
        let mut outcome = Outcome::new(paper, self.form());
        for experiment in experiments {
            bar.set_message(format!("{}, {}", paper.name(), experiment.study_name()));
            let mut results = None;
            if let Ok(scenario) = &experiment.scenario {
                let run = || simulator::run_all(scenario, registry, &|count| bar.inc(count));
                results = Some(Results::new(scenario, "sim", &threads.install(run)?));
            }
            outcome.add(experiment, results);
        }
        Ok(outcome)
    }

    pub fn execute(self, registry: &Registry) -> Result<()> {
        let paths = match &self.paper {
            Some(path) => vec![path.clone()],
            None => reproduce::shipped_names()
                .into_iter()
                .map(Into::into)
                .collect(),
        };
        let papers = paths.iter().map(|path| Paper::load(path, self.form()));
        let papers: Vec<_> = papers.collect::<Result<_, _>>()?;
        let planned = papers.iter().map(|paper| self.experiments(paper, registry));
        let planned: Vec<_> = planned.collect::<Result<_>>()?;
        if let Some(folder) = &self.out {
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
        }
        let threads = self.jobs.threads()?;
        for (paper, experiments) in papers.iter().zip(&planned) {
            self.announce(paper, experiments, threads.current_num_threads());
        }
        let mut outcomes = Vec::new();
        let mut saved = Ok(());
        for (paper, experiments) in papers.iter().zip(planned) {
            outcomes.push(self.run(paper, &experiments, registry, &threads)?);
            // After each paper, so that a long run that is stopped leaves what it has finished.
            if let Some(folder) = &self.out {
                saved = reproduce::write_all(folder, &outcomes);
            }
        }
        self.format.print(&outcomes, |outcomes| text(outcomes))?;
        saved?;
        if let Some(folder) = &self.out {
            note(format_args!(
                "\nwrote {}",
                folder.join("report.html").display()
            ));
        }
        Ok(())
    }
}
