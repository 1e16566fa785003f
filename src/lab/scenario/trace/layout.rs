//! Where a trace keeps the name, the time and the consumer of each request.

use toml::Value;

use super::lines::Line;
use super::settings::{LayoutSettings, TimeUnit};
use super::split::Splitter;
use crate::lab::scenario::cells::{Cells, Heading};

/// In fewer rows than this, cells may be all different, or in order, by chance.
pub const ROWS_TO_JUDGE: usize = 20;

/// Columns are numbered from 0 here, and from 1 for the user.
#[derive(Clone)]
pub struct Layout {
    /// What to call it, as in "read as a Squid log".
    pub kind: &'static str,
    pub splitter: Splitter,
    /// Each column's heading, which is empty if it has none.
    pub headings: Vec<String>,
    /// The line that has the headings. Lines above it are not requests.
    pub heading_line: Option<Line>,
    /// The columns that together tell one object from another. None while that is in doubt.
    pub name: Vec<usize>,
    /// Why the name is in doubt.
    pub doubt: String,
    /// One column, or a date's and a time's.
    pub time: Vec<usize>,
    pub time_unit: Option<TimeUnit>,
    pub consumer: Option<usize>,
    /// The column of HTTP methods.
    pub method: Option<usize>,
    /// Whether a server wrote it. Such a file has some lines that are not requests.
    pub is_log: bool,
}

/// Whether a cell is a path, a URL or an NDN name.
pub fn is_address(cell: &str) -> bool {
    let scheme = cell.split_once(":/").map(|(scheme, _)| scheme);
    let is_scheme = |scheme: &str| scheme.bytes().all(|letter| letter.is_ascii_alphabetic());
    cell.starts_with('/') || scheme.is_some_and(is_scheme)
}

/// The cells of each line that is not a comment and can be split.
pub fn rows<'a>(lines: &'a [Line], splitter: &Splitter) -> Vec<Cells<'a>> {
    let requests = lines.iter().filter(|line| !line.is_comment());
    requests
        .filter_map(|line| splitter.split(&line.text).ok())
        .collect()
}

/// Whether nine in ten of a column's cells pass a test. A few bad cells thus get errors of their
/// own, and do not hide what the column is.
pub fn mostly(rows: &[Cells<'_>], column: usize, test: impl Fn(&str) -> bool) -> bool {
    let passing = rows
        .iter()
        .filter(|row| row.get(column).is_some_and(|cell| test(cell)));
    let passed = passing.count();
    passed > 0 && passed * 10 >= rows.len() * 9
}

impl Layout {
    /// A layout whose columns have no roles yet.
    pub fn new(kind: &'static str, splitter: Splitter, headings: &[impl ToString]) -> Self {
        Self {
            kind,
            splitter,
            headings: headings.iter().map(ToString::to_string).collect(),
            heading_line: None,
            name: Vec::new(),
            doubt: String::new(),
            time: Vec::new(),
            time_unit: None,
            consumer: None,
            method: None,
            is_log: false,
        }
    }

    /// Puts what the scenario says in place of what was told from the file.
    pub fn overrule(&mut self, settings: &LayoutSettings) -> Result<(), String> {
        let name = self.columns("name", settings.name.as_ref())?;
        let time = self.columns("time", settings.time.as_ref())?;
        let consumer = self.columns("consumer", settings.consumer.as_ref())?;
        let given: Vec<usize> = [&name, &time, &consumer]
            .into_iter()
            .flatten()
            .flatten()
            .copied()
            .collect();
        if self.name.iter().any(|column| given.contains(column)) {
            self.name.clear();
            self.doubt = "the likeliest column has been given another use".into();
        }
        self.time.retain(|column| !given.contains(column));
        self.consumer.take_if(|column| given.contains(column));
        if let Some(name) = name {
            self.name = name;
        }
        if let Some(time) = time {
            if time != self.time {
                let heading = time
                    .first()
                    .map(|&column| Heading::new(&self.headings[column]));
                let unit = heading.and_then(|heading| TimeUnit::named(heading.words.last()?));
                self.time_unit = unit.or(self.time_unit);
            }
            self.time = time;
        }
        if let Some(consumer) = consumer {
            if consumer.len() > 1 {
                return Err("workload.trace_layout.consumer takes one column".into());
            }
            self.consumer = consumer.first().copied();
        }
        self.time_unit = settings.time_unit.or(self.time_unit);
        Ok(())
    }

    /// The columns that a key of the settings names, if it is given.
    fn columns(&self, key: &str, given: Option<&Value>) -> Result<Option<Vec<usize>>, String> {
        let items = match given {
            None => return Ok(None),
            Some(Value::Boolean(false)) => &[],
            Some(Value::Array(items)) => &items[..],
            Some(item) => std::slice::from_ref(item),
        };
        let find = |item: &Value| {
            let column = match item {
                Value::Integer(number) => usize::try_from(*number).ok()?.checked_sub(1)?,
                Value::String(text) => {
                    let key = Heading::new(text).key();
                    let is_it = |heading: &String| Heading::new(heading).key() == key;
                    self.headings.iter().position(is_it)?
                }
                _ => return None,
            };
            (column < self.headings.len()).then_some(column)
        };
        let found = items.iter().map(|item| {
            find(item).ok_or_else(|| {
                let all = self.labels(0..self.headings.len(), ", ");
                format!("workload.trace_layout.{key} is {item}, but the columns are {all}")
            })
        });
        found.collect::<Result<_, _>>().map(Some)
    }

    /// Columns as the user knows them, such as "2 `url`, 3".
    pub fn labels(&self, columns: impl IntoIterator<Item = usize>, between: &str) -> String {
        let label = |column: usize| match self.headings[column].as_str() {
            "" => format!("{}", column + 1),
            heading => format!("{} `{heading}`", column + 1),
        };
        let labels: Vec<_> = columns.into_iter().map(label).collect();
        labels.join(between)
    }

    /// The columns that are used, with what for, and those that are not.
    pub fn describe(&self) -> String {
        let roles = [
            ("name", &self.name[..]),
            ("time", &self.time[..]),
            ("consumer", self.consumer.as_slice()),
            ("method", self.method.as_slice()),
        ];
        let mut parts = Vec::new();
        for (role, columns) in roles.iter().filter(|(_, columns)| !columns.is_empty()) {
            let labels = self.labels(columns.iter().copied(), " + ");
            parts.push(format!("{role} from column {labels}"));
        }
        let is_unused = |column: &usize| roles.iter().all(|(_, used)| !used.contains(column));
        let mut ignored = self.labels((0..self.headings.len()).filter(is_unused), ", ");
        if self.splitter == Splitter::WebLog {
            ignored += if ignored.is_empty() { "" } else { ", " };
            ignored += "the status, the size and the rest of each line";
        } else if ignored.is_empty() {
            ignored += "nothing";
        }
        format!(
            "read as {}: {}; ignored: {ignored}",
            self.kind,
            parts.join(", ")
        )
    }
}
