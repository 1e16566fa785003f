//! Longest-prefix lookup: the FIB and the choice of forwarding strategy.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::FaceId;
use crate::wire::{Name, NameRef, tlv};

/// The most components in a prefix, as in NFD.
pub const MAX_DEPTH: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NextHop {
    pub face: FaceId,
    pub cost: u64,
}

/// Cheapest first.
pub type NextHops = SmallVec<[NextHop; 1]>;
pub type Fib = PrefixMap<NextHops>;

/// The last depth with a bit of its own, which stands for all greater ones too.
const DEEPEST: usize = 63;

/// Which lengths of prefix a table holds, so that a lookup tries only those.
#[derive(Debug, Default)]
pub struct Depths {
    /// The prefixes of each depth.
    counts: Vec<u32>,
    /// A bit for each depth that has a prefix.
    present: u64,
}

impl Depths {
    pub fn add(&mut self, depth: usize) {
        *super::at_slot(&mut self.counts, depth.min(DEEPEST)) += 1;
        self.present |= 1 << depth.min(DEEPEST);
    }

    pub fn remove(&mut self, depth: usize) {
        self.counts[depth.min(DEEPEST)] -= 1;
        if self.counts[depth.min(DEEPEST)] == 0 {
            self.present &= !(1 << depth.min(DEEPEST));
        }
    }

    /// Visits the prefixes of `name` that have such a length, shortest first, `name` itself
    /// included.
    #[inline]
    pub fn each_prefix<'a>(&self, name: NameRef<'a>, visit: impl FnMut(&'a [u8])) {
        each_prefix(self.present, name, visit);
    }
}

/// `depths` has a bit for each length of prefix that is to be visited.
#[inline]
fn each_prefix<'a>(depths: u64, name: NameRef<'a>, mut visit: impl FnMut(&'a [u8])) {
    let name = name.into_bytes();
    let mut rest = name;
    let mut depths = depths as i64;
    while depths != 0 {
        if depths & 1 != 0 {
            visit(&name[..name.len() - rest.len()]);
        }
        // A signed shift repeats the highest bit.
        depths >>= 1;
        if depths == 0 || rest.is_empty() {
            return;
        }
        let Ok((_, shorter)) = tlv::split(rest) else {
            return;
        };
        rest = shorter;
    }
}

#[derive(Debug)]
pub struct PrefixMap<T> {
    /// Kept apart, since it is what most names match in most maps.
    root: Option<(Name, T)>,
    entries: HashMap<Name, T>,
    /// For each [`initial`], a bit for each depth at which a prefix has it.
    depths: [u64; INITIALS],
    /// How many prefixes have each initial and depth.
    counts: HashMap<(usize, usize), u32>,
}

/// Enough that the few prefixes with a forwarding strategy seldom share one with content.
const INITIALS: usize = 64;

/// A cheap sign of a name's first component: from its length and its first byte.
#[inline]
fn initial(name: &[u8]) -> usize {
    match *name {
        [_, length @ 1..=255, first, ..] => {
            (usize::from(length) * 7 + usize::from(first)) % INITIALS
        }
        _ => 0,
    }
}

fn initial_and_depth(prefix: &Name) -> (usize, usize) {
    (initial(prefix.as_bytes()), prefix.len().min(DEEPEST))
}

impl<T> Default for PrefixMap<T> {
    fn default() -> Self {
        Self {
            root: None,
            entries: HashMap::new(),
            depths: [0; INITIALS],
            counts: HashMap::new(),
        }
    }
}

impl<T> PrefixMap<T> {
    pub fn insert(&mut self, prefix: Name, value: T) {
        if prefix.is_empty() {
            self.root = Some((prefix, value));
            return;
        }
        let (initial, depth) = initial_and_depth(&prefix);
        if self.entries.insert(prefix, value).is_none() {
            *self.counts.entry((initial, depth)).or_default() += 1;
            self.depths[initial] |= 1 << depth;
        }
    }

    pub fn remove(&mut self, prefix: &Name) {
        if prefix.is_empty() {
            self.root = None;
        } else if self.entries.remove(prefix).is_some() {
            let (initial, depth) = initial_and_depth(prefix);
            let count = self.counts.entry((initial, depth)).or_insert(1);
            *count -= 1;
            if *count == 0 {
                self.depths[initial] &= !(1 << depth);
            }
        }
    }

    #[inline]
    fn at_root(&self) -> Option<&T> {
        self.root.as_ref().map(|(_, value)| value)
    }

    pub fn get(&self, prefix: &Name) -> Option<&T> {
        if prefix.is_empty() {
            self.at_root()
        } else {
            self.entries.get(prefix)
        }
    }

    #[inline]
    pub fn longest_match(&self, name: NameRef<'_>) -> Option<&T> {
        let below_root = self.longest_below_root(name);
        below_root
            .map(|(_, value)| value)
            .or_else(|| self.at_root())
    }

    /// The prefix that [`Self::longest_match`] finds.
    pub fn longest_prefix<'a>(&self, name: NameRef<'a>) -> Option<NameRef<'a>> {
        let below_root = self.longest_below_root(name).map(|(size, _)| size);
        let size = below_root.or_else(|| self.at_root().map(|_| 0))?;
        Some(Name::trusted(&name.into_bytes()[..size]))
    }

    /// The size of the longest prefix that is not the root, and its value.
    #[inline]
    fn longest_below_root(&self, name: NameRef<'_>) -> Option<(usize, &T)> {
        match self.depths[initial(name.as_bytes())] {
            0 => None,
            depths => self.search(depths, name),
        }
    }

    fn search(&self, depths: u64, name: NameRef<'_>) -> Option<(usize, &T)> {
        let mut longest = None;
        each_prefix(depths, name, |prefix| {
            if let Some(value) = self.entries.get(prefix) {
                longest = Some((prefix.len(), value));
            }
        });
        longest
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len() + usize::from(self.root.is_some())
    }

    /// All entries, in canonical order.
    pub fn sorted(&self) -> Vec<(&Name, &T)> {
        let root = self.root.iter().map(|(prefix, value)| (prefix, value));
        let mut entries: Vec<_> = root.chain(&self.entries).collect();
        entries.sort_unstable_by_key(|&(prefix, _)| prefix);
        entries
    }
}
