//! Lines with markers, 95% intervals and a legend.

use super::scale::Scale;
use super::style::Style;
use super::svg::{Anchor, Drawing, GRID, INK, Svg, WIDTH, shortened, text_width};
use crate::lab::results::Estimate;

const LEFT: f64 = 68.0;
const RIGHT: f64 = WIDTH - 22.0;
/// The height of the area between the axes.
const HEIGHT: f64 = 270.0;
/// The space above that area.
const MARGIN: f64 = 14.0;
const TICK: f64 = 4.0;
/// The height of a line of text.
const LINE: f64 = 17.0;
/// The length of the line beside a label in the legend.
const SAMPLE: f64 = 34.0;
const WIDEST_MARK: f64 = 120.0;
/// A curve has a marker on only so many of its points.
const MARKERS_ON_A_CURVE: usize = 6;
/// Values that span more than this factor get a logarithmic axis, or most would lie on its end.
const WIDEST_LINEAR_SPAN: f64 = 50.0;
/// A value lies on the end of a linear axis if it is below this share of the largest.
const END_OF_AXIS: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: Estimate,
}

#[derive(Debug, Clone)]
pub struct Series {
    pub label: String,
    /// It chooses the colour.
    pub strategy: String,
    /// In ascending order of `x`.
    pub points: Vec<Point>,
}

/// Something that happened at one place on the horizontal axis.
#[derive(Clone)]
pub struct Mark {
    pub x: f64,
    pub label: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// A few points, each with a marker and a tick.
    Sweep,
    /// Many points, over a time that starts at 0.
    OverTime,
    /// A share that rises from 0 to 1.
    Distribution,
}

pub struct Chart<'a> {
    pub shape: Shape,
    pub x_title: &'a str,
    pub y_title: &'a str,
    pub series: &'a [Series],
    pub marks: &'a [Mark],
}

/// The area between the axes.
struct Frame {
    x: Scale,
    y: Scale,
    top: f64,
}

impl Frame {
    fn x(&self, value: f64) -> f64 {
        LEFT + self.x.share(value) * (RIGHT - LEFT)
    }

    fn y(&self, value: f64) -> f64 {
        self.bottom() - self.y.share(value) * HEIGHT
    }

    fn bottom(&self) -> f64 {
        self.top + HEIGHT
    }
}

fn spans_decades(values: impl Iterator<Item = f64> + Clone) -> bool {
    let least = values.clone().fold(f64::MAX, f64::min);
    least > 0.0 && values.fold(0.0, f64::max) > least * WIDEST_LINEAR_SPAN
}

/// Whether a linear axis would hide more than the odd value that is close to 0.
fn crowds_at_zero(values: impl Iterator<Item = f64> + Clone) -> bool {
    let end = values.clone().fold(0.0, f64::max) * END_OF_AXIS;
    let hidden = values.clone().filter(|&value| value < end).count();
    spans_decades(values.clone()) && hidden * 3 >= values.count()
}

impl Chart<'_> {
    pub fn draw(&self) -> Drawing {
        let frame = self.frame();
        let styles = Style::distinct(self.series.iter().map(|series| series.strategy.as_str()));
        let mut svg = Svg::default();
        self.draw_axes(&mut svg, &frame);
        self.draw_marks(&mut svg, &frame);
        for (number, style) in styles.iter().enumerate() {
            self.draw_series(&mut svg, &frame, number, style);
        }
        let height = self.draw_legend(&mut svg, frame.bottom() + 62.0, &styles);
        svg.finish(height)
    }

    fn frame(&self) -> Frame {
        let points = self.series.iter().flat_map(|series| &series.points);
        let xs = points.clone().map(|point| point.x);
        let means = points.clone().map(|point| point.y.mean);
        let ends = points.flat_map(|Point { y, .. }| [(y.mean - y.ci95).max(0.0), y.mean + y.ci95]);
        let x = match self.shape {
            Shape::Sweep => Scale::swept(xs),
            Shape::Distribution if spans_decades(xs.clone()) => Scale::decades(xs),
            Shape::Distribution | Shape::OverTime => Scale::rounded(xs.chain([0.0])),
        };
        let y = match self.shape {
            Shape::Sweep if crowds_at_zero(means.clone()) => Scale::decades(means),
            Shape::Sweep => Scale::rounded(ends),
            Shape::Distribution | Shape::OverTime => Scale::rounded(ends.chain([0.0])),
        };
        let marks = self.marks.iter().map(|mark| text_width(&mark.label));
        let top = MARGIN + marks.fold(0.0, f64::max).min(WIDEST_MARK);
        Frame { x, y, top }
    }

    fn draw_axes(&self, svg: &mut Svg, frame: &Frame) {
        let bottom = frame.bottom();
        for tick in &frame.y.ticks {
            let y = frame.y(tick.value);
            svg.line(GRID, [LEFT, y], [RIGHT, y]);
            svg.line(INK, [LEFT - TICK, y], [LEFT, y]);
            svg.text(Anchor::End, [LEFT - 7.0, y + 4.0], &tick.label);
        }
        let mut free_from = f64::MIN;
        for tick in &frame.x.ticks {
            let x = frame.x(tick.value);
            let half_width = text_width(&tick.label) / 2.0 + 2.0;
            svg.line(INK, [x, bottom], [x, bottom + TICK]);
            if x - half_width >= free_from {
                svg.text(Anchor::Middle, [x, bottom + 18.0], &tick.label);
                free_from = x + half_width;
            }
        }
        svg.line(INK, [LEFT, bottom], [RIGHT, bottom]);
        svg.line(INK, [LEFT, frame.top], [LEFT, bottom]);
        let below = [LEFT.midpoint(RIGHT), bottom + 38.0];
        svg.text(Anchor::Middle, below, &frame.x.title(self.x_title));
        let beside = [16.0, frame.top.midpoint(bottom)];
        svg.upright_title(beside, &frame.y.title(self.y_title), HEIGHT + 2.0 * MARGIN);
    }

    /// Each mark has a rule, and its label unless the one before is in the way.
    fn draw_marks(&self, svg: &mut Svg, frame: &Frame) {
        let mut free_from = f64::MIN;
        for mark in self.marks {
            let x = frame.x(mark.x);
            svg.rule(x, frame.top, frame.bottom());
            if x >= free_from {
                let label = shortened(&mark.label, WIDEST_MARK);
                svg.upright_text(Anchor::Start, [x + 4.0, frame.top - 4.0], &label);
                free_from = x + 12.0;
            }
        }
    }

    fn draw_series(&self, svg: &mut Svg, frame: &Frame, number: usize, style: &Style) {
        let points = &self.series[number].points;
        let place = |point: &Point| [frame.x(point.x), frame.y(point.y.mean)];
        style.draw_line(svg, &points.iter().map(place).collect::<Vec<_>>());
        let step = match self.shape {
            Shape::Sweep => 1,
            _ => (points.len() / MARKERS_ON_A_CURVE).max(1),
        };
        // Curves that lie on one another show their markers in turn.
        let first = step * number / self.series.len();
        for point in points.iter().skip(first).step_by(step) {
            let Estimate { mean, ci95 } = point.y;
            if ci95 > 0.0 {
                let x = frame.x(point.x);
                svg.line(
                    style.colour,
                    [x, frame.y(mean - ci95)],
                    [x, frame.y(mean + ci95)],
                );
            }
            style.draw_marker(svg, place(point));
        }
    }

    /// Returns where the legend ends.
    fn draw_legend(&self, svg: &mut Svg, top: f64, styles: &[Style]) -> f64 {
        let beside_label = SAMPLE + 20.0;
        let widths = self.series.iter().map(|series| text_width(&series.label));
        let widest = widths.fold(0.0, f64::max).min(RIGHT - LEFT - beside_label);
        let column_width = widest + beside_label;
        let columns = (((WIDTH - LEFT) / column_width) as usize).max(1);
        for (number, (series, style)) in self.series.iter().zip(styles).enumerate() {
            let x = LEFT + (number % columns) as f64 * column_width;
            let y = top + (number / columns) as f64 * LINE;
            style.draw_line(svg, &[[x, y - 4.0], [x + SAMPLE, y - 4.0]]);
            style.draw_marker(svg, [x + SAMPLE / 2.0, y - 4.0]);
            let label = shortened(&series.label, widest);
            svg.text(Anchor::Start, [x + SAMPLE + 6.0, y], &label);
        }
        top + self.series.len().div_ceil(columns) as f64 * LINE - 6.0
    }
}
