//! The Pending Interest Table.

use smallvec::SmallVec;

use super::ordered::Ordered;
use super::prefix_map::Depths;
use super::slot_index::{IndexHash, SlotIndex};
use super::{FaceId, Slot};
use crate::time::Time;
use crate::wire::{CacheControl, Data, Interest, Leg, NackReason, NameRef};

/// An entry that has ended keeps its buffers for the next, unless they are larger than usual.
const KEPT_INTEREST_BYTES: usize = 512;
const KEPT_RECORDS: usize = 1;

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
    pub in_records: Vec<InRecord>,
    pub out_records: Vec<OutRecord>,
    pub name_hashes: NameHashes,
    is_vacant: bool,
}

/// The hashes of an Interest's name, less any implicit digest. They are worked out once.
#[derive(Debug, Clone, Copy, Default)]
pub struct NameHashes {
    /// For this node's tables.
    pub index: IndexHash,
    /// The name's key, which is the same on every node.
    pub key: u64,
}

impl NameHashes {
    #[inline]
    pub fn of(name: NameRef<'_>) -> Self {
        Self {
            index: IndexHash::of_name(name),
            key: name.key(),
        }
    }
}

/// Drops the records, and keeps room for as many as most entries have.
#[inline]
fn clear_records<R>(records: &mut Vec<R>) {
    records.clear();
    records.shrink_to(KEPT_RECORDS);
}

impl Entry {
    fn vacant() -> Self {
        Self {
            interest: Interest::blank(),
            leg: Leg::Direct,
            steering: Steering::Passing,
            strategy_timeout: Time::NEVER,
            in_records: Vec::with_capacity(KEPT_RECORDS),
            out_records: Vec::with_capacity(KEPT_RECORDS),
            name_hashes: NameHashes::default(),
            is_vacant: true,
        }
    }

    #[inline]
    fn vacate(&mut self) {
        self.is_vacant = true;
        clear_records(&mut self.in_records);
        clear_records(&mut self.out_records);
        if self.interest.as_bytes().len() > KEPT_INTEREST_BYTES {
            self.interest = Interest::blank();
        }
    }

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
    #[inline]
    pub fn expires(&self) -> Time {
        let times = self.in_records.iter().map(|record| record.expires);
        times.fold(Time::ZERO, Time::max)
    }

    /// The record of an upstream that was asked on the entry's present leg.
    #[inline]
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
    /// An entry is large, so it is filled and emptied where it lies.
    entries: Vec<Entry>,
    vacant: Vec<Slot>,
    index: SlotIndex,
    /// The lengths of the names that are pending with CanBePrefix.
    prefix_depths: Depths,
    deadlines: Ordered<Time>,
}

impl Pit {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len() - self.vacant.len()
    }

    pub fn get(&self, slot: Slot) -> Option<&Entry> {
        self.entries.get(slot).filter(|entry| !entry.is_vacant)
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        (0..self.entries.len()).filter(|&slot| !self.entries[slot].is_vacant)
    }

    /// The entries whose name, less any implicit digest, is `name`, in a repeatable order.
    pub fn variants(&self, name: NameRef<'_>) -> Slots {
        self.variants_at(name, IndexHash::of_name(name))
    }

    /// The same, for a caller who has the name's hash.
    #[inline]
    pub fn variants_at(&self, name: NameRef<'_>, hash: IndexHash) -> Slots {
        let mut found = Slots::new();
        self.collect(name, hash, &mut found, |_| true);
        found
    }

    /// The entries that `data` matches.
    pub fn matching(&self, data: &Data<&[u8]>) -> Slots {
        self.matching_at(data, IndexHash::of_name(data.name()))
    }

    /// The same, for a caller who has the hash of its name.
    #[inline]
    pub fn matching_at(&self, data: &Data<&[u8]>, hash: IndexHash) -> Slots {
        let name = data.name();
        let mut found = Slots::new();
        self.collect(name, hash, &mut found, |entry| {
            !entry.interest.names_digest() || entry.interest.matches(data)
        });
        self.prefix_depths.each_prefix(name, |prefix| {
            if prefix.len() < name.as_bytes().len() {
                let prefix = NameRef::trusted(prefix);
                let is_matched = |entry: &Entry| entry.interest.matches(data);
                self.collect(prefix, IndexHash::of_name(prefix), &mut found, is_matched);
            }
        });
        found
    }

    #[inline]
    fn collect(
        &self,
        name: NameRef<'_>,
        hash: IndexHash,
        found: &mut Slots,
        is_wanted: impl Fn(&Entry) -> bool,
    ) {
        let start = found.len();
        self.index.find(hash, |slot| {
            let entry = &self.entries[slot];
            if entry.interest.data_name() == name && is_wanted(entry) {
                found.push(slot);
            }
            false
        });
        if found.len() > start + 1 {
            found[start..].sort_unstable();
        }
    }

    /// Adds an entry with a copy of the Interest, which leaves on the direct leg.
    #[inline]
    pub fn insert(&mut self, interest: &Interest<&[u8]>, name_hashes: NameHashes) -> Slot {
        if interest.can_be_prefix() {
            self.prefix_depths.add(interest.data_name().len());
        }
        let slot = self.vacant.pop().unwrap_or_else(|| self.add_vacant());
        let entry = &mut self.entries[slot];
        entry.interest.copy_from(interest);
        entry.leg = Leg::Direct;
        entry.steering = Steering::Passing;
        entry.strategy_timeout = Time::NEVER;
        entry.name_hashes = name_hashes;
        entry.is_vacant = false;
        let hash_of = |slot: Slot| self.entries[slot].name_hashes.index;
        self.index.insert(name_hashes.index, slot, hash_of);
        slot
    }

    #[cold]
    fn add_vacant(&mut self) -> Slot {
        self.entries.push(Entry::vacant());
        self.entries.len() - 1
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let entry = &mut self.entries[slot];
        assert!(!entry.is_vacant, "an entry ends once");
        self.index.remove(entry.name_hashes.index, slot);
        if entry.interest.can_be_prefix() {
            self.prefix_depths.remove(entry.interest.data_name().len());
        }
        entry.vacate();
        self.deadlines.remove(slot);
        self.vacant.push(slot);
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
