//! The table of a scenario's results.

use crate::lab::figures::{Figure, find};
use crate::lab::results::{Estimate, Results, Summary};
use crate::lab::scenario::Scenario;

/// Shown if the scenario names no columns, each unless it is zero throughout.
const USUAL_COLUMNS: [&str; 9] = [
    "hit_ratio",
    "ceiling",
    "producer_load",
    "total_latency_ms",
    "resolution_ms",
    "hops",
    "control_bytes_per_request",
    "aggregated",
    "unanswered",
];
/// Usual columns in which a zero is news.
const ALWAYS_SHOWN: [&str; 2] = ["hit_ratio", "unanswered"];

/// The mean, and its interval if that shows at the figure's precision.
fn cell(figure: &Figure, summary: &Summary) -> String {
    let Some(Estimate { mean, ci95 }) = summary.estimate(figure.key) else {
        return "-".into();
    };
    let decimals = figure.decimals;
    if ci95 * 10f64.powi(decimals as i32) >= 0.5 {
        format!("{mean:.decimals$} ±{ci95:.decimals$}")
    } else {
        format!("{mean:.decimals$}")
    }
}

/// The scenario's columns, or else the usual ones that say something here. Where a strategy has
/// waited for the resolver, a latency that leaves that wait out is followed by one that counts it.
pub(super) fn columns(scenario: &Scenario, results: &Results) -> Vec<&'static Figure> {
    if scenario.columns.is_empty() {
        let says_something = |key: &&str| results.has(key) || ALWAYS_SHOWN.contains(key);
        let keys = USUAL_COLUMNS.into_iter().filter(says_something);
        return keys.filter_map(find).collect();
    }
    let mut columns = Vec::new();
    for figure in scenario.columns.iter().filter_map(|key| find(key)) {
        columns.push(figure);
        let total = figure.with_resolution();
        if results.has("resolution_ms") && !scenario.columns.iter().any(|key| key == total.key) {
            columns.push(total);
        }
    }
    columns
}

/// The headings and then the rows. Where there are several flows, each has a row under its case.
pub fn table(scenario: &Scenario, results: &Results) -> Vec<Vec<String>> {
    let columns = columns(scenario, results);
    let with_cells = |mut names: Vec<String>, summary: &Summary| {
        names.extend(columns.iter().map(|figure| cell(figure, summary)));
        names
    };
    let mut headings = results.identity_headings();
    headings.extend(columns.iter().map(|figure| figure.heading.into()));
    let mut rows = vec![headings];
    for row in &results.results {
        rows.push(with_cells(row.identity(), &row.summary));
        for flow in row.flows.iter().filter(|_| row.flows.len() > 1) {
            let mut names = vec![String::new(); 1 + row.sweep.len()];
            names[0] = format!("  {}", flow.name);
            rows.push(with_cells(names, &flow.summary));
        }
    }
    rows
}
