//! Request traces: tables, servers' logs and the layouts of public collections.
//!
//! A file is read as a stream, compressed or not, and only its requests' numbers are kept.

mod headings;
mod known;
mod layout;
mod lines;
mod oracle_general;
mod requests;
mod settings;
mod split;
mod text;
mod times;
mod unheaded;

#[cfg(test)]
mod tests;

use std::io::Read;
use std::path::Path;

use self::lines::Lines;
use self::requests::Collector;
pub use self::requests::RequestTrace;
pub use self::settings::LayoutSettings;
use super::unpack::Stream;
use crate::settings::FileError;

/// A trace with more requests is refused unless the scenario asks for them. These take 1.6 GB.
const DEFAULT_MOST_REQUESTS: u64 = 100_000_000;
/// Names are numbered in 32 bits.
const MOST_REQUESTS: u64 = u32::MAX as u64;
/// So many more requests than a run needs are read, in case the file is not in order of time.
const REQUESTS_FOR_SORTING: u64 = 1_000_000;

/// What to read, and how.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TraceOptions {
    pub layout: LayoutSettings,
    /// How many requests the run needs, unless it needs all.
    pub wanted: Option<u64>,
}

#[derive(Debug)]
pub struct TraceFile {
    pub trace: RequestTrace,
    /// Whether the file was read to its end.
    pub is_whole: bool,
    /// What was read, and what was left out or changed.
    pub notices: Vec<String>,
}

impl TraceFile {
    pub fn load(path: &Path, options: &TraceOptions) -> Result<Self, FileError> {
        let file = path.display().to_string();
        let source = std::fs::File::open(path).map_err(|cause| FileError {
            file: file.clone(),
            line: None,
            cause: super::unpack::unreadable(cause),
        })?;
        Self::read(&file, source, options)
    }

    /// `file` is what errors call the source.
    pub fn read(file: &str, source: impl Read, options: &TraceOptions) -> Result<Self, FileError> {
        let error = |line, cause| FileError {
            file: file.into(),
            line,
            cause,
        };
        let stream = Stream::unpack(source).map_err(|cause| error(None, cause))?;
        let most = options.wanted.map_or(DEFAULT_MOST_REQUESTS, |wanted| {
            wanted
                .saturating_add(REQUESTS_FOR_SORTING)
                .min(MOST_REQUESTS)
        }) as usize;
        let mut collector = Collector::default();
        let mut notices = Vec::new();
        let has_more = if oracle_general::starts(&stream.head) {
            notices.push(oracle_general::DESCRIPTION.into());
            oracle_general::read(stream.bytes, most, &mut collector)
                .map_err(|cause| error(None, cause))?
        } else {
            let lines = Lines::new(stream);
            text::read(lines, &options.layout, most, &mut collector, &mut notices)
                .map_err(|(line, cause)| error(Some(line), cause))?
        };
        if has_more && options.wanted.is_none() {
            let cause = format!("has over {most} requests; say how many in workload.requests");
            return Err(error(None, cause));
        }
        if has_more {
            notices.push("the rest of the file is not needed, and was not read".into());
        }
        let trace = collector.finish(&mut notices);
        let trace = trace.ok_or_else(|| error(Some(1), "there are no requests here".into()))?;
        notices.insert(0, trace.describe());
        Ok(Self {
            trace,
            is_whole: !has_more,
            notices,
        })
    }
}
