//! `larder check`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::file_kind::{self, FileKind};
use super::output::{note, say};
use super::overrides::Overrides;
use crate::caching::Registry;
use crate::daemon::read_settings;
use crate::lab::plan::Plan;
use crate::lab::scenario::Scenario;
use crate::settings::{Document, FileError};

/// Check a node or scenario file. Exits with 2 and file:line: cause if it has a mistake
#[derive(Args)]
#[command(after_help = "Example:\n  larder check config/node.toml")]
pub struct Check {
    /// A node or scenario file
    file: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
}

/// What a file without a mistake holds.
struct Findings {
    summary: String,
    notices: Vec<String>,
}

impl Check {
    pub fn execute(self, registry: &Registry) -> Result<()> {
        let kinds = [FileKind::Node, FileKind::Scenario];
        let file = file_kind::expect(&kinds, &self.file, Scenario::document(&self.file))?;
        let findings = self.overrides.read(&file, |document| {
            if Scenario::is_one(document) {
                check_scenario(document, registry)
            } else {
                check_node(document, registry)
            }
        })?;
        findings.notices.iter().for_each(note);
        say(format!("{}: ok, {}", self.file.display(), findings.summary))
    }
}

fn check_scenario(document: &Document, registry: &Registry) -> Result<Findings, FileError> {
    let scenario = Scenario::new(document, registry)?;
    let locate = |fault| document.locate(fault);
    crate::lab::figures::check_columns(&scenario.columns).map_err(locate)?;
    for case in &scenario.cases {
        let plan = Plan::new(case).map_err(locate)?;
        plan.check(registry).map_err(locate)?;
    }
    let cases = scenario.cases.len();
    let routers = scenario.cases[0].network.graph.len();
    Ok(Findings {
        summary: format!("a scenario; cases: {cases}, routers: {routers}"),
        notices: scenario.notices,
    })
}

fn check_node(document: &Document, registry: &Registry) -> Result<Findings, FileError> {
    let settings = read_settings(document, registry)?;
    let strategy = &settings.cache.strategy;
    let capacity = settings.cache.capacity;
    let faces = settings.faces.len();
    Ok(Findings {
        summary: format!("a node; strategy: {strategy}, capacity: {capacity}, faces: {faces}"),
        notices: Vec::new(),
    })
}
