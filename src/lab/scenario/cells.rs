//! The cells of one line of a table. A cell may stand in quotation marks, as in CSV.

use std::borrow::Cow;

use smallvec::SmallVec;

/// Each is trimmed, and has lost its quotation marks.
pub type Cells<'a> = SmallVec<[Cow<'a, str>; 12]>;

/// The cells between the separators.
pub fn separated(line: &str, separator: char) -> Result<Cells<'_>, String> {
    let mut cells = Cells::new();
    let mut rest = Some(line);
    while let Some(text) = rest {
        let text = text.trim_start_matches(' ');
        let (quoted, text) = take_quoted(text)?;
        let (bare, next) = match text.split_once(separator) {
            Some((bare, next)) => (bare.trim(), Some(next)),
            None => (text.trim(), None),
        };
        cells.push(match quoted {
            Some(quoted) if bare.is_empty() => quoted,
            Some(quoted) => format!("{quoted} {bare}").into(),
            None => bare.into(),
        });
        rest = next;
    }
    Ok(cells)
}

/// The cells between runs of spaces and tabs. A date and the time after it are one cell.
pub fn spaced(line: &str) -> Result<Cells<'_>, String> {
    let mut cells = Cells::new();
    let mut rest = line.trim();
    while !rest.is_empty() {
        let (quoted, text) = take_quoted(rest)?;
        let (bare, next) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        rest = next.trim_start();
        let is_date = |cell: &str| matches!(cell.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _]);
        match cells.last_mut() {
            Some(last) if is_date(last) && bare.as_bytes().get(2) == Some(&b':') => {
                *last = format!("{last} {bare}").into();
            }
            _ => cells.push(quoted.unwrap_or(bare.into())),
        }
    }
    Ok(cells)
}

/// The quoted text at the start, if there is any, and what follows it.
fn take_quoted(text: &str) -> Result<(Option<Cow<'_, str>>, &str), String> {
    let Some(inside) = text.strip_prefix('"') else {
        return Ok((None, text));
    };
    let mut end = 0;
    loop {
        let mark = inside[end..].find('"');
        end += mark.ok_or("a quotation mark is not closed on this line")?;
        // A doubled mark stands for one.
        if !inside[end + 1..].starts_with('"') {
            break;
        }
        end += 2;
    }
    let content = inside[..end].trim();
    let cell = if content.contains('"') {
        content.replace("\"\"", "\"").into()
    } else {
        content.into()
    };
    Ok((Some(cell), &inside[end + 1..]))
}

/// A column's heading, in a form that its many spellings share.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Heading {
    /// Its words in lower case: `Time (ms)`, `time_ms` and `timeMs` all give `time` and `ms`.
    pub words: Vec<String>,
}

impl Heading {
    pub fn new(text: &str) -> Self {
        let mut spaced = String::new();
        let mut follows_lower_case = false;
        for character in text.chars() {
            if character.is_uppercase() && follows_lower_case {
                spaced.push(' ');
            }
            follows_lower_case = character.is_lowercase();
            spaced.extend(character.to_lowercase());
        }
        let words = spaced.split(|character: char| !character.is_alphanumeric());
        Self {
            words: words
                .filter(|word| !word.is_empty())
                .map(Into::into)
                .collect(),
        }
    }

    /// All its words run together.
    pub fn key(&self) -> String {
        self.words.concat()
    }

    /// All but the last word run together, and the last, which may be a unit.
    pub fn split_unit(&self) -> Option<(String, &str)> {
        let (unit, rest) = self.words.split_last()?;
        Some((rest.concat(), unit))
    }
}
