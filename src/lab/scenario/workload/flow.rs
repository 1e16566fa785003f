//! A flow: a catalogue, and how requests are drawn from it.

use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use rand::RngExt;
use rand_distr::Zipf;

use super::settings::{Distribution, FlowSettings, WorkloadSettings};
use crate::settings::Fault;
use crate::tables::Random;

/// With [`MAX_COUNT`], this keeps an object's number within 64 bits.
const MAX_CATALOGUE: u64 = 1_000_000_000_000;
const MAX_COUNT: u64 = 1_000_000;
const MAX_CHUNKS: u32 = 1_000_000;
/// Content starts with a serial number of 8 bytes, and must leave room for a name and a signature.
const SIZES: RangeInclusive<usize> = 8..=8600;

/// `count` flows of one kind, each with a catalogue of its own. They are reported together.
#[derive(Debug, Clone)]
pub struct Flow {
    pub name: String,
    pub freshness: Option<Duration>,
    /// Bytes of content in each Data packet.
    pub size: usize,
    /// The segments of each object, if it has any.
    pub(super) chunks: Option<u32>,
    pub(super) count: u64,
    /// Of all `count` flows together.
    pub(super) weight: f64,
    pub(super) catalogue: u64,
    /// Of Zipf's law; 0 is uniform.
    pub(super) exponent: f64,
    ranks: Zipf<f64>,
    /// The share of downloads that stop before the last chunk.
    abandon: f64,
}

impl Flow {
    /// The workload's `[[flow]]` tables, or else the one flow that its own keys describe.
    pub(super) fn all_of(workload: &WorkloadSettings) -> Result<Vec<Self>, Fault> {
        // Made in any case, so that a mistake in a shared key is blamed on that key.
        let whole = Self::new(&FlowSettings::default(), workload, "all".into())?;
        if workload.flows.is_empty() {
            return Ok(vec![whole]);
        }
        let flow = |(index, own)| {
            Self::new(own, workload, format!("flow {}", index + 1))
                .map_err(|fault| fault.under(&format!("flow[{index}]")))
        };
        workload.flows.iter().enumerate().map(flow).collect()
    }

    fn new(
        own: &FlowSettings,
        shared: &WorkloadSettings,
        default_name: String,
    ) -> Result<Self, Fault> {
        let catalogue = own.catalogue.unwrap_or(shared.catalogue);
        let zipf = own.zipf.unwrap_or(shared.zipf);
        let chunks = own.chunks.or(shared.chunks);
        let abandon = own.abandon.unwrap_or(shared.abandon);
        let size = own.size.unwrap_or(shared.size);
        let freshness = own.freshness_s.or(shared.freshness_s);
        Fault::check("catalogue", catalogue, 1..=MAX_CATALOGUE)?;
        Fault::check("zipf", zipf, 0.0..=20.0)?;
        Fault::check("chunks", chunks.unwrap_or(1), 1..=MAX_CHUNKS)?;
        Fault::check("abandon", abandon, 0.0..=1.0)?;
        Fault::check("size", size, SIZES)?;
        Fault::check("count", own.count, 1..=MAX_COUNT)?;
        Fault::check("weight", own.weight, 1e-9..=1e9)?;
        let exponent = match own.distribution.unwrap_or(shared.distribution) {
            Distribution::Zipf => zipf,
            Distribution::Uniform => 0.0,
        };
        let ranks = Zipf::new(catalogue as f64, exponent);
        Ok(Self {
            name: own.name.clone().unwrap_or(default_name),
            freshness: freshness.map(|freshness| freshness.0),
            ranks: ranks.map_err(|error| Fault::at("zipf", error.to_string()))?,
            count: own.count,
            weight: own.weight * own.count as f64,
            size,
            chunks,
            catalogue,
            exponent,
            abandon,
        })
    }

    /// Draws an object's number, with every rank moved by `shift` places.
    pub(super) fn draw_item(&self, random: &mut Random, shift: u128) -> u64 {
        let rank = random.sample(self.ranks) as u128 - 1;
        let place = (rank + shift) % u128::from(self.catalogue);
        random.random_range(0..self.count) * self.catalogue + place as u64
    }

    /// Draws the chunks that a download fetches, if objects have chunks.
    pub(super) fn draw_chunks(&self, random: &mut Random) -> Option<Range<u64>> {
        let mut wanted = self.chunks?;
        if wanted > 1 && random.random_bool(self.abandon) {
            wanted = random.random_range(1..wanted);
        }
        Some(0..wanted.into())
    }

    /// How likely a download is to get as far as each chunk.
    pub(super) fn reach(&self) -> impl Iterator<Item = f64> {
        let chunks = self.chunks.unwrap_or(1);
        let stops = f64::from(chunks - 1).max(1.0);
        (0..chunks).map(move |chunk| 1.0 - self.abandon * f64::from(chunk) / stops)
    }
}
