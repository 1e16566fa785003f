//! The lines of a stream, one at a time, whatever its encoding and line ends.

use std::fmt::Write;
use std::io::{self, BufRead};

use crate::lab::scenario::unpack::{Stream, unreadable};
use crate::settings::text::LineError;

/// Far more than the longest URL that a web server logs.
const MAX_LINE_BYTES: usize = 64 * 1024;

/// A line that is not blank, without the spaces at its ends.
#[derive(Clone)]
pub struct Line {
    /// Counted from 1.
    pub number: usize,
    pub text: String,
}

impl Line {
    /// A spreadsheet writes `#N/A` or `#DIV/0!` for a value that it lacks, and such a row must not
    /// pass for a comment.
    pub fn is_comment(&self) -> bool {
        const ERRORS: [&str; 6] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"];
        let is_error = || ERRORS.iter().any(|error| self.text.starts_with(error));
        self.text.starts_with('#') && !is_error() || self.declared_separator().is_some()
    }

    /// Excel reads, and some exports write, a first line such as `sep=;`.
    pub fn declared_separator(&self) -> Option<&str> {
        let rest = self.text.strip_prefix("sep=")?;
        (self.number == 1 && rest.len() == 1).then_some(rest)
    }
}

pub struct Lines<'a> {
    bytes: Box<dyn BufRead + 'a>,
    /// For UTF-16, how two bytes make a unit.
    utf16: Option<fn([u8; 2]) -> u16>,
    /// The lines so far, blank ones included.
    count: usize,
    /// Whether the last line ended in `\r`, so that a `\n` now belongs to it.
    follows_return: bool,
}

impl<'a> Lines<'a> {
    pub fn new(stream: Stream<'a>) -> Self {
        let utf16: Option<fn([u8; 2]) -> u16> = match stream.head[..] {
            [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => Some(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => Some(u16::from_be_bytes),
            _ => None,
        };
        Self {
            bytes: stream.bytes,
            utf16,
            count: 0,
            follows_return: false,
        }
    }

    /// The bytes up to the next line end, or `None` at the end of the stream.
    fn read_raw(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut raw = Vec::new();
        while raw.len() <= MAX_LINE_BYTES {
            let buffer = self.bytes.fill_buf()?;
            if buffer.is_empty() {
                return Ok(Some(raw).filter(|raw| !raw.is_empty()));
            }
            let end = if let Some(unit_of) = self.utf16 {
                let mut pair = [0; 2];
                self.bytes.read_exact(&mut pair)?;
                let end = u8::try_from(unit_of(pair)).ok().filter(is_line_end);
                if end.is_none() {
                    raw.extend(pair);
                }
                end
            } else {
                let length = buffer.iter().position(is_line_end).unwrap_or(buffer.len());
                let end = buffer.get(length).copied();
                raw.extend_from_slice(&buffer[..length]);
                self.bytes.consume(length + usize::from(end.is_some()));
                end
            };
            if let Some(end) = end {
                let is_second_half = self.follows_return && end == b'\n' && raw.is_empty();
                self.follows_return = end == b'\r';
                if !is_second_half {
                    return Ok(Some(raw));
                }
            }
        }
        Err(io::Error::other("this line is longer than 64 KiB"))
    }

    fn decode(&self, raw: Vec<u8>) -> String {
        if let Some(unit_of) = self.utf16 {
            let units: Vec<_> = raw.as_chunks().0.iter().copied().map(unit_of).collect();
            return String::from_utf16_lossy(&units);
        }
        // Logs hold whatever bytes a client sent. Names need only stay apart, so any code page
        // will do.
        String::from_utf8(raw).unwrap_or_else(|error| {
            let mut text = String::new();
            for chunk in error.as_bytes().utf8_chunks() {
                text.push_str(chunk.valid());
                for byte in chunk.invalid() {
                    _ = write!(text, "\\x{byte:02x}");
                }
            }
            text
        })
    }
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl Iterator for Lines<'_> {
    type Item = Result<Line, LineError>;

    fn next(&mut self) -> Option<Self::Item> {
        // A byte-order mark, or the Ctrl-Z with which old editors end a file.
        let is_padding = |character| matches!(character, ' ' | '\u{a0}' | '\u{feff}' | '\u{1a}');
        loop {
            self.count += 1;
            let raw = match self.read_raw() {
                Ok(raw) => raw?,
                Err(cause) => return Some(Err((self.count, unreadable(cause)))),
            };
            let mut text = self.decode(raw);
            let trimmed = text.trim_matches(is_padding);
            let is_blank = trimmed
                .chars()
                .all(|character| " \t,;|\"".contains(character));
            // A code fence comes along when a table is copied from a web page.
            if is_blank || trimmed.starts_with("```") {
                continue;
            }
            if trimmed.len() < text.len() {
                text = trimmed.into();
            }
            let number = self.count;
            return Some(Ok(Line { number, text }));
        }
    }
}
