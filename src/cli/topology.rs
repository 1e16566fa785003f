//! `larder topology`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use super::output::{Format, note, row, table};
use crate::lab::scenario::topology::TopologyFile;

/// Describe a topology file: an edge list, GraphML, GML, Rocketfuel, Mini-NDN or ndnSIM
#[derive(Args)]
#[command(after_help = "Example:\n  larder topology ebone.intra --json")]
pub struct Topology {
    /// The file, which may be compressed
    file: PathBuf,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Description {
    format: &'static str,
    nodes: usize,
    /// Those of the nodes that only pass packets on.
    switches: usize,
    links: usize,
    /// The sets of routers that are connected.
    parts: usize,
    /// What a scenario would use.
    largest_part: Size,
    mean_degree: f64,
    max_degree: usize,
    /// Of the links that have one.
    mean_delay_ms: Option<f64>,
    /// What the file has that is not used, and what was assumed of it.
    notices: Vec<String>,
}

#[derive(Serialize)]
struct Size {
    nodes: usize,
    links: usize,
}

impl Topology {
    pub fn execute(self) -> Result<()> {
        let description = Description::new(TopologyFile::load(&self.file)?);
        for notice in &description.notices {
            let notice = notice.replace(char::is_control, " ");
            note(format_args!("{}: {notice}", self.file.display()));
        }
        self.format.print(&description, Description::to_table)
    }
}

impl Description {
    fn new(file: TopologyFile) -> Self {
        let graph = &file.graph;
        let delays = graph.links.iter().filter_map(|link| link.delay);
        let nanos: Vec<_> = delays.map(|delay| delay.as_nanos()).collect();
        let total_delay_ms = nanos.iter().sum::<u128>() as f64 / 1e6;
        let largest = graph.clone().largest_part();
        Self {
            format: file.format,
            nodes: graph.len(),
            switches: graph.switches.len(),
            links: graph.links.len(),
            parts: graph.parts().len(),
            largest_part: Size {
                nodes: largest.len(),
                links: largest.links.len(),
            },
            mean_degree: 2.0 * graph.links.len() as f64 / graph.len() as f64,
            max_degree: graph.degrees().into_iter().max().unwrap_or(0),
            mean_delay_ms: (!nanos.is_empty()).then(|| total_delay_ms / nanos.len() as f64),
            notices: file.notices,
        }
    }

    fn to_table(&self) -> String {
        let Size { nodes, links } = self.largest_part;
        let connected = match self.parts {
            1 => "yes".into(),
            parts => format!(
                "no, {parts} parts; a scenario uses the largest, \
                 with {nodes} nodes and {links} links"
            ),
        };
        let degree = format!("mean {:.2}, greatest {}", self.mean_degree, self.max_degree);
        let delay = self.mean_delay_ms.map(|mean| format!("mean {mean:.2} ms"));
        table([
            row!["format", self.format],
            row!["nodes", self.nodes],
            row!["links", self.links],
            row!["connected", connected],
            row!["degree", degree],
            row!["link delay", delay.as_deref().unwrap_or("not given")],
        ])
    }
}
