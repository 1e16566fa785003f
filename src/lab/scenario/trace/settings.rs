//! `[workload.trace_layout]`: what a scenario may say of its trace's layout.

use serde::Deserialize;
use toml::Value;

use crate::settings::node::settings;

/// What a bare number in the time column counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
pub enum TimeUnit {
    /// What a spreadsheet makes of a date.
    #[serde(rename = "days")]
    Days,
    #[serde(rename = "s")]
    Seconds,
    #[serde(rename = "ms")]
    Milliseconds,
    #[serde(rename = "us", alias = "µs")]
    Microseconds,
    /// The ticks of Windows' clock.
    #[serde(rename = "100ns")]
    Ticks,
    #[serde(rename = "ns")]
    Nanoseconds,
}

impl TimeUnit {
    pub fn nanos(self) -> i128 {
        match self {
            Self::Days => 86_400_000_000_000,
            Self::Seconds => 1_000_000_000,
            Self::Milliseconds => 1_000_000,
            Self::Microseconds => 1000,
            Self::Ticks => 100,
            Self::Nanoseconds => 1,
        }
    }

    /// The unit that a word of a heading stands for.
    pub fn named(word: &str) -> Option<Self> {
        match word {
            "s" | "sec" | "secs" | "seconds" => Some(Self::Seconds),
            "ms" | "msec" | "millis" | "milliseconds" => Some(Self::Milliseconds),
            "us" | "µs" | "usec" | "micros" | "microseconds" => Some(Self::Microseconds),
            "ns" | "nsec" | "nanos" | "nanoseconds" => Some(Self::Nanoseconds),
            _ => None,
        }
    }
}

settings! {
    /// A column is given by its heading or by its number from 1. Whatever is left out is told from
    /// the file.
    #[serde(deny_unknown_fields)]
    LayoutSettings {
        /// The column that tells one object from another, or a list of those that do so together.
        name: Option<Value> = None,
        /// The column of times, a list of a date's and a time's, or `false` for none.
        time: Option<Value> = None,
        /// The column that says who asked, or `false` for none.
        consumer: Option<Value> = None,
        time_unit: Option<TimeUnit> = None,
        /// One character, `" "` for any run of spaces, or `""` if the whole line is the name.
        separator: Option<String> = None,
        /// Whether the first row holds headings.
        headings: Option<bool> = None,
    }
}
