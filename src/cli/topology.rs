//! `larder topology`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use super::output::{Format, row, table};
use crate::lab::scenario::topology::Graph;

/// Describe a topology file: Rocketfuel, GraphML, Mini-NDN or ndnSIM
#[derive(Args)]
#[command(after_help = "Example:\n  larder topology ebone.intra --json")]
pub struct Topology {
    file: PathBuf,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Description {
    format: &'static str,
    nodes: usize,
    links: usize,
    /// The sets of routers that are connected.
    parts: usize,
    /// What a scenario would use.
    largest_part: Size,
    mean_degree: f64,
    max_degree: usize,
    /// Of the links that have one.
    mean_delay_ms: Option<f64>,
}

#[derive(Serialize)]
struct Size {
    nodes: usize,
    links: usize,
}

impl Topology {
    pub fn execute(self) -> Result<()> {
        let (graph, format) = Graph::load(&self.file)?;
        let delays: Vec<_> = graph
            .links
            .iter()
            .filter_map(|link| link.delay)
            .map(|delay| delay.as_nanos())
            .collect();
        let largest = graph.clone().largest_part();
        let description = Description {
            format,
            nodes: graph.len(),
            links: graph.links.len(),
            parts: graph.parts().len(),
            largest_part: Size {
                nodes: largest.len(),
                links: largest.links.len(),
            },
            mean_degree: 2.0 * graph.links.len() as f64 / graph.len() as f64,
            max_degree: graph.degrees().into_iter().max().unwrap_or(0),
            mean_delay_ms: (!delays.is_empty())
                .then(|| delays.iter().sum::<u128>() as f64 / 1e6 / delays.len() as f64),
        };
        self.format.print(
            &description,
            |Description { nodes, links, parts, largest_part, mean_degree, max_degree, mean_delay_ms, .. }| {
                let connected = match parts {
                    1 => "yes".into(),
                    _ => format!(
                        "no, {parts} parts; a scenario uses the largest, with {} nodes and {} links",
                        largest_part.nodes, largest_part.links
                    ),
                };
                table([
                    row!["format", format],
                    row!["nodes", nodes],
                    row!["links", links],
                    row!["connected", connected],
                    row!["degree", format!("mean {mean_degree:.2}, greatest {max_degree}")],
                    row!["link delay", mean_delay_ms.map_or("not given".into(), |mean| format!("mean {mean:.2} ms"))],
                ])
            },
        )
    }
}
