//! Topology files, which are told apart by their content.

use std::path::Path;

use super::graph::Graph;
use super::{graphml, line_formats};
use crate::settings::text::LineError;
use crate::settings::{FileError, text};

impl Graph {
    /// Reads a file in any known format, and returns that format's name too.
    pub fn load(path: &Path) -> Result<(Self, &'static str), FileError> {
        text::parse(path, Self::parse)
    }

    pub fn parse(text: &str) -> Result<(Self, &'static str), LineError> {
        let (graph, format) = if text.trim_start().starts_with('<') {
            (graphml::read(text)?, "graphml")
        } else {
            line_formats::read(text)?
        };
        if graph.len() == 0 {
            let cause =
                "no routers here; Rocketfuel, GraphML, Mini-NDN and ndnSIM files can be read";
            return Err((1, cause.into()));
        }
        Ok((graph, format))
    }
}
