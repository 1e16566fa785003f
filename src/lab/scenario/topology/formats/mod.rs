//! Topology files, which are told apart by their content.

mod attributed;
mod cch;
mod draft;
mod edge_list;
mod gml;
mod graphml;
mod mini_ndn;
mod ndnsim;
mod node_link;
mod properties;

#[cfg(test)]
mod tests;

use std::path::Path;

use self::draft::{Draft, lines};
use super::graph::Graph;
use crate::lab::scenario::unpack::Stream;
use crate::settings::text::LineError;
use crate::settings::{FileError, text};

#[derive(Debug)]
pub struct TopologyFile {
    pub graph: Graph,
    /// The name of its format.
    pub format: &'static str,
    /// What the file has that is not used, and what was assumed of it.
    pub notices: Vec<String>,
}

impl TopologyFile {
    /// Reads a file in any known format, compressed or not.
    pub fn load(path: &Path) -> Result<Self, FileError> {
        let error = |line, cause| FileError {
            file: path.display().to_string(),
            line,
            cause,
        };
        let stream = Stream::open(path).map_err(|cause| error(None, cause))?;
        let text = text::read_from(path, stream.bytes)?;
        Self::parse(&text).map_err(|(line, cause)| error(Some(line), cause))
    }

    pub fn parse(text: &str) -> Result<Self, LineError> {
        let mut draft = Draft::default();
        let first = lines(text).next().map_or("", |(_, line)| line);
        let format = if first.starts_with('<') {
            graphml::read(text, &mut draft)?;
            "graphml"
        } else if first.starts_with('{') {
            node_link::read(text, &mut draft)?;
            "node-link"
        } else if first.starts_with('[') {
            mini_ndn::read(text, &mut draft)?;
            "mini-ndn"
        } else if ndnsim::is_one(text) {
            ndnsim::read(text, &mut draft)?;
            "ndnsim"
        } else if gml::is_one(text) {
            gml::read(text, &mut draft)?;
            "gml"
        } else if cch::is_line(first) {
            cch::read(text, &mut draft)?;
            "rocketfuel-cch"
        } else {
            edge_list::read(text, &mut draft)?
        };
        if draft.graph.len() == 0 {
            let cause = "no routers here; edge lists, GraphML, GML, and the files of Rocketfuel, \
                         Mini-NDN and ndnSIM can be read";
            return Err((1, cause.into()));
        }
        Ok(Self {
            notices: draft.notices(),
            graph: draft.graph,
            format,
        })
    }
}
