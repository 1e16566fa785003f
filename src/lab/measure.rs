//! What one run measured: the consumers' tally and the routers' counters, turned into figures.

use std::collections::BTreeMap;
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use super::scenario::Case;
use super::scenario::network::Attachment;
use crate::forwarder::counters::CacheCounters;
use crate::node::status::Status;
use crate::time::Time;

/// Figures by name. One that does not apply is left out.
pub type Figures = BTreeMap<String, f64>;

/// Who answered a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Cache,
    Producer,
    /// It shared the answer to another request.
    Aggregated,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct FlowTally {
    pub hits: u64,
    pub producer_answers: u64,
    pub aggregated: u64,
    pub unanswered: u64,
    /// Those that this flow's Data caused.
    pub evictions: u64,
    latency_s: f64,
    resolution_s: f64,
    hops: u64,
    stretch: f64,
}

pub struct Tally {
    pub flows: Vec<FlowTally>,
    pub downloads: u64,
    pub producer_interests: u64,
    pub began: Time,
    pub ended: Time,
    shortest_hops: u64,
    /// In microseconds, to three digits.
    latencies: Option<Histogram<u64>>,
}

impl Tally {
    pub fn new(flows: usize) -> Self {
        let (began, ended, latencies) = (Time::ZERO, Time::ZERO, Histogram::new(3).ok());
        Self {
            flows: vec![FlowTally::default(); flows],
            downloads: 0,
            producer_interests: 0,
            began,
            ended,
            shortest_hops: 0,
            latencies,
        }
    }

    pub fn record(
        &mut self,
        flow: usize,
        source: Source,
        latency: Duration,
        resolution: Duration,
        hops: u32,
        shortest: u32,
    ) {
        let flow = &mut self.flows[flow];
        *match source {
            Source::Cache => &mut flow.hits,
            Source::Producer => &mut flow.producer_answers,
            Source::Aggregated => &mut flow.aggregated,
        } += 1;
        flow.latency_s += latency.as_secs_f64();
        flow.resolution_s += resolution.as_secs_f64();
        flow.hops += u64::from(hops);
        self.shortest_hops += u64::from(shortest);
        flow.stretch += f64::from(hops) / f64::from(shortest);
        if let Some(latencies) = &mut self.latencies {
            _ = latencies.record(latency.as_micros() as u64);
        }
    }
}

/// One router's counters at one time.
#[derive(Debug, Clone, Default)]
pub struct Reading {
    pub cache: CacheCounters,
    pub resolution_wait_s: f64,
    control_bytes: u64,
    /// For each face of its settings.
    sent_bytes: Vec<u64>,
    peak_popularity: usize,
}

impl From<Status> for Reading {
    fn from(status: Status) -> Self {
        Self {
            cache: status.cache.counters,
            resolution_wait_s: status.resolver.map_or(0.0, |resolver| resolver.wait_s),
            control_bytes: status
                .control_bytes
                .named()
                .iter()
                .map(|(_, bytes)| bytes)
                .sum(),
            // The internal face comes first.
            sent_bytes: status
                .faces
                .iter()
                .skip(1)
                .map(|face| face.traffic.out_bytes)
                .collect(),
            peak_popularity: status.tables.get("popularity_peak").copied().unwrap_or(0),
        }
    }
}

impl Reading {
    pub fn since(self, earlier: &Self) -> Self {
        Self {
            cache: self.cache - earlier.cache,
            resolution_wait_s: self.resolution_wait_s - earlier.resolution_wait_s,
            control_bytes: self.control_bytes.saturating_sub(earlier.control_bytes),
            sent_bytes: self
                .sent_bytes
                .iter()
                .zip(&earlier.sent_bytes)
                .map(|(now, then)| now.saturating_sub(*then))
                .collect(),
            ..self
        }
    }
}

/// The figures of one run: in all, and for each flow, router and link.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub figures: Figures,
    pub flows: Vec<Figures>,
    pub nodes: Vec<Figures>,
    pub links: Vec<Figures>,
}

/// Leaves out what came of a division by zero.
fn figures<const N: usize>(named: [(&str, f64); N]) -> Figures {
    named
        .into_iter()
        .filter(|(_, value)| value.is_finite())
        .map(|(name, value)| (name.into(), value))
        .collect()
}

fn of_flows(flows: &[FlowTally], seconds: f64) -> Figures {
    let sum = |part: fn(&FlowTally) -> f64| flows.iter().map(part).sum::<f64>();
    let (hits, producer_answers) = (
        sum(|flow| flow.hits as f64),
        sum(|flow| flow.producer_answers as f64),
    );
    let (aggregated, unanswered) = (
        sum(|flow| flow.aggregated as f64),
        sum(|flow| flow.unanswered as f64),
    );
    let answered = hits + producer_answers + aggregated;
    figures([
        ("requests", answered + unanswered),
        ("hits", hits),
        ("producer_answers", producer_answers),
        ("aggregated", aggregated),
        ("unanswered", unanswered),
        ("hit_ratio", hits / (answered + unanswered)),
        ("latency_ms", 1e3 * sum(|flow| flow.latency_s) / answered),
        (
            "resolution_ms",
            1e3 * sum(|flow| flow.resolution_s) / answered,
        ),
        ("hops", sum(|flow| flow.hops as f64) / answered),
        ("stretch", sum(|flow| flow.stretch) / answered),
        (
            "evictions_per_s",
            sum(|flow| flow.evictions as f64) / seconds,
        ),
    ])
}

impl Sample {
    /// `readings` are what each router counted while the run was measured.
    pub fn new(case: &Case, tally: &Tally, readings: &[Reading]) -> Self {
        let (network, seconds) = (&case.network, (tally.ended - tally.began).as_secs_f64());
        let mut all = of_flows(&tally.flows, seconds);
        let requests = all["requests"];
        let cache = readings
            .iter()
            .fold(CacheCounters::default(), |sum, reading| sum + reading.cache);
        let per_lookup =
            |cache: CacheCounters| cache.hits as f64 / (cache.hits + cache.misses) as f64;

        let mut link_bytes = vec![0.0; network.graph.links.len()];
        for (attachments, reading) in network.attachments.iter().zip(readings) {
            for (attachment, &bytes) in attachments.iter().zip(&reading.sent_bytes) {
                if let Attachment::Link { link, .. } = attachment {
                    link_bytes[*link] += bytes as f64;
                }
            }
        }
        let latencies = tally
            .latencies
            .as_ref()
            .filter(|latencies| !latencies.is_empty());
        let percentile = |share| {
            latencies.map_or(f64::NAN, |latencies| {
                latencies.value_at_quantile(share) as f64 / 1e3
            })
        };
        let slots = network
            .capacities
            .iter()
            .map(|&capacity| capacity as u64)
            .sum();
        all.extend(figures([
            ("downloads", tally.downloads as f64),
            ("duration_s", seconds),
            ("ceiling", case.workload.ceiling(slots).unwrap_or(f64::NAN)),
            ("router_hit_ratio", per_lookup(cache)),
            ("producer_load", tally.producer_interests as f64 / requests),
            ("latency_p50_ms", percentile(0.5)),
            ("latency_p95_ms", percentile(0.95)),
            ("latency_p99_ms", percentile(0.99)),
            ("evictions", cache.evictions as f64),
            ("evictions_per_s", cache.evictions as f64 / seconds),
            ("evictions_per_request", cache.evictions as f64 / requests),
            ("insertions_per_request", cache.admitted as f64 / requests),
            ("steered_per_request", cache.steered as f64 / requests),
            ("fell_back", cache.fell_back as f64),
            (
                "link_bytes_per_request",
                link_bytes.iter().sum::<f64>() / requests,
            ),
            (
                "control_bytes_per_request",
                readings
                    .iter()
                    .map(|reading| reading.control_bytes as f64)
                    .sum::<f64>()
                    / requests,
            ),
            (
                "peak_popularity_table",
                readings
                    .iter()
                    .map(|reading| reading.peak_popularity)
                    .max()
                    .unwrap_or(0) as f64,
            ),
        ]));
        let of_node = |Reading { cache, .. }: &Reading| {
            let (hits, lookups) = (cache.hits as f64, (cache.hits + cache.misses) as f64);
            figures([
                ("hits", hits),
                ("lookups", lookups),
                ("hit_ratio", per_lookup(*cache)),
                ("evictions", cache.evictions as f64),
            ])
        };
        Self {
            figures: all,
            flows: tally
                .flows
                .chunks(1)
                .map(|flow| of_flows(flow, seconds))
                .collect(),
            nodes: readings.iter().map(of_node).collect(),
            links: link_bytes
                .into_iter()
                .map(|bytes| figures([("bytes", bytes)]))
                .collect(),
        }
    }

    /// The same from real daemons. A consumer there cannot tell a hit from a shared answer, nor count
    /// hops, so those come from the routers' counters, and are given for all flows together only.
    pub fn from_outside(case: &Case, tally: &mut Tally, readings: &[Reading]) -> Self {
        let cache = readings
            .iter()
            .fold(CacheCounters::default(), |sum, reading| sum + reading.cache);
        let not_produced: u64 = tally.flows.iter().map(|flow| flow.hits).sum();
        let share_of_hits = (cache.hits as f64 / not_produced.max(1) as f64).min(1.0);
        for flow in &mut tally.flows {
            let hits = (flow.hits as f64 * share_of_hits).round() as u64;
            (flow.aggregated, flow.hits) = (flow.aggregated + flow.hits - hits, hits);
        }
        let mut sample = Self::new(case, tally, readings);
        for flow in &mut sample.flows {
            flow.retain(|name, _| {
                !["hops", "stretch", "resolution_ms", "evictions_per_s"].contains(&name.as_str())
            });
        }
        let (all, hops) = (
            &mut sample.figures,
            (cache.requests + tally.producer_interests) as f64,
        );
        let (requests, shortest) = (all["requests"], tally.shortest_hops as f64);
        let resolution_ms = 1e3
            * readings
                .iter()
                .map(|reading| reading.resolution_wait_s)
                .sum::<f64>()
            / requests;
        all.entry("latency_ms".into())
            .and_modify(|latency| *latency -= resolution_ms);
        all.extend(figures([
            ("hops", hops / requests),
            ("stretch", hops / shortest),
            ("resolution_ms", resolution_ms),
        ]));
        sample
    }
}
