//! Routers and the links between them.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::Duration;

use hashbrown::HashMap;
use petgraph::unionfind::UnionFind;
use toml::Value;

use crate::settings::unknown_word;

/// A link, which is the same in both directions. What it leaves unset comes from `[topology]`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Link {
    pub ends: [usize; 2],
    pub delay: Option<Duration>,
    pub bits_per_second: Option<f64>,
    /// The share of packets that are lost.
    pub loss: Option<f64>,
    /// The odds that a byte is damaged, which loses its packet.
    pub byte_error_rate: Option<f64>,
    /// How many packets may wait while one is sent. It takes the place of `queue_ms`.
    pub queue_packets: Option<u32>,
}

impl Link {
    /// A link that has no properties of its own.
    pub(super) fn between(a: usize, b: usize) -> Self {
        Self {
            ends: [a, b],
            ..Self::default()
        }
    }

    /// The odds that a packet of this size is lost.
    pub fn loss_of(&self, bytes: usize) -> f64 {
        match self.byte_error_rate {
            Some(rate) => 1.0 - (1.0 - rate).powf(bytes as f64),
            None => self.loss.unwrap_or(0.0),
        }
    }
}

/// Routers are numbered from 0. No link is a loop, and no two links have the same ends.
#[derive(Debug, Clone, Default)]
pub struct Graph {
    /// Each router's name in the scenario or the topology file.
    pub labels: Vec<String>,
    pub links: Vec<Link>,
    /// Where to draw each router, if the kind of topology says.
    pub positions: Vec<[f64; 2]>,
    /// The routers that the kind of topology suggests for consumers.
    pub consumers: Vec<usize>,
    /// The routers that it suggests for producers.
    pub producers: Vec<usize>,
    /// The clusters that it suggests.
    pub clusters: Vec<Vec<usize>>,
    /// Nodes that only pass packets on. They get no store, and no selection takes them unless it
    /// names them.
    pub switches: BTreeSet<usize>,
    by_label: HashMap<String, usize>,
    /// Each link, by its ends, the lower first.
    by_ends: HashMap<[usize; 2], usize>,
}

impl Graph {
    /// The router with this label, which is added if it is new.
    pub(super) fn router(&mut self, label: &str) -> usize {
        *self.by_label.entry_ref(label).or_insert_with(|| {
            self.labels.push(label.into());
            self.labels.len() - 1
        })
    }

    pub(super) fn has(&self, label: &str) -> bool {
        self.by_label.contains_key(label)
    }

    /// Adds a link, unless it is a loop or its routers have one already.
    pub(super) fn add(&mut self, link: Link) {
        let [a, b] = link.ends;
        if a != b && self.link_between(a, b).is_none() {
            self.by_ends.insert([a.min(b), a.max(b)], self.links.len());
            self.links.push(link);
        }
    }

    /// Adds a link that has no properties of its own.
    pub(super) fn join(&mut self, a: usize, b: usize) {
        self.add(Link::between(a, b));
    }

    pub fn link_between(&self, a: usize, b: usize) -> Option<usize> {
        self.by_ends.get(&[a.min(b), a.max(b)]).copied()
    }

    /// The number of routers.
    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// Each router's number of links.
    pub fn degrees(&self) -> Vec<usize> {
        let mut degrees = vec![0; self.len()];
        for router in self.links.iter().flat_map(|link| link.ends) {
            degrees[router] += 1;
        }
        degrees
    }

    /// Each router's neighbours, in the order of the links.
    pub fn neighbours(&self) -> Vec<Vec<usize>> {
        let mut neighbours = vec![Vec::new(); self.len()];
        for [a, b] in self.links.iter().map(|link| link.ends) {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        neighbours
    }

    /// The router that a scenario names. The error suggests the nearest label.
    pub fn find(&self, label: &Value) -> Result<usize, String> {
        let text = match label {
            Value::String(text) => text.trim().into(),
            other => other.to_string(),
        };
        self.labelled(&text).ok_or_else(|| {
            let labels: Vec<_> = self.labels.iter().map(String::as_str).collect();
            let message = unknown_word("router", &text, &labels);
            // There may be thousands of routers, so they are not listed.
            message.split(" Known:").next().unwrap_or_default().into()
        })
    }

    /// The router with this label, where `3` also stands for `r3`.
    pub fn labelled(&self, label: &str) -> Option<usize> {
        let exact = self.by_label.get(label);
        exact
            .or_else(|| self.by_label.get(&format!("r{label}")))
            .copied()
    }

    /// The sets of routers that are connected, largest first.
    pub fn parts(&self) -> Vec<Vec<usize>> {
        let mut sets = UnionFind::<usize>::new(self.len());
        for [a, b] in self.links.iter().map(|link| link.ends) {
            sets.union(a, b);
        }
        let mut parts = vec![Vec::new(); self.len()];
        for (router, set) in sets.into_labeling().into_iter().enumerate() {
            parts[set].push(router);
        }
        parts.retain(|part| !part.is_empty());
        parts.sort_by_key(|part| (Reverse(part.len()), part[0]));
        parts
    }

    /// The graph itself if it is connected.
    pub fn largest_part(self) -> Self {
        let parts = self.parts();
        let [largest, _, ..] = &parts[..] else {
            return self;
        };
        let mut part = Self::default();
        for &router in largest {
            let kept = part.router(&self.labels[router]);
            if self.switches.contains(&router) {
                part.switches.insert(kept);
            }
        }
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
}
