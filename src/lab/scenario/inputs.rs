//! The graphs and traces that a scenario's cases share, so that each file is read once.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::topology::{Graph, TopologyFile, TopologySettings};
use super::trace::{RequestTrace, TraceFile, TraceOptions};
use super::workload::WorkloadSettings;
use crate::settings::{Document, Fault, FileError};

/// The highest value of `topology.max_routers`.
const MAX_ROUTERS: usize = 1_000_000;

/// Finds the line of the scenario that a fault is about.
pub type Locate<'a> = &'a dyn Fn(Fault) -> FileError;

struct SharedTrace {
    path: PathBuf,
    options: TraceOptions,
    /// Whether the file was read to its end.
    is_whole: bool,
    trace: Arc<RequestTrace>,
}

#[derive(Default)]
pub struct Inputs {
    /// The latest graph, with the settings that made it.
    graph: Option<(TopologySettings, Arc<Graph>)>,
    traces: Vec<SharedTrace>,
    /// What the user should know of how the files were read.
    pub notices: Vec<String>,
}

impl Inputs {
    /// Adds a notice, unless another case has given it already.
    pub fn notify(&mut self, notice: String) {
        // It may quote a file, whose text must not steer the terminal.
        let notice = notice.replace(char::is_control, " ");
        if !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }

    fn notify_of_file(&mut self, file: &Path, notices: Vec<String>) {
        for notice in notices {
            self.notify(format!("{}: {notice}", file.display()));
        }
    }

    /// A connected graph, each of whose links has a delay and a loss.
    pub fn graph(
        &mut self,
        document: &Document,
        settings: &TopologySettings,
        locate: Locate<'_>,
    ) -> Result<Arc<Graph>, FileError> {
        if let Some((known, graph)) = &self.graph
            && known == settings
        {
            return Ok(graph.clone());
        }
        let in_topology = |fault: Fault| locate(fault.under("topology"));
        Fault::check("loss", settings.loss, 0.0..=1.0).map_err(in_topology)?;
        Fault::check("max_routers", settings.max_routers, 1..=MAX_ROUTERS).map_err(in_topology)?;
        let whole = match &settings.file {
            Some(file) => {
                let loaded = TopologyFile::load(&document.beside(file))
                    .map_err(|error| blame(error, "topology.file", locate))?;
                self.notify_of_file(file, loaded.notices);
                loaded.graph
            }
            None => super::topology::generate(settings).map_err(in_topology)?,
        };
        let all_routers = whole.len();
        let mut graph = whole.largest_part();
        let routers = graph.len();
        if routers < all_routers {
            self.notify(format!(
                "the topology is not connected; \
                 using its largest part, {routers} of {all_routers} routers"
            ));
        }
        if routers > settings.max_routers {
            let cause = format!("the topology has {routers} routers; raise this to allow it");
            return Err(in_topology(Fault::at("max_routers", cause)));
        }
        let bandwidth = settings.bandwidth_mbps.map(|rate| rate.0);
        for link in &mut graph.links {
            link.delay = link.delay.or(Some(settings.link_delay_ms.0));
            link.bits_per_second = link.bits_per_second.or(bandwidth);
            link.loss = link.loss.or(Some(settings.loss));
        }
        let graph = Arc::new(graph);
        self.graph = Some((settings.clone(), graph.clone()));
        Ok(graph)
    }

    /// The workload's trace, if it has one.
    pub fn trace(
        &mut self,
        document: &Document,
        settings: &WorkloadSettings,
        locate: Locate<'_>,
    ) -> Result<Option<Arc<RequestTrace>>, FileError> {
        let Some(file) = &settings.trace else {
            return Ok(None);
        };
        let path = document.beside(file);
        let warmup = settings.warmup.unwrap_or(0);
        let options = TraceOptions {
            layout: settings.trace_layout.clone(),
            wanted: settings
                .requests
                .map(|requests| requests.saturating_add(warmup)),
        };
        let serves = |known: &&SharedTrace| {
            let is_enough = known.is_whole || known.options.wanted == options.wanted;
            known.path == path && known.options.layout == options.layout && is_enough
        };
        if let Some(known) = self.traces.iter().find(serves) {
            return Ok(Some(known.trace.clone()));
        }
        let loaded = TraceFile::load(&path, &options)
            .map_err(|error| blame(error, "workload.trace", locate))?;
        self.notify_of_file(file, loaded.notices);
        let trace = Arc::new(loaded.trace);
        self.traces.push(SharedTrace {
            path,
            options,
            is_whole: loaded.is_whole,
            trace: trace.clone(),
        });
        Ok(Some(trace))
    }
}

/// A file that cannot be opened is a mistake of the line that names it.
fn blame(error: FileError, key: &str, locate: Locate<'_>) -> FileError {
    match error.line {
        Some(_) => error,
        None => locate(Fault::at(key, error.to_string())),
    }
}
