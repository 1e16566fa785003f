//! `larder check`, and the settings that any command may give on its command line.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use toml::Value;

use super::output::{note, say};
use crate::caching::{Fault, Registry};
use crate::daemon::read_settings;
use crate::lab::plan::Plan;
use crate::lab::scenario::Scenario;
use crate::settings::Document;

#[derive(Args, Clone, Default)]
pub struct Overrides {
    /// Change a setting of the file, such as cache.capacity=100. May be repeated
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = setting)]
    settings: Vec<(String, Value)>,
}

/// What is not TOML is taken as text, so that words need no quotes, in a list or out of one.
fn setting(text: &str) -> Result<(String, Value), String> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    let read = |text: &str| {
        text.trim()
            .parse()
            .unwrap_or_else(|_| Value::from(text.trim()))
    };
    let value = match value
        .trim()
        .strip_prefix('[')
        .and_then(|list| list.strip_suffix(']'))
    {
        Some(items) if value.trim().parse::<Value>().is_err() => {
            Value::Array(items.split(',').map(read).collect())
        }
        _ => read(value),
    };
    Ok((key.trim().into(), value))
}

impl Overrides {
    pub fn apply(&self, document: &mut Document) -> Result<(), Fault> {
        self.settings
            .iter()
            .try_for_each(|(key, value)| document.set_from_command_line(key, value.clone()))
    }
}

/// Check a node or scenario file. Exits with 2 and file:line: cause if it has a mistake
#[derive(Args)]
#[command(after_help = "Example:\n  larder check config/node.toml")]
pub struct Check {
    /// A node or scenario file
    file: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
}

impl Check {
    pub fn execute(self, registry: &Registry) -> Result<()> {
        let mut document = Scenario::document(&self.file)?;
        self.overrides.apply(&mut document)?;
        let summary = if Scenario::is_one(&document) {
            let scenario = Scenario::new(&document, registry)?;
            crate::lab::report::check_columns(&scenario.columns)
                .map_err(|fault| document.locate(fault))?;
            scenario
                .cases
                .iter()
                .try_for_each(|case| Plan::new(case)?.check(registry))
                .map_err(|fault| document.locate(fault))?;
            scenario.notices.iter().for_each(note);
            format!(
                "a scenario; cases: {}, routers: {}",
                scenario.cases.len(),
                scenario.cases[0].network.graph.len()
            )
        } else {
            let settings = read_settings(&document, registry)?;
            format!(
                "a node; strategy: {}, capacity: {}, faces: {}",
                settings.cache.strategy,
                settings.cache.capacity,
                settings.faces.len()
            )
        };
        say(format_args!("{}: ok, {summary}", self.file.display()))
    }
}
