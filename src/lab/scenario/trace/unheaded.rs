//! Tables without headings: telling the columns' roles from their values.
//!
//! A wrong guess would give wrong figures without a word, so only plain cases are settled here.

use hashbrown::{HashMap, HashSet};

use super::layout::{Layout, ROWS_TO_JUDGE, is_address, mostly, rows};
use super::lines::Line;
use super::split::Splitter;
use super::times::{is_number, is_surely_time, is_time};
use crate::lab::scenario::cells::Cells;

/// It takes so many repeated values to show that one column follows from another.
const ENOUGH_REPEATS: usize = 3;
/// Few objects have fewer bytes, so a smaller number more likely numbers an object.
const SMALL_SIZE: f64 = 64.0;
/// The sizes in a block trace are multiples of this.
const SECTOR_BYTES: f64 = 512.0;
/// With more consumers than this for each name, the "names" are more likely flags or operations.
const MOST_CONSUMERS_PER_NAME: usize = 10;

/// The layout under the first splitter that settles the name, or else the first that splits.
pub fn guess(sample: &[Line], splitters: &[Splitter]) -> Layout {
    let mut in_doubt = None;
    let is_only = splitters.len() == 1;
    for splitter in splitters {
        let rows = rows(sample, splitter);
        let width = usual_width(&rows);
        let mut layout = Layout::new(
            "a table without headings",
            splitter.clone(),
            &vec![""; width],
        );
        if *splitter == Splitter::Whole || is_only && width == 1 {
            layout.kind = "a list of names";
            layout.name = vec![0];
            return in_doubt.unwrap_or(layout);
        }
        if !is_only && (!mostly_split(&rows) || splits_addresses(splitter, &rows)) {
            continue;
        }
        match assign_roles(&mut layout, &rows) {
            Ok(()) => return layout,
            Err(_) if !is_only && *splitter == Splitter::Spaces && are_titles(&rows) => continue,
            Err(doubt) => layout.doubt = doubt.into(),
        }
        layout.time.clear();
        in_doubt.get_or_insert(layout);
    }
    in_doubt.unwrap_or_else(|| Layout::new("a table", Splitter::Whole, &[""]))
}

fn mostly_split(rows: &[Cells<'_>]) -> bool {
    rows.iter().filter(|row| row.len() > 1).count() * 2 > rows.len()
}

/// The median number of cells, without the empty ones at a row's end. At least 1.
fn usual_width(rows: &[Cells<'_>]) -> usize {
    let width = |row: &Cells<'_>| row.iter().rposition(|cell| !cell.is_empty()).unwrap_or(0) + 1;
    let mut widths: Vec<_> = rows.iter().map(width).collect();
    widths.sort_unstable();
    widths.get(widths.len() / 2).copied().unwrap_or(1)
}

/// Whether the separator is only a part of each line's URL, as in `/a;v=1`.
fn splits_addresses(splitter: &Splitter, rows: &[Cells<'_>]) -> bool {
    let is_ragged = rows.iter().any(|row| row.len() != rows[0].len());
    let has_parameters =
        mostly(rows, 0, |cell| cell.contains('?')) || mostly(rows, 1, |cell| cell.contains('='));
    may_be_in_address(splitter) && mostly(rows, 0, is_address) && (is_ragged || has_parameters)
}

/// Whether spaces only part the words of names, such as films' titles. A table's rows would be of
/// one length, and a log's lines would not repeat.
fn are_titles(rows: &[Cells<'_>]) -> bool {
    let width = usual_width(rows);
    let uneven = rows.iter().filter(|row| row.len() != width).count();
    let different: HashSet<_> = rows.iter().collect();
    let repeated = rows.len() - different.len();
    uneven.min(repeated) * 10 > rows.len() && !mostly(rows, 0, is_time)
}

fn may_be_in_address(splitter: &Splitter) -> bool {
    matches!(splitter, Splitter::At(',' | ';' | '|'))
}

/// The error says what is in doubt.
fn assign_roles(layout: &mut Layout, rows: &[Cells<'_>]) -> Result<(), &'static str> {
    let width = layout.headings.len();
    if width == 1 {
        layout.name = vec![0];
        return Ok(());
    }
    // In a short file that has one bad time, that row gets the error.
    let timed = rows.iter().filter(|row| is_time(&row[0])).count();
    let starts_with_time = timed * 2 > rows.len();
    let addresses: Vec<_> = (0..width)
        .filter(|&column| mostly(rows, column, is_address))
        .collect();
    let is_last_text = !mostly(rows, width - 1, is_number);
    let is_last_name = addresses == [width - 1] || addresses.is_empty() && is_last_text;
    let is_ordered = starts_with_time && (rises(rows, 0) || mostly(rows, 0, is_surely_time));
    let sure_times: Vec<_> = (0..width)
        .filter(|&column| mostly(rows, column, is_surely_time) && rises(rows, column))
        .collect();
    layout.time = vec![0];

    if starts_with_time && is_last_name && width <= 3 && !sure_times.contains(&1) {
        if width == 3 && addresses.is_empty() && mostly(rows, 2, is_operation) {
            layout.name = vec![1];
        } else {
            layout.name = vec![width - 1];
            layout.consumer = (width == 3).then_some(1);
        }
    } else if let [name] = addresses[..] {
        if name == 0 && may_be_in_address(&layout.splitter) && sure_times.is_empty() {
            return Err("what follows the first separator may be a part of it");
        }
        layout.name = vec![name];
        layout.time = sure_times
            .into_iter()
            .chain(is_ordered.then_some(0))
            .take(1)
            .collect();
        if name == 1 && !starts_with_time && width == 2 {
            layout.consumer = Some(0);
        }
    } else if !(is_ordered || (starts_with_time && may_be_unsorted_times(layout, rows))) {
        return Err("the file has no headings, and does not start with rising times");
    } else if width == 2 {
        layout.name = vec![1];
    } else if width == 3 && layout.splitter != Splitter::Spaces && is_client(rows) {
        layout.name = vec![2];
        layout.consumer = Some(1);
    } else if is_size(layout, rows) {
        layout.name = vec![1];
        layout.headings[..3].clone_from_slice(&["time", "id", "size"].map(String::from));
    } else {
        return Err("the file has no headings, and more than one column could hold it");
    }
    Ok(())
}

fn is_operation(cell: &str) -> bool {
    const OPERATIONS: [&str; 9] = [
        "get", "set", "put", "head", "delete", "read", "write", "r", "w",
    ];
    OPERATIONS
        .iter()
        .any(|word| word.eq_ignore_ascii_case(cell))
}

fn numbers(rows: &[Cells<'_>], column: usize) -> Vec<f64> {
    let number = |row: &Cells<'_>| row.get(column)?.replace(',', ".").parse().ok();
    rows.iter().filter_map(number).collect()
}

/// Whether the numbers of the first column are times although they do not rise.
fn may_be_unsorted_times(layout: &Layout, rows: &[Cells<'_>]) -> bool {
    let times = numbers(rows, 0);
    // No id has a fraction, and ids do not come in falling order.
    if times.iter().any(|time| time.fract() != 0.0) || times.iter().rev().is_sorted() {
        return true;
    }
    // Ids would repeat, and the times would then be in another column.
    let last = layout.headings.len() - 1;
    let ends_in_times = rows.len() >= ROWS_TO_JUDGE && rises(rows, last);
    if layout.splitter == Splitter::Spaces || ends_in_times {
        return false;
    }
    match last {
        1 => different(rows, 0) == rows.len() && different(rows, 1) < rows.len(),
        2 => different(rows, 0) * 10 >= rows.len() * 9 && is_client(rows),
        _ => false,
    }
}

/// Whether most of a column's numbers are large enough to count an object's bytes.
fn may_be_sizes(rows: &[Cells<'_>], column: usize) -> bool {
    let numbers = numbers(rows, column);
    let large = numbers.iter().filter(|&&number| number >= SMALL_SIZE);
    large.count() * 2 > numbers.len()
}

/// Whether a column's numbers seldom fall. Servers log a request when it ends, so some do.
fn rises(rows: &[Cells<'_>], column: usize) -> bool {
    let numbers = numbers(rows, column);
    let falls = numbers.windows(2).filter(|pair| pair[1] < pair[0]).count();
    falls * 10 <= numbers.len()
}

fn different(rows: &[Cells<'_>], column: usize) -> usize {
    rows.iter()
        .map(|row| row.get(column))
        .collect::<HashSet<_>>()
        .len()
}

/// What the third column does when a value of the second comes again.
#[derive(Default)]
struct Repeats {
    same: usize,
    changed: usize,
}

fn repeats(rows: &[Cells<'_>]) -> Repeats {
    let mut latest = HashMap::new();
    let mut repeats = Repeats::default();
    for row in rows {
        match latest.insert(row.get(1), row.get(2)) {
            Some(before) if before == row.get(2) => repeats.same += 1,
            Some(_) => repeats.changed += 1,
            None => {}
        }
    }
    repeats
}

/// Whether the columns start `time id size`, in which an id keeps its size.
fn is_size(layout: &Layout, rows: &[Cells<'_>]) -> bool {
    let Repeats { same, changed } = repeats(rows);
    let is_steady = changed * 10 <= same;
    let ids = different(rows, 1);
    // A few steady values in the second column are more likely operations or clients.
    let fits = if layout.splitter == Splitter::Spaces && layout.headings.len() == 3 {
        // The usual layout of a CDN's trace, which needs no proof.
        is_steady || different(rows, 2) == rows.len()
    } else {
        // Consumers that each ask for one name of their own would be as steady.
        let may_be_names = layout.headings.len() == 3 && !may_be_sizes(rows, 2);
        is_steady && same >= ENOUGH_REPEATS && ids > ENOUGH_REPEATS && !may_be_names
    };
    fits && mostly(rows, 2, is_number) && !mostly(rows, 1, is_operation)
}

/// Whether the columns are `time, consumer, name`, in which a consumer asks for several names.
/// That is the manual's order, so it also holds where a file is too short to speak against it.
fn is_client(rows: &[Cells<'_>]) -> bool {
    let Repeats { same, changed } = repeats(rows);
    let consumers = different(rows, 1);
    let names = different(rows, 2);
    let is_sectors = |number: &f64| number % SECTOR_BYTES == 0.0;
    let may_be_sizes = may_be_sizes(rows, 2);
    if consumers > names * MOST_CONSUMERS_PER_NAME
        || may_be_sizes && numbers(rows, 2).iter().all(is_sectors)
    {
        return false;
    }
    let is_plausible = same + changed < ENOUGH_REPEATS || !may_be_sizes && consumers <= names;
    if rows.len() < ROWS_TO_JUDGE && is_plausible {
        return true;
    }
    let is_varied = changed > 0 && changed * 4 >= same;
    if !may_be_sizes {
        return is_varied;
    }
    // Ids outnumber their sizes, and an id's size changes now and then.
    let is_unlike_sizes = consumers <= names || changed > same;
    let has_repeated_name = names < rows.len() || !mostly(rows, 1, is_number);
    is_varied && is_unlike_sizes && has_repeated_name
}
