//! `--set`, by which a command changes the settings of its file.

use clap::Args;
use toml::Value;

use crate::settings::{Document, FileError};

pub const FLAG: &str = "--set";

#[derive(Args, Clone, Default)]
pub struct Overrides {
    /// Change a setting of the file, such as cache.capacity=100. May be repeated
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = Setting::parse)]
    settings: Vec<Setting>,
}

#[derive(Clone)]
struct Setting {
    key: String,
    value: Value,
}

impl Setting {
    fn parse(text: &str) -> Result<Self, String> {
        let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
        Ok(Self {
            key: key.trim().into(),
            value: read_value(value.trim()),
        })
    }
}

/// What is not TOML is taken as text, so that words need no quotes, in a list or out of one.
fn read_value(text: &str) -> Value {
    let word = |text: &str| text.parse().unwrap_or_else(|_| Value::from(text));
    let list = text
        .strip_prefix('[')
        .and_then(|list| list.strip_suffix(']'));
    match list {
        Some(items) if text.parse::<Value>().is_err() => {
            Value::Array(items.split(',').map(str::trim).map(word).collect())
        }
        _ => word(text),
    }
}

impl Overrides {
    pub fn is_empty(&self) -> bool {
        self.settings.is_empty()
    }

    /// Calls `read` on the file with these settings in it.
    ///
    /// A setting can put another key of the file in the wrong. So if the file is right without
    /// them, a mistake is blamed on the flag, wherever it has shown.
    pub fn read<T>(
        &self,
        file: &Document,
        read: impl Fn(&Document) -> Result<T, FileError>,
    ) -> Result<T, FileError> {
        let mut changed = file.clone();
        for Setting { key, value } in &self.settings {
            changed.set_by_flag(FLAG, key, value.clone())?;
        }
        read(&changed).map_err(|error| {
            if self.is_empty() || error.file == FLAG || read(file).is_err() {
                return error;
            }
            let is_in_file = error.file == file.path().display().to_string();
            let cause = if is_in_file {
                error.cause
            } else {
                error.to_string()
            };
            FileError {
                file: FLAG.into(),
                line: None,
                cause,
            }
        })
    }
}
