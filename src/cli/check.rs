//! `larder check`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use super::file_kind::{self, FileKind};
use super::output::{note, say};
use super::overrides::{self, Overrides};
use crate::caching::Registry;
use crate::daemon::read_settings;
use crate::lab::plan::Plan;
use crate::lab::scenario::Scenario;
use crate::settings::{Document, Fault, FileError, nfd, text};

const EXAMPLES: &str = "\
Examples:
  larder check config/node.toml
  larder check /etc/ndn/nfd.conf > node.toml     the settings that match NFD's";

/// Check a node or scenario file, or translate an nfd.conf. Exits with 2 on a mistake
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Check {
    /// A node's file, a scenario, or NFD's file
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
        let parsed = Scenario::document(&self.file);
        if FileKind::of(&self.file, &parsed) == Some(FileKind::Nfd) {
            return self.translate();
        }
        let kinds = [FileKind::Node, FileKind::Scenario];
        let file = file_kind::expect(&kinds, &self.file, parsed)?;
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

    fn translate(&self) -> Result<()> {
        if !self.overrides.is_empty() {
            let cause = "it does not apply to NFD's file; give it to `larder run`";
            return Err(Fault::at(overrides::FLAG, cause).into());
        }
        let translation = nfd::read(&self.file, &text::read(&self.file)?)?;
        say(translation.to_string().trim_end())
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
