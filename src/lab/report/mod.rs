//! Results for people and for their tools: a table, CSV, and an HTML report.

mod html;
mod plot;
pub mod testbed;
mod topology_picture;

use std::path::Path;

use anyhow::Context;
use toml::Value;

pub use super::figures::check_columns;
use super::figures::{FIGURES, Figure, find};
use super::results::{Results, Row, Summary};
use super::scenario::Scenario;

const USUAL_COLUMNS: [&str; 9] = [
    "hit_ratio",
    "ceiling",
    "producer_load",
    "latency_ms",
    "resolution_ms",
    "hops",
    "control_bytes_per_request",
    "aggregated",
    "unanswered",
];

impl Figure {
    /// The mean, and its interval if that shows at this precision.
    fn cell(&self, summary: &Summary) -> String {
        let Some(mean) = summary.means.get(self.key) else {
            return "-".into();
        };
        let decimals = self.decimals;
        match summary
            .ci95
            .get(self.key)
            .filter(|&&half| half * 10f64.powi(decimals as i32) >= 0.5)
        {
            Some(half) => format!("{mean:.decimals$} ±{half:.decimals$}"),
            None => format!("{mean:.decimals$}"),
        }
    }
}

/// The scenario's columns, or else the usual ones that say something here.
fn columns(scenario: &Scenario, results: &Results) -> Vec<&'static Figure> {
    let has = |key: &str| {
        results
            .results
            .iter()
            .any(|row| row.summary.means.get(key).is_some_and(|&mean| mean != 0.0))
    };
    let usual = USUAL_COLUMNS
        .into_iter()
        .filter(|key| has(key) || ["hit_ratio", "unanswered"].contains(key));
    let chosen = scenario.columns.iter().map(String::as_str);
    if scenario.columns.is_empty() {
        usual.filter_map(find).collect()
    } else {
        chosen.filter_map(find).collect()
    }
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

/// The cells that say which case a row is.
fn identity(row: &Row) -> Vec<String> {
    std::iter::once(row.label.clone())
        .chain(row.sweep.values().map(plain))
        .collect()
}

fn identity_headings(results: &Results) -> Vec<String> {
    std::iter::once("strategy".to_owned())
        .chain(
            results
                .results
                .iter()
                .take(1)
                .flat_map(|row| row.sweep.keys().cloned()),
        )
        .collect()
}

/// The headings and then the rows. Where there are several flows, each has a row under its case.
pub fn table(scenario: &Scenario, results: &Results) -> Vec<Vec<String>> {
    let columns = columns(scenario, results);
    let mut rows = vec![
        identity_headings(results)
            .into_iter()
            .chain(columns.iter().map(|column| column.heading.into()))
            .collect(),
    ];
    for row in &results.results {
        rows.push(
            identity(row)
                .into_iter()
                .chain(columns.iter().map(|column| column.cell(&row.summary)))
                .collect(),
        );
        for flow in row.flows.iter().filter(|_| row.flows.len() > 1) {
            let name = std::iter::once(format!("  {}", flow.name))
                .chain(row.sweep.values().map(|_| String::new()));
            rows.push(
                name.chain(columns.iter().map(|column| column.cell(&flow.summary)))
                    .collect(),
            );
        }
    }
    rows
}

/// A spreadsheet takes a cell that starts with one of these for a formula.
fn inert(text: &str) -> String {
    let is_formula = text
        .trim_start_matches(' ')
        .starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
        && !text.parse().is_ok_and(f64::is_finite);
    if is_formula {
        format!("'{text}")
    } else {
        text.into()
    }
}

/// A row for each case, or with `part` for each of its flows, nodes or links.
pub fn csv(results: &Results, part: Option<&str>) -> anyhow::Result<Vec<u8>> {
    let mut rows: Vec<(Vec<String>, &Summary)> = Vec::new();
    for row in &results.results {
        let parts = match part {
            Some("flow") => &row.flows,
            Some("node") => &row.nodes,
            Some(_) => &row.links,
            None => {
                rows.push((identity(row), &row.summary));
                continue;
            }
        };
        rows.extend(parts.iter().map(|part| {
            (
                [identity(row), vec![part.name.clone()]].concat(),
                &part.summary,
            )
        }));
    }
    let mut keys: Vec<&String> = rows
        .iter()
        .flat_map(|(_, summary)| summary.means.keys())
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .collect();
    keys.sort_by_key(|&key| FIGURES.iter().position(|figure| figure.key == key));
    let mut writer = ::csv::Writer::from_writer(Vec::new());
    let headings = identity_headings(results)
        .into_iter()
        .chain(part.map(Into::into))
        .map(|heading| inert(&heading));
    writer.write_record(
        headings.chain(
            keys.iter()
                .flat_map(|&key| [key.clone(), format!("{key}_ci95")]),
        ),
    )?;
    for (names, summary) in rows {
        let numbers = keys.iter().flat_map(|&key| {
            [&summary.means, &summary.ci95]
                .map(|figures| figures.get(key).map(f64::to_string).unwrap_or_default())
        });
        writer.write_record(names.iter().map(|name| inert(name)).chain(numbers))?;
    }
    Ok(writer.into_inner()?)
}

/// Writes the report and the figures into a folder that exists.
pub fn write_all(folder: &Path, scenario: &Scenario, results: &Results) -> anyhow::Result<()> {
    for (name, content) in [
        ("report.html", html::report(scenario, results).into_bytes()),
        ("results.json", serde_json::to_vec_pretty(results)?),
        ("results.csv", csv(results, None)?),
        ("flows.csv", csv(results, Some("flow"))?),
        ("nodes.csv", csv(results, Some("node"))?),
        ("links.csv", csv(results, Some("link"))?),
    ] {
        let path = folder.join(name);
        std::fs::write(&path, content)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}

fn escape(text: &str) -> std::borrow::Cow<'_, str> {
    quick_xml::escape::escape(text)
}
