//! Scenario files. One expands into a case for each strategy or variant, at each point of its sweep.

pub mod clusters;
pub mod network;
pub mod paths;
pub mod request_trace;
pub mod shipped;
pub mod topology;
pub mod workload;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::{Table, Value};

use self::network::{EventSettings, Network, RouterSettings};
use self::request_trace::RequestTrace;
use self::topology::{Graph, TopologySettings};
use self::workload::{Workload, WorkloadSettings};
use crate::caching::Registry;
use crate::settings::node::{Cache, NodeSettings, settings};
use crate::settings::{Document, Fault, FileError, check_format, normal_word, unknown_word};

const MAX_CASES: usize = 10_000;

settings! {
    #[serde(deny_unknown_fields)]
    ScenarioSettings {
        format: Option<u32> = None,
        title: Option<String> = None,
        strategies: Vec<String> = Vec::new(),
        seeds: u64 = 1,
        first_seed: u64 = 1,
        columns: Vec<String> = Vec::new(),
        topology: TopologySettings = TopologySettings::default(),
        cache: Cache = Cache::default(),
        workload: WorkloadSettings = WorkloadSettings::default(),
        sweep: Table = Table::new(),
        #[serde(rename = "variant")]
        variants: Vec<Table> = Vec::new(),
        #[serde(rename = "router")]
        routers: Vec<RouterSettings> = Vec::new(),
        #[serde(rename = "event")]
        events: Vec<EventSettings> = Vec::new(),
    }
}

/// One row of the results.
pub struct Case {
    pub label: String,
    /// The swept settings.
    pub point: BTreeMap<String, Value>,
    /// The scenario with this case's settings in it, and no others to choose from.
    pub document: Document,
    pub settings: ScenarioSettings,
    pub network: Network,
    pub workload: Workload,
}

pub struct Scenario {
    pub title: String,
    /// As TOML, with what the command line has set.
    pub source: String,
    pub columns: Vec<String>,
    pub cases: Vec<Case>,
    /// What the user should know of how the files were read.
    pub notices: Vec<String>,
}

/// The leaves of nested tables, by dotted key.
fn flatten(prefix: &str, table: &Table, leaves: &mut Vec<(String, Value)>) {
    for (key, value) in table {
        match value {
            Value::Table(inner) => flatten(&format!("{prefix}{key}."), inner, leaves),
            _ => leaves.push((format!("{prefix}{key}"), value.clone())),
        }
    }
}

/// Every combination of the swept values.
fn points(sweep: &Table) -> Result<Vec<BTreeMap<String, Value>>, Fault> {
    let (mut axes, mut points) = (Vec::new(), vec![BTreeMap::new()]);
    flatten("", sweep, &mut axes);
    for (key, values) in axes {
        let values = values
            .as_array()
            .filter(|values| (1..=MAX_CASES / points.len()).contains(&values.len()));
        let values = values.ok_or_else(|| {
            Fault::at(
                format!("sweep.{key}"),
                format!("expected a list of values, for {MAX_CASES} cases at most"),
            )
        })?;
        let extended = |point: &BTreeMap<_, _>, value: &Value| {
            point
                .clone()
                .into_iter()
                .chain([(key.clone(), value.clone())])
                .collect()
        };
        points = points
            .iter()
            .flat_map(|point| values.iter().map(|value| extended(point, value)))
            .collect();
    }
    Ok(points)
}

/// A label, where in the file it stands, and the settings that make it.
type Variant = (String, String, Vec<(String, Value)>);

fn variants(settings: &ScenarioSettings, registry: &Registry) -> Result<Vec<Variant>, Fault> {
    let choose = |key: String, name: &str| match registry.find(name) {
        Ok(strategy) => Ok((
            strategy.name.to_owned(),
            ("cache.strategy".to_owned(), Value::from(strategy.name)),
        )),
        Err(cause) => Err(Fault::at(key, cause)),
    };
    let mut variants = Vec::new();
    for (index, name) in settings.strategies.iter().enumerate() {
        let (label, change) = choose(format!("strategies[{index}]"), name)?;
        variants.push((label, "strategies".into(), vec![change]));
    }
    for (index, table) in settings.variants.iter().enumerate() {
        let (mut table, place, mut changes) =
            (table.clone(), format!("variant[{index}]"), Vec::new());
        let mut text = |key| {
            table
                .remove(key)
                .map(|value| value.as_str().map_or_else(|| value.to_string(), Into::into))
        };
        let (label, strategy) = (text("label"), text("strategy"));
        let (name, change) = choose(
            format!("{place}.strategy"),
            strategy.as_ref().unwrap_or(&settings.cache.strategy),
        )?;
        changes.push(change);
        flatten("", &table, &mut changes);
        variants.push((label.unwrap_or(name), place, changes));
    }
    if variants.is_empty() {
        variants.push((
            normal_word(&settings.cache.strategy),
            String::new(),
            Vec::new(),
        ));
    }
    Ok(variants)
}

/// What several cases share, so that each file is read once.
#[derive(Default)]
struct Shared {
    graph: Option<(TopologySettings, Arc<Graph>)>,
    traces: BTreeMap<PathBuf, Arc<RequestTrace>>,
    notices: Vec<String>,
}

impl Shared {
    fn graph(
        &mut self,
        document: &Document,
        settings: &TopologySettings,
        locate: &dyn Fn(Fault) -> FileError,
    ) -> Result<Arc<Graph>, FileError> {
        if let Some((_, graph)) = self.graph.as_ref().filter(|(known, _)| known == settings) {
            return Ok(graph.clone());
        }
        let in_topology = |fault: Fault| locate(fault.under("topology"));
        Fault::check("loss", settings.loss, 0.0..=1.0).map_err(in_topology)?;
        Fault::check("max_routers", settings.max_routers, 1..=1_000_000).map_err(in_topology)?;
        let whole = match &settings.file {
            Some(file) => {
                Graph::load(&document.beside(file))
                    .map_err(|error| in_file(error, "topology.file", locate))?
                    .0
            }
            None => settings.generate().map_err(in_topology)?,
        };
        let (routers, mut graph) = (whole.len(), whole.largest_part());
        let notice = format!(
            "the topology is not connected; using its largest part, {} of {routers} routers",
            graph.len()
        );
        if graph.len() < routers && !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
        if graph.len() > settings.max_routers {
            return Err(in_topology(Fault::at(
                "max_routers",
                format!(
                    "the topology has {} routers; raise this to allow it",
                    graph.len()
                ),
            )));
        }
        for link in &mut graph.links {
            link.delay = link.delay.or(Some(settings.link_delay_ms.0));
            link.bits_per_second = link
                .bits_per_second
                .or(settings.bandwidth_mbps.map(|rate| rate.0));
            link.loss = link.loss.or(Some(settings.loss));
        }
        Ok(self
            .graph
            .insert((settings.clone(), Arc::new(graph)))
            .1
            .clone())
    }

    fn trace(&mut self, path: PathBuf) -> Result<Arc<RequestTrace>, FileError> {
        if !self.traces.contains_key(&path) {
            self.traces
                .insert(path.clone(), Arc::new(RequestTrace::load(&path)?));
        }
        Ok(self.traces[&path].clone())
    }
}

/// A file that cannot be opened is a mistake of the line that names it.
fn in_file(error: FileError, key: &str, locate: &dyn Fn(Fault) -> FileError) -> FileError {
    if error.line.is_some() {
        error
    } else {
        locate(Fault::at(key, error.to_string()))
    }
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

    pub fn is_one(document: &Document) -> bool {
        [
            "topology",
            "workload",
            "strategies",
            "sweep",
            "variant",
            "seeds",
        ]
        .iter()
        .any(|key| document.table.contains_key(*key))
    }

    pub fn new(document: &Document, registry: &Registry) -> Result<Self, FileError> {
        let base: ScenarioSettings = document.read()?;
        let expand = || {
            check_format(base.format)?;
            super::report::check_columns(&base.columns)?;
            let (variants, points) = (variants(&base, registry)?, points(&base.sweep)?);
            Fault::check("sweep", variants.len() * points.len(), 1..=MAX_CASES)
                .map(|()| (variants, points))
        };
        let (variants, points) = expand().map_err(|fault| document.locate(fault))?;
        let (mut shared, mut cases) = (Shared::default(), Vec::new());
        for point in &points {
            for variant in &variants {
                cases.push(Case::new(document, variant, point, registry, &mut shared)?);
            }
        }
        let title = base.title.unwrap_or_else(|| {
            document
                .path()
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into()
        });
        Ok(Self {
            title,
            source: document.table.to_string(),
            columns: base.columns,
            cases,
            notices: shared.notices,
        })
    }
}

impl Case {
    fn new(
        original: &Document,
        (label, place, changes): &Variant,
        point: &BTreeMap<String, Value>,
        registry: &Registry,
        shared: &mut Shared,
    ) -> Result<Self, FileError> {
        // A mistake in a swept or varied setting stands where it is swept or varied.
        let locate = |fault: Fault| {
            let concerns = |key: &String| {
                key.starts_with(fault.key()) || fault.key().starts_with(key.as_str())
            };
            match () {
                () if point.keys().any(concerns) => original.locate(fault.under("sweep")),
                () if changes.iter().skip(1).any(|(key, _)| concerns(key)) => {
                    original.locate(fault.under(place))
                }
                () => original.locate(fault),
            }
        };
        let mut document = original.clone();
        document
            .table
            .retain(|key, _| !["strategies", "variant", "sweep"].contains(&key));
        for (key, value) in changes.iter().map(|(key, value)| (key, value)).chain(point) {
            document.set(key, value.clone()).map_err(locate)?;
        }
        let settings: ScenarioSettings =
            crate::settings::from_value(document.table.clone().into()).map_err(locate)?;
        Fault::check("seeds", settings.seeds, 1..=10_000).map_err(locate)?;
        registry
            .check(&NodeSettings {
                cache: settings.cache.clone(),
                ..NodeSettings::default()
            })
            .map_err(locate)?;

        let graph = shared.graph(&document, &settings.topology, &locate)?;
        let trace = settings
            .workload
            .trace
            .as_ref()
            .map(|file| shared.trace(document.beside(file)))
            .transpose();
        let trace = trace.map_err(|error| in_file(error, "workload.trace", &locate))?;
        let workload = Workload::new(&settings.workload, trace)
            .map_err(|fault| locate(fault.under("workload")))?;
        let network = Network::new(graph, &settings, registry).map_err(locate)?;
        Ok(Self {
            label: label.clone(),
            point: point.clone(),
            document,
            settings,
            network,
            workload,
        })
    }

    pub fn seeds(&self) -> std::ops::Range<u64> {
        self.settings.first_seed..self.settings.first_seed + self.settings.seeds
    }
}
