//! Tables with headings: finding that row, and telling the columns' roles from it.

use hashbrown::HashSet;
use toml::Value;

use super::layout::{Layout, ROWS_TO_JUDGE, is_address, mostly, rows};
use super::lines::Line;
use super::settings::{LayoutSettings, TimeUnit};
use super::split::Splitter;
use super::times::is_time;
use crate::lab::scenario::cells::{Cells, Heading};

/// Comments, a title or an export's details may stand above the headings, in so many lines.
const LINES_BEFORE_HEADINGS: usize = 40;

/// The headings that a role may have, in groups. One of an earlier group is preferred.
type Vocabulary = &'static [&'static str];

const NAMES: Vocabulary = &[
    "name",
    "contentname interestname objectname url uri requesturl requesturi csuri csuristem path \
     object objectid objid obj oid key cachekey contentid item itemid file filename fileid \
     videoid movieid lbn lba hashedpathquery hashedhostpathquery",
    "content page resource video block blockid blocknumber offset iooffset",
    VAGUE_NAMES,
];
/// These may as well identify the request.
const VAGUE_NAMES: &str = "id request hash";
const TIMES: Vocabulary = &[
    "time timestamp",
    "ts seconds datetime unixtime epoch relativeunix optime clocktime reqtime arrival arrivaltime \
     timelocal timeiso8601 starttime accesstime",
    "t date requesttime",
];
const CONSUMERS: Vocabulary = &[
    "consumer",
    "client clientid clientip cip user userid node receiver remoteaddr remotehost requestclientip \
     requestremoteip consumerid",
    "ip host router nodeid",
];
const METHODS: Vocabulary = &["method csmethod requestmethod httpmethod"];
/// A path is a whole name only with these.
const PATH_QUALIFIERS: &str = "host cshost requesthost domain csuriquery query querystring";
/// A block's address is a whole name only with these.
const BLOCK_QUALIFIERS: &str =
    "host hostname disk disknumber device deviceid volume volumeid lun asu";
const BLOCK_ADDRESSES: &str = "lbn lba block blocknumber offset";

fn is_in(group: &str, key: &str) -> bool {
    group.split_whitespace().any(|word| word == key)
}

/// A heading's key, and the unit of time that was left off its end.
fn key_and_unit(text: &str) -> (String, Option<TimeUnit>) {
    let heading = Heading::new(text);
    if let Some((rest, last)) = heading.split_unit()
        && let Some(unit) = TimeUnit::named(last)
        && !rest.is_empty()
    {
        return (rest, Some(unit));
    }
    (heading.key(), None)
}

/// Whether a cell is a value, and so cannot be a heading.
fn is_value(cell: &str) -> bool {
    is_time(cell) || is_address(cell)
}

/// The layout of the line that looks most like headings, if any does.
pub fn find(sample: &[Line], splitters: &[Splitter], settings: &LayoutSettings) -> Option<Layout> {
    let first_row = sample.iter().position(|line| !line.is_comment())?;
    let mut best: Option<(usize, Layout)> = None;
    for (place, line) in sample.iter().enumerate().take(LINES_BEFORE_HEADINGS) {
        for splitter in splitters {
            let Some(headings) = split_headings(line, splitter) else {
                continue;
            };
            let below = &sample[place + 1..sample.len().min(place + 1 + ROWS_TO_JUDGE)];
            let below = rows(below, splitter);
            let score = headings
                .iter()
                .filter(|text| is_known(text, settings))
                .count();
            let has_values = |row: &Cells<'_>| row.iter().any(|cell| is_value(cell));
            let is_plausible = if place == first_row {
                let only_values_follow = !below.is_empty() && below.iter().all(has_values);
                score > 0 || only_values_follow || settings.headings == Some(true)
            } else if line.is_comment() {
                // Prose is not taken for headings, even if it has one of their words.
                let is_list = *splitter != Splitter::Spaces || line.text.starts_with("#Fields:");
                place < first_row && score > 0 && (is_list || score * 3 >= headings.len())
            } else {
                score > 0 && below.iter().take(2).any(has_values)
            };
            let is_exact = line.is_comment() || *splitter == Splitter::Spaces;
            let fits = below.first().is_none_or(|row| match splitter {
                Splitter::Whole => true,
                _ if is_exact => row.len() == headings.len(),
                _ => row.len() > 1,
            });
            // Of equals, the lowest line wins, since details and comments stand above the headings.
            let is_best = best.as_ref().is_none_or(|(best, layout)| {
                let is_lower = layout
                    .heading_line
                    .as_ref()
                    .is_some_and(|it| it.number < line.number);
                score > *best || score == *best && is_lower
            });
            if is_plausible && fits && is_best {
                let mut layout = Layout::new("a table", splitter.clone(), &headings);
                layout.heading_line = Some(line.clone());
                best = Some((score, layout));
            }
        }
    }
    best.map(|(_, layout)| layout)
}

/// A line's cells, if they could be headings.
fn split_headings(line: &Line, splitter: &Splitter) -> Option<Vec<String>> {
    let text = line.text.trim_start_matches('#').trim_start_matches(' ');
    let labels = [
        "Fields:", "fields:", "Columns:", "columns:", "Format:", "format:",
    ];
    let text = labels
        .iter()
        .find_map(|label| text.strip_prefix(label))
        .unwrap_or(text);
    let cells = splitter.split(text).ok()?;
    let is_split = match splitter {
        Splitter::Whole => !text.contains([',', ';', '|', '\t']),
        _ => cells.len() > 1,
    };
    if !is_split || cells.iter().any(|cell| is_value(cell)) {
        return None;
    }
    let mut headings: Vec<String> = Vec::new();
    for cell in cells {
        let continues = |last: &str| {
            let is_time_after_date = Heading::new(&format!("{last}{cell}")).key() == "datetime";
            *splitter == Splitter::Spaces && (cell.starts_with(['(', '[']) || is_time_after_date)
        };
        match headings.last_mut() {
            Some(last) if continues(last) => *last = format!("{last} {cell}"),
            _ => headings.push(cell.into()),
        }
    }
    while headings.pop_if(|last| last.is_empty()).is_some() {}
    (!headings.is_empty()).then_some(headings)
}

/// Whether a heading has a role, here or in the scenario.
fn is_known(heading: &str, settings: &LayoutSettings) -> bool {
    let (key, _) = key_and_unit(heading);
    let given = [&settings.name, &settings.time, &settings.consumer]
        .into_iter()
        .flatten();
    let items = given.flat_map(|value| {
        value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice)
    });
    let is_given = items
        .filter_map(Value::as_str)
        .any(|text| key_and_unit(text).0 == key);
    let mut groups = [NAMES, TIMES, CONSUMERS, METHODS].into_iter().flatten();
    is_given || groups.any(|group| is_in(group, &key))
}

/// Gives the columns the roles that their headings stand for.
pub fn assign_roles(layout: &mut Layout, sample: &[Line]) {
    let start = layout.heading_line.as_ref().map_or(0, |line| line.number);
    let below = &sample[sample.partition_point(|line| line.number <= start)..];
    let rows = rows(below, &layout.splitter);
    let keys: Vec<_> = layout
        .headings
        .iter()
        .map(|text| key_and_unit(text).0)
        .collect();
    let columns_in = |group: &str| -> Vec<usize> {
        (0..keys.len())
            .filter(|&column| is_in(group, &keys[column]))
            .collect()
    };
    let best_of = |vocabulary: Vocabulary| {
        let mut groups = vocabulary.iter().map(|group| columns_in(group));
        groups
            .find(|columns| !columns.is_empty())
            .unwrap_or_default()
    };

    if let Some(&time) = best_of(TIMES).first() {
        layout.time_unit = key_and_unit(&layout.headings[time]).1;
        let is_time_of_day = mostly(&rows, time, |cell| {
            cell.as_bytes().iter().take(3).any(|&b| b == b':')
        });
        layout.time = columns_in("date")
            .into_iter()
            .filter(|_| is_time_of_day)
            .take(1)
            .collect();
        layout.time.retain(|&date| date != time);
        layout.time.push(time);
    }
    layout.consumer = best_of(CONSUMERS).first().copied();
    layout.method = best_of(METHODS).first().copied();

    let mut candidates = best_of(NAMES);
    let addresses: Vec<_> = (0..keys.len())
        .filter(|&column| mostly(&rows, column, is_address))
        .collect();
    let is_vague = |column: &usize| is_in(VAGUE_NAMES, &keys[*column]);
    if keys.len() == 1 && layout.time.is_empty() && layout.consumer.is_none() {
        candidates = vec![0];
    } else if candidates.iter().all(is_vague) && !addresses.is_empty() {
        candidates = addresses.clone();
    }
    if tell_the_same_rows_apart(&rows, &candidates) {
        candidates.truncate(1);
    }
    match candidates[..] {
        [name] if is_vague(&name) && keys.len() > 2 && never_repeats(&rows, name) => {
            let label = layout.labels([name], "");
            layout.doubt = format!("column {label} may just number the requests");
        }
        [name] => {
            let qualifiers = if is_in(BLOCK_ADDRESSES, &keys[name]) {
                layout
                    .consumer
                    .take_if(|column| is_in(BLOCK_QUALIFIERS, &keys[*column]));
                BLOCK_QUALIFIERS
            } else if mostly(&rows, name, |cell| cell.starts_with('/')) {
                PATH_QUALIFIERS
            } else {
                ""
            };
            layout.name = columns_in(qualifiers);
            layout
                .name
                .retain(|&column| Some(column) != layout.consumer);
            layout.name.push(name);
            layout.name.sort_unstable();
        }
        [] => {
            let all = layout.labels(0..keys.len(), ", ");
            layout.doubt = format!("no heading such as `name` or `url` is among {all}");
        }
        _ => layout.doubt = format!("it could be column {}", layout.labels(candidates, " or ")),
    }
}

/// Whether any of these columns would give the same names, as an object's id and its URL do.
fn tell_the_same_rows_apart(rows: &[Cells<'_>], columns: &[usize]) -> bool {
    let different = |columns: &[usize]| {
        let cells = rows
            .iter()
            .map(|row| Vec::from_iter(columns.iter().map(|&at| row.get(at))));
        cells.collect::<HashSet<_>>().len()
    };
    let together = different(columns);
    columns
        .iter()
        .all(|&column| different(&[column]) == together)
}

fn never_repeats(rows: &[Cells<'_>], column: usize) -> bool {
    let different: HashSet<_> = rows.iter().map(|row| row.get(column)).collect();
    rows.len() >= ROWS_TO_JUDGE && different.len() == rows.len()
}
