//! TOML files whose every error names the file, the line, the key and the nearest valid word.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

/// Keys whose values are words from a fixed list, which people type in any case and with `_` for `-`.
const WORD_KEYS: [&str; 8] = [
    "strategy",
    "strategies",
    "replacement",
    "kind",
    "level",
    "format",
    "metric",
    "distribution",
];
const MAX_KEY_DEPTH: usize = 16;

/// A mistake in a user's file. The program exits with status 2.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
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
        Err(Self::at(
            key,
            format!(
                "{value} is out of range; use {} to {}",
                range.start(),
                range.end()
            ),
        ))
    }

    /// The outcome of a table's check, with the table's name put before the key of a fault.
    pub(crate) fn within<T>(table: &str, outcome: Result<T, Self>) -> Result<T, Self> {
        outcome.map_err(|fault| fault.under(table))
    }

    pub(crate) fn key(&self) -> &str {
        &self.key
    }

    pub(crate) fn under(self, table: &str) -> Self {
        Self {
            key: format!("{table}.{}", self.key).trim_end_matches('.').into(),
            ..self
        }
    }
}

pub fn normal_word(word: &str) -> String {
    word.trim().to_lowercase().replace('_', "-")
}

/// "unknown key `capcity`; did you mean `capacity`?"
pub fn unknown_word(what: &str, word: &str, known: &[&str]) -> String {
    let word: String = word.chars().take(80).collect();
    let distance =
        |known: &&&str| strsim::damerau_levenshtein(&normal_word(&word), &normal_word(known));
    let likeness = |known: &&&str| strsim::jaro_winkler(&normal_word(&word), &normal_word(known));
    let close = known
        .iter()
        .min_by_key(distance)
        .filter(|nearest| distance(nearest) <= 2);
    match (
        close,
        known
            .iter()
            .max_by(|a, b| likeness(a).total_cmp(&likeness(b))),
    ) {
        (Some(nearest), _) => format!("unknown {what} `{word}`; did you mean `{nearest}`?"),
        (_, Some(nearest)) => format!(
            "unknown {what} `{word}`; did you mean `{nearest}`? Known: {}",
            known.join(", ")
        ),
        _ => format!("unknown {what} `{word}`; nothing can be set here"),
    }
}

/// Reads settings from a TOML value.
pub fn from_value<T: DeserializeOwned>(mut value: Value) -> Result<T, Fault> {
    normalise_words(&mut value, "");
    from_value_as_typed(value)
}

/// For a strategy's own table, whose keys may mean anything.
pub fn from_value_as_typed<T: DeserializeOwned>(value: Value) -> Result<T, Fault> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let key = error.path().to_string();
        Fault::at(
            key.trim_start_matches('.'),
            in_plain_words(error.inner().message()),
        )
    })
}

fn normalise_words(value: &mut Value, key: &str) {
    match value {
        Value::String(word) if WORD_KEYS.contains(&key) => *word = normal_word(word),
        Value::Array(items) => items.iter_mut().for_each(|item| normalise_words(item, key)),
        Value::Table(table) => {
            // The tables under `cache` are the strategies' own.
            let inner = table
                .iter_mut()
                .filter(|(_, value)| key != "cache" || !value.is_table());
            inner.for_each(|(key, value)| normalise_words(value, key));
        }
        _ => {}
    }
}

fn in_plain_words(message: &str) -> String {
    for (start, what) in [("unknown field", "key"), ("unknown variant", "value")] {
        let mut quoted = message.split('`').skip(1).step_by(2);
        if message.starts_with(start)
            && let Some(word) = quoted.next()
        {
            return unknown_word(what, word, &quoted.collect::<Vec<_>>());
        }
    }
    let types = [
        ("usize", "a whole number, 0 or more"),
        ("u64", "a whole number, 0 or more"),
        ("u32", "a whole number from 0 to 4294967295"),
        ("u8", "a whole number from 0 to 255"),
        ("f64", "a number"),
        ("f32", "a number"),
        ("a sequence", "a list in square brackets"),
    ];
    match message.rsplit_once("expected ") {
        Some((found, wanted)) if wanted.starts_with("struct") => format!("{found}expected a table"),
        Some((found, wanted)) => {
            format!(
                "{found}expected {}",
                types
                    .iter()
                    .find(|known| known.0 == wanted)
                    .map_or(wanted, |known| known.1)
            )
        }
        None => message.replace("missing field", "missing key"),
    }
}

/// A parsed TOML file.
#[derive(Debug, Clone, Default)]
pub struct Document {
    path: PathBuf,
    text: String,
    pub table: Table,
    from_command_line: Vec<String>,
}

impl Document {
    pub fn load(path: &Path) -> Result<Self, FileError> {
        Self::parse(path, super::text::read(path)?)
    }

    pub fn parse(path: &Path, text: String) -> Result<Self, FileError> {
        let mut document = Self {
            path: path.into(),
            text,
            ..Self::default()
        };
        match document.text.parse() {
            Ok(table) => document.table = table,
            Err(error) => {
                let error: toml::de::Error = error;
                let line = error.span().map(|span| document.line_at(span.start));
                let mut cause = error.message().to_owned();
                if let Some(text) = line.and_then(|line| document.text.lines().nth(line - 1)) {
                    // The line may hold a key, so it is not shown.
                    if text.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}', '\u{a0}']) {
                        cause += "; the line has curly quotes or a no-break space, which TOML does not take";
                    }
                }
                return Err(FileError {
                    file: path.display().to_string(),
                    line,
                    cause,
                });
            }
        }
        Ok(document)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A path from the file, which is relative to the file's own folder.
    pub fn beside(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    pub fn read<T: DeserializeOwned>(&self) -> Result<T, FileError> {
        from_value(Value::Table(self.table.clone())).map_err(|fault| self.locate(fault))
    }

    /// Sets the value of a dotted key, and makes the tables above it.
    pub fn set(&mut self, key: &str, value: Value) -> Result<(), Fault> {
        let mut parts: Vec<_> = key.split('.').collect();
        if parts.len() > MAX_KEY_DEPTH {
            return Err(Fault::at(
                parts[..MAX_KEY_DEPTH].join("."),
                "no key has so many parts",
            ));
        }
        let last = parts.pop().unwrap_or(key);
        let mut table = &mut self.table;
        for part in parts {
            let (name, index) = split_index(part);
            let spelling = table
                .keys()
                .find(|known| normal_word(known) == normal_word(name))
                .cloned();
            let mut inner = Some(
                table
                    .entry(spelling.as_deref().unwrap_or(name))
                    .or_insert_with(|| Table::new().into()),
            );
            if let Some(index) = index {
                inner = inner.and_then(|list| list.get_mut(index));
            }
            table = inner
                .and_then(Value::as_table_mut)
                .ok_or_else(|| Fault::at(key, format!("`{part}` is not a table")))?;
        }
        table.insert(last.into(), value);
        Ok(())
    }

    pub fn set_from_command_line(&mut self, key: &str, value: Value) -> Result<(), Fault> {
        self.from_command_line.push(key.into());
        self.set(key, value)
    }

    /// The error for a fault, at the line of its key or of the nearest table that the file has.
    pub fn locate(&self, fault: Fault) -> FileError {
        if self
            .from_command_line
            .iter()
            .any(|key| fault.key.starts_with(key))
            || self.path == Path::new("--set")
        {
            return FileError {
                file: "--set".into(),
                line: None,
                cause: fault.to_string(),
            };
        }
        let mut offset = None;
        if let Ok(root) = DeTable::parse(&self.text) {
            let root = DeValue::Table(root.into_inner());
            let mut value = &root;
            for (name, index) in fault.key.split('.').map(split_index) {
                let is_it = |key: &str| normal_word(key) == normal_word(name);
                let Some((key, inner)) = value
                    .as_table()
                    .and_then(|table| table.iter().find(|(key, _)| is_it(key.get_ref())))
                else {
                    break;
                };
                let item = index.and_then(|index| inner.get_ref().as_array()?.get(index));
                offset = Some(item.map_or(key.span(), |item| item.span()).start);
                value = item.unwrap_or(inner).get_ref();
            }
        }
        let cause = if fault.key.is_empty() {
            fault.cause
        } else {
            fault.to_string()
        };
        FileError {
            file: self.path.display().to_string(),
            line: Some(self.line_at(offset.unwrap_or(0))),
            cause,
        }
    }

    fn line_at(&self, offset: usize) -> usize {
        self.text
            .bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count()
            + 1
    }
}

/// `face[2]` is the third item of `face`.
fn split_index(part: &str) -> (&str, Option<usize>) {
    match part.split_once('[') {
        Some((name, rest)) => (
            name,
            rest.split(']').next().and_then(|index| index.parse().ok()),
        ),
        None => (part, None),
    }
}
