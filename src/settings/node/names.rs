//! The checks on names that several tables share.

use crate::settings::Fault;
use crate::tables::prefix_map::MAX_DEPTH;
use crate::wire::{Leg, Name};

/// A node's name leaves room in a prefix for the components that control messages add.
const MAX_NODE_NAME_COMPONENTS: usize = 16;

/// Fails unless `name` fits a name2 header.
pub fn check_node_name(key: &str, name: &Name) -> Result<(), Fault> {
    let has_components = (1..=MAX_NODE_NAME_COMPONENTS).contains(&name.len());
    if has_components && name.as_bytes().len() <= Leg::MAX_NODE_NAME {
        return Ok(());
    }
    let cause = format!(
        "a node's name has 1 to {MAX_NODE_NAME_COMPONENTS} components, and {} bytes at most",
        Leg::MAX_NODE_NAME
    );
    Err(Fault::at(key, cause))
}

/// Fails unless each prefix fits the FIB.
pub fn check_prefixes<'a>(
    key: &str,
    mut prefixes: impl Iterator<Item = &'a Name>,
) -> Result<(), Fault> {
    match prefixes.position(|prefix| prefix.len() > MAX_DEPTH) {
        Some(index) => Err(Fault::at(
            format!("{key}[{index}]"),
            format!("a prefix has {MAX_DEPTH} components at most"),
        )),
        None => Ok(()),
    }
}
