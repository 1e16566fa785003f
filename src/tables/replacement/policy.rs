//! The trait behind every replacement policy.

use std::time::Duration;

use crate::tables::popularity::Popularity;
use crate::wire::Name;

/// A request that has reached the store.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Wanted<'a> {
    /// The name asked for.
    pub name: Name<&'a [u8]>,
    /// The hash of that name.
    pub key: u64,
    /// Whether only fresh Data may answer.
    pub must_be_fresh: bool,
}

/// What a policy may know of a packet.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Item<'a> {
    /// The name of the Data.
    pub name: Name<&'a [u8]>,
    /// The key of the request that brought it.
    pub key: u64,
    /// The number of its object's last chunk, if it has a FinalBlockId.
    pub final_segment: Option<u64>,
    /// The time that a hit on it would save, if the strategy knows.
    pub saving: Option<Duration>,
}

/// What a policy is made from. The store makes a new one whenever its size changes.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct PolicySetup {
    /// The most packets that the store holds. It may be full sooner, by its limit in bytes.
    pub capacity: usize,
    /// For a policy that draws random numbers, so that simulations repeat.
    pub seed: u64,
}

/// A replacement policy: it decides which entry leaves a full store.
///
/// An entry is known by its slot, a number below the capacity that is used again once the entry
/// has been removed. The node's `Popularity` is filled only if something needs counts.
pub trait Policy: Send {
    /// A request for this key is likely to come next. A policy with large tables can have the
    /// processor fetch what it will read.
    fn expect(&self, _key: u64) {}

    /// A request has reached the store, whether or not it will hit.
    fn requested(&mut self, _wanted: &Wanted<'_>) {}

    /// A strategy offers a packet, whether or not the store has room for it.
    fn offered(&mut self, _item: &Item<'_>) {}

    /// A packet has been stored in a slot.
    fn inserted(&mut self, slot: usize, item: &Item<'_>, popularity: &Popularity);

    /// An entry has answered a request.
    fn used(&mut self, slot: usize);

    /// An entry's FreshnessPeriod has ended. This is told only if something needs freshness.
    fn went_stale(&mut self, _slot: usize) {}

    /// The same packet came again, and is fresh once more.
    fn refreshed(&mut self, slot: usize) {
        self.used(slot);
    }

    /// An entry has left, for whatever reason.
    fn removed(&mut self, slot: usize);

    /// The entry that should make way, or `None` to refuse the newcomer. Without a newcomer the
    /// store is shrinking, and some entry must go. The entry stays until [`Self::removed`].
    fn victim(&mut self, newcomer: Option<&Item<'_>>, popularity: &Popularity) -> Option<usize>;

    /// Why it refuses a newcomer, in the words that `larder trace` shows.
    fn refusal(&self) -> &'static str {
        "the replacement policy prefers what the full store holds"
    }

    /// The node's counts have aged, and the policy's own should.
    fn age(&mut self, _popularity: &Popularity) {}

    /// The number of requests after which a count has half its weight, if the policy chooses that
    /// itself. `larder status` shows it.
    fn half_life(&self) -> Option<u64> {
        None
    }
}

/// A policy by name, with the way to make it.
#[derive(Debug, Clone, Copy)]
pub struct PolicyKind {
    pub name: &'static str,
    pub build: fn(&PolicySetup) -> Box<dyn Policy>,
}

impl PartialEq for PolicyKind {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
