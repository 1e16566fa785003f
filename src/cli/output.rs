//! What commands print. Results go to standard output, and all else to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::Result;
use clap::Args;
use comfy_table::{CellAlignment, Table, presets};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

/// A row of cells, from anything that can be displayed.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(super) use row;

#[derive(Args)]
pub struct Format {
    /// Print JSON, and nothing else, on standard output
    #[arg(long, global = true)]
    pub json: bool,
}

impl Format {
    pub fn print<T: Serialize>(&self, value: &T, text: impl FnOnce(&T) -> String) -> Result<()> {
        say(if self.json {
            serde_json::to_string_pretty(value)?
        } else {
            text(value)
        })
    }
}

pub fn say(text: impl Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn note(text: impl Display) {
    _ = writeln!(io::stderr(), "{text}");
}

pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

/// Aligns rows under the first. A column of numbers lines up on their ends, before any interval.
pub fn table(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut rows: Vec<_> = rows.into_iter().collect();
    for cell in rows.iter_mut().flatten() {
        *cell = cell.replace(char::is_control, " ");
    }
    let columns = 0..rows.first().map_or(0, Vec::len);
    let alignments: Vec<_> = columns.map(|column| align(&mut rows, column)).collect();
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    for (column, alignment) in table.column_iter_mut().zip(alignments) {
        column.set_padding((0, 2)).set_cell_alignment(alignment);
    }
    table.trim_fmt()
}

/// A table of rows under their headings.
pub fn table_of(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let headings = headings.iter().map(ToString::to_string).collect();
    table(std::iter::once(headings).chain(rows))
}

/// Numbers go to the right, with their intervals padded to one width.
fn align(rows: &mut [Vec<String>], column: usize) -> CellAlignment {
    let mean_end = |cell: &str| cell.find(" ±").unwrap_or(cell.len());
    let interval_width = |cell: &str| cell[mean_end(cell)..].chars().count();
    let mut widest = 0;
    for cell in rows[1..].iter().filter_map(|row| row.get(column)) {
        let mean = &cell[..mean_end(cell)];
        if !["-", ""].contains(&mean) && mean.parse::<f64>().is_err() {
            return CellAlignment::Left;
        }
        widest = widest.max(interval_width(cell));
    }
    for cell in rows.iter_mut().filter_map(|row| row.get_mut(column)) {
        *cell += &" ".repeat(widest.saturating_sub(interval_width(cell)));
    }
    CellAlignment::Right
}

/// Drawn only on a terminal.
pub fn progress_bar(length: u64, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

#[cfg(test)]
mod tests {
    use super::table;

    #[test]
    fn numbers_line_up_before_their_intervals() {
        let rows = [row!["a", "n"], row!["bcd", "10 ±1"], row!["e", "5 ±0.5"]];
        assert_eq!(table(rows), "a     n\nbcd  10 ±1\ne     5 ±0.5");
    }

    #[test]
    fn wide_characters_take_two_columns() {
        assert_eq!(
            table([row!["a", "b"], row!["東京", "c"]]),
            "a     b\n東京  c"
        );
    }

    #[test]
    fn a_very_wide_cell_loses_nothing() {
        let text = table([row!["a", "b"], row!["x".repeat(70_000), "y"]]);
        assert_eq!(text.matches('x').count(), 70_000);
    }
}
