//! How a line of a trace falls into cells.

use std::borrow::Cow;

use serde_json::Value;
use smallvec::{SmallVec, smallvec};

use crate::lab::scenario::cells::{self, Cells};

/// The cells that [`Splitter::WebLog`] gives.
pub const WEB_LOG_COLUMNS: [&str; 6] = ["client", "time", "method", "site", "path", "range"];

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Splitter {
    /// The line is one cell.
    Whole,
    /// As in CSV.
    At(char),
    /// At each run of spaces and tabs.
    Spaces,
    /// The Common Log Format of web servers and those that extend it, lancache's included.
    WebLog,
    /// The line is a JSON object, and its cells are the values at these JSON pointers.
    Json(Vec<String>),
}

/// The splitters that a table may need, most telling first: with semicolons, for example, a comma
/// may be a decimal mark.
pub const FOR_TABLES: [Splitter; 6] = [
    Splitter::At('\t'),
    Splitter::At(';'),
    Splitter::At('|'),
    Splitter::At(','),
    Splitter::Spaces,
    Splitter::Whole,
];

impl Splitter {
    pub fn split<'a>(&self, line: &'a str) -> Result<Cells<'a>, String> {
        if line.contains('\0') {
            return Err("this is not text, nor libCacheSim's oracleGeneral format".into());
        }
        match self {
            Self::Whole => {
                let line = line.trim();
                let unquoted = line
                    .strip_prefix('"')
                    .and_then(|rest| rest.strip_suffix('"'));
                Ok(smallvec![unquoted.unwrap_or(line).into()])
            }
            Self::At(separator) => cells::separated(line, *separator),
            Self::Spaces => cells::spaced(line),
            Self::WebLog => web_log(line).ok_or_else(|| "this is not a logged request".into()),
            Self::Json(pointers) => {
                let object: Value = serde_json::from_str(line)
                    .map_err(|error| format!("this is not a JSON object: {error}"))?;
                let cell = |pointer: &String| match object.pointer(pointer) {
                    Some(Value::String(text)) => Cow::from(text.clone()),
                    None | Some(Value::Null) => "".into(),
                    Some(other) => other.to_string().into(),
                };
                Ok(pointers.iter().map(cell).collect())
            }
        }
    }
}

/// `CLIENT - USER [TIME] "METHOD PATH VERSION" STATUS ...`. Apache may put the site first, and
/// lancache puts its `[SERVICE]` there and the byte range last.
fn web_log(line: &str) -> Option<Cells<'_>> {
    let (before, after) = line.split_once("] \"")?;
    let (origin, time) = before.rsplit_once('[')?;
    let (request, outcome) = after.split_once("\" ")?;
    let (method, target) = request.split_once(' ')?;
    let path = target
        .rsplit_once(" HTTP/")
        .map_or(target, |(path, _)| path)
        .trim();
    if !method.bytes().all(|letter| letter.is_ascii_uppercase()) {
        return None;
    }
    let words: SmallVec<[&str; 8]> = origin.split_whitespace().collect();
    let cells = match words[..] {
        [service, client, ..] if service.starts_with('[') => {
            // lancache leaves the query, which holds a token, out of its own cache key.
            let path = path.split('?').next()?;
            let last = outcome.rsplit('"').nth(1);
            let range = last.filter(|last| last.starts_with("bytes=")).unwrap_or("");
            [client, time, method, service, path, range]
        }
        [site, client, "-", _] if client != "-" && !site.ends_with(',') => {
            [client, time, method, site, path, ""]
        }
        [client, ..] => [client, time, method, "", path, ""],
        [] => ["-", time, method, "", path, ""],
    };
    Some(cells.into_iter().map(Cow::from).collect())
}
