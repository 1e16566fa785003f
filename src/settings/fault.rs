//! Mistakes in users' files and settings.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

/// A mistake in a user's file. The program exits with status 2.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
    /// The file's path, or the flag of the command line that is to blame.
    pub file: String,
    pub line: Option<usize>,
    pub cause: String,
}

impl Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = self.cause.replace(char::is_control, " ");
        match self.line {
            Some(line) => write!(f, "{}:{line}: {cause}", self.file),
            None => write!(f, "{}: {cause}", self.file),
        }
    }
}

/// A mistake in a setting.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {cause}")]
pub struct Fault {
    key: String,
    cause: String,
}

impl Fault {
    /// A mistake in the setting with this key.
    pub fn at(key: impl Into<String>, cause: impl Into<String>) -> Self {
        Self {
            key: key.into(),
            cause: cause.into(),
        }
    }

    /// Fails unless the setting with this key lies in `range`.
    pub fn check<T: PartialOrd + Display>(
        key: &str,
        value: T,
        range: RangeInclusive<T>,
    ) -> Result<(), Self> {
        if range.contains(&value) {
            return Ok(());
        }
        let (least, most) = range.into_inner();
        let cause = format!("{value} is out of range; use {least} to {most}");
        Err(Self::at(key, cause))
    }

    /// The outcome of a table's check, with the table's name put before the key of a fault.
    pub(crate) fn within<T>(table: &str, outcome: Result<T, Self>) -> Result<T, Self> {
        outcome.map_err(|fault| fault.under(table))
    }

    pub(crate) fn key(&self) -> &str {
        &self.key
    }

    /// The key and the cause; or the cause alone, if it is the whole file's.
    pub(super) fn describe(&self) -> String {
        if self.key.is_empty() {
            return self.cause.clone();
        }
        self.to_string()
    }

    pub(crate) fn under(self, table: &str) -> Self {
        Self {
            key: format!("{table}.{}", self.key).trim_end_matches('.').into(),
            ..self
        }
    }
}
