//! What a testbed calls its routers.

use hashbrown::HashSet;
use serde::{Deserialize, Serialize};

use crate::lab::scenario::Case;
use crate::settings::unknown_word;
use crate::wire::Name;

/// With the project's name in front, a container's name then stays within a host name's 63 bytes.
const LONGEST_NAME: usize = 32;
/// The testbed's own files and services have these names.
const RESERVED: [&str; 4] = ["driver", "pages", "scenario", "localhost"];

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RouterName {
    /// As the topology has it, which may be any text.
    pub label: String,
    /// The label, changed as little as it takes to name a file, a host and a Compose service.
    pub safe: String,
}

fn safe_form(label: &str) -> String {
    let is_kept = |character: char| character.is_ascii_alphanumeric() || character == '_';
    let words = label.split(|character| !is_kept(character));
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let mut name = words.join("-");
    if !name.starts_with(|first: char| first.is_ascii_alphabetic()) {
        name.insert_str(0, "router-");
    }
    name.truncate(LONGEST_NAME);
    name.trim_end_matches(['-', '_']).into()
}

/// No two safe names differ only in case, which host names and some file systems ignore.
pub fn of_labels(labels: &[String]) -> Vec<RouterName> {
    let mut taken: HashSet<String> = RESERVED.map(String::from).into();
    // A label that needs no change keeps its name, wherever it stands in the file.
    let is_unchanged: Vec<bool> = labels
        .iter()
        .map(|label| safe_form(label) == *label && taken.insert(label.to_lowercase()))
        .collect();
    let mut names = Vec::new();
    for (label, is_unchanged) in labels.iter().zip(is_unchanged) {
        let stem = safe_form(label);
        let mut safe = stem.clone();
        let mut copies = 1;
        while !is_unchanged && !taken.insert(safe.to_lowercase()) {
            copies += 1;
            safe = format!("{stem}-{copies}");
        }
        let label = label.clone();
        names.push(RouterName { label, safe });
    }
    names
}

/// `r0` for the first router and so on, unless the topology gives that name to a router itself.
pub fn numbered(names: &[RouterName], router: usize) -> Option<String> {
    let alias = format!("r{router}");
    let is_taken = |name: &RouterName| name.safe.eq_ignore_ascii_case(&alias);
    (!names.iter().any(is_taken)).then_some(alias)
}

/// The router that a user means: by its label, by its safe name in any case, or by its number.
pub fn find(names: &[RouterName], given: &str) -> Result<usize, String> {
    let by_safe_name = |wanted: &str| {
        let is_it = |name: &RouterName| name.safe.eq_ignore_ascii_case(wanted);
        names.iter().position(is_it)
    };
    let by_number = || given.strip_prefix('r')?.parse().ok();
    let by_label = names.iter().position(|name| name.label == given);
    by_label
        .or_else(|| by_safe_name(given))
        .or_else(|| by_safe_name(&format!("r{given}")))
        .or_else(|| by_number().filter(|&router| router < names.len()))
        .ok_or_else(|| {
            let labels: Vec<_> = names.iter().map(|name| name.label.as_str()).collect();
            unknown_word("router", given, &labels).replace(char::is_control, " ")
        })
}

/// Gives the nodes the topology's names, as in `/lab/UCLA`, so that logs and traces show those.
///
/// A scenario that spells out numbered names, as in a list of a cluster's members, keeps them.
pub fn name_nodes(case: &mut Case) {
    let cache = case.document.table.get("cache");
    if cache.is_some_and(|cache| cache.to_string().contains("/lab/r")) {
        return;
    }
    let names = of_labels(&case.network.graph.labels);
    case.network.names = names
        .iter()
        .map(|name| Name::of(&["lab", &name.safe]))
        .collect();
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(labels: &[&str]) -> Vec<RouterName> {
        let labels: Vec<_> = labels.iter().map(|&label| label.to_owned()).collect();
        of_labels(&labels)
    }

    fn safe_names(labels: &[&str]) -> Vec<String> {
        named(labels).into_iter().map(|name| name.safe).collect()
    }

    #[test]
    fn a_plain_label_is_kept() {
        assert_eq!(safe_names(&["MUMBAI_AWS", "r7"]), ["MUMBAI_AWS", "r7"]);
    }

    #[test]
    fn any_label_gives_a_name_for_a_file_and_a_host() {
        assert_eq!(safe_names(&["London,+UK207"]), ["London-UK207"]);
        assert_eq!(safe_names(&["../$(x)\n"]), ["x"]);
        assert_eq!(safe_names(&["12"]), ["router-12"]);
        assert_eq!(safe_names(&["東京", "大阪"]), ["router", "router-2"]);
        assert_eq!(safe_names(&[&"a".repeat(500)])[0].len(), LONGEST_NAME);
    }

    #[test]
    fn names_that_would_collide_are_told_apart() {
        assert_eq!(safe_names(&["a b", "a-b"]), ["a-b-2", "a-b"]);
        assert_eq!(safe_names(&["a", "A"]), ["a", "A-2"]);
        assert_eq!(safe_names(&["driver"]), ["driver-2"]);
    }

    #[test]
    fn a_router_is_found_by_label_safe_name_or_number() {
        let names = named(&["New York", "UCLA"]);
        assert_eq!(find(&names, "New York"), Ok(0));
        assert_eq!(find(&names, "new-york"), Ok(0));
        assert_eq!(find(&names, "r1"), Ok(1));
        assert!(find(&names, "r2").is_err());
        assert!(find(&names, "UCAL").unwrap_err().contains("`UCLA`"));
    }

    #[test]
    fn the_topologys_own_numbers_come_before_the_testbeds() {
        let names = named(&["r1", "r2"]);
        assert_eq!(find(&names, "r1"), Ok(0));
        assert_eq!(numbered(&names, 0).as_deref(), Some("r0"));
        assert_eq!(numbered(&names, 1), None);
    }
}
