//! The arguments that several of the testbed's commands share.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use toml::Value;

use crate::caching::Registry;
use crate::cli::experiment::Input;
use crate::lab::scenario::topology::TopologyFile;
use crate::lab::scenario::{Case, Scenario};
use crate::lab::testbed::folder::{Platform, Testbed};
use crate::lab::testbed::names;
use crate::lab::testbed::programs::FOLDER_VARIABLE;
use crate::lab::testbed::run::ROUTER_FIGURES;
use crate::settings::Document;

pub const DEFAULT_FOLDER: &str = "larder-testbed";

#[derive(Args)]
pub struct Place {
    /// Where the routers run
    #[arg(long, value_name = "PLATFORM", default_value = "local")]
    pub on: Platform,
    /// The routers' image for --on compose. Without it, one is made of this very program
    #[arg(long)]
    pub image: Option<String>,
}

#[derive(Args)]
pub struct Folder {
    /// The testbed's folder
    #[arg(long, env = FOLDER_VARIABLE, default_value = DEFAULT_FOLDER)]
    pub dir: PathBuf,
}

impl Folder {
    pub fn open(&self) -> Result<Testbed> {
        Testbed::open(&self.dir)
    }
}

/// Reads a scenario, or makes one of a topology file.
pub fn load(input: &Input, registry: &Registry) -> Result<Scenario> {
    let mut scenario = if is_topology(&input.scenario) {
        input.load_from(bare_network(&input.scenario)?, registry)?
    } else {
        input.load(registry)?
    };
    scenario.cases.iter_mut().for_each(names::name_nodes);
    if scenario.columns.is_empty() && !scenario.cases.iter().any(Case::has_workload) {
        scenario.columns = ROUTER_FIGURES.map(String::from).into();
    }
    Ok(scenario)
}

fn is_topology(path: &Path) -> bool {
    let is_scenario = |document: Document| Scenario::is_one(&document);
    path.is_file()
        && path.extension().is_none_or(|extension| extension != "toml")
        && !Document::load(path).is_ok_and(is_scenario)
}

/// The scenario of a topology with no workload. As in Mini-NDN, a link costs its delay.
fn bare_network(path: &Path) -> Result<Document> {
    // So that a mistake is blamed on the topology's own line.
    TopologyFile::load(path)?;
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    let mut document = Document::parse(path, String::new())?;
    document.set("topology.file", file.as_ref().into())?;
    document.set("topology.metric", "delay".into())?;
    document.set("application", Value::Array(Vec::new()))?;
    Ok(document)
}
