//! Files with a line for each link: CSV, networkx's edge lists and Rocketfuel's latency maps.

use super::draft::{Draft, lines};
use super::properties;
use crate::lab::scenario::cells::{self, Cells, Heading};
use crate::lab::scenario::topology::graph::Link;
use crate::settings::text::LineError;

/// A title or an export's details may stand above the headings, in so many lines.
const LINES_BEFORE_HEADINGS: usize = 10;
/// `None` stands for any run of spaces, which comes last since a heading may have one in it.
const HEADED_SEPARATORS: [Option<char>; 5] = [Some('\t'), Some(';'), Some('|'), Some(','), None];
/// Here spaces come first, since Rocketfuel's names have commas in them.
const PLAIN_SEPARATORS: [Option<char>; 4] = [None, Some(';'), Some('|'), Some(',')];

/// The headings that the two ends of a link may have.
const END_HEADINGS: [[&str; 2]; 18] = [
    ["source", "target"],
    ["source", "destination"],
    ["source", "dest"],
    ["sourceid", "targetid"],
    ["sourcenode", "targetnode"],
    ["src", "dst"],
    ["src", "dest"],
    ["srcnode", "dstnode"],
    ["from", "to"],
    ["fromnode", "tonode"],
    ["fromnodeid", "tonodeid"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["router1", "router2"],
    ["id1", "id2"],
    ["start", "end"],
    ["origin", "destination"],
    ["u", "v"],
];

/// How a file's lines are read.
struct Table {
    separator: Option<char>,
    /// Empty if there are none.
    headings: Vec<String>,
    /// The columns of a link's two routers.
    ends: [usize; 2],
    /// The number of the line with the headings, or 0.
    heading_line: usize,
    /// Whether some number has a decimal comma, so that a point may mark thousands.
    has_decimal_commas: bool,
}

/// Reads the links, and returns the name of the format.
pub fn read(text: &str, draft: &mut Draft) -> Result<&'static str, LineError> {
    let mut table = Table::with_headings(text).unwrap_or_else(|| Table::without_headings(text));
    let mut cells = text.split([';', '\n']);
    table.has_decimal_commas = table.separator == Some(';') && cells.any(|it| is_marked(it, ','));
    let is_blank = |line: &str| line.chars().all(|character| ",;| \t".contains(character));
    let mut rows = 0;
    for (number, line) in table.lines(text).filter(|(_, line)| !is_blank(line)) {
        if number < table.heading_line {
            draft.leave_unused("the lines above the headings");
        } else if number > table.heading_line {
            table
                .read_link(line, draft)
                .map_err(|cause| (number, cause))?;
            rows += 1;
        }
    }
    let has_delays = draft.graph.links.iter().any(|link| link.delay.is_some());
    let is_plain = table.headings.is_empty() && !text.contains('{');
    let has_both_directions = rows >= 2 * draft.graph.links.len();
    if is_plain && has_delays && !has_both_directions {
        draft.notify("the third column is read as a delay, in ms unless it names its unit");
    }
    let is_spaced = table.separator.is_none();
    Ok(if is_plain && is_spaced {
        "rocketfuel"
    } else {
        "edge-list"
    })
}

fn split(line: &str, separator: Option<char>) -> Result<Cells<'_>, String> {
    let mut cells = match separator {
        Some(separator) => cells::separated(line, separator)?,
        None => cells::spaced(line)?,
    };
    while cells.last().is_some_and(|cell| cell.is_empty()) {
        cells.pop();
    }
    Ok(cells)
}

/// Whether a cell has digits on both sides of one `mark`, and nothing else.
fn is_marked(cell: &str, mark: char) -> bool {
    let parts = cell.trim().split_once(mark);
    parts.is_some_and(|(a, b)| a.parse::<u64>().is_ok() && b.parse::<u64>().is_ok())
}

/// Whether a line ends in a number that only spaces set off, as in `Paris,FR Lyon,FR 3`.
fn has_spaced_delay(line: &str) -> bool {
    let words: Vec<_> = line.split_whitespace().collect();
    matches!(words[..], [_, b, delay] if !b.ends_with(',') && delay.parse::<f64>().is_ok())
}

impl Table {
    fn with_headings(text: &str) -> Option<Self> {
        let first_row = lines(text).next()?.0;
        let mut numbered = (1..)
            .zip(text.lines())
            .take(first_row + LINES_BEFORE_HEADINGS);
        numbered.find_map(|(number, line)| {
            let is_comment = line.trim_start().starts_with(['#', '%']);
            let line = line.trim_start_matches(['#', '%', ' ']);
            let mut separators = HEADED_SEPARATORS.into_iter();
            let table =
                separators.find_map(|separator| Self::headed_by(line, separator, number))?;
            let is_first = number == first_row;
            if is_comment || table.headings[table.ends[0]].len() == 1 {
                // `u v` may be a link, and a comment may be prose.
                let (_, row) = lines(text).find(|&(row, _)| row > number)?;
                let row = split(row, table.separator).ok()?;
                let is_numeric = row.iter().all(|cell| cell.parse::<f64>().is_ok());
                let is_likely = if is_comment {
                    number < first_row
                } else {
                    is_first && is_numeric
                };
                return (is_likely && row.len() == table.headings.len()).then_some(table);
            }
            Some(table)
        })
    }

    fn headed_by(line: &str, separator: Option<char>, number: usize) -> Option<Self> {
        let mut headings: Vec<String> = Vec::new();
        for cell in split(line, separator).ok()? {
            match headings.last_mut() {
                Some(last) if separator.is_none() && cell.starts_with(['(', '[']) => *last += &cell,
                _ => headings.push(cell.into()),
            }
        }
        let keys: Vec<_> = headings
            .iter()
            .map(|text| Heading::new(text).key())
            .collect();
        let column = |name: &str| keys.iter().position(|key| key == name);
        let ends = END_HEADINGS
            .iter()
            .find_map(|[a, b]| Some([column(a)?, column(b)?]))?;
        let has_number = headings.iter().any(|text| text.parse::<f64>().is_ok());
        (!has_number).then_some(Self {
            separator,
            headings,
            ends,
            heading_line: number,
            has_decimal_commas: false,
        })
    }

    fn without_headings(text: &str) -> Self {
        let sample = lines(text).take(LINES_BEFORE_HEADINGS);
        let sample: Vec<_> = sample
            .filter_map(|(_, line)| line.split('{').next())
            .collect();
        let splits = |line: &str, separator| {
            let cells = split(line, separator).unwrap_or_default();
            // In `a, b` and in `New York,Boston,5` the space is not the separator.
            let is_misled = |cell: &str| {
                cell.ends_with([',', ';']) || cell.contains(',') && !cell.contains(",+")
            };
            let is_misled = separator.is_none() && cells.iter().take(2).any(|cell| is_misled(cell));
            cells.len() > 1 && !is_misled
        };
        let count = |separator| sample.iter().filter(|line| splits(line, separator)).count();
        // The first of those that split the most lines.
        let best = PLAIN_SEPARATORS
            .into_iter()
            .rev()
            .max_by_key(|&separator| count(separator));
        let is_comma_in_names =
            best == Some(Some(',')) && sample.iter().any(|line| has_spaced_delay(line));
        Self {
            separator: best.flatten().filter(|_| !is_comma_in_names),
            headings: Vec::new(),
            ends: [0, 1],
            heading_line: 0,
            has_decimal_commas: false,
        }
    }

    /// Where cells may have spaces or be empty, only a whole line is a comment.
    fn lines<'a>(&self, text: &'a str) -> Box<dyn Iterator<Item = (usize, &'a str)> + 'a> {
        if self.separator.is_none() {
            return Box::new(lines(text));
        }
        let numbered = (1..).zip(text.lines());
        let is_comment =
            |line: &str| line.starts_with(['#', '%', '`']) && !line.starts_with("#N/A");
        Box::new(numbered.filter(move |(_, line)| !is_comment(line.trim_start())))
    }

    fn read_link(&self, line: &str, draft: &mut Draft) -> Result<(), String> {
        let (line, dictionary) = match line.split_once('{') {
            Some((line, dictionary)) if self.headings.is_empty() => (line, Some(dictionary)),
            _ => (line, None),
        };
        let cells = split(line, self.separator)?;
        let [Some(a), Some(b)] = self
            .ends
            .map(|end| cells.get(end).filter(|cell| !cell.is_empty()))
        else {
            return Err("expected the two routers of a link, as in an edge list".into());
        };
        let mut link = Link::between(draft.graph.router(a), draft.graph.router(b));
        match &cells[..] {
            _ if !self.headings.is_empty() => self.read_properties(&cells, &mut link, draft)?,
            [_, _] => {}
            // CAIDA's lists say here which of two networks pays the other.
            _ if self.separator == Some('|') => draft.leave_unused("all but the first two columns"),
            [_, _, delay] => properties::set(&mut link, "delay", delay, draft)?,
            _ => {
                return Err(
                    "expected two routers and a delay; name any further columns in a first \
                            line such as `source,target,delay_ms,bandwidth_mbps`"
                        .into(),
                );
            }
        }
        if let Some(dictionary) = dictionary {
            read_dictionary(dictionary, &mut link, draft)?;
        }
        draft.add(link);
        Ok(())
    }

    fn read_properties(
        &self,
        cells: &Cells<'_>,
        link: &mut Link,
        draft: &mut Draft,
    ) -> Result<(), String> {
        let width = self.headings.len();
        if cells.len() > width {
            return Err(format!(
                "the row has {} cells for {width} headings",
                cells.len()
            ));
        }
        for (column, (heading, cell)) in self.headings.iter().zip(cells).enumerate() {
            if self.ends.contains(&column) {
                continue;
            }
            if self.has_decimal_commas && is_marked(cell, '.') {
                return Err(format!(
                    "`{cell}` has a point, and other numbers have decimal commas; \
                     remove any thousands marks"
                ));
            }
            // Files with semicolons come from where the decimal mark is a comma.
            let value = match self.separator {
                Some(';') => cell.replacen(',', ".", 1).into(),
                _ => cell.clone(),
            };
            properties::set(link, heading, &value, draft)?;
        }
        Ok(())
    }
}

/// What follows the `{` of networkx's `a b {'delay': 5, 'colour': 'red'}`.
fn read_dictionary(text: &str, link: &mut Link, draft: &mut Draft) -> Result<(), String> {
    let inside = text.trim().strip_suffix('}');
    let inside = inside.ok_or("expected a link's attributes between { and } on one line")?;
    let quotes = [' ', '\'', '"'];
    for (key, value) in inside.split(',').filter_map(|item| item.split_once(':')) {
        // Newer versions of NumPy write a number as `np.float64(2.5)`.
        let value = value.trim_matches(quotes);
        let number = value
            .strip_prefix("np.")
            .and_then(|call| call.split(['(', ')']).nth(1));
        properties::set(
            link,
            key.trim_matches(quotes),
            number.unwrap_or(value),
            draft,
        )?;
    }
    Ok(())
}
