//! How a store is set up, and what it reports of itself.

use crate::tables::replacement::{Policy, PolicyKind, PolicySetup};

/// What the parts that announce the store's content need to hear, by key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Added(u64),
    Removed(u64),
    BecameFresh(u64),
    NoLongerFresh(u64),
}

/// Bookkeeping that only some strategies need, and only they pay for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tracking {
    /// Which entries are stale.
    pub freshness: bool,
    /// The entries in the order of their popularity.
    pub ranking: bool,
    /// A [`Change`] for everything that happens.
    pub changes: bool,
}

/// A store's size, its policy and its bookkeeping.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Layout {
    /// In packets.
    pub capacity: usize,
    pub max_bytes: usize,
    pub replacement: PolicyKind,
    pub tracking: Tracking,
    /// For the policy's random draws.
    pub seed: u64,
}

impl Layout {
    pub(super) fn build_policy(&self) -> Box<dyn Policy> {
        (self.replacement.build)(&PolicySetup {
            capacity: self.capacity,
            seed: self.seed,
        })
    }
}
