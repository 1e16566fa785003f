//! Tells the kinds of users' files apart, so that a command can say what it was given instead.

use std::path::Path;

use crate::lab::scenario::topology::TopologyFile;
use crate::lab::scenario::{Scenario, shipped};
use crate::settings::{Document, FileError, nfd, text};

/// The keys that a node's file may have and a scenario may not.
const NODE_KEYS: [&str; 8] = [
    "node",
    "listen",
    "face",
    "forwarding",
    "routing",
    "security",
    "limits",
    "log",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Node,
    Scenario,
    Topology,
    /// An `nfd.conf`.
    Nfd,
}

impl FileKind {
    /// `None` if the file could be of several kinds, or of none.
    pub fn of(path: &Path, parsed: &Result<Document, FileError>) -> Option<Self> {
        match parsed {
            // An empty file is TOML too.
            Ok(document) if document.table.is_empty() && nfd::is_one(path, "") => Some(Self::Nfd),
            Ok(document) => Self::of_toml(document),
            Err(_) if !path.exists() => {
                shipped::find(&path.to_string_lossy()).map(|_| Self::Scenario)
            }
            // A pipe cannot be read twice, and TOML with a slip in it can pass for another kind.
            Err(_) if !path.is_file() || path.extension().is_some_and(|end| end == "toml") => None,
            Err(_) if text::read(path).is_ok_and(|text| nfd::is_one(path, &text)) => {
                Some(Self::Nfd)
            }
            Err(_) => TopologyFile::load(path).ok().map(|_| Self::Topology),
        }
    }

    fn of_toml(document: &Document) -> Option<Self> {
        let mut keys = NODE_KEYS.iter();
        let has_node_keys = keys.any(|key| document.table.contains_key(*key));
        match (has_node_keys, Scenario::is_one(document)) {
            (true, false) => Some(Self::Node),
            (false, true) => Some(Self::Scenario),
            _ => None,
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Node => "a node's file",
            Self::Scenario => "a scenario",
            Self::Topology => "a topology",
            Self::Nfd => "NFD's file",
        }
    }

    fn advice(self, file: &str) -> String {
        let file = shlex::try_quote(file).unwrap_or("FILE".into());
        match self {
            Self::Node => format!("`larder run --config {file}` runs that node"),
            Self::Scenario => format!("`larder sim {file}` or `larder testbed` runs it"),
            Self::Nfd => format!("`larder check {file}` prints the settings that match it"),
            Self::Topology => format!(
                "name it in a scenario's topology.file, or see it with `larder topology {file}`"
            ),
        }
    }
}

/// Passes on the outcome of parsing a file, unless the file is plainly not of a wanted kind.
pub fn expect(
    wanted: &[FileKind],
    path: &Path,
    parsed: Result<Document, FileError>,
) -> Result<Document, FileError> {
    let Some(kind) = FileKind::of(path, &parsed).filter(|kind| !wanted.contains(kind)) else {
        return parsed;
    };
    let file = path.display().to_string();
    let wanted: Vec<_> = wanted.iter().map(|kind| kind.noun()).collect();
    let wanted = wanted.join(" or ");
    let cause = format!(
        "this is {}, not {wanted}; {}",
        kind.noun(),
        kind.advice(&file)
    );
    Err(FileError {
        file,
        line: None,
        cause,
    })
}
