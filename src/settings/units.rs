//! Times and bit rates: a number in the unit that the key names, or a text with its own unit.

use std::time::Duration;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use toml::Value;

/// Ten years: any sum of a few such times still fits the node's clock.
const MAX_SECONDS: f64 = 315_360_000.0;

/// A time that is given in `1 / PER_SECOND` seconds unless it names its unit.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct TimeIn<const PER_SECOND: u32>(pub Duration);

/// A setting in milliseconds, which may also be a text such as `"2s"`.
pub type Millis = TimeIn<1000>;
/// A setting in seconds, which may also be a text such as `"500ms"`.
pub type Seconds = TimeIn<1>;

impl<const PER_SECOND: u32> TimeIn<PER_SECOND> {
    /// So many of its units.
    pub const fn new(units: u64) -> Self {
        Self(Duration::from_millis(units * 1000 / PER_SECOND as u64))
    }

    /// The time in its units.
    pub fn units(self) -> f64 {
        self.0.as_nanos() as f64 / f64::from(1_000_000_000 / PER_SECOND)
    }
}

fn number_and_unit(text: &str) -> Option<(f64, String)> {
    let text = text.trim();
    let number =
        text.trim_end_matches(|character: char| character.is_alphabetic() || character == '/');
    let value = number
        .trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0)?;
    Some((value, text[number.len()..].to_owned()))
}

/// Reads `10ms` or `0.01s`; a bare number counts in `unit_seconds`.
pub fn parse_duration(text: &str, unit_seconds: f64) -> Result<Duration, String> {
    let seconds = number_and_unit(text).and_then(|(number, unit)| match &*unit.to_lowercase() {
        "" => Some(number * unit_seconds),
        "ns" => Some(number * 1e-9),
        "us" | "µs" => Some(number * 1e-6),
        "ms" => Some(number * 1e-3),
        "s" | "sec" => Some(number),
        "min" => Some(number * 60.0),
        "h" => Some(number * 3600.0),
        _ => None,
    });
    let nanos = seconds
        .filter(|&seconds| seconds <= MAX_SECONDS)
        .map(|seconds| (seconds * 1e9).round() as u64);
    nanos
        .map(Duration::from_nanos)
        .ok_or_else(|| format!("`{text}` is not a time from 0 to ten years, such as 10ms or 0.5s"))
}

/// Reads `100Mbps` as bits a second; a bare number counts in Mbit/s.
pub fn parse_bit_rate(text: &str) -> Result<f64, String> {
    parse_bit_rate_in(text, 1e6)
}

/// Reads `100Mbps` as bits a second; a bare number counts in `unit_bits` a second.
pub fn parse_bit_rate_in(text: &str, unit_bits: f64) -> Result<f64, String> {
    let rate = number_and_unit(text).and_then(|(number, unit)| match &*unit {
        "" => Some(number * unit_bits),
        _ => Some(number * bits_per_second_of(&unit)?),
    });
    rate.filter(|&rate| rate >= 1.0 && rate.is_finite())
        .ok_or_else(|| format!("`{text}` is not a bandwidth, such as 100Mbps"))
}

/// As in ns-3, a capital B is a byte, and `Mi` is 2 to the 20th.
fn bits_per_second_of(unit: &str) -> Option<f64> {
    let is_bytes = unit.ends_with("Bps") || unit.ends_with("B/s");
    let unit = unit.to_lowercase();
    let suffixes = ["bps", "bit/s", "b/s", "bit"];
    let prefix = suffixes
        .iter()
        .find_map(|suffix| unit.strip_suffix(suffix))?;
    let (prefix, base) = prefix
        .strip_suffix('i')
        .map_or((prefix, 1000f64), |it| (it, 1024.0));
    let power = ["", "k", "m", "g", "t"]
        .iter()
        .position(|&known| known == prefix)?;
    Some(base.powi(power as i32) * if is_bytes { 8.0 } else { 1.0 })
}

fn as_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    Ok(match Value::deserialize(deserializer)? {
        Value::String(text) => text,
        other => other.to_string(),
    })
}

impl<'de, const PER_SECOND: u32> Deserialize<'de> for TimeIn<PER_SECOND> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse_duration(&as_text(deserializer)?, 1.0 / f64::from(PER_SECOND))
            .map(Self)
            .map_err(D::Error::custom)
    }
}

impl<const PER_SECOND: u32> Serialize for TimeIn<PER_SECOND> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(self.units())
    }
}

/// Bits a second.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BitRate(pub f64);

impl Serialize for BitRate {
    /// As a text with its unit, which reads back as exactly the same rate.
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{}bps", self.0))
    }
}

impl<'de> Deserialize<'de> for BitRate {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse_bit_rate(&as_text(deserializer)?)
            .map(Self)
            .map_err(D::Error::custom)
    }
}
