//! Topologies: the `[topology]` table, and the graph that it describes.

mod formats;
mod generate;
mod graph;
mod listed;
mod settings;

pub use formats::TopologyFile;
pub use generate::generate;
pub use graph::{Graph, Link};
pub use settings::{Kind, Metric, TopologySettings};
