//! TOML files whose every error names the file, the line, the key and the nearest valid word.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::fault::{Fault, FileError};
use super::values::from_value;
use super::words::normal_word;

/// Far more than any setting has, and a bound on the tables that one `--set` can make.
const MAX_KEY_DEPTH: usize = 16;
/// What a word processor puts in place of straight quotes and spaces.
const TYPOGRAPHY: [char; 5] = ['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}', '\u{a0}'];

/// A parsed TOML file, with what the command line has set in it.
#[derive(Debug, Clone, Default)]
pub struct Document {
    path: PathBuf,
    /// The file as it was read, in which faults are located.
    text: String,
    pub table: Table,
    overrides: Vec<Override>,
}

/// A key whose value came from the command line.
#[derive(Debug, Clone)]
struct Override {
    flag: &'static str,
    key: String,
}

/// How far a dotted key leads into a file's text.
#[derive(Default)]
struct Trail {
    /// Where the deepest part that the file has stands.
    offset: usize,
    is_whole: bool,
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
        let table = document.text.parse();
        document.table = table.map_err(|error| document.syntax_error(&error))?;
        Ok(document)
    }

    fn syntax_error(&self, error: &toml::de::Error) -> FileError {
        let line = error.span().map(|span| self.line_at(span.start));
        let mut cause = error.message().to_owned();
        // The line may hold a secret, so it is not shown.
        let text = line.and_then(|line| self.text.lines().nth(line - 1));
        if text.is_some_and(|text| text.contains(TYPOGRAPHY)) {
            cause += "; the line has curly quotes or a no-break space, which TOML does not take";
        }
        let file = self.path.display().to_string();
        FileError { file, line, cause }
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
            let start = parts[..MAX_KEY_DEPTH].join(".");
            return Err(Fault::at(start, "no key has so many parts"));
        }
        let last = parts.pop().unwrap_or(key);
        let mut table = &mut self.table;
        for part in parts {
            let not_a_table = || Fault::at(key, format!("`{part}` is not a table"));
            table = inner_table(table, part).ok_or_else(not_a_table)?;
        }
        table.insert(last.into(), value);
        Ok(())
    }

    /// Sets a value as [`Self::set`] does, and blames `flag` for any fault in it.
    pub fn set_by_flag(
        &mut self,
        flag: &'static str,
        key: &str,
        value: Value,
    ) -> Result<(), FileError> {
        self.set(key, value).map_err(|fault| blame(flag, &fault))?;
        let key = key.into();
        self.overrides.push(Override { flag, key });
        Ok(())
    }

    /// The error for a fault: at the flag that set its key, or else at the line of the key or of
    /// the nearest table that the file has.
    pub fn locate(&self, fault: Fault) -> FileError {
        let trail = self.follow(fault.key());
        // `--set cahce.capacity=1` makes a table that the file does not have.
        let is_to_blame = |set: &&Override| {
            is_within(fault.key(), &set.key)
                || (!trail.is_whole && is_within(&set.key, fault.key()))
        };
        if let Some(set) = self.overrides.iter().rfind(is_to_blame) {
            return blame(set.flag, &fault);
        }
        FileError {
            file: self.path.display().to_string(),
            line: (!self.text.is_empty()).then(|| self.line_at(trail.offset)),
            cause: fault.describe(),
        }
    }

    fn follow(&self, key: &str) -> Trail {
        let mut trail = Trail::default();
        let Ok(root) = DeTable::parse(&self.text) else {
            return trail;
        };
        let root = DeValue::Table(root.into_inner());
        let mut value = &root;
        for (name, index) in key.split('.').map(split_index) {
            let mut entries = value.as_table().into_iter().flatten();
            let Some((key, inner)) = entries.find(|(key, _)| is_same(key.get_ref(), name)) else {
                trail.is_whole = name.is_empty();
                return trail;
            };
            let item = index.and_then(|index| inner.get_ref().as_array()?.get(index));
            trail.offset = item.map_or(key.span(), |item| item.span()).start;
            value = item.unwrap_or(inner).get_ref();
        }
        trail.is_whole = true;
        trail
    }

    fn line_at(&self, offset: usize) -> usize {
        let before = self.text.bytes().take(offset);
        before.filter(|&byte| byte == b'\n').count() + 1
    }
}

fn blame(flag: &str, fault: &Fault) -> FileError {
    FileError {
        file: flag.into(),
        line: None,
        cause: fault.describe(),
    }
}

fn is_same(one: &str, other: &str) -> bool {
    normal_word(one) == normal_word(other)
}

/// Whether `key` is `outer`, or names something inside it.
fn is_within(key: &str, outer: &str) -> bool {
    let key = normal_word(key);
    let rest = key.strip_prefix(&normal_word(outer));
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

/// The table that one part of a dotted key names, however it is spelt. It is made if need be.
fn inner_table<'a>(table: &'a mut Table, part: &str) -> Option<&'a mut Table> {
    let (name, index) = split_index(part);
    let spelling = table.keys().find(|known| is_same(known, name)).cloned();
    let entry = table.entry(spelling.as_deref().unwrap_or(name));
    let inner = entry.or_insert_with(|| Table::new().into());
    match index {
        Some(index) => inner.get_mut(index)?.as_table_mut(),
        None => inner.as_table_mut(),
    }
}

/// `face[2]` is the third item of `face`.
fn split_index(part: &str) -> (&str, Option<usize>) {
    let Some((name, rest)) = part.split_once('[') else {
        return (part, None);
    };
    let index = rest.split(']').next().and_then(|index| index.parse().ok());
    (name, index)
}
