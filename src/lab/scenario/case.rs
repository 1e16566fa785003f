//! A scenario, and the cases that it expands into.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use super::expansion::{self, MAX_CASES, Point, Variant};
use super::idle::{Facts, IdleKeys};
use super::inputs::Inputs;
use super::network::Network;
use super::programs::{self, Program};
use super::settings::ScenarioSettings;
use super::shipped;
use super::workload::{Download, Workload};
use crate::caching::{Registry, TopologyNeeds};
use crate::settings::node::NodeSettings;
use crate::settings::{
    Document, Fault, FileError, check_format, from_value, normal_word, unknown_word,
};

/// Every run's figures are kept until the end.
const MAX_SEEDS: u64 = 10_000;
/// The keys that make several cases of one file.
const EXPANDING_KEYS: [&str; 3] = ["strategies", "variant", "sweep"];
/// With those, the keys that a scenario may have and a node's file may not.
const OTHER_SCENARIO_KEYS: [&str; 4] = ["topology", "workload", "seeds", "application"];

pub struct Scenario {
    pub title: String,
    /// As TOML, with what the command line has set.
    pub source: String,
    /// The figures that the table of results shows. Whoever reports them checks their names.
    pub columns: Vec<String>,
    pub cases: Vec<Case>,
    /// What the user should know of how the files were read.
    pub notices: Vec<String>,
}

/// One row of the results.
pub struct Case {
    pub label: String,
    /// The swept settings.
    pub point: Point,
    /// The scenario with this case's settings in it, and no others to choose from.
    pub document: Document,
    pub settings: ScenarioSettings,
    pub network: Network,
    /// The strategies that run, each with what it asks of the topology.
    pub topology_needs: BTreeMap<&'static str, TopologyNeeds>,
    pub workload: Workload,
    pub programs: Vec<Program>,
}

impl Scenario {
    /// Reads a file, or else the shipped scenario of that name.
    pub fn document(path: &Path) -> Result<Document, FileError> {
        let name = path.to_string_lossy();
        match shipped::find(&name) {
            Some(text) if !path.is_file() => Document::parse(path, text.into()),
            None if !path.exists() && !name.contains(['/', '.']) => Err(FileError {
                file: name.to_string(),
                line: None,
                cause: unknown_word("scenario", &name, &shipped::names()),
            }),
            _ => Document::load(path),
        }
    }

    /// Whether a document is a scenario, and not a node's file.
    pub fn is_one(document: &Document) -> bool {
        let mut keys = EXPANDING_KEYS.iter().chain(&OTHER_SCENARIO_KEYS);
        keys.any(|key| document.table.contains_key(*key))
    }

    pub fn new(document: &Document, registry: &Registry) -> Result<Self, FileError> {
        let locate = |fault| document.locate(fault);
        let base: ScenarioSettings = document.read()?;
        check_format(base.format).map_err(locate)?;
        let variants = expansion::variants(&base, registry).map_err(locate)?;
        let points = expansion::points(&base.sweep).map_err(locate)?;
        Fault::check("sweep", variants.len() * points.len(), 1..=MAX_CASES).map_err(locate)?;

        let mut inputs = Inputs::default();
        let mut cases = Vec::new();
        for point in &points {
            for variant in &variants {
                cases.push(Case::new(document, variant, point, registry, &mut inputs)?);
            }
        }
        let mut idle_keys = IdleKeys::default();
        for case in &cases {
            idle_keys.review(&Facts {
                table: &case.document.table,
                settings: &case.settings,
                network: &case.network,
                workload: &case.workload,
            });
        }
        for notice in idle_keys.notices().chain(notice_of_foreign_policy(&cases)) {
            inputs.notify(notice);
        }
        let file_stem = document.path().file_stem().unwrap_or_default();
        Ok(Self {
            title: base.title.unwrap_or(file_stem.to_string_lossy().into()),
            source: document.table.to_string(),
            columns: base.columns,
            cases,
            notices: inputs.notices,
        })
    }
}

/// `adaptive` offers each store nearly everything, and leaves the choice to its own policy. A file
/// that was written for other strategies can take that policy away unnoticed.
fn notice_of_foreign_policy(cases: &[Case]) -> Option<String> {
    const ADAPTIVE: &str = "adaptive";
    let mut foreign_policy = None;
    for case in cases {
        if case.network.strategies.contains(&ADAPTIVE) {
            let policy = case.settings.cache.replacement.as_deref();
            foreign_policy = Some(policy.filter(|policy| normal_word(policy) != ADAPTIVE)?);
        }
    }
    Some(format!(
        "cache.replacement is `{}`, which costs the strategy `adaptive` many of its hits; \
         set it to `adaptive`",
        foreign_policy?
    ))
}

impl Case {
    fn new(
        original: &Document,
        variant: &Variant,
        point: &Point,
        registry: &Registry,
        inputs: &mut Inputs,
    ) -> Result<Self, FileError> {
        let locate = |fault| original.locate(where_set(fault, variant, point));
        let document = narrowed(original, variant, point).map_err(locate)?;
        let settings: ScenarioSettings =
            from_value(document.table.clone().into()).map_err(locate)?;
        Fault::check("seeds", settings.seeds, 1..=MAX_SEEDS).map_err(locate)?;
        if settings.cache.disk.is_some() {
            let cause = "a store on disk is only for a node's own file; use cache.capacity";
            return Err(locate(Fault::at("cache.disk", cause)));
        }
        let node = NodeSettings {
            cache: settings.cache.clone(),
            ..NodeSettings::default()
        };
        registry.check(&node).map_err(locate)?;

        let graph = inputs.graph(&document, &settings.topology, &locate)?;
        let trace = inputs.trace(&document, &settings.workload, &locate)?;
        let workload = Workload::new(&settings.workload, trace)
            .map_err(|fault| locate(fault.under("workload")))?;
        let network = Network::new(graph, &settings, registry).map_err(locate)?;
        let topology_needs = registry
            .topology_needs(&network.strategies, &settings.cache)
            .map_err(locate)?;
        let programs = programs::read(&settings.programs, &network.graph).map_err(locate)?;
        Ok(Self {
            label: variant.label.clone(),
            point: point.clone(),
            document,
            settings,
            network,
            topology_needs,
            workload,
            programs,
        })
    }

    /// On a testbed, a scenario with applications has a workload only if it describes one.
    pub fn has_workload(&self) -> bool {
        let table = &self.document.table;
        table.contains_key("workload") || !table.contains_key("application")
    }

    pub fn seeds(&self) -> Range<u64> {
        self.settings.first_seed..self.settings.first_seed + self.settings.seeds
    }

    /// All the downloads of the run with this seed, the warm-up first.
    pub fn downloads(&self, seed: u64) -> impl Iterator<Item = Download> {
        let network = &self.network;
        self.workload
            .downloads(&network.graph, &network.consumers, seed)
    }
}

/// The document with one variant and one point of the sweep written into it.
fn narrowed(original: &Document, variant: &Variant, point: &Point) -> Result<Document, Fault> {
    let mut document = original.clone();
    document
        .table
        .retain(|key, _| !EXPANDING_KEYS.contains(&key));
    if let Some(strategy) = variant.strategy {
        document.set("cache.strategy", strategy.into())?;
    }
    for change in &variant.changes {
        document.set(&change.key, change.value.clone())?;
    }
    for (key, value) in point {
        document.set(key, value.clone())?;
    }
    Ok(document)
}

/// A mistake in a swept or varied setting stands where it is swept or varied.
fn where_set(fault: Fault, variant: &Variant, point: &Point) -> Fault {
    let concerns = |key: &String| key.starts_with(fault.key()) || fault.key().starts_with(key);
    if point.keys().any(concerns) {
        fault.under("sweep")
    } else if variant.changes.iter().any(|change| concerns(&change.key)) {
        fault.under(&variant.place)
    } else {
        fault
    }
}
