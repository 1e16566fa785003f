//! Replacement policies: which entry leaves a full store.

mod lfu;
mod lpf;
mod queue;
mod random;
mod tinylfu;
mod utility;

use serde::{Deserialize, Serialize};

use super::Slot;
use super::popularity::Popularity;
use crate::wire::NameRef;

/// A replacement policy.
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
}

impl std::fmt::Display for Replacement {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

impl Replacement {
    pub(crate) fn build(self, capacity: usize, seed: u64) -> Box<dyn Policy> {
        match self {
            Self::Lru => Box::new(queue::InOrder::of_use()),
            Self::Fifo => Box::new(queue::InOrder::of_arrival()),
            Self::Random => Box::new(random::AtRandom::new(seed)),
            Self::Lfu => Box::<lfu::Lfu>::default(),
            Self::Lpf => Box::<lpf::Lpf>::default(),
            Self::Utility => Box::new(utility::ByObject::utility(capacity)),
            Self::Tinylfu => Box::new(tinylfu::TinyLfu::new(capacity, seed)),
            Self::ObjectLru => Box::<utility::ByObject>::default(),
        }
    }
}

/// What a policy may know of a packet.
pub(crate) struct Item<'a> {
    pub name: NameRef<'a>,
    pub key: u64,
    pub final_segment: Option<u64>,
}

pub(crate) trait Policy: Send {
    /// A request reached the store.
    fn requested(&mut self, _name: NameRef<'_>, _key: u64) {}

    fn inserted(&mut self, slot: Slot, item: &Item<'_>, popularity: &Popularity);

    fn used(&mut self, slot: Slot);

    fn went_stale(&mut self, _slot: Slot) {}

    /// The same packet came again.
    fn refreshed(&mut self, slot: Slot) {
        self.used(slot);
    }

    fn removed(&mut self, slot: Slot);

    /// The entry that should make way, or `None` to refuse the newcomer. Without one, some entry must.
    fn victim(&mut self, newcomer: Option<&Item<'_>>, popularity: &Popularity) -> Option<Slot>;

    /// The node's counts have aged, and the policy's own should.
    fn age(&mut self, _popularity: &Popularity) {}
}
