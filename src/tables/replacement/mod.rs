//! Replacement policies: which entry leaves a full store.

mod adaptive;
mod cost;
mod lfu;
mod lpf;
mod policy;
mod queue;
mod random;
mod tinylfu;
mod utility;

use serde::{Deserialize, Serialize};

pub use policy::{Item, Policy, PolicyKind, PolicySetup, Wanted};

/// The replacement policies that Larder ships.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Replacement {
    /// The least recently used entry leaves.
    Lru,
    /// The oldest entry leaves.
    Fifo,
    /// Any entry leaves.
    Random,
    /// The entry with the fewest hits leaves.
    Lfu,
    /// A stale entry leaves, or else the least popular one, for a more popular newcomer.
    Lpf,
    /// The last chunk of the object with the fewest requests for its size leaves.
    Utility,
    /// The least recently used entry leaves, for a newcomer that is asked for more often.
    Tinylfu,
    /// The last chunk of the least recently used object leaves.
    ObjectLru,
    /// The entry with the least count times saving leaves; how fast counts fade is learnt.
    Adaptive,
    /// The entry with the least count times saving leaves, for a newcomer with more.
    Cost,
}

impl std::fmt::Display for Replacement {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.kind().name)
    }
}

impl Replacement {
    pub(crate) const ALL: [Self; 10] = [
        Self::Lru,
        Self::Fifo,
        Self::Random,
        Self::Lfu,
        Self::Lpf,
        Self::Utility,
        Self::Tinylfu,
        Self::ObjectLru,
        Self::Adaptive,
        Self::Cost,
    ];

    pub(crate) fn kind(self) -> PolicyKind {
        let kind = |name, build| PolicyKind { name, build };
        match self {
            Self::Lru => kind("lru", queue::lru),
            Self::Fifo => kind("fifo", queue::fifo),
            Self::Random => kind("random", random::build),
            Self::Lfu => kind("lfu", lfu::build),
            Self::Lpf => kind("lpf", lpf::build),
            Self::Utility => kind("utility", utility::build),
            Self::Tinylfu => kind("tinylfu", tinylfu::build),
            Self::ObjectLru => kind("object-lru", utility::object_lru),
            Self::Adaptive => kind("adaptive", adaptive::build),
            Self::Cost => kind("cost", cost::build),
        }
    }
}
