//! The `[workload]` table.

use std::path::PathBuf;

use serde::Deserialize;

use crate::lab::scenario::trace::LayoutSettings;
use crate::settings::node::settings;
use crate::settings::{Millis, Seconds};

/// How requests are spread over a catalogue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Distribution {
    Zipf,
    Uniform,
}

settings! {
    #[serde(deny_unknown_fields)]
    WorkloadSettings {
        /// The number of objects.
        #[serde(alias = "catalog")]
        catalogue: u64 = 10_000,
        distribution: Distribution = Distribution::Zipf,
        /// The exponent of Zipf's law.
        zipf: f64 = 0.8,
        /// The segments of each object, if it has any.
        chunks: Option<u32> = None,
        /// The share of downloads that stop before the last chunk.
        abandon: f64 = 0.0,
        freshness_s: Option<Seconds> = None,
        /// Bytes of content in each Data packet.
        size: usize = 1024,
        /// Downloads a second, of all consumers together.
        rate: f64 = 1.0,
        /// The downloads before the measured ones.
        warmup: Option<u64> = None,
        /// The measured downloads.
        requests: Option<u64> = None,
        /// After so many downloads, the ranks of all objects move.
        shift_every: Option<u64> = None,
        /// How many places the ranks move.
        shift_by: Option<u64> = None,
        /// The share of downloads that repeat a recent one.
        bursts: f64 = 0.0,
        /// How many downloads ago that one was, on average.
        burst_gap: f64 = 100.0,
        /// The InterestLifetime.
        lifetime_ms: Millis = Millis::new(4000),
        /// How often a consumer sends an unanswered Interest again.
        retries: u32 = 0,
        /// A file of requests to replay, in place of drawing them.
        trace: Option<PathBuf> = None,
        trace_layout: LayoutSettings = LayoutSettings::default(),
        #[serde(rename = "flow")]
        flows: Vec<FlowSettings> = Vec::new(),
    }
}

settings! {
    /// One kind of traffic. A key that it leaves out has the value of the workload's.
    #[serde(deny_unknown_fields)]
    FlowSettings {
        name: Option<String> = None,
        /// How many such flows there are, each with a catalogue of its own.
        count: u64 = 1,
        /// Each such flow's share of the downloads, relative to the others'.
        weight: f64 = 1.0,
        #[serde(alias = "catalog")]
        catalogue: Option<u64> = None,
        distribution: Option<Distribution> = None,
        zipf: Option<f64> = None,
        chunks: Option<u32> = None,
        abandon: Option<f64> = None,
        freshness_s: Option<Seconds> = None,
        size: Option<usize> = None,
    }
}
