//! Topologies: the `[topology]` table, and the graph that it describes.

mod file;
mod generate;
mod graph;
mod graphml;
mod line_formats;
mod listed;
mod settings;

pub use generate::generate;
pub use graph::Graph;
pub use settings::{Metric, TopologySettings};
