//! Horizontal bars with 95% intervals.

use super::scale::Scale;
use super::style::Style;
use super::svg::{Anchor, Drawing, GRID, INK, Svg, WIDTH, shortened, text_width};
use crate::lab::results::Estimate;

const ROW: f64 = 22.0;
const THICKNESS: f64 = 14.0;
const TOP: f64 = 20.0;
/// It leaves room for a column of the bars' values.
const RIGHT: f64 = WIDTH - 70.0;
const WIDEST_LABEL: f64 = 220.0;
/// Half the length of the strokes that end an interval.
const WHISKER: f64 = 4.0;

pub struct Bar {
    pub label: String,
    /// It chooses the colour.
    pub strategy: String,
    pub value: Estimate,
}

/// A row for each bar, with its value to so many decimals, and a dashed line at the ceiling.
pub fn bars(title: &str, decimals: usize, bars: &[Bar], ceiling: Option<f64>) -> Drawing {
    let widths = bars.iter().map(|bar| text_width(&bar.label));
    let left = widths.fold(0.0, f64::max).min(WIDEST_LABEL) + 16.0;
    let bottom = TOP + ROW * bars.len() as f64;
    let ends = bars.iter().map(|bar| bar.value.mean + bar.value.ci95);
    let scale = Scale::rounded(ends.chain([0.0]).chain(ceiling));
    let x = |value| left + scale.share(value) * (RIGHT - left);

    let mut svg = Svg::default();
    for tick in &scale.ticks {
        svg.line(GRID, [x(tick.value), TOP], [x(tick.value), bottom]);
        svg.text(Anchor::Middle, [x(tick.value), bottom + 16.0], &tick.label);
    }
    for (row, bar) in bars.iter().enumerate() {
        let y = TOP + ROW * (row as f64 + 0.5);
        let Estimate { mean, ci95 } = bar.value;
        svg.markup(format_args!(
            r#"<rect x="{left:.1}" y="{:.1}" width="{:.1}" height="{THICKNESS}" fill="{}"/>"#,
            y - THICKNESS / 2.0,
            x(mean) - left,
            Style::of(&bar.strategy).colour
        ));
        let label = shortened(&bar.label, WIDEST_LABEL);
        svg.text(Anchor::End, [left - 8.0, y + 4.0], &label);
        svg.text(
            Anchor::End,
            [WIDTH - 8.0, y + 4.0],
            &format!("{mean:.decimals$}"),
        );
        if ci95 > 0.0 {
            svg.line(INK, [x(mean - ci95), y], [x(mean + ci95), y]);
            for end in [x(mean - ci95), x(mean + ci95)] {
                svg.line(INK, [end, y - WHISKER], [end, y + WHISKER]);
            }
        }
    }
    if let Some(ceiling) = ceiling {
        svg.rule(x(ceiling), TOP, bottom);
        svg.text(Anchor::Middle, [x(ceiling), TOP - 6.0], "ceiling");
    }
    svg.line(INK, [left, TOP], [left, bottom]);
    svg.line(INK, [left, bottom], [RIGHT, bottom]);
    svg.text(Anchor::Middle, [left.midpoint(RIGHT), bottom + 36.0], title);
    svg.finish(bottom + 46.0)
}
