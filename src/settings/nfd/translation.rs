//! The outcome of reading NFD's file, which is written as a node's file.

use std::fmt::{self, Display};

use toml::Value;

use super::section::{NfdOption, Section};

/// A setting of Larder's, and the option that it stands for.
#[derive(Debug)]
pub struct Match {
    pub key: &'static str,
    pub value: Value,
    pub option: NfdOption,
}

#[derive(Debug)]
pub struct Unmatched {
    pub option: NfdOption,
    /// What Larder does instead.
    pub reason: String,
}

#[derive(Debug, Default)]
pub struct Translation {
    pub matches: Vec<Match>,
    pub unmatched: Vec<Unmatched>,
}

impl Translation {
    /// Gives a setting its value, unless an earlier option has.
    pub(super) fn set(&mut self, key: &'static str, value: impl Into<Value>, option: &NfdOption) {
        if !self.matches.iter().any(|earlier| earlier.key == key) {
            let value = value.into();
            let option = option.clone();
            self.matches.push(Match { key, value, option });
        }
    }

    pub(super) fn lacks(&mut self, option: &NfdOption, reason: impl Into<String>) {
        self.unmatched.push(Unmatched {
            option: option.clone(),
            reason: reason.into(),
        });
    }

    /// Lists what is left in a section once all that NFD knows has been taken.
    pub(super) fn finish(&mut self, section: Section) {
        for item in &section.items {
            self.lacks(&section.option_of(item), section.why_unknown(item));
        }
    }
}

/// Writes one line of comment, whatever the user's text holds.
fn comment(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    writeln!(f, "# {}", text.replace(char::is_control, " "))
}

impl Display for Translation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        comment(f, "These settings match NFD's. Save them as a node's file.")?;
        for Match { key, value, option } in &self.matches {
            write!(f, "{key} = {value}  ")?;
            comment(f, &option.path)?;
        }
        writeln!(f)?;
        if self.unmatched.is_empty() {
            return comment(f, "Everything has a match.");
        }
        comment(f, "These have no match:")?;
        for Unmatched { option, reason } in &self.unmatched {
            let place = format!("{}:{}", option.origin.file, option.origin.line);
            let shown = format!("{} {}", option.path, option.value);
            comment(f, &format!("{place}: {}: {reason}", shown.trim_end()))?;
        }
        Ok(())
    }
}
