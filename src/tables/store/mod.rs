//! The Content Store. Strategies decide what is offered to it; its policy decides what leaves.

mod buffers;
mod entry;
mod layout;
mod lookup;
mod offer;

use slab::Slab;

use buffers::Buffers;
pub use entry::Entry;
pub use layout::{Change, Layout, Tracking};
pub use offer::{Displace, Insertion, Offer};

use super::Slot;
use super::list::Queue;
use super::ordered::Ordered;
use super::popularity::Popularity;
use super::prefix_index::PrefixIndex;
use super::ranking::Ranking;
use super::replacement::{Item, Policy, Replacement, Wanted};
use super::slot_index::{IndexHash, SlotIndex};
use crate::time::Time;
use crate::wire::{Data, NameRef};

/// A smaller store stays in the processor's cache, where fetching ahead is only more work.
const CACHED_BYTES: usize = 256 << 10;

pub struct Store {
    layout: Layout,
    entries: Slab<Entry>,
    /// The slots, by the hash of their names.
    index: SlotIndex,
    prefixes: PrefixIndex,
    bytes: usize,
    policy: Box<dyn Policy>,
    /// When each fresh entry goes stale, if freshness is tracked.
    fresh: Ordered<Time>,
    /// The others, in the order in which they did.
    stale: Queue,
    ranking: Ranking,
    changes: Vec<Change>,
    buffers: Buffers,
}

impl Store {
    pub fn new(layout: Layout) -> Self {
        Self {
            layout,
            entries: Slab::new(),
            index: SlotIndex::default(),
            prefixes: PrefixIndex::default(),
            bytes: 0,
            policy: layout.build_policy(),
            fresh: Ordered::default(),
            stale: Queue::default(),
            ranking: Ranking::default(),
            changes: Vec::new(),
            buffers: Buffers::default(),
        }
    }

    /// A store that holds nothing until [`Self::set_layout`] gives it room.
    pub fn without_room(seed: u64) -> Self {
        Self::new(Layout {
            capacity: 0,
            max_bytes: 0,
            replacement: Replacement::Lru.kind(),
            tracking: Tracking::default(),
            seed,
        })
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Changes the size or the policy, and keeps all that fits. Whoever follows the changes starts
    /// anew.
    pub fn set_layout(&mut self, layout: Layout, popularity: &Popularity) {
        if layout != self.layout {
            while self.len() > layout.capacity || self.bytes > layout.max_bytes {
                // The store must shrink even if a user's policy names nothing.
                let named = self.ask_policy(None, popularity);
                let any = || self.entries.iter().next().map(|(slot, _)| slot);
                let Some(victim) = named.or_else(any) else {
                    break;
                };
                self.remove(victim);
            }
            self.layout = layout;
            self.policy = layout.build_policy();
            self.fresh = Ordered::default();
            self.stale = Queue::default();
            self.ranking = Ranking::default();
            let mut slots: Vec<_> = self
                .entries
                .iter()
                .map(|(slot, entry)| (entry.stored_at, slot))
                .collect();
            slots.sort_unstable();
            for (_, slot) in slots {
                self.policy
                    .inserted(slot, &self.entries[slot].item(), popularity);
                self.track(slot, popularity);
            }
        }
        self.changes.clear();
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether a packet as large as the average one would fit.
    pub fn has_room(&self) -> bool {
        self.fits(self.bytes.checked_div(self.len()).unwrap_or(0))
    }

    #[inline]
    fn outgrows_cache(&self) -> bool {
        self.bytes > CACHED_BYTES
    }

    fn fits(&self, size: usize) -> bool {
        self.len() < self.layout.capacity && self.bytes + size <= self.layout.max_bytes
    }

    /// The entries from slot `first` on.
    pub fn entries_from(&self, first: Slot) -> impl Iterator<Item = (Slot, &Entry)> {
        (first..self.entries.capacity()).filter_map(|slot| Some((slot, self.entries.get(slot)?)))
    }

    /// The keys of the entries that have been reported fresh, and not yet otherwise.
    pub fn fresh_keys(&self) -> impl Iterator<Item = u64> {
        self.entries
            .iter()
            .filter(|&(slot, _)| self.fresh.get(slot).is_some())
            .map(|(_, entry)| entry.key)
    }

    pub fn find(&self, name: NameRef<'_>) -> Option<Slot> {
        self.find_at(name, IndexHash::of_name(name))
    }

    #[inline]
    fn find_at(&self, name: NameRef<'_>, hash: IndexHash) -> Option<Slot> {
        let has_name = |entry: &Entry| entry.hash == hash && entry.name() == name;
        let is_it = |slot| self.entries.get(slot).is_some_and(has_name);
        self.index.find(hash, is_it)
    }

    /// Tells the policy of a request, whether or not it will hit.
    #[inline]
    pub fn on_request(&mut self, wanted: &Wanted<'_>) {
        self.policy.requested(wanted);
    }

    /// The half-life of the policy's counts, in requests, if it chooses that itself.
    pub fn half_life(&self) -> Option<u64> {
        self.policy.half_life()
    }

    /// Has the processor fetch the memory that a packet of this size would be copied to.
    #[inline]
    pub fn expect_packet(&self, size: usize) {
        self.buffers.expect(size);
    }

    /// Offers a packet. One with the name of a stored packet takes its place.
    pub fn insert(
        &mut self,
        now: Time,
        data: &Data<&[u8]>,
        offer: &Offer,
        popularity: &Popularity,
    ) -> Insertion {
        let wire = data.as_bytes();
        let &Offer {
            hash, fresh_until, ..
        } = offer;
        if self.layout.capacity == 0 || wire.len() > self.layout.max_bytes {
            return Insertion::Refused("the store has no room for it");
        }
        self.expire(now);
        let newcomer = Item {
            name: data.name(),
            key: offer.key,
            final_segment: data.final_segment(),
            saving: offer.saving,
        };
        self.policy.offered(&newcomer);
        if let Some(slot) = self.find_at(data.name(), hash) {
            if self.entries[slot].as_bytes() == wire {
                self.untrack_freshness(slot);
                self.entries[slot].fresh_until = fresh_until;
                self.track_freshness(slot);
                self.policy.refreshed(slot);
                return Insertion::Refreshed;
            }
            self.remove(slot);
        }
        // Taken before the eviction, whose buffer is cold, and is left for the next packet.
        let spare = self.buffers.take(wire.len());
        let mut evicted = 0;
        while !self.fits(wire.len()) {
            match self.victim(&newcomer, offer.displace, popularity) {
                Ok(victim) => self.remove(victim),
                Err(reason) => {
                    spare
                        .into_iter()
                        .for_each(|spare| self.buffers.give_back(spare));
                    return Insertion::Refused(reason);
                }
            }
            evicted += 1;
        }
        let entry = Entry {
            buffer: buffers::filled(spare, wire),
            size: wire.len() as u16,
            name: data.name_span(),
            hash,
            key: offer.key,
            stored_at: now,
            fresh_until,
            hits: 0,
        };
        let slot = self.entries.insert(entry);
        self.index
            .insert(hash, slot, |slot| self.entries[slot].hash);
        self.prefixes.insert(slot, data.name());
        self.bytes += wire.len();
        self.policy.inserted(slot, &newcomer, popularity);
        self.track(slot, popularity);
        Insertion::Stored { evicted }
    }

    /// Whether a newcomer with this name would find a place.
    pub fn would_take(
        &mut self,
        name: NameRef<'_>,
        displace: Displace,
        popularity: &Popularity,
    ) -> bool {
        let newcomer = Item {
            name,
            key: name.key(),
            final_segment: None,
            saving: None,
        };
        self.has_room() || self.victim(&newcomer, displace, popularity).is_ok()
    }

    /// The policy's victim. A user's policy may name a slot that holds nothing, which counts as
    /// none.
    fn ask_policy(&mut self, newcomer: Option<&Item<'_>>, popularity: &Popularity) -> Option<Slot> {
        let victim = self.policy.victim(newcomer, popularity);
        victim.filter(|&slot| self.entries.contains(slot))
    }

    /// The entry that makes way for a newcomer, or the reason why none does.
    #[inline]
    fn victim(
        &mut self,
        newcomer: &Item<'_>,
        displace: Displace,
        popularity: &Popularity,
    ) -> Result<Slot, &'static str> {
        if displace == Displace::StaleFirst
            && let Some(stale) = self.stale.front()
        {
            return Ok(stale);
        }
        let victim = self.ask_policy(Some(newcomer), popularity);
        let victim = victim.ok_or_else(|| self.policy.refusal())?;
        if displace == Displace::LessPopular
            && popularity.get(newcomer.key) <= popularity.get(self.entries[victim].key)
        {
            return Err("it is no more popular than what it would replace");
        }
        Ok(victim)
    }

    /// Starts the bookkeeping for an entry.
    #[inline]
    fn track(&mut self, slot: Slot, popularity: &Popularity) {
        let entry = &self.entries[slot];
        if self.layout.tracking.ranking {
            self.ranking.insert(slot, entry.key, popularity);
        }
        self.report(Change::Added(entry.key));
        self.track_freshness(slot);
    }

    #[inline]
    fn track_freshness(&mut self, slot: Slot) {
        if self.layout.tracking.freshness {
            self.fresh.set(slot, self.entries[slot].fresh_until);
            self.report(Change::BecameFresh(self.entries[slot].key));
        }
    }

    #[inline]
    fn untrack_freshness(&mut self, slot: Slot) {
        if !self.layout.tracking.freshness {
            return;
        }
        if self.fresh.remove(slot) {
            self.report(Change::NoLongerFresh(self.entries[slot].key));
        } else {
            self.stale.remove(slot);
        }
    }

    pub fn remove(&mut self, slot: Slot) {
        self.untrack_freshness(slot);
        self.policy.removed(slot);
        self.ranking.remove(slot);
        self.prefixes.remove(slot);
        let entry = self.entries.remove(slot);
        self.index.remove_soon(entry.hash, slot);
        self.bytes -= usize::from(entry.size);
        self.report(Change::Removed(entry.key));
        self.buffers.give_back(entry.buffer);
    }

    /// Notes which entries have gone stale.
    #[inline]
    pub fn expire(&mut self, now: Time) {
        while let Some((fresh_until, slot)) = self.fresh.least()
            && fresh_until <= now
        {
            self.untrack_freshness(slot);
            self.stale.push(slot);
            self.policy.went_stale(slot);
        }
    }

    pub fn next_expiry(&self) -> Time {
        self.fresh.least().map_or(Time::NEVER, |(time, _)| time)
    }

    pub fn has_stale(&mut self, now: Time) -> bool {
        self.expire(now);
        self.stale.front().is_some()
    }

    /// The popularity of the least popular stored name. Needs [`Tracking::ranking`].
    pub fn least_popularity(&mut self, popularity: &Popularity) -> Option<f32> {
        self.ranking.least(popularity).map(|(least, _)| least)
    }

    /// To be called when the popularity table has aged.
    pub fn age(&mut self, popularity: &Popularity) {
        self.ranking.reorder(popularity);
        self.policy.age(popularity);
    }

    /// Passes a change on to whoever follows them. The disk's changes go the same way.
    #[inline]
    pub fn report(&mut self, change: Change) {
        if self.layout.tracking.changes {
            self.changes.push(change);
        }
    }

    #[inline]
    pub fn has_changes(&self) -> bool {
        !self.changes.is_empty()
    }

    pub fn drain_changes(&mut self) -> impl Iterator<Item = Change> {
        self.changes.drain(..)
    }
}

impl std::ops::Index<Slot> for Store {
    type Output = Entry;

    #[inline]
    fn index(&self, slot: Slot) -> &Entry {
        &self.entries[slot]
    }
}
