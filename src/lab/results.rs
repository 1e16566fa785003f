//! The results of a scenario: for each case, the means over its seeds and their 95% intervals.

use std::collections::{BTreeMap, BTreeSet};

use distrs::StudentsT;
use serde::Serialize;
use toml::Value;

use super::figures::Figures;
use super::measure::{Sample, Timeline};
use super::outcomes::ProgramOutcome;
use super::scenario::{Case, Scenario};

/// A two-sided 95% interval leaves 2.5% out on each side.
const UPPER_QUANTILE: f64 = 0.975;
/// Below this, an `f64` holds every whole number exactly.
const LARGEST_WHOLE: f64 = 1e15;

#[derive(Debug, Serialize)]
pub struct Results {
    pub format: u32,
    /// The version that made them.
    pub larder: &'static str,
    pub title: String,
    /// `sim`, `local` or `compose`.
    pub run_on: &'static str,
    pub results: Vec<Row>,
    /// What went wrong on a testbed, so that the figures are not to be trusted.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub applications: Vec<ProgramOutcome>,
}

/// One case.
#[derive(Debug, Serialize)]
pub struct Row {
    pub strategy: String,
    pub label: String,
    /// The swept settings, by key.
    pub sweep: BTreeMap<String, Value>,
    pub seeds: usize,
    #[serde(flatten)]
    pub summary: Summary,
    pub flows: Vec<Part>,
    pub nodes: Vec<Part>,
    pub links: Vec<Part>,
    /// What each seed gave.
    pub runs: Vec<Run>,
    /// Of all seeds together.
    #[serde(skip)]
    pub timeline: Timeline,
    /// The mean over the seeds of each of [`Sample::quantiles_ms`].
    #[serde(skip)]
    pub quantiles_ms: Vec<f64>,
}

/// A flow, a router or a link.
#[derive(Debug, Serialize)]
pub struct Part {
    pub name: String,
    #[serde(flatten)]
    pub summary: Summary,
}

#[derive(Debug, Serialize)]
pub struct Run {
    pub seed: u64,
    #[serde(flatten, serialize_with = "whole_numbers_plain")]
    pub figures: Figures,
}

#[derive(Debug, Default, Serialize)]
pub struct Summary {
    #[serde(flatten, serialize_with = "whole_numbers_plain")]
    pub means: Figures,
    /// Half the width of each figure's interval. Empty with one seed.
    pub ci95: Figures,
}

/// One figure of a [`Summary`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    pub mean: f64,
    /// Half the width of its interval, or 0 if there is none.
    pub ci95: f64,
}

impl From<f64> for Estimate {
    fn from(mean: f64) -> Self {
        Self { mean, ci95: 0.0 }
    }
}

fn whole_numbers_plain<S: serde::Serializer>(
    figures: &Figures,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let plain = |value: f64| {
        if value.fract() == 0.0 && value.abs() < LARGEST_WHOLE {
            Value::Integer(value as i64)
        } else {
            Value::Float(value)
        }
    };
    serializer.collect_map(figures.iter().map(|(name, &value)| (name, plain(value))))
}

impl Summary {
    pub fn of<'a>(samples: impl Iterator<Item = &'a Figures> + Clone) -> Self {
        let mut summary = Self::default();
        let keys: BTreeSet<_> = samples.clone().flat_map(Figures::keys).collect();
        for key in keys {
            let values = samples.clone().filter_map(|figures| figures.get(key));
            let count = values.clone().count() as f64;
            let mean = values.clone().sum::<f64>() / count;
            summary.means.insert(key.clone(), mean);
            if count > 1.0 {
                let squares: f64 = values.map(|value| (value - mean).powi(2)).sum();
                let standard_error = (squares / (count - 1.0) / count).sqrt();
                let t = StudentsT::ppf(UPPER_QUANTILE, count - 1.0);
                summary.ci95.insert(key.clone(), t * standard_error);
            }
        }
        summary
    }

    pub fn estimate(&self, key: &str) -> Option<Estimate> {
        Some(Estimate {
            mean: *self.means.get(key)?,
            ci95: self.ci95.get(key).copied().unwrap_or(0.0),
        })
    }
}

/// `of` gives one seed's figures for the parts, in the order of `names`.
fn parts(
    names: impl Iterator<Item = String>,
    samples: &[Sample],
    of: fn(&Sample) -> &[Figures],
) -> Vec<Part> {
    let part = |(index, name): (usize, String)| Part {
        name,
        summary: Summary::of(samples.iter().filter_map(|sample| of(sample).get(index))),
    };
    names.enumerate().map(part).collect()
}

fn mean_quantiles(samples: &[Sample]) -> Vec<f64> {
    let runs: Vec<_> = samples
        .iter()
        .map(|sample| &sample.quantiles_ms)
        .filter(|quantiles| !quantiles.is_empty())
        .collect();
    let steps = runs.iter().map(|run| run.len()).min().unwrap_or(0);
    let mean = |step: usize| runs.iter().map(|run| run[step]).sum::<f64>() / runs.len() as f64;
    (0..steps).map(mean).collect()
}

impl Row {
    fn new(case: &Case, samples: &[Sample]) -> Self {
        let graph = &case.network.graph;
        let flows = case.workload.flows.iter().map(|flow| flow.name.clone());
        let links = graph.links.iter().map(|link| {
            let [from, to] = link.ends.map(|end| &graph.labels[end]);
            format!("{from} – {to}")
        });
        let runs = case.seeds().zip(samples).map(|(seed, sample)| Run {
            seed,
            figures: sample.figures.clone(),
        });
        Self {
            strategy: case.settings.cache.strategy.clone(),
            label: case.label.clone(),
            sweep: case.point.clone(),
            seeds: samples.len(),
            summary: Summary::of(samples.iter().map(|sample| &sample.figures)),
            flows: parts(flows, samples, |sample| &sample.flows),
            nodes: parts(graph.labels.iter().cloned(), samples, |sample| {
                &sample.nodes
            }),
            links: parts(links, samples, |sample| &sample.links),
            runs: runs.collect(),
            timeline: Timeline::pooled(samples.iter().map(|sample| &sample.timeline)),
            quantiles_ms: mean_quantiles(samples),
        }
    }

    /// The cells that say which case it is: its label, and the swept values.
    pub fn identity(&self) -> Vec<String> {
        let values = self.sweep.values().map(plain_text);
        std::iter::once(self.label.clone()).chain(values).collect()
    }
}

/// A setting's value, without quotation marks.
pub fn plain_text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

/// A setting's value, if it is a finite number.
pub fn as_number(value: &Value) -> Option<f64> {
    let number = value
        .as_float()
        .or(value.as_integer().map(|whole| whole as f64));
    number.filter(|number| number.is_finite())
}

impl Results {
    /// `samples` holds each case's runs.
    pub fn new(scenario: &Scenario, run_on: &'static str, samples: &[Vec<Sample>]) -> Self {
        let cases = scenario.cases.iter().zip(samples);
        Self {
            format: crate::settings::FORMAT,
            larder: env!("CARGO_PKG_VERSION"),
            title: scenario.title.clone(),
            run_on,
            results: cases.map(|(case, runs)| Row::new(case, runs)).collect(),
            warnings: Vec::new(),
            applications: Vec::new(),
        }
    }

    /// The headings of [`Row::identity`].
    pub fn identity_headings(&self) -> Vec<String> {
        let swept = self.results.iter().take(1).flat_map(|row| row.sweep.keys());
        std::iter::once("strategy".into())
            .chain(swept.cloned())
            .collect()
    }

    /// Whether a figure is other than zero in some case.
    pub fn has(&self, key: &str) -> bool {
        let is_there = |row: &Row| row.summary.means.get(key).is_some_and(|&mean| mean != 0.0);
        self.results.iter().any(is_there)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_follow_students_t() {
        let samples = [1.0, 2.0, 3.0].map(|value| [("x".to_owned(), value)].into());
        let half_width = Summary::of(samples.iter()).ci95["x"];
        // Printed tables give 4.303 for two degrees of freedom.
        assert!((half_width * 3f64.sqrt() - 4.303).abs() < 1e-3);
    }
}
