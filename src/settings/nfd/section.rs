//! Takes the options out of a section of NFD's file one by one, so that what is left is unknown.

use std::str::FromStr;

use super::info::{Item, Origin};
use crate::settings::{FileError, unknown_word};

/// One option, under its dotted name.
#[derive(Debug, Clone)]
pub struct NfdOption {
    pub path: String,
    pub value: String,
    pub origin: Origin,
}

impl NfdOption {
    pub fn error(&self, cause: impl std::fmt::Display) -> FileError {
        self.origin.error(format!("{}: {cause}", self.path))
    }

    /// `expected` says in words what the value should be.
    pub fn parse<T: FromStr>(&self, expected: &str) -> Result<T, FileError> {
        let wrong = |_| self.error(format!("`{}` is not {expected}", self.value));
        self.value.parse().map_err(wrong)
    }

    pub fn is_yes(&self) -> Result<bool, FileError> {
        match self.value.to_lowercase().as_str() {
            "yes" => Ok(true),
            "no" => Ok(false),
            _ => Err(self.error(format!("`{}` is neither yes nor no", self.value))),
        }
    }
}

pub struct Section {
    /// The section itself, as an option of the one around it.
    pub heading: NfdOption,
    pub items: Vec<Item>,
    /// The keys that have been asked for, among which the nearest to an unknown one is found.
    known: Vec<&'static str>,
}

impl Section {
    pub fn new(heading: NfdOption, items: Vec<Item>) -> Self {
        Self {
            heading,
            items,
            known: Vec::new(),
        }
    }

    pub fn option_of(&self, item: &Item) -> NfdOption {
        let path = format!("{}.{}", self.heading.path, item.key);
        NfdOption {
            path: path.trim_start_matches('.').into(),
            value: item.value.clone(),
            origin: item.origin.clone(),
        }
    }

    /// Every section with this key.
    pub fn sections(&mut self, key: &'static str) -> Vec<Self> {
        self.known.push(key);
        let items: Vec<_> = self.items.extract_if(.., |item| item.key == key).collect();
        let section = |item: Item| Self::new(self.option_of(&item), item.children);
        items.into_iter().map(section).collect()
    }

    /// The section with this key. If there are several, they count as one.
    pub fn section(&mut self, key: &'static str) -> Option<Self> {
        self.sections(key).into_iter().reduce(|mut first, later| {
            first.items.extend(later.items);
            first
        })
    }

    /// NFD takes the first of two values for some options and the last for others, so two that
    /// differ are refused.
    pub fn take(&mut self, key: &'static str) -> Result<Option<NfdOption>, FileError> {
        let mut first: Option<NfdOption> = None;
        for Self { heading, items, .. } in self.sections(key) {
            if !items.is_empty() {
                return Err(heading.error("this takes a value, not a section"));
            }
            let first = first.get_or_insert_with(|| heading.clone());
            if first.value != heading.value {
                let line = first.origin.line;
                return Err(heading.error(format!("line {line} gives it another value")));
            }
        }
        Ok(first)
    }

    /// A `yes` or `no` whose default is `yes`.
    pub fn is_on(&mut self, key: &'static str) -> Result<bool, FileError> {
        self.take(key)?.map_or(Ok(true), |option| option.is_yes())
    }

    /// Whether any item within it, at any depth, has this key and value.
    pub fn has(&self, key: &str, value: &str) -> bool {
        fn holds(item: &Item, key: &str, value: &str) -> bool {
            (item.key == key && item.value == value)
                || item.children.iter().any(|child| holds(child, key, value))
        }
        self.items.iter().any(|item| holds(item, key, value))
    }

    pub fn why_unknown(&self, item: &Item) -> String {
        unknown_word("option", &item.key, &self.known)
    }
}
