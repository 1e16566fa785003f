//! The Content Store. Strategies decide what is offered to it; its policy decides what leaves.

use std::hash::BuildHasher;
use std::ops::ControlFlow;

use hashbrown::{DefaultHashBuilder, HashTable};
use slab::Slab;

use super::Slot;
use super::heap::Heap;
use super::list::Queue;
use super::popularity::Popularity;
use super::prefix_index::PrefixIndex;
use super::ranking::Ranking;
use super::replacement::{Item, Policy, Replacement};
use crate::time::Time;
use crate::wire::tlv::Span;
use crate::wire::{Data, Interest, Name, NameRef};

/// How many entries a CanBePrefix lookup tries from each end of those under its prefix.
const PREFIX_PROBES: usize = 32;

#[derive(Debug)]
pub struct Entry {
    /// A copy of its own, so that no receive buffer is kept alive.
    wire: Box<[u8]>,
    name: Span,
    /// The low half of the name's hash: enough to find it in the index again without reading the name.
    hash: u32,
    /// The key of the Interest that brought it, under which it is counted and announced.
    pub key: u64,
    pub stored_at: Time,
    pub fresh_until: Time,
    pub hits: u32,
}

impl Entry {
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.wire
    }

    #[inline]
    pub fn name(&self) -> NameRef<'_> {
        Name::trusted(&self.wire[self.name.range()])
    }

    pub fn data(&self) -> Option<Data<&[u8]>> {
        Data::decode(self.as_bytes()).ok()
    }

    #[inline]
    pub fn answers(&self, now: Time, interest: &Interest<&[u8]>) -> bool {
        (!interest.must_be_fresh() || now < self.fresh_until)
            && interest.matches_packet(self.name(), &self.wire)
    }
}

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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Insertion {
    Stored { evicted: u32 },
    Refreshed,
    Refused(&'static str),
}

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
    pub freshness: bool,
    pub ranking: bool,
    pub changes: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    pub capacity: usize,
    pub max_bytes: usize,
    pub replacement: Replacement,
    pub tracking: Tracking,
    pub seed: u64,
}

pub struct Store {
    layout: Layout,
    entries: Slab<Entry>,
    index: HashTable<u32>,
    hasher: DefaultHashBuilder,
    prefixes: PrefixIndex,
    bytes: usize,
    policy: Box<dyn Policy>,
    fresh: Heap<Time>,
    stale: Queue,
    ranking: Ranking,
    changes: Vec<Change>,
    /// The last evicted buffer: the next packet is usually of the same size.
    spare: Box<[u8]>,
}

impl Store {
    pub fn new(layout: Layout) -> Self {
        Self {
            layout,
            entries: Slab::new(),
            index: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
            prefixes: PrefixIndex::default(),
            bytes: 0,
            policy: layout.replacement.build(layout.capacity, layout.seed),
            fresh: Heap::default(),
            stale: Queue::default(),
            ranking: Ranking::default(),
            changes: Vec::new(),
            spare: Box::default(),
        }
    }

    /// A store that holds nothing until [`Self::set_layout`] gives it room.
    pub fn without_room(seed: u64) -> Self {
        Self::new(Layout {
            capacity: 0,
            max_bytes: 0,
            replacement: Replacement::Lru,
            tracking: Tracking::default(),
            seed,
        })
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Changes the size or the policy, and keeps all that fits. Whoever follows the changes starts anew.
    pub fn set_layout(&mut self, layout: Layout, popularity: &Popularity) {
        if layout != self.layout {
            while self.len() > layout.capacity || self.bytes > layout.max_bytes {
                let Some(victim) = self.policy.victim(None, popularity) else {
                    break;
                };
                self.remove(victim);
            }
            self.layout = layout;
            self.policy = layout.replacement.build(layout.capacity, layout.seed);
            (self.fresh, self.stale, self.ranking) = Default::default();
            let mut slots: Vec<_> = self
                .entries
                .iter()
                .map(|(slot, entry)| (entry.stored_at, slot))
                .collect();
            slots.sort_unstable();
            for (_, slot) in slots {
                let final_segment = self.entries[slot]
                    .data()
                    .and_then(|data| data.final_segment());
                self.track(slot, final_segment, popularity);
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

    #[inline]
    fn hash(&self, name: NameRef<'_>) -> u32 {
        self.hasher.hash_one(name) as u32
    }

    #[inline]
    pub fn find(&self, name: NameRef<'_>) -> Option<Slot> {
        self.find_hashed(name, self.hash(name))
    }

    #[inline]
    fn find_hashed(&self, name: NameRef<'_>, hash: u32) -> Option<Slot> {
        let is_it = |entry: &Entry| entry.hash == hash && entry.name() == name;
        self.index
            .find(widen(hash), |&slot| is_it(&self.entries[slot as Slot]))
            .map(|&slot| slot as Slot)
    }

    /// Tells the policy of a request, whether or not it will hit.
    #[inline]
    pub fn note_request(&mut self, name: NameRef<'_>, key: u64) {
        self.policy.requested(name, key);
    }

    /// The entry that answers `interest`, which then counts as used.
    #[inline]
    pub fn lookup(&mut self, now: Time, interest: &Interest<&[u8]>) -> Option<Slot> {
        let exact = self
            .find(interest.data_name())
            .filter(|&slot| self.entries[slot].answers(now, interest));
        let slot = exact.or_else(|| {
            interest
                .can_be_prefix()
                .then(|| self.find_longer(now, interest))
                .flatten()
        })?;
        self.entries[slot].hits = self.entries[slot].hits.saturating_add(1);
        self.policy.used(slot);
        if self.layout.tracking.ranking {
            self.ranking.touch(slot);
        }
        Some(slot)
    }

    /// The first match in canonical order among the oldest entries, or else among the newest.
    fn find_longer(&self, now: Time, interest: &Interest<&[u8]>) -> Option<Slot> {
        [false, true].into_iter().find_map(|newest_first| {
            let (mut best, mut probes) = (None::<Slot>, 0);
            self.prefixes.walk(interest.name(), newest_first, |slot| {
                let entry = &self.entries[slot];
                if entry.answers(now, interest)
                    && best.is_none_or(|best| entry.name() < self.entries[best].name())
                {
                    best = Some(slot);
                }
                probes += 1;
                if probes < PREFIX_PROBES {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            });
            best
        })
    }

    /// Offers a packet. One with the name of a stored packet takes its place.
    pub fn insert(
        &mut self,
        now: Time,
        data: &Data<&[u8]>,
        key: u64,
        displace: Displace,
        popularity: &Popularity,
    ) -> Insertion {
        let (wire, hash) = (data.as_bytes(), self.hash(data.name()));
        if self.layout.capacity == 0 || wire.len() > self.layout.max_bytes {
            return Insertion::Refused("the store has no room for it");
        }
        self.expire(now);
        let fresh_until = now + data.freshness();
        if let Some(slot) = self.find_hashed(data.name(), hash) {
            if self.entries[slot].as_bytes() == wire {
                self.untrack_freshness(slot);
                self.entries[slot].fresh_until = fresh_until;
                self.track_freshness(slot);
                self.policy.refreshed(slot);
                return Insertion::Refreshed;
            }
            self.remove(slot);
        }
        let mut evicted = 0;
        while !self.fits(wire.len()) {
            let newcomer = Item {
                name: data.name(),
                key,
                final_segment: data.final_segment(),
            };
            match self.victim(&newcomer, displace, popularity) {
                Ok(victim) => self.remove(victim),
                Err(reason) => return Insertion::Refused(reason),
            }
            evicted += 1;
        }
        let mut copy = std::mem::take(&mut self.spare);
        if copy.len() == wire.len() {
            copy.copy_from_slice(wire)
        } else {
            copy = wire.into()
        }
        let entry = Entry {
            wire: copy,
            name: data.name_span(),
            hash,
            key,
            stored_at: now,
            fresh_until,
            hits: 0,
        };
        let slot = self.entries.insert(entry);
        self.index.insert_unique(widen(hash), slot as u32, |&slot| {
            widen(self.entries[slot as Slot].hash)
        });
        self.prefixes.insert(slot, data.name());
        self.bytes += wire.len();
        self.track(slot, data.final_segment(), popularity);
        Insertion::Stored { evicted }
    }

    /// Whether a newcomer with this name would find a place.
    pub fn would_take(
        &mut self,
        name: NameRef<'_>,
        displace: Displace,
        popularity: &Popularity,
    ) -> bool {
        self.has_room()
            || self
                .victim(
                    &Item {
                        name,
                        key: name.key(),
                        final_segment: None,
                    },
                    displace,
                    popularity,
                )
                .is_ok()
    }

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
        let victim = self.policy.victim(Some(newcomer), popularity);
        let victim = victim.ok_or("the replacement policy prefers what the full store holds")?;
        if displace == Displace::LessPopular
            && popularity.get(newcomer.key) <= popularity.get(self.entries[victim].key)
        {
            return Err("it is no more popular than what it would replace");
        }
        Ok(victim)
    }

    fn track(&mut self, slot: Slot, final_segment: Option<u64>, popularity: &Popularity) {
        let entry = &self.entries[slot];
        self.policy.inserted(
            slot,
            &Item {
                name: entry.name(),
                key: entry.key,
                final_segment,
            },
            popularity,
        );
        if self.layout.tracking.ranking {
            self.ranking.insert(slot, entry.key, popularity);
        }
        self.report(Change::Added(entry.key));
        self.track_freshness(slot);
    }

    fn track_freshness(&mut self, slot: Slot) {
        if self.layout.tracking.freshness {
            self.fresh.set(slot, self.entries[slot].fresh_until);
            self.report(Change::BecameFresh(self.entries[slot].key));
        }
    }

    fn untrack_freshness(&mut self, slot: Slot) {
        if self.fresh.remove(slot) {
            self.report(Change::NoLongerFresh(self.entries[slot].key));
        } else if self.layout.tracking.freshness {
            self.stale.remove(slot);
        }
    }

    pub fn remove(&mut self, slot: Slot) {
        self.untrack_freshness(slot);
        self.policy.removed(slot);
        self.ranking.remove(slot);
        self.prefixes.remove(slot);
        let entry = self.entries.remove(slot);
        if let Ok(indexed) = self
            .index
            .find_entry(widen(entry.hash), |&indexed| indexed as Slot == slot)
        {
            indexed.remove();
        }
        self.bytes -= entry.wire.len();
        self.report(Change::Removed(entry.key));
        self.spare = entry.wire;
    }

    /// Up to `most` entries whose names start with `prefix`.
    pub fn under(&self, prefix: NameRef<'_>, most: usize) -> Vec<Slot> {
        let mut slots: Vec<_> = self.find(prefix).into_iter().collect();
        self.prefixes.walk(prefix, false, |slot| {
            let name = self.entries[slot].name();
            if name.starts_with(&prefix) && name != prefix {
                slots.push(slot);
            }
            if slots.len() < most {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        slots.truncate(most);
        slots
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

    fn report(&mut self, change: Change) {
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

/// The index takes its bucket from the low bits of a hash and its tag from the high ones.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl std::ops::Index<Slot> for Store {
    type Output = Entry;

    #[inline]
    fn index(&self, slot: Slot) -> &Entry {
        &self.entries[slot]
    }
}
