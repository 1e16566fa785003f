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
    pub fn each_prefix<'a>(&self, name: NameRef<'a>, mut visit: impl FnMut(&'a [u8])) {
        let name = name.into_bytes();
        let mut rest = name;
        let mut present = self.present as i64;
        while present != 0 {
            if present & 1 != 0 {
                visit(&name[..name.len() - rest.len()]);
            }
            let Ok((_, shorter)) = tlv::split(rest) else {
                return;
            };
            rest = shorter;
            // A signed shift repeats the highest bit.
            present >>= 1;
        }
    }
}

#[derive(Debug)]
pub struct PrefixMap<T> {
    entries: HashMap<Name, T>,
    depths: Depths,
    /// How many prefixes have each [`initial`]. A name whose own has none can only match the root.
    initials: [u32; INITIALS],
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

impl<T> Default for PrefixMap<T> {
    fn default() -> Self {
        Self {
            entries: HashMap::new(),
            depths: Depths::default(),
            initials: [0; INITIALS],
        }
    }
}

impl<T> PrefixMap<T> {
    pub fn insert(&mut self, prefix: Name, value: T) {
        let depth = prefix.len();
        let initial = initial(prefix.as_bytes());
        if self.entries.insert(prefix, value).is_none() {
            self.depths.add(depth);
            self.initials[initial] += 1;
        }
    }

    pub fn remove(&mut self, prefix: &Name) {
        if self.entries.remove(prefix).is_some() {
            self.depths.remove(prefix.len());
            self.initials[initial(prefix.as_bytes())] -= 1;
        }
    }

    pub fn get(&self, prefix: &Name) -> Option<&T> {
        self.entries.get(prefix)
    }

    #[inline]
    pub fn longest_match(&self, name: NameRef<'_>) -> Option<&T> {
        if self.initials[initial(name.as_bytes())] == 0 {
            return self.entries.get(&[][..]);
        }
        let mut longest = None;
        self.depths.each_prefix(name, |prefix| {
            longest = self.entries.get(prefix).or(longest)
        });
        longest
    }

    /// The prefix that [`Self::longest_match`] finds.
    pub fn longest_prefix<'a>(&self, name: NameRef<'a>) -> Option<NameRef<'a>> {
        let mut longest = None;
        self.depths.each_prefix(name, |prefix| {
            if self.entries.contains_key(prefix) {
                longest = Some(Name::trusted(prefix));
            }
        });
        longest
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// All entries, in canonical order.
    pub fn sorted(&self) -> Vec<(&Name, &T)> {
        let mut entries: Vec<_> = self.entries.iter().collect();
        entries.sort_unstable_by_key(|&(prefix, _)| prefix);
        entries
    }
}
