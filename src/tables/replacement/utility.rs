//! `utility`, from PPCS (doi:10.3390/s19030694), and `object-lru`, which is the same without
//! counts.
//!
//! An object is a name without its segment. Its utility is the Interests seen for its chunks over
//! its size. The other object of least utility, the least recently used among equals, gives up its
//! last chunk, if the newcomer's utility is as high.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use slab::Slab;

use super::policy::{Item, Policy, PolicySetup, Wanted};
use crate::tables::heap::Heap;
use crate::tables::popularity::Popularity;
use crate::tables::ranking::{CORRECTIONS_AT_ONCE, Rank};
use crate::tables::{Slot, at_slot};
use crate::wire::NameRef;

struct Object {
    key: u64,
    /// Its number of chunks, stored or not.
    size: f32,
    /// The stored ones: the number of each, and its slot.
    chunks: BTreeSet<(u64, Slot)>,
    last_used: u64,
}

#[derive(Default)]
pub struct ByObject {
    /// By object; `None` under `object-lru`.
    interests: Option<Popularity>,
    objects: Slab<Object>,
    by_key: HashMap<u64, usize>,
    /// By slot.
    object_and_segment: Vec<(usize, u64)>,
    /// Utility and last use only rise between ageings, so a rank is corrected when it comes to the
    /// top.
    order: Heap<Rank>,
    clock: u64,
}

impl ByObject {
    pub fn utility(capacity: usize) -> Self {
        Self {
            interests: Some(Popularity::new(Popularity::default_capacity(capacity))),
            ..Self::default()
        }
    }

    fn utility_of(interests: Option<&Popularity>, key: u64, size: f32) -> f32 {
        interests.map_or(0.0, |interests| interests.get(key) / size)
    }

    fn rank(interests: Option<&Popularity>, object: &Object) -> Rank {
        Rank::new(
            Self::utility_of(interests, object.key, object.size),
            object.last_used,
        )
    }

    fn least_except(&mut self, excluded: Option<usize>) -> Option<(f32, usize)> {
        for _ in 0..CORRECTIONS_AT_ONCE {
            let (filed, object) = self.order.least_except(excluded)?;
            let current = Self::rank(self.interests.as_ref(), &self.objects[object]);
            if current == filed {
                break;
            }
            self.order.set(object, current);
        }
        self.order
            .least_except(excluded)
            .map(|(rank, object)| (rank.value(), object))
    }
}

fn size_of(item: &Item<'_>) -> f32 {
    item.final_segment.map_or(1.0, |last| last as f32 + 1.0)
}

pub fn build(setup: &PolicySetup) -> Box<dyn Policy> {
    Box::new(ByObject::utility(setup.capacity))
}

pub fn object_lru(_: &PolicySetup) -> Box<dyn Policy> {
    Box::<ByObject>::default()
}

impl Policy for ByObject {
    fn requested(&mut self, wanted: &Wanted<'_>) {
        if let Some(interests) = &mut self.interests {
            let (object, _) = wanted.name.split_segment();
            interests.count(object.key(), NameRef::default());
        }
    }

    fn inserted(&mut self, slot: Slot, item: &Item<'_>, _: &Popularity) {
        let (name, segment) = item.name.split_segment();
        let key = name.key();
        let segment = segment.unwrap_or(0);
        let new = || {
            self.objects.insert(Object {
                key,
                size: 1.0,
                chunks: BTreeSet::new(),
                last_used: 0,
            })
        };
        let object = *self.by_key.entry(key).or_insert_with(new);
        self.objects[object].size = self.objects[object].size.max(size_of(item));
        self.objects[object].chunks.insert((segment, slot));
        *at_slot(&mut self.object_and_segment, slot) = (object, segment);
        self.used(slot);
        self.order.set(
            object,
            Self::rank(self.interests.as_ref(), &self.objects[object]),
        );
    }

    fn used(&mut self, slot: Slot) {
        self.clock += 1;
        self.objects[self.object_and_segment[slot].0].last_used = self.clock;
    }

    fn removed(&mut self, slot: Slot) {
        let (object, segment) = self.object_and_segment[slot];
        self.objects[object].chunks.remove(&(segment, slot));
        if self.objects[object].chunks.is_empty() {
            self.by_key.remove(&self.objects.remove(object).key);
            self.order.remove(object);
        }
    }

    fn victim(&mut self, newcomer: Option<&Item<'_>>, _: &Popularity) -> Option<Slot> {
        let newcomer = newcomer.map(|item| (item.name.split_segment().0.key(), size_of(item)));
        let (least, object) =
            self.least_except(newcomer.and_then(|(key, _)| self.by_key.get(&key).copied()))?;
        let worth_it = newcomer.is_none_or(|(key, size)| {
            Self::utility_of(self.interests.as_ref(), key, size) >= least
        });
        self.objects[object]
            .chunks
            .last()
            .filter(|_| worth_it)
            .map(|&(_, slot)| slot)
    }

    fn age(&mut self, _: &Popularity) {
        if let Some(interests) = &mut self.interests {
            interests.age();
            self.order
                .rekey(|object, _| Self::rank(Some(interests), &self.objects[object]));
        }
    }
}
