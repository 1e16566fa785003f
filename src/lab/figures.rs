//! The figures that a run can give, by name. docs/figures.md defines each.

use std::collections::BTreeMap;

use crate::settings::{Fault, unknown_word};

/// Figures by key. One that does not apply is left out.
pub type Figures = BTreeMap<String, f64>;

/// A figure that a run can give.
pub struct Figure {
    /// Its name in JSON, in CSV and in a scenario's `columns`.
    pub key: &'static str,
    /// The head of its column in a table.
    pub heading: &'static str,
    /// The words and the unit on a plot's axis.
    pub axis: &'static str,
    pub decimals: usize,
}

macro_rules! figures {
    ($($key:ident, $decimals:literal, $heading:literal, $axis:literal;)*) => {
        &[$(Figure { key: stringify!($key), heading: $heading, axis: $axis, decimals: $decimals }),*]
    };
}

/// In the order of a CSV file's columns, which scripts rely on: new figures go at the end.
pub const FIGURES: &[Figure] = figures! {
    hit_ratio, 3, "hit ratio", "Hit ratio (share of requests)";
    ceiling, 3, "ceiling", "Hit ratio of an ideal cache (share of requests)";
    router_hit_ratio, 3, "hits per lookup", "Hit ratio (share of routers' lookups)";
    producer_load, 3, "producer load", "Producer load (Interests per request)";
    latency_ms, 1, "latency, ms", "Mean latency without resolution (ms)";
    latency_p50_ms, 1, "median, ms", "Median latency without resolution (ms)";
    latency_p95_ms, 1, "95th percentile, ms", "95th percentile without resolution (ms)";
    latency_p99_ms, 1, "99th percentile, ms", "99th percentile without resolution (ms)";
    resolution_ms, 1, "resolution, ms", "Mean wait for the resolver (ms)";
    hops, 2, "hops", "Mean path of the Data (links)";
    stretch, 3, "stretch", "Stretch (share of the path to the producer)";
    requests, 0, "requests", "Requests";
    hits, 0, "hits", "Requests that a cache answered";
    producer_answers, 0, "producer answers", "Requests that a producer answered";
    aggregated, 0, "aggregated", "Requests that shared an answer";
    unanswered, 0, "unanswered", "Unanswered requests";
    downloads, 0, "downloads", "Downloads";
    duration_s, 1, "duration, s", "Duration (s)";
    evictions, 0, "evictions", "Evictions";
    evictions_per_request, 3, "evictions/request", "Evictions (per request)";
    evictions_per_s, 1, "evictions/s", "Evictions (per second)";
    insertions_per_request, 3, "insertions/request", "Insertions (per request)";
    steered_per_request, 3, "steered/request", "Steered Interests (per request)";
    fell_back, 0, "fell back", "Interests that fell back to the producer";
    distinct_names, 0, "distinct names", "Distinct packets stored";
    peak_popularity_table, 0, "peak popularity table", "Largest popularity table (names)";
    link_bytes_per_request, 0, "link bytes/request", "Traffic on links (bytes per request)";
    control_bytes_per_request, 0, "control bytes/request", "Control traffic (bytes per request)";
    total_latency_ms, 1, "total latency, ms", "Mean total latency (ms)";
    total_latency_p50_ms, 1, "total, median, ms", "Median total latency (ms)";
    total_latency_p95_ms, 1, "total, 95th percentile, ms", "Total latency, 95th percentile (ms)";
    total_latency_p99_ms, 1, "total, 99th percentile, ms", "Total latency, 99th percentile (ms)";
    distinct_objects, 0, "distinct objects", "Distinct objects stored";
    frames_per_request, 1, "frames/request", "Frames sent on links (per request)";
};

pub fn find(key: &str) -> Option<&'static Figure> {
    FIGURES.iter().find(|figure| figure.key == key)
}

/// The figure with this key, or the mistake in the setting that names it.
pub fn named_by(setting: &str, key: &str) -> Result<&'static Figure, Fault> {
    find(key).ok_or_else(|| {
        let known: Vec<_> = FIGURES.iter().map(|figure| figure.key).collect();
        Fault::at(setting, unknown_word("figure", key, &known))
    })
}

pub fn check_columns(columns: &[String]) -> Result<(), Fault> {
    columns
        .iter()
        .try_for_each(|column| named_by("columns", column).map(drop))
}

/// Leaves out what came of a division by zero.
pub fn finite<const N: usize>(named: [(&str, f64); N]) -> Figures {
    named
        .into_iter()
        .filter(|(_, value)| value.is_finite())
        .map(|(name, value)| (name.into(), value))
        .collect()
}

impl Figure {
    /// The figure that also counts the wait for the resolver, which is the one to compare
    /// strategies by. For most figures that is the figure itself.
    pub fn with_resolution(&'static self) -> &'static Self {
        find(&format!("total_{}", self.key)).unwrap_or(self)
    }
}
