//! The name of a forwarding strategy with its parameters, as NFD writes it:
//! `/localhost/nfd/strategy/asf/v=5/probing-interval~30000`.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{normal_word, unknown_word};
use crate::wire::{Component, Name, types};

const STRATEGIES: [&str; 3] = ["localhost", "nfd", "strategy"];
/// NFD refuses to probe more often than this.
const SHORTEST_PROBING_INTERVAL: Duration = Duration::from_secs(1);
const SUPPRESSION_KEYS: [&str; 3] = [
    "retx-suppression-initial",
    "retx-suppression-max",
    "retx-suppression-multiplier",
];
const PROBING_KEYS: [&str; 3] = ["probing-interval", "max-timeouts", "measurements-lifetime"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StrategyKind {
    Access,
    Asf,
    BestRoute,
    Multicast,
    Random,
    SelfLearning,
}

impl StrategyKind {
    const ALL: [Self; 6] = [
        Self::Access,
        Self::Asf,
        Self::BestRoute,
        Self::Multicast,
        Self::Random,
        Self::SelfLearning,
    ];

    pub fn word(self) -> &'static str {
        match self {
            Self::Access => "access",
            Self::Asf => "asf",
            Self::BestRoute => "best-route",
            Self::Multicast => "multicast",
            Self::Random => "random",
            Self::SelfLearning => "self-learning",
        }
    }

    /// The version of NFD's strategy whose behaviour it has.
    fn version(self) -> u64 {
        match self {
            Self::Asf | Self::BestRoute | Self::Multicast => 5,
            Self::Access | Self::Random | Self::SelfLearning => 1,
        }
    }

    fn parameter_keys(self) -> Vec<&'static str> {
        match self {
            Self::Asf => [SUPPRESSION_KEYS, PROBING_KEYS].concat(),
            Self::BestRoute | Self::Multicast => SUPPRESSION_KEYS.into(),
            Self::Access | Self::Random | Self::SelfLearning => Vec::new(),
        }
    }

    fn find(word: &str) -> Result<Self, StrategyError> {
        let found = Self::ALL.into_iter().find(|kind| kind.word() == word);
        found.ok_or_else(|| {
            let known = Self::ALL.map(Self::word);
            StrategyError::Unknown(unknown_word("forwarding strategy", word, &known))
        })
    }
}

/// How long after an Interest was sent a retransmission is held back. The defaults are NFD's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Suppression {
    pub initial: Duration,
    pub max: Duration,
    /// What the interval is multiplied by after each retransmission.
    pub multiplier: f64,
}

impl Default for Suppression {
    fn default() -> Self {
        Self {
            initial: Duration::from_millis(10),
            max: Duration::from_millis(250),
            multiplier: 2.0,
        }
    }
}

/// ASF's own parameters. The defaults are NFD's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Probing {
    pub interval: Duration,
    /// The timeouts in a row after which an upstream counts as failed.
    pub max_timeouts: u64,
    /// How long the measurements of an unused upstream are kept.
    pub measurements_lifetime: Duration,
}

impl Default for Probing {
    fn default() -> Self {
        Self {
            interval: Duration::from_secs(60),
            max_timeouts: 3,
            measurements_lifetime: Duration::from_secs(300),
        }
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum StrategyError {
    /// There is no such strategy, or none so new.
    #[error("{0}")]
    Unknown(String),
    #[error("{0}")]
    BadParameter(String),
}

/// A forwarding strategy, with parameters that have been checked.
#[derive(Debug, Clone, PartialEq)]
pub struct StrategyName {
    pub kind: StrategyKind,
    pub suppression: Suppression,
    pub probing: Probing,
    /// The whole name, with the version and the parameters as they were given.
    instance: Name,
}

impl From<StrategyKind> for StrategyName {
    fn from(kind: StrategyKind) -> Self {
        Self {
            kind,
            suppression: Suppression::default(),
            probing: Probing::default(),
            instance: Name::of(&STRATEGIES)
                .child(kind.word())
                .with_version(kind.version()),
        }
    }
}

impl StrategyName {
    /// Reads the name in a management command. As in NFD, a strategy that takes parameters passes
    /// over those that it does not know.
    pub fn from_command(name: &Name) -> Result<Self, StrategyError> {
        let mut components = name.components().skip(STRATEGIES.len());
        let word = components
            .next()
            .filter(|_| name.starts_with(&Name::of(&STRATEGIES)));
        let word = word.ok_or_else(|| StrategyError::Unknown(format!("{name} is no strategy")))?;
        let kind = StrategyKind::find(&String::from_utf8_lossy(word.value()))?;
        if let Some(version) = components.next() {
            let is_known = version
                .version()
                .is_some_and(|version| version <= kind.version());
            if !is_known {
                return Err(no_such_version(kind));
            }
        }
        Self::with_parameters(kind, components)
    }

    /// Reads what a person wrote. The leading components and the version may be left out, and a
    /// parameter that has no effect is refused.
    pub fn from_text(text: &str) -> Result<Self, StrategyError> {
        let text = text.trim().trim_start_matches('/');
        let text = text.strip_prefix("localhost/nfd/strategy/").unwrap_or(text);
        let (word, rest) = text.split_once('/').unwrap_or((text, ""));
        let kind = StrategyKind::find(&normal_word(word))?;
        let rest = format!("/{rest}").parse::<Name>();
        let rest = rest.map_err(|error| StrategyError::BadParameter(error.to_string()))?;
        let mut components = rest.components().peekable();
        let version = components.next_if(|component| component.version().is_some());
        if version.and_then(|version| version.version()) > Some(kind.version()) {
            return Err(no_such_version(kind));
        }
        let parameters: Vec<_> = components.collect();
        let known = kind.parameter_keys();
        for parameter in parameters.iter().filter(|_| !known.is_empty()) {
            let (key, _) = split_parameter(parameter)?;
            if !known.contains(&key) {
                let cause = unknown_word("parameter", key, &known);
                return Err(StrategyError::BadParameter(cause));
            }
        }
        Self::with_parameters(kind, parameters.into_iter())
    }

    pub fn instance(&self) -> &Name {
        &self.instance
    }

    fn with_parameters<'a>(
        kind: StrategyKind,
        parameters: impl Iterator<Item = Component<'a>>,
    ) -> Result<Self, StrategyError> {
        let mut name = Self::from(kind);
        let known = kind.parameter_keys();
        for parameter in parameters {
            if known.is_empty() {
                let cause = format!("{} takes no parameters", kind.word());
                return Err(StrategyError::BadParameter(cause));
            }
            let (key, value) = split_parameter(&parameter)?;
            if known.contains(&key) {
                name.set(key, value).ok_or_else(|| {
                    StrategyError::BadParameter(format!("{key} cannot be `{value}`"))
                })?;
            }
            name.instance = name.instance.with(types::GENERIC, parameter.value());
        }
        match name.contradiction() {
            Some(cause) => Err(StrategyError::BadParameter(cause.into())),
            None => Ok(name),
        }
    }

    /// `None` if the value is not a number of the right kind.
    fn set(&mut self, key: &str, value: &str) -> Option<()> {
        let duration = value.parse().ok().map(Duration::from_millis);
        match key {
            "retx-suppression-initial" => self.suppression.initial = duration?,
            "retx-suppression-max" => self.suppression.max = duration?,
            "retx-suppression-multiplier" => self.suppression.multiplier = value.parse().ok()?,
            "probing-interval" => self.probing.interval = duration?,
            "measurements-lifetime" => self.probing.measurements_lifetime = duration?,
            "max-timeouts" => self.probing.max_timeouts = value.parse().ok()?,
            _ => {}
        }
        Some(())
    }

    fn contradiction(&self) -> Option<&'static str> {
        if self.suppression.initial.is_zero() {
            Some("retx-suppression-initial must be above 0")
        } else if self.suppression.max < self.suppression.initial {
            Some("retx-suppression-max must be at least retx-suppression-initial")
        } else if !(1.0..f64::INFINITY).contains(&self.suppression.multiplier) {
            Some("retx-suppression-multiplier must be at least 1")
        } else if self.probing.interval < SHORTEST_PROBING_INTERVAL {
            Some("probing-interval must be at least 1000 milliseconds")
        } else if self.probing.measurements_lifetime <= self.probing.interval {
            Some("measurements-lifetime must be longer than probing-interval")
        } else {
            None
        }
    }
}

fn no_such_version(kind: StrategyKind) -> StrategyError {
    StrategyError::Unknown(format!(
        "{} has the version v={}",
        kind.word(),
        kind.version()
    ))
}

fn split_parameter<'a>(parameter: &Component<'a>) -> Result<(&'a str, &'a str), StrategyError> {
    let text = str::from_utf8(parameter.value()).unwrap_or_default();
    let pair = text.split_once('~');
    let pair = pair.filter(|(key, value)| !key.is_empty() && !value.is_empty());
    pair.ok_or_else(|| {
        StrategyError::BadParameter("a strategy's parameter is written as key~value".into())
    })
}

impl<'de> Deserialize<'de> for StrategyName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_text(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

impl Serialize for StrategyName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.instance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn command(rest: &str) -> Result<StrategyName, StrategyError> {
        StrategyName::from_command(&format!("/localhost/nfd/strategy/{rest}").parse().unwrap())
    }

    #[test]
    fn a_file_may_leave_out_the_prefix_and_the_version() {
        let short = StrategyName::from_text("asf/probing-interval~30000").unwrap();

        assert_eq!(short.probing.interval, Duration::from_secs(30));
        assert_eq!(short, command("asf/v=5/probing-interval~30000").unwrap());
    }

    #[test]
    fn a_command_passes_over_an_unknown_parameter_but_a_file_does_not() {
        assert!(command("asf/v=5/probing-intervall~2000").is_ok());
        let error = StrategyName::from_text("asf/probing-intervall~2000").unwrap_err();
        assert!(error.to_string().contains("probing-interval`"), "{error}");
    }

    #[test]
    fn unknown_strategies_are_told_from_bad_parameters() {
        for unknown in ["ncc", "asf/v=6", "asf/probing-interval~2000"] {
            let error = command(unknown).unwrap_err();
            assert!(matches!(error, StrategyError::Unknown(_)), "{unknown}");
        }
        for bad in [
            "random/v=1/a~1",
            "asf/v=5/max-timeouts",
            "asf/v=5/max-timeouts~-1",
            "asf/v=5/probing-interval~999",
            "asf/v=5/probing-interval~300000",
            "multicast/v=5/retx-suppression-initial~0",
            "best-route/v=5/retx-suppression-initial~251",
            "best-route/v=5/retx-suppression-multiplier~NaN",
        ] {
            let error = command(bad).unwrap_err();
            assert!(matches!(error, StrategyError::BadParameter(_)), "{bad}");
        }
    }
}
