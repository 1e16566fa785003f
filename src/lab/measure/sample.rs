//! The figures of one run.

use serde::{Deserialize, Serialize};

use super::reading::Reading;
use super::tally::Tally;
use super::timeline::Timeline;
use crate::forwarder::counters::CacheCounters;
use crate::lab::figures::{Figures, finite};
use crate::lab::scenario::Case;
use crate::lab::scenario::network::{Attachment, Network};

/// The latency's distribution is kept in steps of half a percent.
const QUANTILES: usize = 200;
/// What a consumer outside the simulator cannot tell for its own flow.
const UNKNOWN_OUTSIDE: [&str; 4] = ["hops", "stretch", "resolution_ms", "evictions_per_s"];

/// The figures of one run: in all, and for each flow, router and link.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub figures: Figures,
    pub flows: Vec<Figures>,
    pub nodes: Vec<Figures>,
    pub links: Vec<Figures>,
    #[serde(default)]
    pub timeline: Timeline,
    /// The total latency at equal steps of the share of answered requests, ending with all of them.
    #[serde(default)]
    pub quantiles_ms: Vec<f64>,
}

fn cache_counters(readings: &[Reading]) -> CacheCounters {
    readings
        .iter()
        .fold(CacheCounters::default(), |sum, reading| sum + reading.cache)
}

fn hits_per_lookup(cache: CacheCounters) -> f64 {
    cache.hits as f64 / (cache.hits + cache.misses) as f64
}

/// The bytes on each link, in both directions.
fn link_bytes(network: &Network, readings: &[Reading]) -> Vec<f64> {
    let mut link_bytes = vec![0.0; network.graph.links.len()];
    for (attachments, reading) in network.attachments.iter().zip(readings) {
        for (attachment, &bytes) in attachments.iter().zip(&reading.sent_bytes) {
            if let Attachment::Link { link, .. } = attachment {
                link_bytes[*link] += bytes as f64;
            }
        }
    }
    link_bytes
}

fn of_applications(case: &Case, tally: &Tally) -> Figures {
    let mut figures = tally.figures_of(&tally.flows);
    let requests = figures["requests"];
    let slots = case.network.capacities.iter().map(|&slots| slots as u64);
    let ceiling = case.workload.ceiling(slots.sum());
    let totals = &tally.total_latencies;
    figures.extend(finite([
        ("downloads", tally.downloads as f64),
        ("duration_s", tally.seconds()),
        ("ceiling", ceiling.unwrap_or(f64::NAN)),
        ("producer_load", tally.producer_interests as f64 / requests),
        ("latency_p50_ms", tally.latencies.quantile_ms(0.5)),
        ("latency_p95_ms", tally.latencies.quantile_ms(0.95)),
        ("latency_p99_ms", tally.latencies.quantile_ms(0.99)),
        ("total_latency_p50_ms", totals.quantile_ms(0.5)),
        ("total_latency_p95_ms", totals.quantile_ms(0.95)),
        ("total_latency_p99_ms", totals.quantile_ms(0.99)),
    ]));
    figures
}

fn of_routers(readings: &[Reading], requests: f64, seconds: f64) -> Figures {
    let cache = cache_counters(readings);
    let control_bytes: u64 = readings.iter().map(|reading| reading.control_bytes).sum();
    let peak = readings.iter().map(|reading| reading.peak_popularity).max();
    finite([
        ("router_hit_ratio", hits_per_lookup(cache)),
        ("evictions", cache.evictions as f64),
        ("evictions_per_s", cache.evictions as f64 / seconds),
        ("evictions_per_request", cache.evictions as f64 / requests),
        ("insertions_per_request", cache.admitted as f64 / requests),
        ("steered_per_request", cache.steered as f64 / requests),
        ("fell_back", cache.fell_back as f64),
        ("control_bytes_per_request", control_bytes as f64 / requests),
        ("peak_popularity_table", peak.unwrap_or(0) as f64),
    ])
}

fn of_router(Reading { cache, .. }: &Reading) -> Figures {
    finite([
        ("hits", cache.hits as f64),
        ("lookups", (cache.hits + cache.misses) as f64),
        ("hit_ratio", hits_per_lookup(*cache)),
        ("evictions", cache.evictions as f64),
    ])
}

impl Sample {
    /// `readings` are what each router counted while the run was measured.
    pub fn new(case: &Case, tally: &Tally, readings: &[Reading]) -> Self {
        let mut figures = of_applications(case, tally);
        let requests = figures["requests"];
        figures.extend(of_routers(readings, requests, tally.seconds()));
        let link_bytes = link_bytes(&case.network, readings);
        let per_request = link_bytes.iter().sum::<f64>() / requests;
        figures.extend(finite([("link_bytes_per_request", per_request)]));
        let flows = tally.flows.chunks(1).map(|flow| tally.figures_of(flow));
        let links = link_bytes.iter().map(|&bytes| finite([("bytes", bytes)]));
        let quantiles = (1..=QUANTILES)
            .map(|step| step as f64 / QUANTILES as f64)
            .map(|share| tally.total_latencies.quantile_ms(share));
        Self {
            figures,
            flows: flows.collect(),
            nodes: readings.iter().map(of_router).collect(),
            links: links.collect(),
            timeline: tally.timeline.clone(),
            quantiles_ms: quantiles.filter(|latency| latency.is_finite()).collect(),
        }
    }

    /// The same from real daemons. A consumer there cannot tell a hit from a shared answer, nor
    /// count hops, so those come from the routers' counters, for all flows together only.
    pub fn from_outside(case: &Case, tally: &mut Tally, readings: &[Reading]) -> Self {
        let cache = cache_counters(readings);
        let not_produced: u64 = tally.flows.iter().map(|flow| flow.hits).sum();
        let share_of_hits = (cache.hits as f64 / not_produced.max(1) as f64).min(1.0);
        let true_hits = |not_produced: u64| (not_produced as f64 * share_of_hits).round() as u64;
        for flow in &mut tally.flows {
            flow.aggregated += flow.hits - true_hits(flow.hits);
            flow.hits = true_hits(flow.hits);
        }
        for slice in &mut tally.timeline.slices {
            slice.hits = true_hits(slice.hits);
        }
        let mut sample = Self::new(case, tally, readings);
        for flow in &mut sample.flows {
            flow.retain(|key, _| !UNKNOWN_OUTSIDE.contains(&key.as_str()));
        }

        let figures = &mut sample.figures;
        let requests = figures["requests"];
        let hops = (cache.requests + tally.producer_interests) as f64;
        let waited_s: f64 = readings.iter().map(|router| router.resolution_wait_s).sum();
        let resolution_ms = 1e3 * waited_s / requests;
        if let Some(latency_ms) = figures.get_mut("latency_ms") {
            *latency_ms -= resolution_ms;
        }
        figures.extend(finite([
            ("hops", hops / requests),
            ("stretch", hops / tally.shortest_hops as f64),
            ("resolution_ms", resolution_ms),
        ]));
        sample
    }
}
