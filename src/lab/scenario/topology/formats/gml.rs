//! GML, as the Internet Topology Zoo, networkx and igraph write it: `graph [ node [ id 0 ] ... ]`.

use super::attributed::{Item, Items};
use super::draft::{Draft, lines};
use crate::settings::text::LineError;

/// Keys such as `Creator` may stand before `graph`, in so many lines.
const LINES_BEFORE_GRAPH: usize = 8;
/// The lists that are open within a node or an edge: the graph's and its own.
const ITEM_DEPTH: usize = 2;

pub fn is_one(text: &str) -> bool {
    let start: Vec<_> = lines(text)
        .take(LINES_BEFORE_GRAPH)
        .map(|(_, line)| line)
        .collect();
    let start = start.join(" ");
    let mut after_graph = start.split("graph").skip(1);
    after_graph.any(|rest| rest.trim_start().starts_with('['))
}

enum Token<'a> {
    Open,
    Close,
    /// A key, a number or a string without its quotation marks.
    Word(&'a str),
}

struct Tokens<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Tokens<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.line += taken.matches('\n').count();
        self.rest = rest;
        taken
    }

    fn next(&mut self) -> Result<Option<Token<'a>>, LineError> {
        loop {
            self.take(self.rest.len() - self.rest.trim_start().len());
            if !self.rest.starts_with(['#', '`']) {
                break;
            }
            self.take(self.rest.find('\n').unwrap_or(self.rest.len()));
        }
        let ends_word = |character: char| character.is_whitespace() || "[]\"".contains(character);
        let length = match self.rest.chars().next() {
            None => return Ok(None),
            Some('[' | ']') => 1,
            Some('"') => {
                let inside = self.rest[1..].find('"');
                inside.ok_or_else(|| (self.line, "a quotation mark is not closed".into()))? + 2
            }
            Some(_) => self.rest.find(ends_word).unwrap_or(self.rest.len()),
        };
        Ok(Some(match self.take(length) {
            "[" => Token::Open,
            "]" => Token::Close,
            word => Token::Word(word.trim_matches('"')),
        }))
    }
}

pub fn read(text: &str, draft: &mut Draft) -> Result<(), LineError> {
    let mut tokens = Tokens {
        rest: text,
        line: 1,
    };
    let mut items = Items::default();
    let mut item = Item::default();
    // The key of the list within the graph that is open.
    let mut kind = "";
    let mut depth = 0;
    while let Some(token) = tokens.next()? {
        let key = match token {
            Token::Word(key) => key,
            Token::Close if depth > 0 => {
                match kind {
                    _ if depth != ITEM_DEPTH => {}
                    "node" => items.nodes.push(std::mem::take(&mut item)),
                    "edge" => items.edges.push(std::mem::take(&mut item)),
                    _ => item = Item::default(),
                }
                depth -= 1;
                continue;
            }
            _ => return Err((tokens.line, "expected a key before this bracket".into())),
        };
        match tokens.next()? {
            Some(Token::Open) => {
                depth += 1;
                if depth == ITEM_DEPTH {
                    kind = key;
                    item.line = tokens.line;
                } else if depth == ITEM_DEPTH + 1 {
                    draft.leave_unused(&format!("the {kind}s' `{key}`"));
                }
            }
            Some(Token::Word(value)) if depth == ITEM_DEPTH => {
                // GML writes all but ASCII as HTML does.
                let unescaped = quick_xml::escape::unescape(value);
                item.set(key, unescaped.unwrap_or(value.into()).into());
            }
            Some(Token::Word(_)) => {}
            _ => return Err((tokens.line, format!("`{key}` has no value"))),
        }
    }
    if depth > 0 {
        return Err((
            tokens.line,
            "the file ends before its brackets are closed".into(),
        ));
    }
    items.build(draft)
}
