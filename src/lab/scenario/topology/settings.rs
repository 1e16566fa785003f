//! The `[topology]` table.

use std::path::PathBuf;

use serde::Deserialize;
use toml::Value;

use crate::settings::node::settings;
use crate::settings::{BitRate, Millis, Seconds};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Line,
    Tree,
    Ring,
    Grid,
    TransitStub,
    #[serde(alias = "random-geometric")]
    Geometric,
    #[serde(alias = "explicit")]
    List,
    File,
}

impl Kind {
    /// As a scenario spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Line => "line",
            Self::Tree => "tree",
            Self::Ring => "ring",
            Self::Grid => "grid",
            Self::TransitStub => "transit-stub",
            Self::Geometric => "geometric",
            Self::List => "list",
            Self::File => "file",
        }
    }
}

/// What makes one path shorter than another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Metric {
    Hops,
    Delay,
}

settings! {
    #[serde(deny_unknown_fields)]
    TopologySettings {
        kind: Option<Kind> = None,
        /// Relative to the scenario's folder.
        file: Option<PathBuf> = None,
        /// The size of a line, a ring or a geometric graph.
        #[serde(alias = "nodes")]
        routers: usize = 10,
        /// The children of each inner router of a tree.
        branching: usize = 2,
        /// The depth of a tree, with its root.
        levels: u32 = 3,
        /// Whether each router of a ring has a link to the one opposite.
        chords: bool = false,
        rows: usize = 4,
        columns: usize = 4,
        /// The mean number of links of a router in a geometric graph.
        degree: f64 = 8.25,
        /// The size of each of the two transit domains.
        transit_routers: usize = 15,
        /// The stubs of each transit domain.
        stubs: usize = 30,
        /// The size of each stub.
        stub_routers: usize = 10,
        /// Chains of routers, for the kind `list`.
        links: Vec<Value> = Vec::new(),
        /// Draws a random graph, which is the same in every run.
        seed: u64 = 1,
        /// A larger topology is taken for a mistake.
        max_routers: usize = 5000,

        /// One way, for each link that has no delay of its own.
        link_delay_ms: Millis = Millis::new(1),
        /// One way, between a consumer and its router.
        consumer_delay_ms: Option<Millis> = None,
        /// One way, between a producer and its router.
        producer_delay_ms: Option<Millis> = None,
        bandwidth_mbps: Option<BitRate> = None,
        /// A packet that would wait longer than this for a link is dropped.
        queue_ms: Millis = Millis::new(100),
        /// The share of packets that a link loses, in each direction.
        loss: f64 = 0.0,
        metric: Metric = Metric::Hops,
        /// How long after an event the routes follow it.
        reroute_s: Seconds = Seconds::new(3),
        /// If not zero, routers sleep, and take frames from one another only once in this time.
        wakeup_s: Seconds = Seconds::new(0),

        /// A selection of the routers that have consumers.
        consumers: Option<Value> = None,
        /// How many consumers are spread over those routers.
        consumer_count: Option<usize> = None,
        /// A selection of the routers that have a producer.
        producers: Option<Value> = None,
        /// Whether a producer counts as part of its router, which then does not cache its Data.
        producer_on_router: bool = false,
        /// A number of clusters, or lists of routers.
        clusters: Option<Value> = None,
        /// The router that knows where the copies are.
        resolver: Option<Value> = None,
    }
}
