//! A graph while its file is read, with what the user should be told of it.

use crate::lab::scenario::topology::graph::{Graph, Link};

/// A file may have any number of odd keys, and nobody reads more than so many.
const MAX_NOTICES: usize = 40;

/// Each line that has more than a comment, with its number from 1.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let numbered = (1..).zip(text.lines().map(without_comment));
    // A code fence comes along when a file is copied from a web page.
    numbered.filter(|(_, line)| !line.is_empty() && !line.starts_with("```"))
}

/// A comment starts a line or a word.
fn without_comment(line: &str) -> &str {
    let line = line.trim();
    if line.starts_with(['#', ';', '%']) {
        return "";
    }
    let mut is_quoted = false;
    let mut follows_space = false;
    for (offset, character) in line.char_indices() {
        is_quoted ^= character == '"';
        if !is_quoted && follows_space && matches!(character, '#' | ';') {
            return line[..offset].trim_end();
        }
        follows_space = character.is_whitespace();
    }
    line
}

#[derive(Default)]
pub struct Draft {
    pub graph: Graph,
    notices: Vec<String>,
    /// What the file has that nothing here models.
    unused: Vec<String>,
    /// Links from a router to itself.
    loops: usize,
    /// Links between routers that have one already.
    parallel_links: usize,
}

fn add_once(list: &mut Vec<String>, text: &str) {
    if list.len() < MAX_NOTICES && !list.iter().any(|known| known == text) {
        list.push(text.into());
    }
}

impl Draft {
    pub fn notify(&mut self, notice: &str) {
        add_once(&mut self.notices, notice);
    }

    pub fn leave_unused(&mut self, what: &str) {
        add_once(&mut self.unused, what);
    }

    /// The two routers of a link, which must have been declared.
    pub fn declared(&self, labels: [&str; 2]) -> Result<[usize; 2], String> {
        let [a, b] = labels.map(|label| self.graph.find(&label.into()));
        Ok([a?, b?])
    }

    pub fn add(&mut self, link: Link) {
        let [a, b] = link.ends;
        // Many files list each link once for each direction.
        let reversed = Link {
            ends: [b, a],
            ..link
        };
        match self.graph.link_between(a, b) {
            _ if a == b => self.loops += 1,
            Some(known) if self.graph.links[known] != reversed => self.parallel_links += 1,
            _ => self.graph.add(link),
        }
    }

    pub fn notices(&self) -> Vec<String> {
        let mut notices = self.notices.clone();
        if !self.unused.is_empty() {
            notices.push(format!("not used: {}", self.unused.join(", ")));
        }
        if self.loops > 0 {
            notices.push(format!(
                "not used: {} links from a router to itself",
                self.loops
            ));
        }
        if self.parallel_links > 0 {
            let count = self.parallel_links;
            notices.push(format!(
                "not used: {count} links between routers that have one already"
            ));
        }
        let links = &self.graph.links;
        let undelayed = links.iter().filter(|link| link.delay.is_none()).count();
        if undelayed > 0 && undelayed < links.len() {
            notices.push(format!(
                "{undelayed} links have no delay, so topology.link_delay_ms holds"
            ));
        }
        notices
    }
}
