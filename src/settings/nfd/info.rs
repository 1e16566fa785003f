//! Boost's INFO format, in which NFD's settings are written.
//!
//! An item is a key, then perhaps a value on the same line, then perhaps more items in braces.
//! A comment starts with `;`. Text in quotes may go on after a `\` at the end of its line, and
//! `#include "file"` stands for that file's items.

use std::path::Path;
use std::rc::Rc;

use crate::settings::FileError;

/// NFD's own sample goes six deep.
const MAX_DEPTH: usize = 32;
/// Bounds on what is read, with all that is included, however the files include one another.
const MAX_ITEMS: usize = 100_000;
const MAX_INCLUDES: usize = 64;

/// A line of one of the files.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    pub file: Rc<str>,
    pub line: usize,
}

impl Origin {
    pub fn error(&self, cause: impl Into<String>) -> FileError {
        FileError {
            file: self.file.to_string(),
            line: Some(self.line),
            cause: cause.into(),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Item {
    pub key: String,
    /// Empty if it has none.
    pub value: String,
    pub children: Vec<Item>,
    pub origin: Origin,
}

/// Gives the text of an included file.
pub type Include<'a> = &'a dyn Fn(&Path) -> Result<String, FileError>;

/// The items at the top of a file.
pub fn parse(path: &Path, text: &str, include: Include<'_>) -> Result<Vec<Item>, FileError> {
    let mut parser = Parser {
        include,
        open: Vec::new(),
        items: Vec::new(),
        expected: Expected::Key,
        item_count: 0,
        include_count: 0,
    };
    parser.read_file(path, text)?;
    Ok(parser.items)
}

/// The key with which a file begins, if it begins as an INFO file does.
pub fn first_key(text: &str) -> Option<&str> {
    let mut lines = text.lines().map(without_placeholder);
    let line = lines.find(|line| !is_at_end(line) && !line.starts_with('#'))?;
    let mut words = line.split(|character: char| character.is_whitespace() || character == '{');
    words.next().map(|key| key.trim_matches(['"', ';']))
}

#[derive(Clone, Copy, PartialEq)]
enum Expected {
    Key,
    Value,
    /// The last line ended a quoted value with a backslash.
    RestOfValue,
}

/// An item whose closing brace is yet to come, and the items before it at its own level.
struct Open {
    item: Item,
    siblings: Vec<Item>,
}

struct Parser<'a> {
    include: Include<'a>,
    open: Vec<Open>,
    /// The items so far within the innermost braces.
    items: Vec<Item>,
    expected: Expected,
    item_count: usize,
    include_count: usize,
}

impl Parser<'_> {
    fn read_file(&mut self, path: &Path, text: &str) -> Result<(), FileError> {
        let depth = self.open.len();
        let mut origin = Origin {
            file: path.display().to_string().into(),
            line: 0,
        };
        for line in text.lines().map(without_placeholder) {
            origin.line += 1;
            if let Some(directive) = line.strip_prefix('#') {
                self.read_directive(path, directive, &origin)?;
            } else {
                let outcome = self.read_line(line, &origin, depth);
                outcome.map_err(|cause| origin.error(cause))?;
            }
        }
        match self.open.last().filter(|_| self.open.len() > depth) {
            Some(Open { item, .. }) => Err(item.origin.error("this section has no closing `}`")),
            None => Ok(()),
        }
    }

    fn read_directive(&mut self, path: &Path, line: &str, at: &Origin) -> Result<(), FileError> {
        let argument = line.trim_start().strip_prefix("include");
        let Some(mut rest) = argument
            .map(str::trim_start)
            .filter(|rest| rest.starts_with('"'))
        else {
            return Err(at.error("a comment starts with `;` here; `#` is for `#include \"FILE\"`"));
        };
        let name = read_word(&mut rest).map_err(|cause| at.error(cause))?;
        self.include_count += 1;
        if self.include_count > MAX_INCLUDES {
            return Err(at.error(format!("more than {MAX_INCLUDES} files are included")));
        }
        // NFD looks in the folder that it is started in, which can only be guessed.
        let included = path.with_file_name("").join(name);
        let text = (self.include)(&included).map_err(|error| at.error(error.to_string()))?;
        self.read_file(&included, &text)
    }

    /// `depth` is the number of sections that were open when the file began.
    fn read_line(&mut self, mut rest: &str, origin: &Origin, depth: usize) -> Result<(), String> {
        while !is_at_end(rest) {
            if self.expected == Expected::RestOfValue && !rest.starts_with('"') {
                return Err("the line before ends in `\\`, so text in quotes must follow".into());
            }
            if let Some(after) = rest.strip_prefix('{') {
                self.open_section()?;
                rest = after;
            } else if let Some(after) = rest.strip_prefix('}') {
                self.close_section(depth)?;
                rest = after;
            } else if self.expected == Expected::Key {
                self.add_item(read_word(&mut rest)?, origin)?;
            } else {
                self.add_to_value(&mut rest)?;
            }
            rest = rest.trim_start();
        }
        if self.expected == Expected::Value {
            self.expected = Expected::Key;
        }
        Ok(())
    }

    fn open_section(&mut self) -> Result<(), String> {
        if self.open.len() == MAX_DEPTH {
            return Err(format!("sections are nested more than {MAX_DEPTH} deep"));
        }
        let item = self.items.pop().filter(|item| item.children.is_empty());
        let item = item.ok_or("this `{` has no key before it")?;
        let siblings = std::mem::take(&mut self.items);
        self.open.push(Open { item, siblings });
        self.expected = Expected::Key;
        Ok(())
    }

    fn close_section(&mut self, depth: usize) -> Result<(), String> {
        let is_own = self.open.len() > depth;
        let open = self.open.pop().filter(|_| is_own);
        let Open { mut item, siblings } = open.ok_or("this `}` closes no section")?;
        item.children = std::mem::replace(&mut self.items, siblings);
        self.items.push(item);
        self.expected = Expected::Key;
        Ok(())
    }

    fn add_item(&mut self, key: String, origin: &Origin) -> Result<(), String> {
        if key.ends_with('{') {
            return Err("NFD needs a space before `{`".into());
        }
        self.item_count += 1;
        if self.item_count > MAX_ITEMS {
            return Err(format!("there are more than {MAX_ITEMS} keys"));
        }
        self.items.push(Item {
            key,
            value: String::new(),
            children: Vec::new(),
            origin: origin.clone(),
        });
        self.expected = Expected::Value;
        Ok(())
    }

    fn add_to_value(&mut self, rest: &mut &str) -> Result<(), String> {
        let is_quoted = rest.starts_with('"');
        let word = read_word(rest)?;
        if let Some(item) = self.items.last_mut() {
            item.value += &word;
        }
        self.expected = Expected::Key;
        if is_quoted && rest.trim_start().strip_prefix('\\').is_some_and(is_at_end) {
            self.expected = Expected::RestOfValue;
            *rest = "";
        }
        Ok(())
    }
}

fn is_at_end(rest: &str) -> bool {
    matches!(rest.trim_start().chars().next(), None | Some(';'))
}

/// The sample in NFD's source marks lines with `@IF_HAVE_...@`, and people copy from it.
fn without_placeholder(line: &str) -> &str {
    let line = line.trim_start();
    let marked = line.strip_prefix("@IF_HAVE_");
    let rest = marked.and_then(|marked| marked.split_once('@'));
    rest.map_or(line, |(_, rest)| rest.trim_start())
}

/// Takes a bare word, or a text in quotes, from the start of `rest`.
fn read_word(rest: &mut &str) -> Result<String, String> {
    let is_quoted = rest.starts_with('"');
    let mut characters = rest[usize::from(is_quoted)..].chars();
    let mut word = String::new();
    loop {
        *rest = characters.as_str();
        match characters.next() {
            None if is_quoted => return Err("a quotation mark is not closed".into()),
            Some('"') if is_quoted => {
                *rest = characters.as_str();
                return Ok(word);
            }
            Some('\\') => word.push(unescape(characters.next())?),
            Some(character) if is_quoted => word.push(character),
            Some('\u{201c}' | '\u{201d}') => return Err("the line has curly quotes".into()),
            Some(character) if !character.is_whitespace() && character != ';' => {
                word.push(character)
            }
            _ => return Ok(word),
        }
    }
}

fn unescape(character: Option<char>) -> Result<char, String> {
    Ok(match character {
        Some('0') => '\0',
        Some('a') => '\u{7}',
        Some('b') => '\u{8}',
        Some('f') => '\u{c}',
        Some('n') => '\n',
        Some('r') => '\r',
        Some('t') => '\t',
        Some('v') => '\u{b}',
        Some(itself @ ('"' | '\'' | '\\')) => itself,
        _ => return Err("a backslash is written as `\\\\`".into()),
    })
}
