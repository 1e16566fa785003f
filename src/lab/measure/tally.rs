//! What the consumers and producers count.

use std::time::Duration;

use hdrhistogram::Histogram;

use super::timeline::Timeline;
use crate::lab::figures::{Figures, finite};
use crate::time::Time;

/// Who answered a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Cache,
    Producer,
    /// It shared the answer to another request.
    Aggregated,
}

/// A request that has got its Data.
pub struct Answered {
    pub flow: usize,
    pub source: Source,
    /// From its first Interest to the Data.
    pub total_latency: Duration,
    /// The part of that for which its first router waited for the resolver.
    pub resolution: Duration,
    /// The links that the Data crossed.
    pub hops: u32,
    /// The links on the shortest path from the producer.
    pub shortest_hops: u32,
}

/// One flow's requests. The private fields are sums over the answered ones.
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

/// Durations, in microseconds and to three digits.
pub struct Latencies(Option<Histogram<u64>>);

impl Latencies {
    fn new() -> Self {
        Self(Histogram::new(3).ok())
    }

    fn record(&mut self, latency: Duration) {
        if let Some(histogram) = &mut self.0 {
            // It grows to take any value.
            _ = histogram.record(latency.as_micros() as u64);
        }
    }

    /// The latency in ms that this share of the requests does not exceed; NaN if there are none.
    pub fn quantile_ms(&self, share: f64) -> f64 {
        match &self.0 {
            Some(histogram) if !histogram.is_empty() => {
                histogram.value_at_quantile(share) as f64 / 1e3
            }
            _ => f64::NAN,
        }
    }
}

/// The measured requests. Only the timeline has the warm-up too.
pub struct Tally {
    pub flows: Vec<FlowTally>,
    pub downloads: u64,
    pub producer_interests: u64,
    /// When the warm-up's last request ended.
    pub began: Time,
    /// When the last request was answered or given up.
    pub ended: Time,
    pub timeline: Timeline,
    /// Summed over the answered requests.
    pub(super) shortest_hops: u64,
    /// Without the wait for the resolver.
    pub(super) latencies: Latencies,
    pub(super) total_latencies: Latencies,
}

impl Tally {
    pub fn new(flows: usize) -> Self {
        Self {
            flows: vec![FlowTally::default(); flows],
            downloads: 0,
            producer_interests: 0,
            began: Time::ZERO,
            ended: Time::ZERO,
            timeline: Timeline::default(),
            shortest_hops: 0,
            latencies: Latencies::new(),
            total_latencies: Latencies::new(),
        }
    }

    pub fn record(&mut self, now: Time, request: &Answered) {
        let latency = request.total_latency.saturating_sub(request.resolution);
        let flow = &mut self.flows[request.flow];
        match request.source {
            Source::Cache => flow.hits += 1,
            Source::Producer => flow.producer_answers += 1,
            Source::Aggregated => flow.aggregated += 1,
        }
        flow.latency_s += latency.as_secs_f64();
        flow.resolution_s += request.resolution.as_secs_f64();
        flow.hops += u64::from(request.hops);
        flow.stretch += f64::from(request.hops) / f64::from(request.shortest_hops);
        self.shortest_hops += u64::from(request.shortest_hops);
        self.latencies.record(latency);
        self.total_latencies.record(request.total_latency);
        self.ended = now;
    }

    pub fn record_unanswered(&mut self, now: Time, flow: usize) {
        self.flows[flow].unanswered += 1;
        self.ended = now;
    }

    pub(super) fn seconds(&self) -> f64 {
        (self.ended - self.began).as_secs_f64()
    }

    /// The figures of these of its flows together.
    pub(super) fn figures_of(&self, flows: &[FlowTally]) -> Figures {
        let sum = |part: fn(&FlowTally) -> f64| flows.iter().map(part).sum::<f64>();
        let hits = sum(|flow| flow.hits as f64);
        let producer_answers = sum(|flow| flow.producer_answers as f64);
        let aggregated = sum(|flow| flow.aggregated as f64);
        let unanswered = sum(|flow| flow.unanswered as f64);
        let answered = hits + producer_answers + aggregated;
        let latency_ms = 1e3 * sum(|flow| flow.latency_s) / answered;
        let resolution_ms = 1e3 * sum(|flow| flow.resolution_s) / answered;
        let evictions = sum(|flow| flow.evictions as f64);
        finite([
            ("requests", answered + unanswered),
            ("hits", hits),
            ("producer_answers", producer_answers),
            ("aggregated", aggregated),
            ("unanswered", unanswered),
            ("hit_ratio", hits / (answered + unanswered)),
            ("latency_ms", latency_ms),
            ("resolution_ms", resolution_ms),
            ("total_latency_ms", latency_ms + resolution_ms),
            ("hops", sum(|flow| flow.hops as f64) / answered),
            ("stretch", sum(|flow| flow.stretch) / answered),
            ("evictions_per_s", evictions / self.seconds()),
        ])
    }
}
