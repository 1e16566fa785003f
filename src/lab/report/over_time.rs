//! Plots of the course of a run, with its events marked, and of the latency's distribution.

use toml::Value;

use super::page::Picture;
use crate::lab::measure::Slice;
use crate::lab::plot::{Chart, Drawing, Mark, Point, Series, Shape};
use crate::lab::results::{Row, plain_text};
use crate::lab::scenario::Case;

fn series(rows: &[&Row], points: impl Fn(&Row) -> Vec<Point>) -> Vec<Series> {
    let line = |row: &&Row| Series {
        label: row.label.clone(),
        strategy: row.strategy.clone(),
        points: points(row),
    };
    rows.iter().map(line).collect()
}

/// A router's name, or those of a link's two ends.
fn place_in_words(place: &Value) -> String {
    match place.as_array() {
        Some(ends) => ends.iter().map(plain_text).collect::<Vec<_>>().join("–"),
        None => plain_text(place),
    }
}

/// The end of the warm-up and the scenario's events, in order, as far as the run went.
fn marks(case: &Case, row: &Row) -> Vec<Mark> {
    let mut marks = Vec::new();
    if case.workload.warmup > 0 {
        marks.push(Mark {
            x: row.timeline.measured_from.as_secs_f64(),
            label: "warm-up ends".into(),
        });
    }
    for event in &case.settings.events {
        let label = match (&event.fail, &event.restore) {
            (Some(place), _) => format!("{} fails", place_in_words(place)),
            (_, Some(place)) => format!("{} returns", place_in_words(place)),
            _ => continue,
        };
        let x = event.at_s.0.as_secs_f64();
        marks.push(Mark { x, label });
    }
    let end = row.timeline.step().as_secs_f64() * row.timeline.slices.len() as f64;
    marks.retain(|mark| mark.x <= end);
    marks.sort_by(|a, b| a.x.total_cmp(&b.x));
    marks
}

fn over_time(case: &Case, rows: &[&Row], y_title: &str, figure: fn(&Slice) -> f64) -> Drawing {
    let points = |row: &Row| {
        let step = row.timeline.step().as_secs_f64();
        let slices = row.timeline.slices.iter().enumerate();
        let points = slices.map(|(index, slice)| Point {
            x: (index as f64 + 0.5) * step,
            y: figure(slice).into(),
        });
        points.filter(|point| point.y.mean.is_finite()).collect()
    };
    let chart = Chart {
        shape: Shape::OverTime,
        x_title: "Time of the request (s)",
        y_title,
        series: &series(rows, points),
        marks: &rows.first().map(|row| marks(case, row)).unwrap_or_default(),
    };
    chart.draw()
}

/// The rows are cases of one scenario at one point of its sweep; `case` is any of them.
pub fn hit_ratio_over_time(case: &Case, rows: &[&Row]) -> Drawing {
    over_time(
        case,
        rows,
        "Hit ratio (share of requests)",
        Slice::hit_ratio,
    )
}

fn latency_distribution(rows: &[&Row]) -> Drawing {
    let points = |row: &Row| {
        let steps = row.quantiles_ms.len() as f64;
        let points = row.quantiles_ms.iter().zip(0..).flat_map(|(&x, step)| {
            [step, step + 1].map(|step| Point {
                x,
                y: (f64::from(step) / steps).into(),
            })
        });
        points.collect()
    };
    let chart = Chart {
        shape: Shape::Distribution,
        x_title: "Total latency (ms)",
        y_title: "Cumulative share of answered requests",
        series: &series(rows, points),
        marks: &[],
    };
    chart.draw()
}

pub(super) fn pictures(case: &Case, rows: &[&Row]) -> Vec<Picture> {
    let picture = |name: &str, caption: &str, drawing| Picture {
        name: name.into(),
        caption: caption.into(),
        drawing,
    };
    let hits = hit_ratio_over_time(case, rows);
    let latency = over_time(
        case,
        rows,
        "Mean total latency (ms)",
        Slice::total_latency_ms,
    );
    let mut pictures = vec![
        picture("hit ratio over time", "The hit ratio over time", hits),
        picture("latency over time", "The latency over time", latency),
    ];
    let mut slices = rows.iter().flat_map(|row| &row.timeline.slices);
    if slices.any(|slice| slice.unanswered > 0) {
        let title = "Unanswered (share of requests)";
        let lost = over_time(case, rows, title, Slice::unanswered_share);
        pictures.push(picture(
            "unanswered over time",
            "Unanswered requests over time",
            lost,
        ));
    }
    let distribution = latency_distribution(rows);
    pictures.push(picture(
        "latency cdf",
        "The latency's distribution",
        distribution,
    ));
    pictures
}
