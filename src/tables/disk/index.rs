//! Where each packet on disk is. The forwarding task and the disk's threads share this.
//!
//! Only the thread that writes the disk changes it. The forwarding task never waits for one of
//! its locks: what it cannot look up at once, it leaves to a thread that may wait.

use std::time::Duration;

use dashmap::DashMap;
use dashmap::try_result::TryResult;
use hashbrown::DefaultHashBuilder;

use crate::time::Time;
use crate::wire::{Interest, NameRef};

/// With this many, a sweep holds each lock for less than a millisecond in an index of millions.
const SHARDS: usize = 256;
/// CanBePrefix finds a packet by its prefixes of up to this many components.
const MAX_PREFIX_DEPTH: usize = 12;
/// There may be a prefix for each packet, and this many more.
const SPARE_PREFIXES: usize = 1024;

/// A packet's record in one of the store's segments. With its key it takes 24 bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Place {
    pub segment: u32,
    pub offset: u32,
    /// The bytes of the packet.
    pub length: u16,
    /// Whether the node's filter holds it as fresh.
    pub is_announced: bool,
    /// Milliseconds of the node's time, least significant byte first: enough for 34 years.
    fresh_until: [u8; 5],
}

impl Place {
    pub fn new(segment: u32, offset: u32, length: u16, fresh_until: Time) -> Self {
        let millis = fresh_until.elapsed().as_millis().min((1 << 40) - 1) as u64;
        let [low @ .., _, _, _] = millis.to_le_bytes();
        Self {
            segment,
            offset,
            length,
            is_announced: false,
            fresh_until: low,
        }
    }

    pub fn fresh_until(&self) -> Time {
        let mut millis = [0; 8];
        millis[..5].copy_from_slice(&self.fresh_until);
        Time::ZERO + Duration::from_millis(u64::from_le_bytes(millis))
    }

    pub fn is_at(&self, segment: u32, offset: u32) -> bool {
        self.segment == segment && self.offset == offset
    }
}

/// What is newest under a prefix. With the prefix's tag it takes 16 bytes.
#[derive(Debug, Clone, Copy)]
#[repr(Rust, packed(4))]
struct Newest {
    /// The key of the packet that was stored last; or, under an object's tag, its highest version.
    value: u64,
    /// The segment with whose eviction this goes.
    segment: u32,
}

fn prefix_tag(key: u64) -> u32 {
    key as u32
}

/// Another tag for the same name, under which its highest version is kept.
fn object_tag(object: NameRef<'_>) -> u32 {
    (object.key() >> 32) as u32
}

/// What an Interest asks of the index. Keys are hashes, so the packet found must still be matched.
#[derive(Debug, Clone, Copy)]
pub struct Query {
    key: u64,
    /// With CanBePrefix: the key of the name's first segment.
    first_segment: Option<u64>,
    /// With MustBeFresh: when the Interest came.
    fresh_at: Option<Time>,
}

impl Query {
    #[inline]
    pub fn new(now: Time, interest: &Interest<&[u8]>) -> Self {
        let name = interest.data_name();
        Self {
            key: name.key(),
            first_segment: interest.can_be_prefix().then(|| name.with_segment(0).key()),
            fresh_at: interest.must_be_fresh().then_some(now),
        }
    }

    /// For the packet of this name, fresh or not.
    pub fn exactly(name: NameRef<'_>) -> Self {
        Self {
            key: name.key(),
            first_segment: None,
            fresh_at: None,
        }
    }
}

/// A packet that the index has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Located {
    /// The key of its name.
    pub key: u64,
    pub place: Place,
}

/// The index could not answer without waiting for a lock.
#[derive(Debug, PartialEq, Eq)]
pub struct Busy;

pub struct Index {
    packets: DashMap<u64, Place, DefaultHashBuilder>,
    /// By tag, which is half of a key.
    prefixes: DashMap<u32, Newest, DefaultHashBuilder>,
}

impl Default for Index {
    fn default() -> Self {
        Self {
            packets: DashMap::with_hasher_and_shard_amount(Default::default(), SHARDS),
            prefixes: DashMap::with_hasher_and_shard_amount(Default::default(), SHARDS),
        }
    }
}

fn copied<K: Eq + std::hash::Hash, V: Copy>(
    map: &DashMap<K, V, DefaultHashBuilder>,
    key: K,
    may_wait: bool,
) -> Result<Option<V>, Busy> {
    match map.try_get(&key) {
        TryResult::Present(value) => Ok(Some(*value)),
        TryResult::Absent => Ok(None),
        TryResult::Locked if may_wait => Ok(map.get(&key).map(|value| *value)),
        TryResult::Locked => Err(Busy),
    }
}

impl Index {
    /// For the forwarding task.
    #[inline]
    pub fn try_find(&self, query: &Query) -> Result<Option<Located>, Busy> {
        self.search(query, false)
    }

    /// For the forwarding task.
    pub fn try_get(&self, key: u64) -> Result<Option<Place>, Busy> {
        copied(&self.packets, key, false)
    }

    /// For the forwarding task: the highest version of an object whose first segment is here.
    pub fn try_highest_version(&self, object: NameRef<'_>) -> Result<Option<u64>, Busy> {
        let newest = copied(&self.prefixes, object_tag(object), false)?;
        Ok(newest.map(|newest| newest.value))
    }

    pub fn find(&self, query: &Query) -> Option<Located> {
        self.search(query, true).unwrap_or_default()
    }

    pub fn get(&self, key: u64) -> Option<Place> {
        self.packets.get(&key).map(|place| *place)
    }

    /// Tries the name itself; then the newest packet under it; then its first segment.
    #[inline]
    fn search(&self, query: &Query, may_wait: bool) -> Result<Option<Located>, Busy> {
        let is_fresh = |place: &Place| query.fresh_at.is_none_or(|now| now < place.fresh_until());
        let candidate = |key| {
            let place = copied(&self.packets, key, may_wait)?.filter(is_fresh);
            Ok(place.map(|place| Located { key, place }))
        };
        let exact = candidate(query.key)?;
        let Some(first_segment) = query.first_segment.filter(|_| exact.is_none()) else {
            return Ok(exact);
        };
        if let Some(newest) = copied(&self.prefixes, prefix_tag(query.key), may_wait)?
            && let Some(located) = candidate(newest.value)?
        {
            return Ok(Some(located));
        }
        candidate(first_segment)
    }

    /// Returns the place that the packet had before.
    pub fn insert(&self, key: u64, place: Place) -> Option<Place> {
        self.packets.insert(key, place)
    }

    pub fn remove(&self, key: u64) -> Option<Place> {
        self.packets.remove(&key).map(|(_, place)| place)
    }

    /// Visits every packet, and keeps those for which `keep` is true.
    pub fn retain(&self, mut keep: impl FnMut(u64, &mut Place) -> bool) {
        self.packets.retain(|&key, place| keep(key, place));
        // Removals leave marks that can make a table grow without need.
        self.packets.shrink_to_fit();
    }

    /// Makes a packet the newest under each prefix of its name, the shortest first, as far as
    /// there is room. Returns how many prefixes are new.
    pub fn insert_prefixes(&self, name: NameRef<'_>, segment: u32, room: usize) -> usize {
        let key = name.key();
        // A search tries the first segment anyway, and this halves the prefixes of small files.
        let is_first_segment = name.last().and_then(|last| last.segment()) == Some(0);
        let depths = name.len() - usize::from(is_first_segment);
        let mut added = 0;
        for depth in 0..depths.min(MAX_PREFIX_DEPTH + 1) {
            let newest = Newest {
                value: key,
                segment,
            };
            match self.prefixes.entry(prefix_tag(name.prefix(depth).key())) {
                dashmap::Entry::Occupied(mut entry) => _ = entry.insert(newest),
                dashmap::Entry::Vacant(entry) if added < room => {
                    entry.insert(newest);
                    added += 1;
                }
                dashmap::Entry::Vacant(_) => {}
            }
        }
        added
    }

    /// Notes the version of a packet that is named `OBJECT/v=VERSION/seg=0`, if there is room.
    /// Returns whether the object is new.
    pub fn insert_version(&self, name: NameRef<'_>, segment: u32, has_room: bool) -> bool {
        let (versioned, Some(0)) = name.split_segment() else {
            return false;
        };
        let Some((object, last)) = versioned.split_last() else {
            return false;
        };
        let Some(value) = last.version() else {
            return false;
        };
        let newest = Newest { value, segment };
        match self.prefixes.entry(object_tag(object)) {
            dashmap::Entry::Occupied(mut entry) if value >= entry.get().value => {
                entry.insert(newest);
                false
            }
            dashmap::Entry::Vacant(entry) if has_room => {
                entry.insert(newest);
                true
            }
            _ => false,
        }
    }

    /// Forgets the prefixes whose newest packet is in such a segment. Returns how many are left.
    pub fn remove_prefixes(&self, is_gone: impl Fn(u32) -> bool) -> usize {
        self.prefixes.retain(|_, newest| !is_gone(newest.segment));
        self.prefixes.shrink_to_fit();
        self.prefixes.len()
    }

    /// The bound on prefixes that keeps the whole index within 100 bytes a packet.
    pub fn most_prefixes(packets: usize) -> usize {
        packets + SPARE_PREFIXES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_empty_tables_take_less_than_100_bytes_a_packet() {
        // A table that has just doubled is 7/16 full, and has a control byte for each slot.
        let slots = size_of::<(u64, Place)>() + 1 + size_of::<(u32, Newest)>() + 1;
        assert!(slots * 16 / 7 < 100, "{slots}");
    }

    #[test]
    fn a_place_keeps_its_time_to_the_millisecond() {
        let time = Time::ZERO + Duration::from_millis(400_000_000_123);
        assert_eq!(Place::new(1, 2, 3, time).fresh_until(), time);
    }

    #[test]
    fn a_lookup_does_not_wait_for_a_writer() {
        let index = Index::default();
        index.insert(7, Place::new(0, 0, 1, Time::ZERO));
        let _writing = index.packets.get_mut(&7);
        assert_eq!(index.try_get(7), Err(Busy));
    }
}
