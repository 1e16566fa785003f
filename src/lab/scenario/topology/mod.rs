//! Topologies: the `[topology]` table, and the graph that it describes.

mod generate;
mod graphml;
mod line_formats;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use hashbrown::HashMap;
use petgraph::unionfind::UnionFind;
use serde::Deserialize;
use toml::Value;

use crate::settings::node::settings;
use crate::settings::text::LineError;
use crate::settings::{BitRate, Fault, FileError, Millis, Seconds, text, unknown_word};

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
        file: Option<PathBuf> = None,
        #[serde(alias = "nodes")]
        routers: usize = 10,
        branching: usize = 2,
        levels: u32 = 3,
        chords: bool = false,
        rows: usize = 4,
        columns: usize = 4,
        degree: f64 = 8.25,
        transit_routers: usize = 15,
        stubs: usize = 30,
        stub_routers: usize = 10,
        links: Vec<Value> = Vec::new(),
        seed: u64 = 1,
        max_routers: usize = 5000,

        link_delay_ms: Millis = Millis::new(1),
        consumer_delay_ms: Option<Millis> = None,
        producer_delay_ms: Option<Millis> = None,
        bandwidth_mbps: Option<BitRate> = None,
        queue_ms: Millis = Millis::new(100),
        loss: f64 = 0.0,
        metric: Metric = Metric::Hops,
        reroute_s: Seconds = Seconds::new(3),

        consumers: Option<Value> = None,
        consumer_count: Option<usize> = None,
        producers: Option<Value> = None,
        producer_on_router: bool = false,
        clusters: Option<Value> = None,
        resolver: Option<Value> = None,
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Link {
    pub ends: [usize; 2],
    pub delay: Option<Duration>,
    pub bits_per_second: Option<f64>,
    pub loss: Option<f64>,
}

/// Routers and the links between them. There are no loops, and no two links with the same ends.
#[derive(Debug, Clone, Default)]
pub struct Graph {
    pub labels: Vec<String>,
    pub links: Vec<Link>,
    /// Where to draw each router, if the kind of topology says.
    pub positions: Vec<[f64; 2]>,
    /// What the kind of topology suggests, for a scenario that does not say.
    pub consumers: Vec<usize>,
    pub producers: Vec<usize>,
    pub clusters: Vec<Vec<usize>>,
    by_label: HashMap<String, usize>,
    linked: BTreeSet<[usize; 2]>,
}

impl Graph {
    /// The router with this label, which is added if it is new.
    fn router(&mut self, label: &str) -> usize {
        *self.by_label.entry_ref(label).or_insert_with(|| {
            self.labels.push(label.into());
            self.labels.len() - 1
        })
    }

    fn add(&mut self, link: Link) {
        let [a, b] = link.ends;
        if a != b && self.linked.insert([a.min(b), a.max(b)]) {
            self.links.push(link);
        }
    }

    fn join(&mut self, a: usize, b: usize) {
        self.add(Link {
            ends: [a, b],
            ..Link::default()
        });
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn degrees(&self) -> Vec<usize> {
        let mut degrees = vec![0; self.len()];
        self.links
            .iter()
            .flat_map(|link| link.ends)
            .for_each(|router| degrees[router] += 1);
        degrees
    }

    /// A router as a scenario names it: by its label, where `3` stands for `r3`.
    pub fn find(&self, label: &Value) -> Result<usize, String> {
        let text = label
            .as_str()
            .map_or_else(|| label.to_string(), |text| text.trim().into());
        self.labelled(&text).ok_or_else(|| {
            let labels: Vec<_> = self.labels.iter().map(String::as_str).collect();
            unknown_word("router", &text, &labels)
                .split(" Known:")
                .next()
                .unwrap_or_default()
                .into()
        })
    }

    pub fn labelled(&self, label: &str) -> Option<usize> {
        self.by_label
            .get(label)
            .or_else(|| self.by_label.get(&format!("r{label}")))
            .copied()
    }

    /// The sets of routers that are connected, largest first.
    pub fn parts(&self) -> Vec<Vec<usize>> {
        let mut sets = UnionFind::new(self.len());
        self.links
            .iter()
            .for_each(|link| _ = sets.union(link.ends[0], link.ends[1]));
        let mut parts = vec![Vec::new(); self.len()];
        sets.into_labeling()
            .into_iter()
            .enumerate()
            .for_each(|(router, set): (_, usize)| parts[set].push(router));
        parts.retain(|part| !part.is_empty());
        parts.sort_by_key(|part| (std::cmp::Reverse(part.len()), part[0]));
        parts
    }

    /// The graph itself if it is connected.
    pub fn largest_part(self) -> Self {
        let parts = self.parts();
        let [largest, _, ..] = &parts[..] else {
            return self;
        };
        let mut part = Self::default();
        largest
            .iter()
            .for_each(|&router| _ = part.router(&self.labels[router]));
        for link in &self.links {
            if let [Ok(a), Ok(b)] = link.ends.map(|end| largest.binary_search(&end)) {
                part.add(Link {
                    ends: [a, b],
                    ..*link
                });
            }
        }
        part
    }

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
            return Err((
                1,
                "no routers here; Rocketfuel, GraphML, Mini-NDN and ndnSIM files can be read"
                    .into(),
            ));
        }
        Ok((graph, format))
    }
}

impl TopologySettings {
    /// The graph of any kind but a file.
    pub fn generate(&self) -> Result<Graph, Fault> {
        generate::graph(self)
    }
}
