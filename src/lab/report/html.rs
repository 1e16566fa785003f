//! One self-contained page: the table, plots of each sweep, the topology, and the scenario.

use std::fmt::Write;

use super::plot::{self, Estimate};
use super::{Figure, columns, escape, identity, plain, table, topology_picture};
use crate::lab::results::{Results, Row};
use crate::lab::scenario::Scenario;

const PLOTTED_FIGURES: usize = 4;
const MAX_PICTURES: usize = 18;
const MAX_SERIES: usize = 21;

const STYLE: &str = "
body { max-width: 66rem; margin: 2rem auto; padding: 0 1rem; font: 15px/1.5 Georgia, 'Times New Roman', serif; color: #111; background: #fff }
h1, h2 { font-weight: normal } h2 { margin-top: 2.2rem; font-size: 1.25rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; border-block: 1.5px solid #111; font: 13px/1.4 Helvetica, Arial, sans-serif; font-variant-numeric: tabular-nums }
th { border-bottom: 1px solid #111; vertical-align: bottom } th, td { padding: .25rem .7rem; text-align: right } td { white-space: pre }
th:first-child, td:first-child { text-align: left }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); gap: 1.5rem }
.small { grid-template-columns: repeat(auto-fill, minmax(min(19rem, 100%), 1fr)) }
figure { margin: 0; break-inside: avoid } figcaption { text-align: center }
svg { width: 100%; font: 12px Helvetica, Arial, sans-serif } .small svg { font-size: 15px }
.grid { stroke: #e2e2e2 } .ink { stroke: #111 } .ceiling { stroke: #111; stroke-dasharray: 4 3 } .link { stroke: #aaa; stroke-width: .8 }
.router { stroke: #333; stroke-width: .7 } pre { padding: 1rem; background: #f6f6f6; font-size: 13px; overflow-x: auto }
";

fn estimate(row: &Row, key: &str) -> Option<Estimate> {
    Some((
        *row.summary.means.get(key)?,
        row.summary.ci95.get(key).copied().unwrap_or(0.0),
    ))
}

fn distinct(items: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = std::collections::BTreeSet::new();
    items.filter(|item| seen.insert(item.clone())).collect()
}

/// A line for each strategy and each combination of the other swept settings.
fn sweep_plots(rows: &[Row], swept: &str, figure: &Figure) -> Vec<String> {
    let values = distinct(rows.iter().map(|row| plain(&row.sweep[swept])));
    let series_of = |row: &Row| {
        let others = row.sweep.iter().filter(|(key, _)| *key != swept);
        others.fold(row.label.clone(), |name, (key, value)| {
            format!(
                "{name}, {} {}",
                key.rsplit('.').next().unwrap_or(key),
                plain(value)
            )
        })
    };
    let mut series: Vec<_> = distinct(rows.iter().map(series_of))
        .into_iter()
        .map(|name| (name, vec![None; values.len()]))
        .collect();
    for row in rows {
        let (name, value) = (series_of(row), plain(&row.sweep[swept]));
        if let (Some((_, points)), Some(index)) = (
            series.iter_mut().find(|(known, _)| *known == name),
            values.iter().position(|known| *known == value),
        ) {
            points[index] = estimate(row, figure.key);
        }
    }
    series
        .chunks(MAX_SERIES)
        .map(|series| plot::lines(figure.heading, swept, &values, series))
        .collect()
}

fn plots(page: &mut String, scenario: &Scenario, results: &Results) {
    let rows = &results.results[..];
    let says_something = |figure: &&Figure| {
        !["ceiling", "resolution_ms"].contains(&figure.key)
            && rows
                .iter()
                .any(|row| estimate(row, figure.key).is_some_and(|(mean, _)| mean != 0.0))
    };
    let figures: Vec<_> = columns(scenario, results)
        .into_iter()
        .filter(says_something)
        .take(PLOTTED_FIGURES)
        .collect();
    let mut section = |heading: &str, plots: Vec<String>| {
        _ = write!(
            page,
            r#"<h2>{}</h2><div class="figures"><figure>{}</figure></div>"#,
            escape(heading),
            plots.join("</figure><figure>")
        );
    };
    for swept in rows[0].sweep.keys() {
        section(
            &format!("By {swept}"),
            figures
                .iter()
                .flat_map(|figure| sweep_plots(rows, swept, figure))
                .collect(),
        );
    }
    if rows[0].sweep.is_empty() {
        let ceiling = rows
            .iter()
            .filter_map(|row| Some(estimate(row, "ceiling")?.0))
            .reduce(f64::max);
        let bars = |figure: &&Figure| {
            let bars: Vec<_> = rows
                .iter()
                .filter_map(|row| Some((row.label.as_str(), estimate(row, figure.key)?)))
                .collect();
            plot::bars(
                figure.heading,
                &bars,
                ceiling.filter(|_| figure.key == "hit_ratio"),
            )
        };
        section("By strategy", figures.iter().map(bars).collect());
    }
}

fn pictures(page: &mut String, scenario: &Scenario, results: &Results) {
    let last_point = results.results.last().map(|row| &row.sweep);
    let shown: Vec<_> = scenario
        .cases
        .iter()
        .zip(&results.results)
        .filter(|(_, row)| Some(&row.sweep) == last_point)
        .take(MAX_PICTURES)
        .collect();
    let greatest = shown
        .iter()
        .flat_map(|(_, row)| topology_picture::hit_shares(row))
        .fold(1e-9, f64::max);
    page.push_str("<h2>Where the hits are</h2><p>Colour: the share of all requests that a router’s store answered. A square has a producer.</p>");
    page.push_str(if shown.len() > 2 {
        r#"<div class="figures small">"#
    } else {
        r#"<div class="figures">"#
    });
    for same_graph in
        shown.chunk_by(|(a, _), (b, _)| std::sync::Arc::ptr_eq(&a.network.graph, &b.network.graph))
    {
        let places = topology_picture::places(&same_graph[0].0.network.graph);
        for (case, row) in same_graph {
            let picture = topology_picture::draw(&case.network, &places, row, greatest);
            _ = write!(
                page,
                "<figure>{picture}<figcaption>{}</figcaption></figure>",
                escape(&identity(row).join(", "))
            );
        }
    }
    page.push_str("</div>");
}

pub fn report(scenario: &Scenario, results: &Results) -> String {
    let (title, first) = (escape(&results.title), &scenario.cases[0]);
    let mut page = format!(
        r#"<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}</title><style>{STYLE}</style><h1>{title}</h1>"#
    );
    let how = if results.run_on == "sim" {
        "Simulated"
    } else {
        "Measured on real daemons"
    };
    let seeds = match first.settings.seeds {
        1 => "One seed, so there are no intervals.".into(),
        seeds => format!("Means of {seeds} seeds; ± and the error bars give 95% intervals."),
    };
    _ = write!(
        page,
        r#"<p>{how} by Larder {}: {} routers, {} consumers, {} requests after {} of warm-up. {seeds} The ceiling is the hit ratio of one ideal cache as large as all the stores together. Latency is the round trip, less any wait for name resolution.</p><div class="scroll"><table>"#,
        results.larder,
        first.network.graph.len(),
        first.network.consumers.len(),
        first.workload.measured,
        first.workload.warmup,
    );
    for (number, row) in table(scenario, results).iter().enumerate() {
        let tag = if number == 0 { "th" } else { "td" };
        page.push_str("<tr>");
        row.iter()
            .for_each(|cell| _ = write!(page, "<{tag}>{}</{tag}>", escape(cell)));
    }
    page.push_str("</table></div>");
    plots(&mut page, scenario, results);
    pictures(&mut page, scenario, results);
    _ = writeln!(
        page,
        "<h2>The scenario</h2><pre>{}</pre></html>",
        escape(&scenario.source)
    );
    page
}
