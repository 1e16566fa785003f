use std::collections::BTreeSet;

use super::scale::Scale;
use super::style::Style;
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
