//! The store's entries as a tree of name prefixes, for CanBePrefix and for erasing by prefix.
//!
//! An ordered map would cost every insertion a search; here it costs one lookup of the parent.

use std::hash::BuildHasher;
use std::ops::ControlFlow;

use hashbrown::{DefaultHashBuilder, HashMap};
use slab::Slab;

use super::list::{List, ListLinks};
use super::{Slot, at_slot};
use crate::wire::NameRef;

/// Deeper entries hang under their prefix of this length, which bounds the nodes that one can make.
const MAX_DEPTH: usize = 12;

#[derive(Debug)]
struct Node {
    hash: u64,
    parent: Option<u32>,
    /// The stored names that are one component longer.
    entries: List,
    /// The nodes of the prefixes that are one component longer.
    children: List,
}

/// Nodes are known by the hash of their prefix alone, so callers check the names of what they find.
#[derive(Debug, Default)]
pub struct PrefixIndex {
    nodes: Slab<Node>,
    by_hash: HashMap<u64, u32>,
    hasher: DefaultHashBuilder,
    node_of_entry: Vec<u32>,
    entry_links: ListLinks,
    child_links: ListLinks,
}

impl PrefixIndex {
    pub fn insert(&mut self, slot: Slot, name: NameRef<'_>) {
        let node = self.node_above(name);
        *at_slot(&mut self.node_of_entry, slot) = node as u32;
        self.entry_links.push(&mut self.nodes[node].entries, slot);
    }

    /// The node of the name's parent, made if need be.
    #[inline]
    fn node_above(&mut self, name: NameRef<'_>) -> usize {
        let prefix = name.parent(MAX_DEPTH);
        let hash = self.hasher.hash_one(prefix);
        match self.by_hash.get(&hash) {
            Some(&node) => node as usize,
            None => self.add_node(prefix, hash),
        }
    }

    fn add_node(&mut self, prefix: NameRef<'_>, hash: u64) -> usize {
        let parent = (!prefix.is_empty()).then(|| self.node_above(prefix) as u32);
        let node = self.nodes.insert(Node {
            hash,
            parent,
            entries: List::default(),
            children: List::default(),
        });
        self.by_hash.insert(hash, node as u32);
        if let Some(parent) = parent {
            self.child_links
                .push(&mut self.nodes[parent as usize].children, node);
        }
        node
    }

    pub fn remove(&mut self, slot: Slot) {
        let mut node = self.node_of_entry[slot] as usize;
        self.entry_links.remove(&mut self.nodes[node].entries, slot);
        while self.nodes[node].entries.is_empty() && self.nodes[node].children.is_empty() {
            let empty = self.nodes.remove(node);
            self.by_hash.remove(&empty.hash);
            let Some(parent) = empty.parent else { return };
            self.child_links
                .remove(&mut self.nodes[parent as usize].children, node);
            node = parent as usize;
        }
    }

    /// Visits the entries that may have a longer name than `prefix` and start with it.
    pub fn walk(
        &self,
        prefix: NameRef<'_>,
        newest_first: bool,
        mut visit: impl FnMut(Slot) -> ControlFlow<()>,
    ) {
        if let Some(&node) = self
            .by_hash
            .get(&self.hasher.hash_one(prefix.prefix(MAX_DEPTH)))
        {
            let _ = self.walk_from(node as usize, newest_first, &mut visit);
        }
    }

    /// One entry from each of the newest `most` branches directly under `prefix`.
    pub fn one_of_each_branch(&self, prefix: NameRef<'_>, most: usize) -> Vec<Slot> {
        let hash = self.hasher.hash_one(prefix.prefix(MAX_DEPTH));
        let Some(node) = self
            .by_hash
            .get(&hash)
            .map(|&node| &self.nodes[node as usize])
        else {
            return Vec::new();
        };
        let mut slots: Vec<_> = self
            .entry_links
            .iter(&node.entries, true)
            .take(most)
            .collect();
        for child in self.child_links.iter(&node.children, true).take(most) {
            let _ = self.walk_from(child, true, &mut |slot| {
                slots.push(slot);
                ControlFlow::Break(())
            });
        }
        slots
    }

    fn walk_from(
        &self,
        node: usize,
        newest_first: bool,
        visit: &mut impl FnMut(Slot) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let node = &self.nodes[node];
        self.entry_links
            .iter(&node.entries, newest_first)
            .try_for_each(&mut *visit)?;
        self.child_links
            .iter(&node.children, newest_first)
            .try_for_each(|child| self.walk_from(child, newest_first, visit))
    }
}
