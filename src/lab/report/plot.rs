//! Bar and line plots with 95% intervals, as SVG.

use std::fmt::Write;

use super::escape;

/// Okabe and Ito's colours, which people with any colour vision tell apart.
const COLOURS: [&str; 7] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
];
const DASHES: [&str; 3] = ["none", "6 3", "2 3"];
const WIDTH: f64 = 480.0;

/// A mean and half its interval.
pub type Estimate = (f64, f64);

/// A range that ends on round numbers, and the step between its ticks.
struct Axis {
    low: f64,
    high: f64,
    step: f64,
}

impl Axis {
    fn over(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(value), high.max(value))
        });
        let (low, high) = if low < high {
            (low, high)
        } else {
            (0.0, high.max(1.0))
        };
        let unit = 10f64.powf(((high - low) / 6.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|times| times * unit)
            .into_iter()
            .find(|step| (high - low) / step <= 6.0)
            .unwrap_or(10.0 * unit);
        Self {
            low: (low / step + 1e-9).floor() * step,
            high: (high / step - 1e-9).ceil() * step,
            step,
        }
    }

    fn share(&self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let decimals = (-self.step.log10().floor()).max(0.0) as usize;
        let count = (((self.high - self.low) / self.step).round() as usize).min(12);
        (0..=count)
            .map(|tick| self.low + tick as f64 * self.step)
            .map(move |value| (value, format!("{value:.decimals$}")))
    }
}

#[derive(Default)]
pub struct Svg(String);

impl Svg {
    pub fn line(&mut self, class: &str, [x1, y1, x2, y2]: [f64; 4]) {
        _ = write!(
            self.0,
            r#"<line class="{class}" x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}"/>"#
        );
    }

    pub fn text(&mut self, anchor: &str, x: f64, y: f64, text: &str) {
        _ = write!(
            self.0,
            r#"<text text-anchor="{anchor}" x="{x:.1}" y="{y:.1}">{}</text>"#,
            escape(text)
        );
    }

    /// Markup in which any user's text has been escaped.
    pub fn markup(&mut self, markup: std::fmt::Arguments<'_>) {
        _ = self.0.write_fmt(markup);
    }

    pub fn finish(self, height: f64) -> String {
        format!(
            r#"<svg viewBox="0 0 {WIDTH} {height}" role="img">{}</svg>"#,
            self.0
        )
    }
}

/// One bar for each label, and a dashed line at the ceiling.
pub fn bars(heading: &str, bars: &[(&str, Estimate)], ceiling: Option<f64>) -> String {
    const ROW: f64 = 24.0;
    let longest = bars
        .iter()
        .map(|(label, _)| label.chars().count())
        .max()
        .unwrap_or(0);
    let (left, right, top) = ((longest as f64 * 6.6 + 14.0).min(220.0), WIDTH - 24.0, 18.0);
    let bottom = top + ROW * bars.len() as f64;
    let axis = Axis::over(
        bars.iter()
            .map(|(_, (mean, half))| mean + half)
            .chain([0.0])
            .chain(ceiling),
    );
    let x = |value| left + axis.share(value) * (right - left);
    let mut svg = Svg::default();
    for (value, label) in axis.ticks() {
        svg.line("grid", [x(value), top, x(value), bottom]);
        svg.text("middle", x(value), bottom + 16.0, &label);
    }
    for (row, &(label, (mean, half))) in bars.iter().enumerate() {
        let y = top + ROW * (row as f64 + 0.5);
        svg.markup(format_args!(
            r#"<rect x="{left:.1}" y="{:.1}" width="{:.1}" height="15" fill="{}"/>"#,
            y - 7.5,
            x(mean) - left,
            COLOURS[5]
        ));
        svg.text("end", left - 8.0, y + 4.0, label);
        if half > 0.0 {
            let (low, high) = (x(mean - half), x(mean + half));
            [
                [low, y, high, y],
                [low, y - 4.0, low, y + 4.0],
                [high, y - 4.0, high, y + 4.0],
            ]
            .into_iter()
            .for_each(|ends| svg.line("ink", ends));
        }
    }
    if let Some(ceiling) = ceiling {
        svg.line("ceiling", [x(ceiling), top, x(ceiling), bottom]);
        svg.text("middle", x(ceiling), top - 6.0, "ceiling");
    }
    svg.line("ink", [left, top, left, bottom]);
    svg.text("middle", left.midpoint(right), bottom + 36.0, heading);
    svg.finish(bottom + 44.0)
}

/// One line for each series over the swept values, which are spaced evenly unless they are numbers
/// of similar size.
pub fn lines(
    heading: &str,
    swept: &str,
    values: &[String],
    series: &[(String, Vec<Option<Estimate>>)],
) -> String {
    let (left, right, top, bottom) = (62.0, WIDTH - 20.0, 12.0, 250.0);
    let axis = Axis::over(
        series
            .iter()
            .flat_map(|(_, points)| points.iter().flatten())
            .flat_map(|(mean, half)| [(mean - half).max(0.0), mean + half]),
    );
    let y = |value| bottom - axis.share(value) * (bottom - top);
    let numbers: Option<Vec<f64>> = values.iter().map(|value| value.parse().ok()).collect();
    let spread = |numbers: &Vec<f64>| {
        numbers.windows(2).all(|pair| {
            (pair[1] - pair[0]) * 15.0 > numbers[numbers.len() - 1] - numbers[0]
                && pair[1] > pair[0]
        })
    };
    let places = numbers
        .filter(spread)
        .unwrap_or_else(|| (0..values.len()).map(|index| index as f64).collect());
    let x = |index: usize| {
        left + 14.0
            + (places[index] - places[0]) / (places[places.len() - 1] - places[0]).max(1e-12)
                * (right - left - 28.0)
    };

    let mut svg = Svg::default();
    for (value, label) in axis.ticks() {
        svg.line("grid", [left, y(value), right, y(value)]);
        svg.text("end", left - 6.0, y(value) + 4.0, &label);
    }
    for (index, value) in values.iter().enumerate().step_by(values.len().div_ceil(10)) {
        svg.line("ink", [x(index), bottom, x(index), bottom + 4.0]);
        svg.text("middle", x(index), bottom + 18.0, value);
    }
    svg.line("ink", [left, bottom, right, bottom]);
    svg.text("middle", left.midpoint(right), bottom + 38.0, swept);
    svg.markup(format_args!(
        r#"<text text-anchor="middle" transform="translate(14 {:.1}) rotate(-90)">{}</text>"#,
        top.midpoint(bottom),
        escape(heading)
    ));
    for (number, (name, points)) in series.iter().enumerate() {
        let (colour, dashes) = (
            COLOURS[number % COLOURS.len()],
            DASHES[number / COLOURS.len() % DASHES.len()],
        );
        let points: Vec<_> = points
            .iter()
            .enumerate()
            .filter_map(|(index, point)| Some((x(index), (*point)?)))
            .collect();
        let path: Vec<_> = points
            .iter()
            .map(|(x, (mean, _))| format!("{x:.1},{:.1}", y(*mean)))
            .collect();
        let (key_x, key_y) = (
            left + (number % 2) as f64 * 200.0,
            bottom + 60.0 + (number / 2) as f64 * 17.0,
        );
        svg.markup(format_args!(
            r#"<g stroke="{colour}" fill="{colour}" stroke-width="1.6">"#
        ));
        for line in [
            path.join(" "),
            format!("{key_x},{0} {1},{0}", key_y - 4.0, key_x + 22.0),
        ] {
            svg.markup(format_args!(
                r#"<polyline fill="none" stroke-dasharray="{dashes}" points="{line}"/>"#
            ));
        }
        for (x, (mean, half)) in points {
            svg.line("", [x, y(mean - half), x, y(mean + half)]);
            svg.markup(format_args!(
                r#"<circle cx="{x:.1}" cy="{:.1}" r="2.2"/>"#,
                y(mean)
            ));
        }
        svg.markup(format_args!("</g>"));
        svg.text("start", key_x + 28.0, key_y, name);
    }
    svg.finish(bottom + 56.0 + series.len().div_ceil(2) as f64 * 17.0)
}
