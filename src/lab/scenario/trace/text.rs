//! Traces in text: the layout is settled on a sample of the lines, and then each line is read.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::layout::{Layout, is_address};
use super::lines::{Line, Lines};
use super::requests::Collector;
use super::settings::LayoutSettings;
use super::split::{FOR_TABLES, Splitter};
use super::times::TimeReader;
use super::{headings, known, unheaded};
use crate::lab::scenario::cells::Cells;
use crate::settings::text::LineError;

/// Enough for names to repeat in the trace of a large CDN.
const SAMPLE_LINES: usize = 2000;
/// A log in which more than one line in so many is not a request is not what it seemed to be.
const LINES_PER_BAD_LINE: usize = 10;
/// So many bad lines are borne even in a short log.
const FEW_BAD_LINES: usize = 5;
/// No cache answers these.
const UNCACHED_METHODS: [&str; 12] = [
    "POST",
    "PUT",
    "DELETE",
    "PATCH",
    "CONNECT",
    "OPTIONS",
    "TRACE",
    "PROPFIND",
    "PURGE",
    "NONE",
    "ICP_QUERY",
    "-",
];

/// Reads up to `most` requests, and returns whether the file has more.
pub fn read(
    mut lines: Lines<'_>,
    settings: &LayoutSettings,
    most: usize,
    collector: &mut Collector,
    notices: &mut Vec<String>,
) -> Result<bool, LineError> {
    let sample: Vec<_> = lines
        .by_ref()
        .take(SAMPLE_LINES)
        .collect::<Result<_, _>>()?;
    let Some(first) = sample.iter().find(|line| !line.is_comment()) else {
        return Ok(false);
    };
    let layout = settle_layout(&sample, settings).map_err(|cause| (first.number, cause))?;
    let mut reader = RowReader::new(&layout);
    let mut has_more = false;
    for line in sample.into_iter().map(Ok).chain(lines) {
        let line = line?;
        has_more = collector.len() >= most;
        if has_more {
            break;
        }
        reader.read(&line, collector)?;
    }
    notices.push(layout.describe());
    reader.finish(collector.len(), notices)?;
    Ok(has_more)
}

fn settle_layout(sample: &[Line], settings: &LayoutSettings) -> Result<Layout, String> {
    let splitters = splitters(sample, settings)?;
    let is_free = settings.separator.is_none();
    let headed = || match settings.headings {
        Some(false) => None,
        _ => headings::find(sample, &splitters, settings),
    };
    let mut layout = match known::json_lines(sample)
        .filter(|_| is_free)
        .or_else(headed)
    {
        Some(mut layout) => {
            headings::assign_roles(&mut layout, sample);
            layout
        }
        None if settings.headings == Some(true) => {
            return Err("this row does not look like headings".into());
        }
        None => known::recognise(sample)
            .filter(|layout| is_free || splitters.contains(&layout.splitter))
            .unwrap_or_else(|| unheaded::guess(sample, &splitters)),
    };
    layout.overrule(settings)?;
    if layout.name.is_empty() {
        return Err(format!(
            "cannot tell which column names the object: {}; give its heading or its number, as in \
             workload.trace_layout = {{ name = 2, time = 1 }}, or separator = \"\" there if the \
             whole line is the name",
            layout.doubt
        ));
    }
    Ok(layout)
}

/// The splitters that are worth trying.
fn splitters(sample: &[Line], settings: &LayoutSettings) -> Result<Vec<Splitter>, String> {
    let declared = sample[0].declared_separator();
    let Some(separator) = settings.separator.as_deref().or(declared) else {
        return Ok(FOR_TABLES.into());
    };
    let splitter = match separator.parse() {
        _ if separator.is_empty() => Splitter::Whole,
        Ok(' ') => Splitter::Spaces,
        Ok(character) => Splitter::At(character),
        Err(_) => return Err("workload.trace_layout.separator takes one character".into()),
    };
    Ok(vec![splitter])
}

struct RowReader<'a> {
    layout: &'a Layout,
    times: TimeReader,
    /// Rows above the headings, such as a title.
    rows_above: usize,
    /// Requests with one of the [`UNCACHED_METHODS`].
    uncached: usize,
    /// Lines of a log that are not requests.
    bad_lines: usize,
    first_bad_line: Option<LineError>,
}

impl<'a> RowReader<'a> {
    fn new(layout: &'a Layout) -> Self {
        Self {
            layout,
            times: TimeReader::new(layout.time_unit, layout.splitter == Splitter::At(';')),
            rows_above: 0,
            uncached: 0,
            bad_lines: 0,
            first_bad_line: None,
        }
    }

    fn read(&mut self, line: &Line, collector: &mut Collector) -> Result<(), LineError> {
        if line.is_comment() {
            return Ok(());
        }
        if let Some(headings) = &self.layout.heading_line {
            if line.number < headings.number {
                self.rows_above += 1;
                return Ok(());
            }
            // Files that were joined have the headings more than once.
            if line.text == headings.text {
                return Ok(());
            }
        }
        match self.read_request(&line.text, collector) {
            Err(cause) if self.layout.is_log => {
                self.bad_lines += 1;
                self.first_bad_line.get_or_insert((line.number, cause));
                Ok(())
            }
            outcome => outcome.map_err(|cause| (line.number, cause)),
        }
    }

    fn read_request(&mut self, text: &str, collector: &mut Collector) -> Result<(), String> {
        let layout = self.layout;
        let mut cells = layout.splitter.split(text)?;
        self.fit_to_columns(&mut cells)?;
        let cell = |column: usize| cells.get(column).map_or("", |cell| &**cell);
        if layout
            .method
            .is_some_and(|column| UNCACHED_METHODS.contains(&cell(column)))
        {
            self.uncached += 1;
            return Ok(());
        }
        let missing = |role| Err(format!("the row has no {role}"));
        let time = match layout.time[..] {
            [] => None,
            [column] if cell(column).is_empty() => return missing("time"),
            [column] => Some(self.times.read(cell(column))?),
            [date, time, ..] => Some(self.times.read(&format!("{} {}", cell(date), cell(time)))?),
        };
        let consumer = layout.consumer.map(cell);
        if consumer == Some("") {
            return missing("consumer");
        }
        if layout.name.iter().all(|&column| cell(column).is_empty()) {
            return missing("name");
        }
        let mut name = 0;
        let mut chunk = None;
        for &column in &layout.name {
            let (part, segment) = split_segment(cell(column));
            name = xxh3_64_with_seed(part.as_bytes(), name);
            chunk = chunk.or(segment);
        }
        collector.add(name, chunk, time, consumer)
    }

    /// A row with too many cells would put a wrong value in some column. It is borne only if they
    /// come from a separator within a URL at its end.
    fn fit_to_columns(&self, cells: &mut Cells<'_>) -> Result<(), String> {
        let layout = self.layout;
        let width = layout.headings.len();
        let filled = cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1);
        if filled <= width || layout.is_log {
            return Ok(());
        }
        let separator = match layout.splitter {
            Splitter::At(separator) => separator,
            _ => ' ',
        };
        let is_plain = separator != ' ' && separator != '\t';
        if is_plain && layout.name.contains(&(width - 1)) && is_address(&cells[width - 1]) {
            cells[width - 1] = cells[width - 1..filled].join(&separator.to_string()).into();
            return Ok(());
        }
        if let Some(Line { number, .. }) = layout.heading_line
            && width == 1
        {
            return Err(format!(
                "the row has {filled} cells, but line {number} has one heading; \
                 if that line is a title, put `#` before it"
            ));
        }
        Err(format!(
            "the row has {filled} cells for {width} columns; \
             put a cell that holds the separator in quotation marks"
        ))
    }

    fn finish(self, requests: usize, notices: &mut Vec<String>) -> Result<(), LineError> {
        if self.times.may_be_days {
            let notice = "the times are read as seconds; if they are a spreadsheet's dates, \
                          set workload.trace_layout.time_unit = \"days\"";
            notices.push(notice.into());
        }
        if self.rows_above > 0 {
            notices.push(format!(
                "skipped {} rows above the headings",
                self.rows_above
            ));
        }
        if self.uncached > 0 {
            let count = self.uncached;
            notices.push(format!(
                "skipped {count} requests that no cache answers, such as POST"
            ));
        }
        let Some((line, cause)) = self.first_bad_line else {
            return Ok(());
        };
        let count = self.bad_lines;
        if count > FEW_BAD_LINES.max((requests + self.uncached) / LINES_PER_BAD_LINE) {
            return Err((
                line,
                format!("{cause}, and {count} lines in all cannot be read"),
            ));
        }
        notices.push(format!(
            "skipped {count} lines that cannot be read; line {line}: {cause}"
        ));
        Ok(())
    }
}

/// The object and the chunk of a name that ends in `/seg=N`.
fn split_segment(name: &str) -> (&str, Option<u32>) {
    let split = name.rsplit_once("/seg=");
    let chunked = split.and_then(|(object, number)| Some((object, Some(number.parse().ok()?))));
    chunked.unwrap_or((name, None))
}
