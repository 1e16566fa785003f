//! The figures that a run can give, by name.

use crate::settings::{Fault, unknown_word};

/// A figure that a run can give.
pub struct Figure {
    pub key: &'static str,
    pub heading: &'static str,
    pub decimals: usize,
}

const fn figure(key: &'static str, heading: &'static str, decimals: usize) -> Figure {
    Figure {
        key,
        heading,
        decimals,
    }
}

pub const FIGURES: [Figure; 28] = [
    figure("hit_ratio", "hit ratio", 3),
    figure("ceiling", "ceiling", 3),
    figure("router_hit_ratio", "hits per lookup", 3),
    figure("producer_load", "producer load", 3),
    figure("latency_ms", "latency, ms", 1),
    figure("latency_p50_ms", "median, ms", 1),
    figure("latency_p95_ms", "95th percentile, ms", 1),
    figure("latency_p99_ms", "99th percentile, ms", 1),
    figure("resolution_ms", "resolution, ms", 1),
    figure("hops", "hops", 2),
    figure("stretch", "stretch", 3),
    figure("requests", "requests", 0),
    figure("hits", "hits", 0),
    figure("producer_answers", "producer answers", 0),
    figure("aggregated", "aggregated", 0),
    figure("unanswered", "unanswered", 0),
    figure("downloads", "downloads", 0),
    figure("duration_s", "duration, s", 1),
    figure("evictions", "evictions", 0),
    figure("evictions_per_request", "evictions/request", 3),
    figure("evictions_per_s", "evictions/s", 1),
    figure("insertions_per_request", "insertions/request", 3),
    figure("steered_per_request", "steered/request", 3),
    figure("fell_back", "fell back", 0),
    figure("distinct_names", "distinct names", 0),
    figure("peak_popularity_table", "peak popularity table", 0),
    figure("link_bytes_per_request", "link bytes/request", 0),
    figure("control_bytes_per_request", "control bytes/request", 0),
];

pub fn find(key: &str) -> Option<&'static Figure> {
    FIGURES.iter().find(|figure| figure.key == key)
}

pub fn check_columns(columns: &[String]) -> Result<(), Fault> {
    match columns.iter().find(|column| find(column).is_none()) {
        Some(column) => Err(Fault::at(
            "columns",
            unknown_word("figure", column, &FIGURES.map(|figure| figure.key)),
        )),
        None => Ok(()),
    }
}
