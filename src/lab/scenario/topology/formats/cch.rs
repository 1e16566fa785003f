//! Rocketfuel's router maps. A line is `UID @PLACE ... -> <UID> <UID> {-UID} =NAME rN`, where
//! a negative identifier is that of a router of another network.

use super::draft::{Draft, lines};
use crate::lab::scenario::topology::graph::Link;
use crate::settings::text::LineError;

const OTHER_NETWORKS: &str = "the routers of other networks";

pub fn is_line(line: &str) -> bool {
    let mut words = line.split_whitespace();
    let has_identifier = words.next().is_some_and(|word| word.parse::<i64>().is_ok());
    has_identifier
        && words
            .next()
            .is_some_and(|word| word.starts_with(['@', '=']))
}

pub fn read(text: &str, draft: &mut Draft) -> Result<(), LineError> {
    draft.leave_unused("the routers' places and host names");
    for (number, line) in lines(text) {
        let malformed = || (number, "expected `UID @PLACE ... -> <UID> ...`".to_owned());
        if !is_line(line) {
            return Err(malformed());
        }
        if line.starts_with('-') {
            draft.leave_unused(OTHER_NETWORKS);
            continue;
        }
        let (own, neighbours) = line.split_once("->").ok_or_else(malformed)?;
        let router = draft
            .graph
            .router(own.split_whitespace().next().unwrap_or_default());
        if neighbours.contains('{') {
            draft.leave_unused(OTHER_NETWORKS);
        }
        for item in neighbours.split('<').skip(1) {
            let (label, _) = item.split_once('>').ok_or_else(malformed)?;
            let neighbour = draft.graph.router(label);
            draft.add(Link::between(router, neighbour));
        }
    }
    Ok(())
}
