//! The results of a scenario: for each case, the means over its seeds and their 95% intervals.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use toml::Value;

use super::measure::{Figures, Sample};
use super::outcomes::ProgramOutcome;
use super::scenario::{Case, Scenario};

/// Student's t for a two-sided 95% interval, by degrees of freedom from 1 on.
const STUDENT_T: [f64; 10] = [
    12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228,
];

#[derive(Debug, Serialize)]
pub struct Results {
    pub format: u32,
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

#[derive(Debug, Serialize)]
pub struct Row {
    pub strategy: String,
    pub label: String,
    pub sweep: BTreeMap<String, Value>,
    pub seeds: usize,
    #[serde(flatten)]
    pub summary: Summary,
    pub flows: Vec<Part>,
    pub nodes: Vec<Part>,
    pub links: Vec<Part>,
}

#[derive(Debug, Serialize)]
pub struct Part {
    pub name: String,
    #[serde(flatten)]
    pub summary: Summary,
}

#[derive(Debug, Default, Serialize)]
pub struct Summary {
    #[serde(flatten, serialize_with = "whole_numbers_plain")]
    pub means: Figures,
    /// Half the width of each figure's interval. Empty with one seed.
    pub ci95: Figures,
}

fn whole_numbers_plain<S: serde::Serializer>(
    figures: &Figures,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let plain = |value: f64| {
        if value.fract() == 0.0 && value.abs() < 1e15 {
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
        for name in samples
            .clone()
            .flat_map(Figures::keys)
            .collect::<BTreeSet<_>>()
        {
            let values: Vec<f64> = samples
                .clone()
                .filter_map(|figures| figures.get(name).copied())
                .collect();
            let count = values.len() as f64;
            let mean = values.iter().sum::<f64>() / count;
            summary.means.insert(name.clone(), mean);
            if values.len() > 1 {
                let variance = values
                    .iter()
                    .map(|value| (value - mean).powi(2))
                    .sum::<f64>()
                    / (count - 1.0);
                // Past the table, the first terms of t's expansion are right to three digits.
                let t = STUDENT_T
                    .get(values.len() - 2)
                    .copied()
                    .unwrap_or(1.96 + 2.372 / (count - 1.0) + 2.823 / (count - 1.0).powi(2));
                summary
                    .ci95
                    .insert(name.clone(), t * (variance / count).sqrt());
            }
        }
        summary
    }
}

impl Row {
    fn new(case: &Case, samples: &[Sample]) -> Self {
        let parts = |names: Vec<String>, of: fn(&Sample) -> &Vec<Figures>| {
            let part = |(index, name)| Part {
                name,
                summary: Summary::of(
                    samples
                        .iter()
                        .filter_map(|sample| of(sample).get::<usize>(index)),
                ),
            };
            names.into_iter().enumerate().map(part).collect()
        };
        let graph = &case.network.graph;
        let link_names = graph.links.iter().map(|link| {
            format!(
                "{} – {}",
                graph.labels[link.ends[0]], graph.labels[link.ends[1]]
            )
        });
        Self {
            strategy: case.settings.cache.strategy.clone(),
            label: case.label.clone(),
            sweep: case.point.clone(),
            seeds: samples.len(),
            summary: Summary::of(samples.iter().map(|sample| &sample.figures)),
            flows: parts(
                case.workload
                    .flows
                    .iter()
                    .map(|flow| flow.name.clone())
                    .collect(),
                |sample| &sample.flows,
            ),
            nodes: parts(graph.labels.clone(), |sample| &sample.nodes),
            links: parts(link_names.collect(), |sample| &sample.links),
        }
    }
}

impl Results {
    /// `samples` holds each case's runs.
    pub fn new(scenario: &Scenario, run_on: &'static str, samples: &[Vec<Sample>]) -> Self {
        let results = scenario
            .cases
            .iter()
            .zip(samples)
            .map(|(case, samples)| Row::new(case, samples))
            .collect();
        Self {
            format: crate::settings::FORMAT,
            larder: env!("CARGO_PKG_VERSION"),
            title: scenario.title.clone(),
            run_on,
            results,
            warnings: Vec::new(),
            applications: Vec::new(),
        }
    }
}
