//! Results as CSV. Each file starts with the columns that say which case a row belongs to.

use std::collections::BTreeSet;

use anyhow::Result;

use crate::lab::figures::{FIGURES, Figures};
use crate::lab::results::{Part, Results, Row, Summary};

/// A spreadsheet takes a cell that starts with one of these for a formula.
const FORMULA_STARTS: [char; 7] = ['=', '+', '-', '@', '\t', '\r', '\n'];

fn inert(text: String) -> String {
    let is_number = text.parse().is_ok_and(f64::is_finite);
    if text.trim_start_matches(' ').starts_with(FORMULA_STARTS) && !is_number {
        format!("'{text}")
    } else {
        text
    }
}

/// The rows as a file, in which no cell is a formula.
pub fn encode(rows: impl IntoIterator<Item = Vec<String>>) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        writer.write_record(row.into_iter().map(inert))?;
    }
    Ok(writer.into_inner()?)
}

/// `cells` gives a case's rows, under `headings`.
fn sheet(
    results: &Results,
    headings: Vec<String>,
    cells: impl Fn(&Row) -> Vec<Vec<String>>,
) -> Result<Vec<u8>> {
    let headings = [results.identity_headings(), headings].concat();
    let rows = results.results.iter().flat_map(|row| {
        let rows = cells(row).into_iter();
        rows.map(|cells| [row.identity(), cells].concat())
    });
    encode(std::iter::once(headings).chain(rows))
}

/// The keys that occur, in the order of the catalogue.
fn keys<'a>(figures: impl Iterator<Item = &'a Figures>) -> Vec<String> {
    let keys: BTreeSet<_> = figures.flat_map(Figures::keys).cloned().collect();
    let mut keys = Vec::from_iter(keys);
    keys.sort_by_key(|key| FIGURES.iter().position(|figure| figure.key == key));
    keys
}

fn number(value: f64) -> String {
    if value.is_finite() {
        value.to_string()
    } else {
        String::new()
    }
}

fn cell(figures: &Figures, key: &str) -> String {
    figures.get(key).map(f64::to_string).unwrap_or_default()
}

fn summary_headings(keys: &[String]) -> Vec<String> {
    let pair = |key: &String| [key.clone(), format!("{key}_ci95")];
    keys.iter().flat_map(pair).collect()
}

fn summary_cells(keys: &[String], summary: &Summary) -> Vec<String> {
    let pair = |key: &String| [cell(&summary.means, key), cell(&summary.ci95, key)];
    keys.iter().flat_map(pair).collect()
}

/// A row for each case, with its means and their intervals.
pub fn cases(results: &Results) -> Result<Vec<u8>> {
    let keys = keys(results.results.iter().map(|row| &row.summary.means));
    sheet(results, summary_headings(&keys), |row| {
        vec![summary_cells(&keys, &row.summary)]
    })
}

/// A row for each flow, router or link of each case.
pub fn parts(results: &Results, heading: &str, of: fn(&Row) -> &[Part]) -> Result<Vec<u8>> {
    let all = results.results.iter().flat_map(of);
    let keys = keys(all.map(|part| &part.summary.means));
    let headings = [vec![heading.into()], summary_headings(&keys)].concat();
    let cells =
        |part: &Part| [vec![part.name.clone()], summary_cells(&keys, &part.summary)].concat();
    sheet(results, headings, |row| of(row).iter().map(cells).collect())
}

/// A row for each seed of each case.
pub fn seeds(results: &Results) -> Result<Vec<u8>> {
    let keys = keys(results.results.iter().map(|row| &row.summary.means));
    sheet(
        results,
        [vec!["seed".into()], keys.clone()].concat(),
        |row| {
            let rows = row.runs.iter().map(|run| {
                let figures = keys.iter().map(|key| cell(&run.figures, key));
                std::iter::once(run.seed.to_string())
                    .chain(figures)
                    .collect()
            });
            rows.collect()
        },
    )
}

/// A row for each slice of each case's time, with the requests of all seeds together.
pub fn over_time(results: &Results) -> Result<Vec<u8>> {
    let headings = [
        "from_s",
        "to_s",
        "requests",
        "hit_ratio",
        "total_latency_ms",
        "unanswered",
    ];
    sheet(results, headings.map(String::from).into(), |row| {
        let step = row.timeline.step();
        let rows = row.timeline.slices.iter().zip(0..).map(|(slice, index)| {
            let values = [
                (step * index).as_secs_f64(),
                (step * (index + 1)).as_secs_f64(),
                slice.requests() as f64,
                slice.hit_ratio(),
                slice.total_latency_ms(),
                slice.unanswered as f64,
            ];
            values.map(number).into()
        });
        rows.collect()
    })
}

/// Rows of a share of the answered requests, and the total latency that they do not exceed.
pub fn latency_distribution(results: &Results) -> Result<Vec<u8>> {
    let headings = ["share", "total_latency_ms"];
    sheet(results, headings.map(String::from).into(), |row| {
        let steps = row.quantiles_ms.len() as f64;
        let rows = row
            .quantiles_ms
            .iter()
            .zip(1..)
            .map(|(&latency, step)| vec![number(f64::from(step) / steps), number(latency)]);
        rows.collect()
    })
}
