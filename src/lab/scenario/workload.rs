//! Workloads: who asks for what, and when.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, Zipf};
use serde::Deserialize;

use super::network::Network;
use super::request_trace::RequestTrace;
use crate::settings::node::settings;
use crate::settings::{Fault, Millis, Seconds};
use crate::tables::Random;
use crate::time::Time;

/// Past this many names the ceiling is not worked out.
const LARGEST_CEILING_SUM: u64 = 20_000_000;
/// A hundred years; the clock holds 584.
const LONGEST_RUN_S: f64 = 3.15e9;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Distribution {
    Zipf,
    Uniform,
}

settings! {
    #[serde(deny_unknown_fields)]
    WorkloadSettings {
        #[serde(alias = "catalog")]
        catalogue: u64 = 10_000,
        distribution: Distribution = Distribution::Zipf,
        zipf: f64 = 0.8,
        chunks: Option<u32> = None,
        abandon: f64 = 0.0,
        freshness_s: Option<Seconds> = None,
        size: usize = 1024,
        rate: f64 = 1.0,
        warmup: Option<u64> = None,
        requests: Option<u64> = None,
        shift_every: Option<u64> = None,
        shift_by: Option<u64> = None,
        lifetime_ms: Millis = Millis::new(4000),
        retries: u32 = 0,
        trace: Option<PathBuf> = None,
        #[serde(rename = "flow")]
        flows: Vec<FlowSettings> = Vec::new(),
    }
}

settings! {
    #[serde(deny_unknown_fields)]
    FlowSettings {
        name: Option<String> = None,
        count: u64 = 1,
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

/// `count` flows of one kind, each with a catalogue of its own. They are reported together.
#[derive(Debug, Clone)]
pub struct Flow {
    pub name: String,
    pub freshness: Option<Duration>,
    pub size: usize,
    chunks: Option<u32>,
    count: u64,
    weight: f64,
    catalogue: u64,
    exponent: f64,
    ranks: Zipf<f64>,
    abandon: f64,
}

impl Flow {
    fn new(
        own: &FlowSettings,
        all: &WorkloadSettings,
        default_name: String,
    ) -> Result<Self, Fault> {
        let (catalogue, chunks, abandon) = (
            own.catalogue.unwrap_or(all.catalogue),
            own.chunks.or(all.chunks),
            own.abandon.unwrap_or(all.abandon),
        );
        let (size, zipf) = (own.size.unwrap_or(all.size), own.zipf.unwrap_or(all.zipf));
        Fault::check("catalogue", catalogue, 1..=1_000_000_000_000)?;
        Fault::check("zipf", zipf, 0.0..=20.0)?;
        Fault::check("chunks", chunks.unwrap_or(1), 1..=1_000_000)?;
        Fault::check("abandon", abandon, 0.0..=1.0)?;
        Fault::check("size", size, 8..=8600)?;
        Fault::check("count", own.count, 1..=1_000_000)?;
        Fault::check("weight", own.weight, 1e-9..=1e9)?;
        let exponent = if own.distribution.unwrap_or(all.distribution) == Distribution::Uniform {
            0.0
        } else {
            zipf
        };
        Ok(Self {
            name: own.name.clone().unwrap_or(default_name),
            freshness: own
                .freshness_s
                .or(all.freshness_s)
                .map(|freshness| freshness.0),
            ranks: Zipf::new(catalogue as f64, exponent)
                .map_err(|error| Fault::at("zipf", error.to_string()))?,
            count: own.count,
            weight: own.weight * own.count as f64,
            size,
            chunks,
            catalogue,
            exponent,
            abandon,
        })
    }

    /// How likely a download is to get as far as each chunk.
    fn reach(&self) -> impl Iterator<Item = f64> {
        let chunks = self.chunks.unwrap_or(1);
        (0..chunks).map(move |chunk| {
            1.0 - self.abandon * f64::from(chunk) / f64::from(chunks - 1).max(1.0)
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Object {
    pub flow: usize,
    pub item: u64,
}

/// One consumer's request for an object: one Interest, or one for each of some chunks in turn.
#[derive(Debug, Clone)]
pub struct Download {
    pub at: Time,
    pub consumer: usize,
    pub object: Object,
    pub chunks: Option<std::ops::Range<u64>>,
}

pub struct Workload {
    pub flows: Vec<Flow>,
    pub warmup: u64,
    pub measured: u64,
    pub settings: WorkloadSettings,
    choice: WeightedIndex<f64>,
    trace: Option<Arc<RequestTrace>>,
}

impl Workload {
    pub fn new(
        settings: &WorkloadSettings,
        trace: Option<Arc<RequestTrace>>,
    ) -> Result<Self, Fault> {
        let mut flows = vec![Flow::new(&FlowSettings::default(), settings, "all".into())?];
        if !settings.flows.is_empty() {
            let flow = |(index, own)| {
                Flow::new(own, settings, format!("flow {}", index + 1))
                    .map_err(|fault| fault.under(&format!("flow[{index}]")))
            };
            flows = settings
                .flows
                .iter()
                .enumerate()
                .map(flow)
                .collect::<Result<_, _>>()?;
        }
        if trace.is_some() && !settings.flows.is_empty() {
            return Err(Fault::at("trace", "a workload has either a trace or flows"));
        }
        let available = trace
            .as_ref()
            .map_or(1_000_000_000_000, |trace| trace.requests.len() as u64);
        let (warmup, measured) = match (&trace, settings.warmup) {
            (Some(_), warmup) => (
                warmup.unwrap_or(0),
                settings
                    .requests
                    .unwrap_or(available.saturating_sub(warmup.unwrap_or(0))),
            ),
            (None, warmup) => (
                warmup.unwrap_or(10_000),
                settings.requests.unwrap_or(10_000),
            ),
        };
        Fault::check("warmup", warmup, 0..=available - 1)?;
        Fault::check("requests", measured, 1..=available - warmup)?;
        Fault::check(
            "rate",
            settings.rate,
            (warmup + measured) as f64 / LONGEST_RUN_S..=1e9,
        )?;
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
        let choice = WeightedIndex::new(flows.iter().map(|flow| flow.weight))
            .map_err(|error| Fault::at("flow", error.to_string()))?;
        Ok(Self {
            flows,
            warmup,
            measured,
            settings: settings.clone(),
            choice,
            trace,
        })
    }

    /// About how long the requests go on.
    pub fn duration(&self) -> Duration {
        let last = self
            .trace
            .as_ref()
            .and_then(|trace| trace.requests[(self.warmup + self.measured - 1) as usize].time);
        last.unwrap_or_else(|| {
            Duration::from_secs_f64((self.warmup + self.measured) as f64 / self.settings.rate)
        })
    }

    /// The number of an object's last chunk.
    pub fn last_chunk(&self, object: Object) -> Option<u64> {
        match &self.trace {
            Some(trace) => trace
                .last_chunks
                .get(object.item as usize)
                .map(|&last| last.into()),
            None => self
                .flows
                .get(object.flow)?
                .chunks
                .map(|chunks| u64::from(chunks) - 1),
        }
    }

    /// All the downloads, the warm-up first.
    pub fn downloads<'a>(
        &'a self,
        network: &'a Network,
        seed: u64,
    ) -> impl Iterator<Item = Download> + 'a {
        let (mut random, mut now) = (Random::seed_from_u64(seed), Time::ZERO);
        // A traced consumer that is named after a router is that router's; the others take turns.
        let place = |(number, label): (usize, &String)| {
            let router = network.graph.labelled(label);
            network
                .consumers
                .iter()
                .position(|&host| Some(host) == router)
                .unwrap_or(number % network.consumers.len())
        };
        let traced_consumers: Vec<_> = self
            .trace
            .iter()
            .flat_map(|trace| trace.consumers.iter().enumerate().map(place))
            .collect();
        (0..self.warmup + self.measured).map(move |number| {
            now = now + Duration::from_secs_f64(random.sample::<f64, _>(Exp1) / self.settings.rate);
            let anyone = random.random_range(0..network.consumers.len());
            let Some(traced) = self
                .trace
                .as_ref()
                .map(|trace| trace.requests[number as usize])
            else {
                let (object, chunks) = self.draw(&mut random, number);
                return Download {
                    at: now,
                    consumer: anyone,
                    object,
                    chunks,
                };
            };
            Download {
                at: traced.time.map_or(now, |time| Time::ZERO + time),
                consumer: traced
                    .consumer
                    .map_or(anyone, |consumer| traced_consumers[consumer as usize]),
                object: Object {
                    flow: 0,
                    item: traced.object.into(),
                },
                chunks: traced.chunk.map(|chunk| chunk.into()..u64::from(chunk) + 1),
            }
        })
    }

    fn draw(&self, random: &mut Random, number: u64) -> (Object, Option<std::ops::Range<u64>>) {
        let index = random.sample(&self.choice);
        let flow = &self.flows[index];
        let shifts = self.settings.shift_every.map_or(0, |every| number / every);
        let shift = u128::from(shifts)
            * u128::from(
                self.settings
                    .shift_by
                    .unwrap_or(flow.catalogue.div_ceil(10)),
            );
        let rank = (random.sample(flow.ranks) as u128 - 1 + shift) % u128::from(flow.catalogue);
        let item = random.random_range(0..flow.count) * flow.catalogue + rank as u64;
        let wanted = |chunks: u32| {
            if chunks > 1 && random.random_bool(flow.abandon) {
                random.random_range(1..chunks)
            } else {
                chunks
            }
        };
        (
            Object { flow: index, item },
            flow.chunks.map(wanted).map(|wanted| 0..wanted.into()),
        )
    }

    /// The hit ratio of one cache of `slots` packets that always holds the most requested ones, fresh.
    pub fn ceiling(&self, slots: u64) -> Option<f64> {
        let work = self.flows.iter().map(|flow| {
            flow.catalogue.saturating_add(
                flow.catalogue
                    .min(slots)
                    .saturating_mul(flow.chunks.unwrap_or(1).into()),
            )
        });
        if self.trace.is_some() || work.fold(0, u64::saturating_add) > LARGEST_CEILING_SUM {
            return None;
        }
        // Each packet's request rate, and how many packets have it.
        let (mut rates, mut total) = (Vec::new(), 0.0);
        for flow in &self.flows {
            let weight = |rank: u64| (rank as f64).powf(-flow.exponent);
            let scale =
                flow.weight / flow.count as f64 / (1..=flow.catalogue).map(weight).sum::<f64>();
            rates.extend((1..=flow.catalogue.min(slots)).flat_map(|rank| {
                flow.reach()
                    .map(move |reach| (scale * weight(rank) * reach, flow.count))
            }));
            total += flow.weight * flow.reach().sum::<f64>();
        }
        rates.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut free = slots;
        let mut held = |&(rate, packets): &(f64, u64)| {
            let taken = packets.min(free);
            free -= taken;
            rate * taken as f64
        };
        Some(rates.iter().map(&mut held).sum::<f64>() / total)
    }
}
