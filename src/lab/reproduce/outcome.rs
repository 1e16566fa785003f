//! What came of a paper's experiments, and the files that report it.

use std::path::Path;

use anyhow::{Context, Result};
use serde::Serialize;

use super::claim::Verdict;
use super::paper::{Exhibit, Form, Paper};
use super::study::Experiment;
use crate::lab::plot::Series;
use crate::lab::report::csv;
use crate::lab::report::page::{Page, Picture, file_stem, save};
use crate::lab::results::Results;

const CLAIM_HEADINGS: [&str; 4] = ["figure", "the paper says", "Larder gives", "verdict"];

/// A claim, and what the simulator gave.
#[derive(Serialize)]
pub struct Finding {
    pub figure: String,
    pub says: String,
    pub found: String,
    pub verdict: Verdict,
}

/// One experiment's part of the report.
struct Chapter {
    name: String,
    /// `None` if it was not run.
    results: Option<Results>,
    pictures: Vec<Picture>,
    /// Each picture's values, with a row of headings.
    tables: Vec<Vec<Vec<String>>>,
    /// Which of the paper's findings are its own.
    findings: std::ops::Range<usize>,
}

/// One paper's.
#[derive(Serialize)]
pub struct Outcome {
    pub paper: String,
    pub title: String,
    pub doi: String,
    pub form: Form,
    pub departures: Vec<String>,
    pub scaled_down: Vec<String>,
    pub claims: Vec<Finding>,
    #[serde(skip)]
    chapters: Vec<Chapter>,
}

/// A row for each curve, and a column for each value of the axis.
fn values_table(
    name: &str,
    has_axis: bool,
    curves: &[Series],
    decimals: usize,
) -> Vec<Vec<String>> {
    let mut xs: Vec<_> = curves
        .iter()
        .flat_map(|curve| &curve.points)
        .map(|p| p.x)
        .collect();
    xs.sort_by(f64::total_cmp);
    xs.dedup();
    let heading = |x: &f64| {
        if has_axis {
            x.to_string()
        } else {
            String::new()
        }
    };
    let mut rows = vec![
        std::iter::once(name.into())
            .chain(xs.iter().map(heading))
            .collect(),
    ];
    for curve in curves {
        let cell = |&x: &f64| match curve.points.iter().find(|point| point.x == x) {
            Some(point) => format!("{:.decimals$}", point.y.mean),
            None => "-".into(),
        };
        rows.push(
            std::iter::once(curve.label.clone())
                .chain(xs.iter().map(cell))
                .collect(),
        );
    }
    rows
}

fn claims_table(findings: &[Finding]) -> Vec<Vec<String>> {
    let cells = |finding: &Finding| {
        let cells = [
            &finding.figure,
            &finding.says,
            &finding.found,
            finding.verdict.words(),
        ];
        cells.map(String::from).into()
    };
    let headings = CLAIM_HEADINGS.map(String::from).into();
    std::iter::once(headings)
        .chain(findings.iter().map(cells))
        .collect()
}

impl Outcome {
    pub fn new(paper: &Paper, form: Form) -> Self {
        Self {
            paper: paper.name(),
            title: paper.title.clone(),
            doi: paper.doi.clone(),
            form,
            departures: paper.departures.clone(),
            scaled_down: paper.scaled_down.clone(),
            claims: Vec::new(),
            chapters: Vec::new(),
        }
    }

    /// `results` are `None` for an experiment that lacks a user's file.
    pub fn add(&mut self, experiment: &Experiment<'_>, results: Option<Results>) {
        let first_finding = self.claims.len();
        let mut pictures = Vec::new();
        let mut tables = Vec::new();
        for exhibit in &experiment.study.exhibits {
            let name = experiment.name_of(&exhibit.name);
            let (Ok(scenario), Some(results)) = (&experiment.scenario, &results) else {
                self.judge(experiment, exhibit, &[]);
                continue;
            };
            let curves = exhibit.curves(scenario, results);
            self.judge(experiment, exhibit, &curves);
            let has_axis = exhibit.x_title(experiment.study).is_some();
            tables.push(values_table(&name, has_axis, &curves, exhibit.decimals()));
            pictures.push(Picture {
                caption: name.clone(),
                name,
                drawing: exhibit.draw(experiment.study, scenario, results),
            });
        }
        self.chapters.push(Chapter {
            name: experiment.name_of(&experiment.study.name),
            results,
            pictures,
            tables,
            findings: first_finding..self.claims.len(),
        });
    }

    fn judge(&mut self, experiment: &Experiment<'_>, exhibit: &Exhibit, curves: &[Series]) {
        for claim in &exhibit.claims {
            let evidence = claim.judge(curves, exhibit.decimals());
            let verdict = match &evidence {
                Some(evidence) if evidence.holds => Verdict::Holds,
                Some(_) => Verdict::DoesNotHold,
                None => Verdict::NotRun,
            };
            let found = match (evidence, &experiment.scenario) {
                (Some(evidence), _) => evidence.found,
                (None, Err(missing)) => missing.clone(),
                (None, Ok(_)) => "this form has no value there".into(),
            };
            self.claims.push(Finding {
                figure: experiment.name_of(&exhibit.name),
                says: claim.says.clone(),
                found,
                verdict,
            });
        }
    }

    pub fn count(&self, verdict: Verdict) -> usize {
        self.claims
            .iter()
            .filter(|claim| claim.verdict == verdict)
            .count()
    }

    /// How many claims hold, in a sentence.
    pub fn tally(&self) -> String {
        format!(
            "In the {} form, {} claims hold, {} do not, and {} were not run.",
            self.form.key(),
            self.count(Verdict::Holds),
            self.count(Verdict::DoesNotHold),
            self.count(Verdict::NotRun)
        )
    }

    fn page(&self) -> String {
        let mut page = Page::new(&self.title);
        let version = env!("CARGO_PKG_VERSION");
        let cited = if self.doi.is_empty() {
            String::new()
        } else {
            format!("doi:{}, ", self.doi)
        };
        page.element(
            "p",
            &format!("{cited}simulated by Larder {version}. {}", self.tally()),
        );
        let notes = [
            ("What is scaled down", &self.scaled_down),
            (
                "What the paper leaves open, or does otherwise",
                &self.departures,
            ),
        ];
        for (heading, notes) in notes.into_iter().filter(|(_, notes)| !notes.is_empty()) {
            page.element("h2", heading);
            page.list(notes);
        }
        for chapter in &self.chapters {
            page.element("h2", &format!("Study: {}", chapter.name));
            if !chapter.findings.is_empty() {
                page.table(
                    "words",
                    &claims_table(&self.claims[chapter.findings.clone()]),
                );
            }
            page.pictures(&chapter.pictures);
            for table in &chapter.tables {
                page.table("numbers", table);
            }
        }
        page.finish()
    }

    /// Writes its report, each plot, and each study's figures into a folder of its own.
    fn write(&self, parent: &Path) -> Result<()> {
        let folder = &parent.join(&self.paper);
        std::fs::create_dir_all(folder)
            .with_context(|| format!("cannot make {}", folder.display()))?;
        save(folder, "report.html", self.page())?;
        save(folder, "claims.json", serde_json::to_vec_pretty(self)?)?;
        save(
            folder,
            "claims.csv",
            csv::encode(claims_table(&self.claims))?,
        )?;
        for chapter in &self.chapters {
            chapter
                .pictures
                .iter()
                .try_for_each(|picture| picture.save(folder))?;
            let Some(results) = &chapter.results else {
                continue;
            };
            let stem = format!("study-{}", file_stem(&chapter.name));
            save(folder, &format!("{stem}.csv"), csv::cases(results)?)?;
            save(folder, &format!("{stem}.seeds.csv"), csv::seeds(results)?)?;
            let flows = csv::parts(results, "flow", |row| &row.flows)?;
            save(folder, &format!("{stem}.flows.csv"), flows)?;
        }
        Ok(())
    }
}

/// Writes a folder for each paper, and a page with all their claims.
pub fn write_all(folder: &Path, outcomes: &[Outcome]) -> Result<()> {
    let mut page = Page::new("The papers' claims beside Larder's figures");
    for outcome in outcomes {
        outcome.write(folder)?;
        page.element("h2", &outcome.title);
        page.element("p", &outcome.tally());
        page.link(
            &format!("{}/report.html", outcome.paper),
            "Its plots, and what was scaled down",
        );
        page.table("words", &claims_table(&outcome.claims));
    }
    save(folder, "report.html", page.finish())
}
