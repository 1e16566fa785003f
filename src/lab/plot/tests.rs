use std::collections::BTreeSet;

use super::scale::Scale;
use super::style::Style;
use super::{Chart, Point, Series, Shape};
use crate::caching::Registry;

fn swept(values: &[f64]) -> Scale {
    Scale::swept(values.iter().copied())
}

#[test]
fn a_geometric_sweep_gets_a_log_axis() {
    let scale = swept(&[100.0, 10.0, 25.0, 50.0, 1000.0]);
    assert!(scale.is_log);
    assert!((scale.share(100.0) - 0.5).abs() < 1e-9);
}

#[test]
fn other_sweeps_get_a_linear_axis() {
    assert!(!swept(&[5.0, 10.0, 20.0, 30.0, 40.0]).is_log);
    assert!(!swept(&[0.0, 1.0, 10.0, 100.0]).is_log);
    assert!((swept(&[0.0, 1.0, 100.0]).share(50.0) - 0.5).abs() < 1e-9);
}

#[test]
fn an_axis_over_one_value_or_none_has_a_length() {
    for values in [&[][..], &[0.0], &[0.3, 0.3], &[116.0, 116.0 + 1e-13]] {
        assert!(
            Scale::rounded(values.iter().copied())
                .share(0.3)
                .is_finite()
        );
        assert!(swept(values).share(0.3).is_finite());
    }
}

/// The SVG of one curve along a sweep.
fn drawn(y_title: &str, values: &[f64]) -> String {
    let point = |(x, &y): (u8, &f64)| Point {
        x: x.into(),
        y: y.into(),
    };
    let series = Series {
        label: "lce".into(),
        strategy: "lce".into(),
        points: (0..).zip(values).map(point).collect(),
    };
    let chart = Chart {
        shape: Shape::Sweep,
        x_title: "x",
        y_title,
        series: &[series],
        marks: &[],
    };
    chart.draw().file()
}

#[test]
fn one_value_close_to_zero_does_not_make_an_axis_logarithmic() {
    assert!(!drawn("y", &[0.001, 0.1, 0.2, 0.3]).contains("log scale"));
    assert!(drawn("y", &[1.0, 10.0, 100.0, 1000.0]).contains("log scale"));
}

#[test]
fn a_title_that_is_longer_than_its_axis_gets_a_smaller_font() {
    assert!(drawn("short", &[1.0]).contains(r#"<g font-size="12.0">"#));
    assert!(drawn(&"long ".repeat(12), &[1.0]).contains(r#"<g font-size="8.9">"#));
}

#[test]
fn each_shipped_strategy_has_a_colour_of_its_own() {
    let names = Registry::default().names();
    let colours: BTreeSet<_> = names.iter().map(|name| Style::of(name).colour).collect();
    assert_eq!(colours.len(), names.len());
}

#[test]
fn a_strategy_keeps_its_colour_in_any_company() {
    let alone = Style::distinct(["lcd"].into_iter());
    let second = Style::distinct(["lce", "lcd"].into_iter());
    assert_eq!(alone[0].colour, second[1].colour);
}

#[test]
fn the_lines_of_a_plot_differ_in_grey() {
    let names = Registry::default().names();
    let mut styles = Style::distinct(names.into_iter().chain(["lce", "lce"]));
    styles.iter_mut().for_each(|style| style.colour = "grey");
    for (number, style) in styles.iter().enumerate() {
        assert!(!styles[..number].contains(style), "line {number}");
    }
}
