//! What commands print. Results go to standard output, and all else to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::Result;
use clap::Args;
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
    let rows: Vec<Vec<_>> = rows
        .into_iter()
        .map(|row| {
            row.iter()
                .map(|cell| cell.replace(char::is_control, " "))
                .collect()
        })
        .collect();
    let width = |text: &str| text.chars().count();
    let mut lines = vec![String::new(); rows.len()];
    for column in 0..rows.first().map_or(0, Vec::len) {
        let cells = rows
            .iter()
            .map(|row| row.get(column).map_or("", String::as_str));
        let parts: Vec<_> = cells
            .map(|cell| cell.split_at(cell.find(" ±").unwrap_or(cell.len())))
            .collect();
        let is_numeric = parts[1..]
            .iter()
            .all(|(mean, _)| ["-", ""].contains(mean) || mean.parse::<f64>().is_ok());
        let (means, intervals) = parts.iter().fold((0, 0), |(means, intervals), part| {
            (width(part.0).max(means), width(part.1).max(intervals))
        });
        for (line, (mean, interval)) in lines.iter_mut().zip(parts) {
            // Not by `format!`, whose widths end at 65,535.
            let (gap, rest) = (
                " ".repeat(means - width(mean)),
                " ".repeat(intervals - width(interval) + 2),
            );
            line.extend(if is_numeric {
                [&gap, mean, interval, &rest]
            } else {
                [mean, &gap, interval, &rest]
            });
        }
    }
    lines
        .iter()
        .map(|line| line.trim_end())
        .collect::<Vec<_>>()
        .join("\n")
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
    #[test]
    fn columns_line_up_however_wide() {
        assert_eq!(
            super::table([row!["a", "n"], row!["bcd", "10 ±1"]]),
            "a     n\nbcd  10 ±1"
        );
        assert_eq!(
            super::table([row!["a", "b"], row!["x".repeat(70_000), "y"]]).len(),
            2 * 70_003 + 1
        );
    }
}
