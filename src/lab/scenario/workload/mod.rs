//! Workloads: who asks for what, and when.

mod bursts;
mod ceiling;
mod flow;
mod settings;

use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

use self::bursts::Bursts;
pub use self::flow::Flow;
pub use self::settings::{Distribution, WorkloadSettings};
use super::topology::Graph;
use super::trace::RequestTrace;
use crate::settings::Fault;
use crate::tables::Random;
use crate::time::Time;

/// A hundred years; the clock holds 584.
const LONGEST_RUN_S: f64 = 3.15e9;
/// More than any machine would get through.
const MAX_DOWNLOADS: u64 = 1_000_000_000_000;
/// Both of the warm-up and of the measured part, when requests are drawn.
const DEFAULT_DOWNLOADS: u64 = 10_000;
/// Unless `shift_by` is given, this many shifts move the ranks once round the catalogue.
const DEFAULT_SHIFTS_PER_TURN: u64 = 10;

/// What a consumer downloads.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Object {
    /// A position in [`Workload::flows`].
    pub flow: usize,
    /// Its number within that flow.
    pub item: u64,
}

/// One consumer's request for an object: one Interest, or one for each of some chunks in turn.
#[derive(Debug, Clone)]
pub struct Download {
    pub at: Time,
    pub consumer: usize,
    pub object: Object,
    pub chunks: Option<Range<u64>>,
}

pub struct Workload {
    pub flows: Vec<Flow>,
    /// The number of downloads before the measured ones.
    pub warmup: u64,
    /// The number of measured downloads.
    pub measured: u64,
    pub settings: WorkloadSettings,
    /// Draws a position in `flows`.
    flow_choice: WeightedIndex<f64>,
    /// As they are before the first download.
    bursts: Bursts<Object>,
    trace: Option<Arc<RequestTrace>>,
    /// The slots and the answer of the first call of [`Self::ceiling`]. Each seed asks again.
    known_ceiling: OnceLock<(u64, Option<f64>)>,
}

impl Workload {
    pub fn new(
        settings: &WorkloadSettings,
        trace: Option<Arc<RequestTrace>>,
    ) -> Result<Self, Fault> {
        let flows = Flow::all_of(settings)?;
        if trace.is_some() && !settings.flows.is_empty() {
            return Err(Fault::at("trace", "a workload has either a trace or flows"));
        }
        let traced = trace.as_ref().map(|trace| trace.requests.len() as u64);
        let available = traced.unwrap_or(MAX_DOWNLOADS);
        let default_warmup = traced.map_or(DEFAULT_DOWNLOADS, |_| 0);
        let warmup = settings.warmup.unwrap_or(default_warmup);
        Fault::check("warmup", warmup, 0..=available - 1)?;
        let default_measured = traced.map_or(DEFAULT_DOWNLOADS, |all| all - warmup);
        let measured = settings.requests.unwrap_or(default_measured);
        Fault::check("requests", measured, 1..=available - warmup)?;
        let slowest = (warmup + measured) as f64 / LONGEST_RUN_S;
        Fault::check("rate", settings.rate, slowest..=1e9)?;
        Fault::check(
            "shift_every",
            settings.shift_every.unwrap_or(1),
            1..=u64::MAX,
        )?;
        Fault::check(
            "lifetime_ms",
            settings.lifetime_ms.units(),
            1.0..=3_600_000.0,
        )?;
        Fault::check("retries", settings.retries, 0..=100)?;
        let flow_choice = WeightedIndex::new(flows.iter().map(|flow| flow.weight))
            .map_err(|error| Fault::at("flow", error.to_string()))?;
        Ok(Self {
            flows,
            warmup,
            measured,
            settings: settings.clone(),
            bursts: Bursts::new(settings)?,
            flow_choice,
            trace,
            known_ceiling: OnceLock::new(),
        })
    }

    /// Whether a trace says when each request is made.
    pub fn has_traced_times(&self) -> bool {
        self.trace
            .as_ref()
            .is_some_and(|trace| trace.time_of(0).is_some())
    }

    /// About how long the requests go on.
    pub fn duration(&self) -> Duration {
        let downloads = self.warmup + self.measured;
        let last = downloads as usize - 1;
        let traced = self.trace.as_ref().and_then(|trace| trace.time_of(last));
        traced.unwrap_or_else(|| Duration::from_secs_f64(downloads as f64 / self.settings.rate))
    }

    /// The number of an object's last chunk.
    pub fn last_chunk(&self, object: Object) -> Option<u64> {
        let last = match &self.trace {
            Some(trace) => *trace.last_chunks.get(object.item as usize)?,
            None => self.flows.get(object.flow)?.chunks? - 1,
        };
        Some(last.into())
    }

    /// All the downloads, the warm-up first. `hosts` has the router of each consumer.
    pub fn downloads<'a>(
        &'a self,
        graph: &Graph,
        hosts: &'a [usize],
        seed: u64,
    ) -> impl Iterator<Item = Download> + use<'a> {
        let mut random = Random::seed_from_u64(seed);
        let mut now = Time::ZERO;
        let mut bursts = self.bursts.clone();
        let traced_consumers = self.place_traced_consumers(graph, hosts);
        (0..self.warmup + self.measured).map(move |number| {
            let gap = random.sample::<f64, _>(Exp1) / self.settings.rate;
            now = now + Duration::from_secs_f64(gap);
            let anyone = random.random_range(0..hosts.len());
            let Some(trace) = &self.trace else {
                let object = bursts.next(&mut random, |random| self.draw_object(random, number));
                return Download {
                    at: now,
                    consumer: anyone,
                    object,
                    chunks: self.flows[object.flow].draw_chunks(&mut random),
                };
            };
            let traced = trace.requests[number as usize];
            let time = trace.time_of(number as usize);
            let consumer = traced_consumers.get(traced.consumer as usize);
            let packet = trace.packets[traced.packet as usize];
            Download {
                at: time.map_or(now, |time| Time::ZERO + time),
                consumer: consumer.copied().unwrap_or(anyone),
                object: Object {
                    flow: 0,
                    item: packet.object.into(),
                },
                chunks: packet.chunk.map(|chunk| chunk.into()..u64::from(chunk) + 1),
            }
        })
    }

    /// The network's consumer for each of the trace's. One that is named after a router is that
    /// router's; the others take turns.
    fn place_traced_consumers(&self, graph: &Graph, hosts: &[usize]) -> Vec<usize> {
        let labels = self.trace.iter().flat_map(|trace| &trace.consumers);
        let place = |(number, label): (usize, &String)| {
            let router = graph.labelled(label);
            let namesake = router.and_then(|router| hosts.iter().position(|&host| host == router));
            namesake.unwrap_or(number % hosts.len())
        };
        labels.enumerate().map(place).collect()
    }

    /// Draws the object of the download with this number.
    fn draw_object(&self, random: &mut Random, number: u64) -> Object {
        let index = random.sample(&self.flow_choice);
        let flow = &self.flows[index];
        let shifts = self.settings.shift_every.map_or(0, |every| number / every);
        let default_places = flow.catalogue.div_ceil(DEFAULT_SHIFTS_PER_TURN);
        let places = self.settings.shift_by.unwrap_or(default_places);
        Object {
            flow: index,
            item: flow.draw_item(random, u128::from(shifts) * u128::from(places)),
        }
    }

    /// The hit ratio of the best single cache of `slots` packets, if it can be worked out.
    pub fn ceiling(&self, slots: u64) -> Option<f64> {
        let work_out = || {
            let Some(trace) = &self.trace else {
                // With bursts, no fixed set of packets is the best.
                let is_steady = self.settings.bursts == 0.0;
                return is_steady.then(|| ceiling::of_flows(&self.flows, slots))?;
            };
            let replayed = &trace.requests[..(self.warmup + self.measured) as usize];
            let packets = replayed.iter().map(|request| request.packet);
            Some(ceiling::of_trace(
                packets,
                trace.packets.len(),
                self.warmup as usize,
                slots,
            ))
        };
        match *self.known_ceiling.get_or_init(|| (slots, work_out())) {
            (known_slots, ceiling) if known_slots == slots => ceiling,
            _ => work_out(),
        }
    }
}
