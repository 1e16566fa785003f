//! Reading settings from TOML values, with serde's errors put in a user's words.

use serde::de::DeserializeOwned;
use toml::Value;

use super::fault::Fault;
use super::whole_numbers::make_integer;
use super::words::{normal_word, unknown_word};

/// The keys whose values are words from a fixed list, which people type in any case.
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
/// What serde says that it expected, and what that is to a user.
const TYPES: [(&str, &str); 7] = [
    ("usize", "a whole number, 0 or more"),
    ("u64", "a whole number, 0 or more"),
    ("u32", "a whole number from 0 to 4294967295"),
    ("u8", "a whole number from 0 to 255"),
    ("f64", "a number"),
    ("f32", "a number"),
    ("a sequence", "a list in square brackets"),
];

/// Reads settings from a TOML value.
pub fn from_value<T: DeserializeOwned>(mut value: Value) -> Result<T, Fault> {
    normalise_words(&mut value, "");
    from_value_as_typed(value)
}

/// For a strategy's own table, whose keys may mean anything.
pub fn from_value_as_typed<T: DeserializeOwned>(mut value: Value) -> Result<T, Fault> {
    loop {
        let error = match serde_path_to_error::deserialize(value.clone()) {
            Ok(settings) => return Ok(settings),
            Err(error) => error,
        };
        if !make_integer(&mut value, error.path()) {
            let key = error.path().to_string();
            let cause = in_plain_words(error.inner().message());
            return Err(Fault::at(key.trim_start_matches('.'), cause));
        }
    }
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
    let Some((found, wanted)) = message.rsplit_once("expected ") else {
        return message.replace("missing field", "missing key");
    };
    let wanted = match TYPES.iter().find(|(name, _)| *name == wanted) {
        Some((_, plain)) => plain,
        None if wanted.starts_with("struct") => "a table",
        None => wanted,
    };
    format!("{found}expected {wanted}")
}
