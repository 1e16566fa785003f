//! Layouts without headings that are known by their look: servers' logs and public collections.

use serde_json::Value;

use super::layout::{Layout, ROWS_TO_JUDGE, rows};
use super::lines::Line;
use super::settings::TimeUnit;
use super::split::{Splitter, WEB_LOG_COLUMNS};
use super::times::{is_number, is_time};
use crate::lab::scenario::cells::Cells;

/// The longest chain of objects within a JSON line that is looked into.
const MAX_JSON_DEPTH: usize = 3;
/// The most values of a JSON line that count as columns.
const MAX_JSON_COLUMNS: usize = 256;

struct Known {
    kind: &'static str,
    splitter: Splitter,
    headings: &'static [&'static str],
    /// Whether a row looks like one of this layout's. It has at least `required` cells.
    fits: fn(&Cells<'_>) -> bool,
    required: usize,
    name: &'static [usize],
    time: usize,
    time_unit: Option<TimeUnit>,
    consumer: Option<usize>,
    /// The column of HTTP methods, which only a log has.
    method: Option<usize>,
}

impl Known {
    /// A spreadsheet may have saved a CSV file again with semicolons or tabs.
    fn splitters(&self) -> impl Iterator<Item = Splitter> {
        let is_csv = self.splitter == Splitter::At(',');
        let others = [';', '\t'].into_iter().filter(move |_| is_csv);
        std::iter::once(self.splitter.clone()).chain(others.map(Splitter::At))
    }
}

fn is_among(cell: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

fn are_numbers(row: &Cells<'_>, columns: &[usize]) -> bool {
    columns.iter().all(|&column| is_number(&row[column]))
}

const MEMCACHED_OPERATIONS: [&str; 11] = [
    "get", "gets", "set", "add", "replace", "cas", "append", "prepend", "delete", "incr", "decr",
];

const KNOWN: [Known; 7] = [
    Known {
        kind: "a web server's or lancache's log",
        splitter: Splitter::WebLog,
        headings: &WEB_LOG_COLUMNS,
        fits: |row| is_time(&row[1]),
        required: 6,
        name: &[3, 4, 5],
        time: 1,
        time_unit: None,
        consumer: Some(0),
        method: Some(2),
    },
    Known {
        kind: "a Squid log",
        splitter: Splitter::Spaces,
        headings: &[
            "time", "elapsed", "client", "result", "size", "method", "url", "user", "peer", "type",
        ],
        fits: |row| {
            let status = row[3].split_once('/').map(|(_, status)| status);
            are_numbers(row, &[0, 1, 4]) && status.is_some_and(is_number)
        },
        required: 7,
        name: &[6],
        time: 0,
        time_unit: None,
        consumer: Some(2),
        method: Some(5),
    },
    Known {
        kind: "a Twitter cache trace",
        splitter: Splitter::At(','),
        headings: &[
            "time",
            "key",
            "key size",
            "value size",
            "client",
            "operation",
            "ttl",
        ],
        fits: |row| are_numbers(row, &[0, 2, 3, 6]) && is_among(&row[5], &MEMCACHED_OPERATIONS),
        required: 7,
        name: &[1],
        time: 0,
        time_unit: None,
        consumer: Some(4),
        method: None,
    },
    Known {
        kind: "an MSR Cambridge block trace",
        splitter: Splitter::At(','),
        headings: &[
            "time",
            "host",
            "disk",
            "type",
            "offset",
            "size",
            "response time",
        ],
        fits: |row| are_numbers(row, &[0, 2, 4, 5]) && is_among(&row[3], &["read", "write"]),
        required: 7,
        name: &[1, 2, 4],
        time: 0,
        time_unit: Some(TimeUnit::Ticks),
        consumer: None,
        method: None,
    },
    Known {
        kind: "an SPC block trace",
        splitter: Splitter::At(','),
        headings: &["unit", "block", "size", "operation", "time"],
        fits: |row| are_numbers(row, &[0, 1, 2, 4]) && is_among(&row[3], &["r", "w"]),
        required: 5,
        name: &[0, 1],
        time: 4,
        time_unit: None,
        consumer: None,
        method: None,
    },
    Known {
        kind: "an Alibaba block trace",
        splitter: Splitter::At(','),
        headings: &["device", "operation", "offset", "length", "time"],
        fits: |row| are_numbers(row, &[0, 2, 3, 4]) && is_among(&row[1], &["r", "w"]),
        required: 5,
        name: &[0, 2],
        time: 4,
        time_unit: Some(TimeUnit::Microseconds),
        consumer: None,
        method: None,
    },
    Known {
        kind: "an IBM object store trace",
        splitter: Splitter::Spaces,
        headings: &[
            "time",
            "operation",
            "object",
            "size",
            "first byte",
            "last byte",
        ],
        fits: |row| is_number(&row[0]) && row[1].starts_with("REST."),
        required: 3,
        name: &[2],
        time: 0,
        time_unit: Some(TimeUnit::Milliseconds),
        consumer: None,
        method: None,
    },
];

/// The known layout that most of the sample's lines have.
pub fn recognise(sample: &[Line]) -> Option<Layout> {
    let lines = sample.iter().filter(|line| !line.is_comment()).count();
    let mut candidates = KNOWN
        .iter()
        .flat_map(|known| known.splitters().map(move |it| (known, it)));
    let (known, splitter) = candidates.find(|(known, splitter)| {
        let rows = rows(sample, splitter);
        let fitting = rows
            .iter()
            .filter(|row| row.len() >= known.required && (known.fits)(row));
        fitting.count() * 2 > lines
    })?;
    let mut layout = Layout::new(known.kind, splitter, known.headings);
    layout.name = known.name.into();
    layout.time = vec![known.time];
    layout.time_unit = known.time_unit;
    layout.consumer = known.consumer;
    layout.method = known.method;
    layout.is_log = known.method.is_some();
    Some(layout)
}

/// For a file with a JSON object on each line, a layout whose headings are the first one's keys.
pub fn json_lines(sample: &[Line]) -> Option<Layout> {
    // A broken first line must get its error, and not make the file pass for a table.
    let lines = sample.iter().filter(|line| !line.is_comment());
    let parse = |line: &Line| serde_json::from_str(&line.text).ok();
    let object = lines
        .take(ROWS_TO_JUDGE)
        .filter_map(parse)
        .find(Value::is_object)?;
    let mut pointers = Vec::new();
    collect_pointers("", &object, &mut pointers);
    pointers.truncate(MAX_JSON_COLUMNS);
    let headings: Vec<_> = pointers
        .iter()
        .map(|pointer| pointer[1..].replace('/', "."))
        .collect();
    Some(Layout::new(
        "JSON lines",
        Splitter::Json(pointers),
        &headings,
    ))
}

fn collect_pointers(pointer: &str, value: &Value, pointers: &mut Vec<String>) {
    match value {
        Value::Object(members) if pointer.matches('/').count() < MAX_JSON_DEPTH => {
            for (key, inner) in members {
                let key = key.replace('~', "~0").replace('/', "~1");
                collect_pointers(&format!("{pointer}/{key}"), inner, pointers);
            }
        }
        _ => pointers.push(pointer.into()),
    }
}
