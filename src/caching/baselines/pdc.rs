//! `pdc`: every router stores a name whose popularity times its distance reaches a threshold. It is
//! the test of `cluster-gain`, without the clusters and without the limit of one copy.
//!
//! Rebuilt from what the cluster-gain paper (doi:10.3390/s21217204) says of Popularity and
//! Distance-based Caching.

use std::collections::{HashMap, VecDeque};

use serde::Deserialize;

use crate::caching::{
    Built, Context, Fault, Lookup, Request, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// The routers that the Interest, or the Data, has reached.
const HOPS: u8 = 2;

/// `[cache.pdc]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    /// A name's popularity is its count among this many of the latest requests.
    window: usize,
    threshold: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            window: 500,
            // The best on that paper's scenario: see `larder reproduce cluster-gain --study pdc`.
            threshold: 1.5,
        }
    }
}

struct Pdc {
    settings: Settings,
    /// The keys of the latest requests, the oldest first.
    latest: VecDeque<u64>,
    /// How often each key is among them.
    counts: HashMap<u64, u32>,
}

pub fn build(setup: &Setup<'_>) -> Built {
    let settings: Settings = setup.settings()?;
    Fault::check("window", settings.window, 1..=10_000_000)?;
    Fault::check("threshold", settings.threshold, 0.0..=1e9)?;
    Ok(Box::new(Pdc {
        settings,
        latest: VecDeque::new(),
        counts: HashMap::new(),
    }))
}

impl Pdc {
    fn forget_oldest(&mut self) {
        let Some(oldest) = self.latest.pop_front() else {
            return;
        };
        match self.counts.get_mut(&oldest) {
            Some(count @ 2..) => *count -= 1,
            _ => _ = self.counts.remove(&oldest),
        }
    }
}

impl Strategy for Pdc {
    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_interest(&mut self, _: &mut Context, request: &mut Request<'_>) -> Lookup {
        request.fields.count_hop(HOPS);
        if self.latest.len() == self.settings.window {
            self.forget_oldest();
        }
        self.latest.push_back(request.key());
        *self.counts.entry(request.key()).or_default() += 1;
        Lookup::Ask
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        let from_responder = stamp.count_hop(HOPS);
        let path = from_responder + request.fields.bounded(HOPS, u8::MAX.into());
        let count = self.counts.get(&request.key()).copied().unwrap_or(0);
        Verdict::store_if(
            f64::from(count) * from_responder as f64 >= self.settings.threshold * path as f64,
            "its count times its distance reaches the threshold",
            "its count times its distance is below the threshold",
        )
    }

    fn table_size(&self) -> usize {
        self.counts.len()
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![(HOPS, "hops")]
    }
}
