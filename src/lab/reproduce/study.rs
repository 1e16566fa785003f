//! From a study to the cases that the simulator runs.

use std::path::{Path, PathBuf};

use hashbrown::HashSet;
use toml::{Table, Value};

use super::paper::{Paper, Study, merge};
use crate::caching::Registry;
use crate::lab::scenario::{Case, Scenario};
use crate::settings::node::settings;
use crate::settings::{Document, Fault, FileError, from_value, unknown_word};

/// The inputs that a paper uses and Larder may not ship.
#[derive(Default)]
pub struct UsersFiles {
    /// A folder of topology files.
    pub maps: Option<PathBuf>,
    pub trace: Option<PathBuf>,
}

settings! {
    /// `[scenario.relative]`: settings in the terms that papers use, which depend on the case.
    #[serde(deny_unknown_fields)]
    Relative {
        /// All stores together, as a share of the catalogue.
        store_share: Option<f64> = None,
        /// Requests a second for each flow and each consumer.
        rate: Option<f64> = None,
        warmup_s: Option<f64> = None,
        measured_s: Option<f64> = None,
    }
}

/// The number of objects; for a trace, that of the packets which it asks for.
fn catalogue(case: &Case) -> u64 {
    if case.workload.settings.trace.is_none() {
        return case.workload.settings.catalogue;
    }
    let downloads = case.downloads(case.settings.first_seed);
    let packets: HashSet<_> = downloads.map(|each| (each.object, each.chunks)).collect();
    packets.len() as u64
}

impl Relative {
    /// The scenario's own keys that mean the same for this case.
    fn absolute(&self, case: &Case) -> Table {
        let workload = &case.workload.settings;
        let whole = |number: f64| Value::from(number.round() as i64);
        let mut keys = Table::new();
        if let Some(share) = self.store_share {
            let each = share * catalogue(case) as f64 / case.network.graph.len() as f64;
            keys.insert("cache.capacity".into(), whole(each.max(1.0)));
        }
        let mut rate = workload.rate;
        if let Some(each) = self.rate {
            let flows: u64 = workload.flows.iter().map(|flow| flow.count).sum();
            rate = each * flows.max(1) as f64 * case.network.consumers.len() as f64;
            keys.insert("workload.rate".into(), rate.into());
        }
        if let Some(seconds) = self.warmup_s {
            keys.insert("workload.warmup".into(), whole(rate * seconds));
        }
        if let Some(seconds) = self.measured_s {
            keys.insert("workload.requests".into(), whole(rate * seconds));
        }
        keys
    }
}

/// A study, on one of its maps if it has any.
pub struct Experiment<'a> {
    pub(super) study: &'a Study,
    /// The map's name.
    map: Option<&'a str>,
    /// Its cases, each with the axis's value as its swept point; or what the user has yet to give.
    pub scenario: Result<Scenario, String>,
    /// What was read from the user's files.
    pub notices: Vec<String>,
}

/// The file in `folder` whose name holds one of these words. Rocketfuel's own archive has a folder
/// for each network instead, with the map in `latencies.intra`.
fn find_map(folder: &Path, words: &[String]) -> Result<Option<PathBuf>, FileError> {
    let entries = folder.read_dir().map_err(|error| FileError {
        file: folder.display().to_string(),
        line: None,
        cause: format!("cannot read this folder of maps: {error}"),
    })?;
    let is_named = |path: &PathBuf| {
        let name = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        !name.starts_with('.') && words.iter().any(|word| name.contains(word))
    };
    let paths = entries.flatten().map(|entry| entry.path()).filter(is_named);
    let files = paths.map(|path| {
        if path.is_dir() {
            path.join("latencies.intra")
        } else {
            path
        }
    });
    Ok(files.filter(|path| path.is_file()).min())
}

/// A path from the command line, as a setting that does not depend on where the paper's file is.
fn path_setting(path: &Path) -> Value {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    absolute.to_string_lossy().into_owned().into()
}

/// Builds the scenarios of one study.
struct Builder<'a> {
    paper: &'a Paper,
    study: &'a Study,
    registry: &'a Registry,
}

impl Builder<'_> {
    /// The scenario is joined from several tables, so a mistake in it is placed by its study.
    fn mistake(&self, cause: impl std::fmt::Display) -> FileError {
        FileError {
            file: self.paper.document.path().display().to_string(),
            line: None,
            cause: format!("study `{}`: {cause}", self.study.name),
        }
    }

    fn set(&self, document: &mut Document, key: &str, value: Value) -> Result<(), FileError> {
        document
            .set(key, value)
            .map_err(|fault| self.mistake(fault))
    }

    fn expand(&self, document: &Document) -> Result<Scenario, FileError> {
        let mut document = document.clone();
        document.table.remove("relative");
        Scenario::new(&document, self.registry).map_err(|error| {
            let is_in_paper = Path::new(&error.file) == document.path();
            if is_in_paper {
                self.mistake(error.cause)
            } else {
                error
            }
        })
    }

    /// The paper's scenario with the study's changes, and with every case as a variant.
    fn document(&self) -> Result<Document, FileError> {
        let mut document = self.paper.document.clone();
        document.table = self.paper.scenario.clone();
        merge(&mut document.table, &self.study.scenario);
        if document.table.contains_key("sweep") {
            return Err(self.mistake("a study has `x` in place of a sweep"));
        }
        let mut list = |key| match document.table.remove(key) {
            Some(Value::Array(items)) => items,
            other => other.into_iter().collect(),
        };
        let as_variant = |strategy| Table::from_iter([("strategy".to_owned(), strategy)]).into();
        let mut variants: Vec<Value> = list("strategies").into_iter().map(as_variant).collect();
        variants.extend(list("variant"));
        if variants.is_empty() {
            return Err(self.mistake("it names no strategies"));
        }
        self.set(&mut document, "variant", variants.into())?;
        Ok(document)
    }

    /// Takes a map's links alone, so that the scenario's delays hold and not the file's.
    /// Returns a notice of what was taken.
    fn use_map(&self, document: &mut Document, file: &Path) -> Result<String, FileError> {
        let mut with_file = document.clone();
        self.set(&mut with_file, "topology.kind", "file".into())?;
        self.set(&mut with_file, "topology.file", path_setting(file))?;
        let scenario = self.expand(&with_file)?;
        let graph = &scenario.cases[0].network.graph;
        let links = graph
            .links
            .iter()
            .map(|link| link.ends.map(|end| graph.labels[end].clone()).to_vec());
        self.set(document, "topology.kind", "list".into())?;
        self.set(document, "topology.links", links.collect::<Vec<_>>().into())?;
        Ok(format!(
            "{}: using {} routers and {} links",
            file.display(),
            graph.len(),
            graph.links.len()
        ))
    }

    /// The cases at one value of the axis.
    fn at_point(&self, mut document: Document) -> Result<Scenario, FileError> {
        let scenario = self.expand(&document)?;
        let Some(relative) = document.table.remove("relative") else {
            return Ok(scenario);
        };
        let in_relative = |fault: Fault| self.mistake(fault.under("relative"));
        let relative: Relative = from_value(relative).map_err(in_relative)?;
        if let Some(Value::Array(variants)) = document.table.get_mut("variant") {
            let variants = variants.iter_mut().filter_map(Value::as_table_mut);
            for (variant, case) in variants.zip(&scenario.cases) {
                variant.extend(relative.absolute(case));
            }
        }
        self.expand(&document)
    }

    fn along_axis(&self, document: &Document) -> Result<Scenario, FileError> {
        let Some(axis) = &self.study.x else {
            return self.at_point(document.clone());
        };
        let mut joined: Option<Scenario> = None;
        for (index, value) in axis.values.iter().enumerate() {
            let mut document = document.clone();
            self.set(&mut document, &axis.key, value.clone())?;
            for (key, values) in &axis.with {
                self.set(&mut document, key, values[index].clone())?;
            }
            let mut scenario = self.at_point(document)?;
            for case in &mut scenario.cases {
                case.point.insert(axis.key.clone(), value.clone());
            }
            match &mut joined {
                Some(joined) => joined.cases.extend(scenario.cases),
                None => joined = Some(scenario),
            }
        }
        joined.ok_or_else(|| self.mistake("its axis has no values"))
    }

    /// The inner error says which of the user's files is missing.
    fn scenario(
        &self,
        map: Option<&Vec<String>>,
        files: &UsersFiles,
        notices: &mut Vec<String>,
    ) -> Result<Result<Scenario, String>, FileError> {
        let mut document = self.document()?;
        if let Some(words) = map {
            let Some(folder) = &files.maps else {
                return Ok(Err("needs a folder of maps; give it with --maps".into()));
            };
            let Some(file) = find_map(folder, words)? else {
                let words = words.join(" or ");
                return Ok(Err(format!(
                    "no map in that folder has {words} in its name"
                )));
            };
            notices.push(self.use_map(&mut document, &file)?);
        }
        if self.study.uses_trace {
            let Some(trace) = &files.trace else {
                return Ok(Err("needs a trace; give it with --trace".into()));
            };
            self.set(&mut document, "workload.trace", path_setting(trace))?;
        }
        let scenario = self.along_axis(&document)?;
        if let Some(trace) = &scenario.cases[0].settings.workload.trace {
            // The other notices are of keys that the paper sets for its other studies.
            let file = trace.display().to_string();
            let of_trace = scenario.notices.iter().filter(|it| it.starts_with(&file));
            notices.extend(of_trace.cloned());
        }
        Ok(Ok(scenario))
    }
}

impl<'a> Experiment<'a> {
    /// All of a paper's, so that any mistake shows before the first of them runs.
    pub fn all(
        paper: &'a Paper,
        files: &UsersFiles,
        registry: &Registry,
    ) -> Result<Vec<Self>, FileError> {
        let mut experiments = Vec::new();
        for study in &paper.studies {
            let builder = Builder {
                paper,
                study,
                registry,
            };
            let mut maps: Vec<_> = study.maps.iter().map(Some).collect();
            if maps.is_empty() {
                maps.push(None);
            }
            for map in maps {
                let mut notices = Vec::new();
                let experiment = Self {
                    study,
                    map: map.map(|words| words[0].as_str()),
                    scenario: builder.scenario(map, files, &mut notices)?,
                    notices,
                };
                experiment.check().map_err(|fault| builder.mistake(fault))?;
                experiments.push(experiment);
            }
        }
        Ok(experiments)
    }

    /// Whether the cases and the flows that its figures name are there.
    fn check(&self) -> Result<(), Fault> {
        let Ok(scenario) = &self.scenario else {
            return Ok(());
        };
        let labels: Vec<_> = scenario
            .cases
            .iter()
            .map(|case| case.label.as_str())
            .collect();
        let flows = &scenario.cases[0].workload.flows;
        let flows: Vec<_> = flows.iter().map(|flow| flow.name.as_str()).collect();
        for exhibit in &self.study.exhibits {
            let known = |what, name: &String, names: &[&str]| {
                let unknown = || Fault::at(&exhibit.name, unknown_word(what, name, names));
                names
                    .contains(&name.as_str())
                    .then_some(())
                    .ok_or_else(unknown)
            };
            let claimed = exhibit.claims.iter().flat_map(|claim| claim.cases());
            for label in claimed.chain(&exhibit.relative_to) {
                known("case", label, &labels)?;
            }
            exhibit
                .flow
                .iter()
                .try_for_each(|flow| known("flow", flow, &flows))?;
        }
        Ok(())
    }

    pub fn study_name(&self) -> &str {
        &self.study.name
    }

    /// A study's or a figure's name, with the map's.
    pub(super) fn name_of(&self, name: &str) -> String {
        self.map
            .map_or_else(|| name.into(), |map| format!("{name}, {map}"))
    }
}
