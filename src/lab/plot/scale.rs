//! Where a value lies on an axis, and which values are labelled.

/// A linear axis has about this many steps between round numbers, at most.
const MAX_STEPS: f64 = 6.0;
/// Values that span less than this factor look the same on either kind of axis.
const LEAST_GEOMETRIC_SPAN: f64 = 4.0;
/// The share of an axis that is left free beside the outermost swept values.
const PADDING: f64 = 0.04;
/// Keeps a rounding error from adding a step.
const SLACK: f64 = 1e-9;

pub struct Tick {
    pub value: f64,
    pub label: String,
}

pub struct Scale {
    /// The ends, as logarithms if `is_log`.
    low: f64,
    high: f64,
    pub is_log: bool,
    /// In ascending order.
    pub ticks: Vec<Tick>,
}

/// The widest gap between ascending values, over the narrowest.
fn unevenness(values: &[f64], place: fn(f64) -> f64) -> f64 {
    let gaps = values
        .windows(2)
        .map(|pair| place(pair[1]) - place(pair[0]));
    gaps.clone().fold(0.0, f64::max) / gaps.fold(f64::MAX, f64::min)
}

fn is_geometric(values: &[f64]) -> bool {
    match values {
        [first, _, .., last] if *first > 0.0 && last / first >= LEAST_GEOMETRIC_SPAN => {
            unevenness(values, f64::ln) < unevenness(values, |value| value)
        }
        _ => false,
    }
}

impl Scale {
    /// A linear axis that covers the values and ends on round numbers.
    pub fn rounded(values: impl Iterator<Item = f64> + Clone) -> Self {
        let values = values.filter(|value| value.is_finite());
        let mut low = values.clone().reduce(f64::min).unwrap_or(0.0);
        let mut high = values.reduce(f64::max).unwrap_or(0.0);
        if high - low <= high.abs() * SLACK {
            low = low.min(0.0);
            high = if high > 0.0 { high } else { 1.0 };
        }
        let unit = 10f64.powf(((high - low) / MAX_STEPS).log10().floor());
        let step = [unit, 2.0 * unit, 5.0 * unit]
            .into_iter()
            .find(|step| (high - low) / step <= MAX_STEPS)
            .unwrap_or(10.0 * unit);
        let first = (low / step + SLACK).floor() as i64;
        let last = (high / step - SLACK).ceil() as i64;
        let decimals = (-(step.log10() + SLACK).floor()).max(0.0) as usize;
        let tick = |steps: i64| {
            let value = steps as f64 * step;
            let label = format!("{value:.decimals$}");
            Tick { value, label }
        };
        Self {
            low: first as f64 * step,
            high: last as f64 * step,
            is_log: false,
            ticks: (first..=last).map(tick).collect(),
        }
    }

    /// A logarithmic axis that covers the positive values and ends on powers of ten.
    pub fn decades(values: impl Iterator<Item = f64> + Clone) -> Self {
        let powers = values.filter(|&value| value > 0.0).map(f64::log10);
        let first = powers.clone().reduce(f64::min).unwrap_or(0.0).floor() as i32;
        let last = powers.reduce(f64::max).unwrap_or(0.0).ceil() as i32;
        let last = last.max(first + 1);
        let tick = |power: i32| {
            let value = 10f64.powi(power);
            let label = format!("{value:.*}", (-power).max(0) as usize);
            Tick { value, label }
        };
        Self {
            low: first.into(),
            high: last.into(),
            is_log: true,
            ticks: (first..=last).map(tick).collect(),
        }
    }

    /// An axis with a tick at each swept value. It is logarithmic if that spaces them more evenly.
    pub fn swept(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<_> = values.collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let is_log = is_geometric(&values);
        let place = |value: &f64| if is_log { value.log10() } else { *value };
        let low = values.first().map_or(0.0, place);
        let high = values.last().map_or(0.0, place);
        let padding = if high > low {
            (high - low) * PADDING
        } else {
            1.0
        };
        let tick = |&value: &f64| Tick {
            value,
            label: value.to_string(),
        };
        Self {
            low: low - padding,
            high: high + padding,
            is_log,
            ticks: values.iter().map(tick).collect(),
        }
    }

    /// How far along the axis a value lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let place = if self.is_log {
            value.max(f64::MIN_POSITIVE).log10()
        } else {
            value
        };
        ((place - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// The axis's words, which say so if it is logarithmic.
    pub fn title(&self, words: &str) -> String {
        if self.is_log {
            format!("{words}, log scale")
        } else {
            words.into()
        }
    }
}
