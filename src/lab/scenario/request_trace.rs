//! Request traces in CSV: a `name` in each row, and optionally a `time` in seconds and a `consumer`.

use std::path::Path;
use std::time::Duration;

use hashbrown::HashMap;

use crate::settings::text::LineError;
use crate::settings::{FileError, text};
use crate::wire::Name;

/// The headings that each column may have. Without headings, the last column is the name, and
/// those before it the time and the consumer.
const HEADINGS: [&[&str]; 3] = [
    &["time", "time_s", "timestamp", "seconds"],
    &["consumer", "client", "user", "node", "receiver"],
    &["name", "content", "object", "url", "item"],
];
/// A spreadsheet may have a title and blank rows above the headings.
const ROWS_BEFORE_HEADINGS: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TracedRequest {
    /// Since the first request.
    pub time: Option<Duration>,
    /// A position in [`RequestTrace::consumers`].
    pub consumer: Option<u32>,
    pub object: u32,
    pub chunk: Option<u32>,
}

#[derive(Debug, Default, PartialEq)]
pub struct RequestTrace {
    /// In the order of their times.
    pub requests: Vec<TracedRequest>,
    pub consumers: Vec<String>,
    /// For each object, the highest segment number seen.
    pub last_chunks: Vec<u32>,
}

fn columns_named_in(row: &csv::StringRecord) -> Option<[Option<usize>; 3]> {
    let columns = HEADINGS.map(|known| {
        row.iter()
            .position(|cell| known.contains(&cell.to_lowercase().as_str()))
    });
    columns[2].map(|_| columns)
}

/// A spreadsheet writes `#N/A` or `#DIV/0!` for a value that it lacks, and such a row must not pass unseen.
fn is_comment(row: &csv::StringRecord) -> bool {
    let is_error = |cell: &str| {
        row.len() > 1
            && cell.len() > 1
            && !cell.contains(|letter: char| letter.is_lowercase() || letter == ' ')
    };
    row.get(0)
        .is_some_and(|first| first.starts_with('#') && !is_error(first))
}

fn number_in(known: &mut HashMap<String, u32>, text: &str) -> u32 {
    let next = known.len() as u32;
    *known.entry_ref(text).or_insert(next)
}

impl RequestTrace {
    pub fn load(path: &Path) -> Result<Self, FileError> {
        text::parse(path, Self::parse)
    }

    pub fn parse(text: &str) -> Result<Self, LineError> {
        // With semicolons a comma may be a decimal mark, so they are looked for first.
        let sample: Vec<_> = text
            .lines()
            .filter(|line| !line.trim().is_empty() && !line.starts_with('#'))
            .take(20)
            .collect();
        let is_usual = |delimiter: &char| {
            sample
                .iter()
                .filter(|line| line.contains(*delimiter))
                .count()
                * 2
                > sample.len()
        };
        let delimiter = [';', '\t', '|', ',']
            .into_iter()
            .find(is_usual)
            .unwrap_or(',');
        let mut builder = csv::ReaderBuilder::new();
        builder
            .delimiter(delimiter as u8)
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All);
        let rows = || {
            builder
                .from_reader(text.as_bytes())
                .into_records()
                .flatten()
                .filter(|row| row.iter().any(|cell| !cell.is_empty()) && !is_comment(row))
        };
        let headings = rows()
            .take(ROWS_BEFORE_HEADINGS)
            .enumerate()
            .find_map(|(index, row)| Some((index + 1, columns_named_in(&row)?)));
        let unnamed = || match rows()
            .next()
            .map(|row| row.iter().filter(|cell| !cell.is_empty()).count())
        {
            _ if rows().take(1).any(|row| {
                row.iter()
                    .any(|cell| HEADINGS[0].contains(&cell.to_lowercase().as_str()))
            }) =>
            {
                Err((1, "no column has the heading `name`".to_owned()))
            }
            Some(1) => Ok((0, [None, None, Some(0)])),
            Some(2) => Ok((0, [Some(0), None, Some(1)])),
            Some(3) => Ok((0, [Some(0), Some(1), Some(2)])),
            _ => Err((1, "expected the columns time, consumer and name".to_owned())),
        };
        let (skipped, columns) = headings.map_or_else(unnamed, Ok)?;

        let (mut trace, mut objects, mut consumers) =
            (Self::default(), HashMap::new(), HashMap::new());
        for row in rows().skip(skipped) {
            let at_row = |cause: String| {
                // The reader's position is before any blank lines that it then skipped.
                let start = row
                    .position()
                    .map_or(0, |position| position.byte() as usize);
                let skipped = text[start..]
                    .lines()
                    .take_while(|line| line.is_empty())
                    .count();
                (text[..start].matches('\n').count() + skipped + 1, cause)
            };
            if row.iter().any(|cell| cell.contains('\n')) {
                return Err(at_row("a quotation mark is not closed on this line".into()));
            }
            let cell = |column: usize| {
                let cell =
                    columns[column].map(|index| row.get(index).filter(|cell| !cell.is_empty()));
                cell.map(|cell| {
                    cell.ok_or_else(|| at_row(format!("the row has no {}", HEADINGS[column][0])))
                })
                .transpose()
            };
            let time = cell(0)?
                .map(|time| seconds(time).map_err(at_row))
                .transpose()?;
            let name = cell(2)?.unwrap_or_default();
            let (object, chunk) = match name
                .parse::<Name>()
                .as_ref()
                .map(|name| name.borrowed().split_segment())
            {
                Ok((object, chunk)) => (
                    object.to_string(),
                    chunk.map(|chunk| u32::try_from(chunk).unwrap_or(u32::MAX)),
                ),
                // A URL, say: it need only tell one object from another.
                Err(_) => (name.into(), None),
            };
            let object = number_in(&mut objects, &object);
            let last = crate::tables::at_slot(&mut trace.last_chunks, object as usize);
            *last = chunk.unwrap_or(0).max(*last);
            trace.requests.push(TracedRequest {
                time,
                consumer: cell(1)?.map(|label| number_in(&mut consumers, label)),
                object,
                chunk,
            });
        }
        trace.requests.sort_by_key(|request| request.time);
        let start = trace
            .requests
            .first()
            .ok_or((1, "there are no requests here".to_owned()))?
            .time
            .unwrap_or_default();
        trace
            .requests
            .iter_mut()
            .for_each(|request| request.time = request.time.map(|time| time - start));
        trace.consumers = vec![String::new(); consumers.len()];
        consumers
            .into_iter()
            .for_each(|(label, number)| trace.consumers[number as usize] = label);
        Ok(trace)
    }
}

/// Seconds, which may count from 1970, or a time with its unit.
fn seconds(text: &str) -> Result<Duration, String> {
    let text = &if text.contains('.') {
        text.into()
    } else {
        text.replacen(',', ".", 1)
    };
    let plain = text
        .parse()
        .ok()
        .filter(|&seconds| seconds < 1e10)
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    plain.map_or_else(|| crate::settings::parse_duration(text, 1.0), Ok)
}
