//! Which plots a scenario's results get.

use std::sync::Arc;

use super::page::Picture;
use super::table::columns;
use super::{heat_map, over_time};
use crate::lab::figures::Figure;
use crate::lab::plot::{self, Bar, Chart, Drawing, Point, Series, Shape};
use crate::lab::results::{Results, Row, as_number, plain_text};
use crate::lab::scenario::{Case, Scenario};

const PLOTTED_FIGURES: usize = 4;
/// More lines than these go into another plot, and likewise bars.
const MAX_SERIES: usize = 24;
const MAX_BARS: usize = 48;
/// Of one figure over one setting, so that a huge sweep does not fill the disk.
const MAX_PLOTS: usize = 12;

/// Settings whose own names say too little on an axis.
const SETTINGS: [(&str, &str); 12] = [
    ("cache.capacity", "Capacity of each store (packets)"),
    ("topology.loss", "Loss on each link (share of frames)"),
    ("topology.clusters", "Number of clusters"),
    ("topology.routers", "Number of routers"),
    ("workload.abandon", "Downloads that stop early (share)"),
    ("workload.catalogue", "Catalogue (objects)"),
    ("workload.chunks", "Length of an object (chunks)"),
    ("workload.rate", "Request rate (per second)"),
    (
        "workload.shift_every",
        "Time between shifts of popularity (requests)",
    ),
    ("workload.size", "Content of a packet (bytes)"),
    ("workload.warmup", "Warm-up (requests)"),
    ("workload.zipf", "Zipf exponent"),
];
/// A setting's name ends in its unit.
const UNITS: [(&str, &str); 4] = [
    ("_ms", "ms"),
    ("_s", "s"),
    ("_mbps", "Mbit/s"),
    ("_mib", "MiB"),
];

pub struct Section {
    pub heading: String,
    pub pictures: Vec<Picture>,
}

/// The words and the unit for an axis along which a setting is swept.
pub fn setting_in_words(key: &str) -> String {
    if let Some((_, words)) = SETTINGS.iter().find(|(known, _)| *known == key) {
        return (*words).into();
    }
    let name = key.split_once('.').map_or(key, |(_table, name)| name);
    let with_unit = UNITS
        .iter()
        .find_map(|(suffix, unit)| Some(format!("{} ({unit})", name.strip_suffix(suffix)?)));
    let words = with_unit
        .as_deref()
        .unwrap_or(name)
        .replace(['_', '.'], " ");
    let mut letters = words.chars();
    let capital = letters.next().into_iter().flat_map(char::to_uppercase);
    capital.chain(letters).collect()
}

/// A case's label, with its swept settings apart from the one on the axis.
fn label(row: &Row, on_axis: Option<&str>) -> String {
    let mut label = row.label.clone();
    for (key, value) in row
        .sweep
        .iter()
        .filter(|(key, _)| Some(key.as_str()) != on_axis)
    {
        let name = key.rsplit('.').next().unwrap_or(key);
        label += &format!(", {name} {}", plain_text(value));
    }
    label
}

/// A line for each strategy and each combination of the other swept settings.
fn sweep_plots(rows: &[Row], swept: &str, figure: &Figure) -> Vec<Drawing> {
    let mut lines: Vec<Series> = Vec::new();
    for row in rows {
        let x = row.sweep.get(swept).and_then(as_number);
        let (Some(x), Some(y)) = (x, row.summary.estimate(figure.key)) else {
            continue;
        };
        let label = label(row, Some(swept));
        let is_its_line = |line: &&mut Series| {
            line.label == label && line.points.iter().all(|point| point.x != x)
        };
        match lines.iter_mut().find(is_its_line) {
            Some(line) => line.points.push(Point { x, y }),
            None => lines.push(Series {
                label,
                strategy: row.strategy.clone(),
                points: vec![Point { x, y }],
            }),
        }
    }
    for line in &mut lines {
        line.points.sort_by(|a, b| a.x.total_cmp(&b.x));
    }
    let x_title = setting_in_words(swept);
    let draw = |series| {
        let chart = Chart {
            shape: Shape::Sweep,
            x_title: &x_title,
            y_title: figure.axis,
            series,
            marks: &[],
        };
        chart.draw()
    };
    lines.chunks(MAX_SERIES).take(MAX_PLOTS).map(draw).collect()
}

fn bar_plots(rows: &[Row], figure: &Figure) -> Vec<Drawing> {
    let bar = |row: &Row| {
        Some(Bar {
            label: label(row, None),
            strategy: row.strategy.clone(),
            value: row.summary.estimate(figure.key)?,
        })
    };
    let bars: Vec<_> = rows.iter().filter_map(bar).collect();
    let ceilings = rows
        .iter()
        .filter_map(|row| row.summary.means.get("ceiling"));
    let ceiling = ceilings.copied().reduce(f64::max);
    let ceiling = ceiling.filter(|_| figure.key == "hit_ratio");
    let draw = |bars| plot::bars(figure.axis, figure.decimals, bars, ceiling);
    bars.chunks(MAX_BARS).take(MAX_PLOTS).map(draw).collect()
}

/// The table's first figures that say something. A latency always counts the resolver's wait.
fn plotted_figures(scenario: &Scenario, results: &Results) -> Vec<&'static Figure> {
    let mut figures: Vec<&Figure> = Vec::new();
    for figure in columns(scenario, results)
        .into_iter()
        .map(Figure::with_resolution)
    {
        let is_part_of_another = ["ceiling", "resolution_ms"].contains(&figure.key);
        let is_new = figures.iter().all(|known| known.key != figure.key);
        if is_new && !is_part_of_another && results.has(figure.key) {
            figures.push(figure);
        }
    }
    figures.truncate(PLOTTED_FIGURES);
    figures
}

/// Each figure's plots `by` a setting or by strategy.
fn comparison(by: &str, figures: &[&Figure], plots: impl Fn(&Figure) -> Vec<Drawing>) -> Section {
    let mut pictures = Vec::new();
    for figure in figures {
        for (drawing, part) in plots(figure).into_iter().zip(1..) {
            let mut name = format!("{} by {by}", figure.key);
            if part > 1 {
                name += &format!(" {part}");
            }
            let caption = figure.axis.into();
            pictures.push(Picture {
                name,
                caption,
                drawing,
            });
        }
    }
    Section {
        heading: format!("By {by}"),
        pictures,
    }
}

fn heat_maps(cases: &[&Case], rows: &[&Row]) -> Vec<Picture> {
    let shares = rows.iter().flat_map(|row| heat_map::hit_shares(row));
    let greatest = shares.fold(f64::EPSILON, f64::max);
    let mut pictures = Vec::new();
    let mut places = Vec::new();
    for (index, (case, row)) in cases.iter().zip(rows).enumerate() {
        let graph = &case.network.graph;
        if index == 0 || !Arc::ptr_eq(graph, &cases[index - 1].network.graph) {
            places = heat_map::places(graph);
        }
        pictures.push(Picture {
            name: format!("hits map {} {}", index + 1, row.label),
            caption: row.label.clone(),
            drawing: heat_map::draw(&case.network, &places, row, greatest),
        });
    }
    pictures
}

pub fn sections(scenario: &Scenario, results: &Results) -> Vec<Section> {
    let rows = &results.results;
    let Some(last) = rows.last() else {
        return Vec::new();
    };
    let figures = plotted_figures(scenario, results);
    let is_numeric = |key: &&String| {
        rows.iter()
            .all(|row| row.sweep.get(*key).and_then(as_number).is_some())
    };
    let by_setting =
        |key: &String| comparison(key, &figures, |figure| sweep_plots(rows, key, figure));
    let mut sections: Vec<_> = last
        .sweep
        .keys()
        .filter(is_numeric)
        .map(by_setting)
        .collect();
    if sections.is_empty() {
        sections.push(comparison("strategy", &figures, |figure| {
            bar_plots(rows, figure)
        }));
    }

    // What is drawn for each case is drawn at the last point of the sweep only.
    let shown = scenario.cases.iter().zip(rows);
    let shown = shown
        .filter(|(_, row)| row.sweep == last.sweep)
        .take(MAX_SERIES);
    let (cases, rows): (Vec<_>, Vec<_>) = shown.unzip();
    let point = last
        .sweep
        .iter()
        .map(|(key, value)| format!(", with {key} = {value}"));
    let point: String = point.collect();
    if let Some(case) = cases.first() {
        sections.push(Section {
            heading: format!("Time and latency{point}"),
            pictures: over_time::pictures(case, &rows),
        });
    }
    sections.push(Section {
        heading: format!("Where the hits are{point}"),
        pictures: heat_maps(&cases, &rows),
    });
    sections
}
