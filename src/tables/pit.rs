//! The Pending Interest Table.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use slab::Slab;
use smallvec::SmallVec;

use super::heap::Heap;
use super::prefix_map::Depths;
use super::{FaceId, Slot};
use crate::time::Time;
use crate::wire::{CacheControl, Data, Interest, Leg, NackReason, NameRef};

pub type Slots = SmallVec<[Slot; 4]>;

/// A downstream that waits for the Data. A face has one record for each leg.
#[derive(Debug)]
pub struct InRecord {
    pub face: FaceId,
    pub leg: Leg,
    pub nonce: u32,
    pub arrived: Time,
    pub expires: Time,
    /// The PitToken that the Data must carry back.
    pub token: SmallVec<[u8; 8]>,
    pub wants_trace: bool,
    /// Whether a self-learning downstream has said that it follows a route.
    pub non_discovery: bool,
    /// The bytes counted against the face's share of the PIT.
    pub charge: u32,
    pub caching: CachingState,
}

impl InRecord {
    /// Takes on a retransmission.
    pub fn renew(&mut self, nonce: u32, expires: Time, charge: usize) {
        self.nonce = nonce;
        self.expires = expires;
        self.charge = charge as u32;
    }
}

/// What the caching strategy of an in-record's face knew when the Interest passed.
#[derive(Debug, Default)]
pub struct CachingState {
    /// The strategy's position among those that the node runs; `None` if caching does not apply.
    pub strategy: Option<u8>,
    /// The strategy's fields, as they are forwarded.
    pub fields: CacheControl,
    /// The fields of a strategy that the face does not run, which pass through.
    pub foreign: Option<Box<CacheControl>>,
    /// A number that the strategy keeps until the Data comes.
    pub note: u64,
    /// Whether this node is the Interest's first router.
    pub is_ingress: bool,
    /// Whether this node may steer it.
    pub may_steer: bool,
    /// How many nodes the strategy has been asked to name, for want of a route.
    pub searches: u8,
    /// Whether the downstream sent fields, and so expects some on the Data.
    pub wants_stamp: bool,
}

/// An upstream that was asked. A face has one record for each leg.
#[derive(Debug)]
pub struct OutRecord {
    pub face: FaceId,
    pub leg: Leg,
    pub nonce: u32,
    pub sent: Time,
    pub expires: Time,
    pub nack: Option<NackReason>,
    /// How often the Interest was sent to it again; the suppression interval grows with this.
    pub resent: u8,
    /// Whether self-learning sent it along a route, and did not flood it.
    pub non_discovery: bool,
}

impl OutRecord {
    /// Whether a Data or Nack from this face, on this leg, is for it. One without name2 comes from
    /// a hop that does not know of legs, and answers them all.
    #[inline]
    pub fn is_answered_by(&self, face: FaceId, leg: &Leg) -> bool {
        self.face == face && (leg.is_direct() || self.leg == *leg)
    }
}

/// What this node does about an entry besides forwarding it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Steering {
    /// Nothing: it travels on its own leg.
    Passing,
    /// It waits for the name resolution service.
    Resolving { until: Time },
    /// This node steered it, and goes to the producer if nothing has come by then.
    Steered { until: Time },
}

impl Steering {
    /// Whether this node has steered the entry, and still waits for the answer.
    #[inline]
    pub fn is_steered(self) -> bool {
        matches!(self, Self::Steered { .. })
    }
}

#[derive(Debug)]
pub struct Entry {
    /// The newest Interest, as it is to be forwarded.
    pub interest: Interest<Vec<u8>>,
    /// The leg on which it leaves this node: part of the key.
    pub leg: Leg,
    pub steering: Steering,
    /// When its forwarding strategy wants to be asked again.
    pub strategy_timeout: Time,
    /// Never empty between two packets.
    pub in_records: SmallVec<[InRecord; 1]>,
    pub out_records: SmallVec<[OutRecord; 1]>,
    /// The hash under which it is indexed.
    hash: u64,
}

impl Entry {
    /// Whether the two Interests have the same name and selectors.
    #[inline]
    pub fn asks_the_same(&self, other: &Interest<&[u8]>) -> bool {
        let own = &self.interest;
        own.name() == other.name()
            && own.can_be_prefix() == other.can_be_prefix()
            && own.must_be_fresh() == other.must_be_fresh()
            && own.hint_bytes() == other.hint_bytes()
    }

    /// Whether the Interest was sent to this face, on this leg.
    #[inline]
    pub fn has_asked(&self, face: FaceId, leg: &Leg) -> bool {
        self.out_records
            .iter()
            .any(|record| record.is_answered_by(face, leg))
    }

    /// When the last in-record expires.
    pub fn expires(&self) -> Time {
        self.in_records
            .iter()
            .map(|record| record.expires)
            .max()
            .unwrap_or(Time::ZERO)
    }

    /// The record of an upstream that was asked on the entry's present leg.
    pub fn out_record(&self, face: FaceId) -> Option<&OutRecord> {
        self.out_records
            .iter()
            .find(|record| record.face == face && record.leg == self.leg)
    }
}

/// Entries are indexed by the name of the Data that would match, so that one lookup finds the
/// variants of a name (selectors, legs, digests), and a digest is computed only when one is asked
/// for.
#[derive(Debug, Default)]
pub struct Pit {
    entries: Slab<Entry>,
    index: HashTable<u32>,
    hasher: DefaultHashBuilder,
    /// The lengths of the names that are pending with CanBePrefix.
    prefix_depths: Depths,
    deadlines: Heap<Time>,
}

impl Pit {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn get(&self, slot: Slot) -> Option<&Entry> {
        self.entries.get(slot)
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.entries.iter().map(|(slot, _)| slot)
    }

    /// The entries whose name, less any implicit digest, is `name`, in a repeatable order.
    #[inline]
    pub fn variants(&self, name: NameRef<'_>) -> Slots {
        let mut found = Slots::new();
        self.collect(name.as_bytes(), &mut found, |_| true);
        found
    }

    /// The entries that `data` matches.
    #[inline]
    pub fn matching(&self, data: &Data<&[u8]>) -> Slots {
        let name = data.name();
        let mut found = Slots::new();
        self.collect(name.as_bytes(), &mut found, |entry| {
            entry.interest.matches(data)
        });
        self.prefix_depths.each_prefix(name, |prefix| {
            if prefix.len() < name.as_bytes().len() {
                self.collect(prefix, &mut found, |entry| entry.interest.matches(data));
            }
        });
        found
    }

    #[inline]
    fn collect(&self, name: &[u8], found: &mut Slots, wanted: impl Fn(&Entry) -> bool) {
        let start = found.len();
        for &slot in self.index.iter_hash(self.hasher.hash_one(name)) {
            let entry = &self.entries[slot as Slot];
            if entry.interest.data_name().as_bytes() == name && wanted(entry) {
                found.push(slot as Slot);
            }
        }
        found[start..].sort_unstable();
    }

    #[inline]
    pub fn insert(&mut self, interest: Interest<Vec<u8>>, leg: Leg, steering: Steering) -> Slot {
        let hash = self.hasher.hash_one(interest.data_name().as_bytes());
        if interest.can_be_prefix() {
            self.prefix_depths.add(interest.data_name().len());
        }
        let slot = self.entries.insert(Entry {
            interest,
            leg,
            steering,
            strategy_timeout: Time::NEVER,
            in_records: SmallVec::new(),
            out_records: SmallVec::new(),
            hash,
        });
        self.index
            .insert_unique(hash, slot as u32, |&slot| self.entries[slot as Slot].hash);
        slot
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let entry = &self.entries[slot];
        if let Ok(indexed) = self
            .index
            .find_entry(entry.hash, |&indexed| indexed as Slot == slot)
        {
            indexed.remove();
        }
        if entry.interest.can_be_prefix() {
            self.prefix_depths.remove(entry.interest.data_name().len());
        }
        self.deadlines.remove(slot);
        self.entries.remove(slot);
    }

    /// Sets the entry's timer from its records and its steering.
    #[inline]
    pub fn schedule(&mut self, slot: Slot) {
        let entry = &self.entries[slot];
        let patience = match entry.steering {
            Steering::Resolving { until } | Steering::Steered { until } => until,
            Steering::Passing => Time::NEVER,
        };
        let deadline = entry.expires().min(patience).min(entry.strategy_timeout);
        self.deadlines.set(slot, deadline);
    }

    #[inline]
    pub fn next_deadline(&self) -> Option<(Time, Slot)> {
        self.deadlines.least()
    }
}

impl std::ops::Index<Slot> for Pit {
    type Output = Entry;

    #[inline]
    fn index(&self, slot: Slot) -> &Entry {
        &self.entries[slot]
    }
}

impl std::ops::IndexMut<Slot> for Pit {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut Entry {
        &mut self.entries[slot]
    }
}
