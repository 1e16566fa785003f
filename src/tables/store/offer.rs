//! How a packet is offered to the store, and what comes of it.

use std::time::Duration;

use crate::tables::slot_index::IndexHash;
use crate::time::Time;

/// Which entry a newcomer may push out of a full store.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Displace {
    /// The one that the policy picks.
    Victim,
    /// A stale one if there is one, or else the policy's. Needs `Needs::FRESHNESS`.
    StaleFirst,
    /// The policy's, if its name is less popular.
    LessPopular,
}

/// The terms on which a strategy offers a packet.
#[derive(Debug, Clone, Copy)]
pub struct Offer {
    /// The key of the request that brought it.
    pub key: u64,
    /// That of the packet's own name.
    pub hash: IndexHash,
    pub fresh_until: Time,
    pub displace: Displace,
    /// The time that a hit on it would save, if the strategy knows.
    pub saving: Option<Duration>,
}

/// What came of an offer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Insertion {
    Stored {
        evicted: u32,
    },
    /// The store had the very same packet, which is now fresh again.
    Refreshed,
    /// With the reason that `larder trace` shows.
    Refused(&'static str),
}

impl Insertion {
    /// Whether the store now holds the packet.
    pub fn is_stored(self) -> bool {
        !matches!(self, Self::Refused(_))
    }
}
