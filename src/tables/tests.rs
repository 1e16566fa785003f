use std::collections::BTreeMap;
use std::time::Duration;

use proptest::prelude::*;

use super::bloom::{Bits, CountingFilter, Shape};
use super::heap::Heap;
use super::neighbour_filters::{Advert, AdvertOutcome, NeighbourFilters};
use super::popularity::Popularity;
use super::prefix_map::PrefixMap;
use super::replacement::Replacement::{self, *};
use super::replacement::Wanted;
use super::slot_index::IndexHash;
use super::store::{Displace, Layout, Offer, Store, Tracking};
use crate::testing::{name, seeded};
use crate::time::Time;
use crate::wire::{DataBuilder, InterestBuilder};

struct Cache {
    store: Store,
    popularity: Popularity,
    now: Time,
}

impl Cache {
    fn new(replacement: Replacement, capacity: usize) -> Self {
        let tracking = Tracking {
            freshness: true,
            ranking: true,
            changes: false,
        };
        let store = Store::new(Layout {
            capacity,
            max_bytes: usize::MAX,
            replacement: replacement.kind(),
            tracking,
            seed: 1,
        });
        Self {
            store,
            popularity: Popularity::new(100),
            now: Time::ZERO,
        }
    }

    /// Asks for each name, and offers its Data, fresh for a second, on a miss.
    fn fetch(&mut self, uris: &str) -> &mut Self {
        for name in uris.split(' ').map(name) {
            self.popularity.count(name.key(), name.borrowed());
            self.store.on_request(&Wanted {
                name: name.borrowed(),
                key: name.key(),
                must_be_fresh: true,
            });
            let interest = InterestBuilder::new(name.clone())
                .must_be_fresh(true)
                .build(0)
                .unwrap();
            let hash = IndexHash::of_name(name.borrowed());
            if self
                .store
                .lookup(self.now, &interest.borrowed(), hash)
                .is_none()
            {
                let wire = DataBuilder::new(name.clone())
                    .freshness(Duration::from_secs(1))
                    .final_segment(1)
                    .encode(b"");
                let data = crate::wire::Data::decode(&wire[..]).unwrap();
                let offer = Offer {
                    key: name.key(),
                    hash,
                    fresh_until: self.now + data.freshness(),
                    displace: Displace::Victim,
                    saving: None,
                };
                self.store.insert(self.now, &data, &offer, &self.popularity);
            }
        }
        self
    }

    fn held(&self) -> String {
        let mut names: Vec<_> = self
            .store
            .entries_from(0)
            .map(|(_, entry)| entry.name().to_string())
            .collect();
        names.sort();
        names.join(" ")
    }

    fn first_under(&mut self, prefix: &str, fresh: bool) -> Option<String> {
        let interest = InterestBuilder::new(name(prefix))
            .can_be_prefix(true)
            .must_be_fresh(fresh)
            .build(0)
            .unwrap();
        self.store
            .lookup(
                self.now,
                &interest.borrowed(),
                IndexHash::of_name(interest.name()),
            )
            .map(|slot| self.store[slot].name().to_string())
    }
}

#[test]
fn each_policy_picks_its_victim() {
    for (policy, requests, held) in [
        (Lru, "/a /b /a /c", "/a /c"),
        (Fifo, "/a /b /a /c", "/b /c"),
        (Lfu, "/a /a /a /b /b /c", "/a /c"),
        (Lpf, "/a /a /b /c", "/a /b"),
        (Lpf, "/a /a /b /c /c", "/a /c"),
        (Adaptive, "/a /a /b /c", "/a /c"),
        (Tinylfu, "/a /b /c", "/a /b"),
        (Tinylfu, "/a /b /c /c", "/b /c"),
        (ObjectLru, "/a/seg=0 /a/seg=1 /b/seg=0", "/a/seg=0 /b/seg=0"),
        (Utility, "/a/seg=0 /a/seg=1 /b/seg=0", "/a/seg=0 /a/seg=1"),
        (
            Utility,
            "/a/seg=0 /a/seg=1 /b/seg=0 /b/seg=0",
            "/a/seg=0 /b/seg=0",
        ),
    ] {
        assert_eq!(
            Cache::new(policy, 2).fetch(requests).held(),
            held,
            "{policy:?} after {requests}"
        );
    }
}

#[test]
fn lpf_replaces_a_stale_entry_however_popular() {
    let mut cache = Cache::new(Lpf, 2);
    cache.fetch("/a /a /a").now = Time::ZERO + Duration::from_secs(2);
    assert_eq!(cache.fetch("/b /c").held(), "/b /c");
}

#[test]
fn a_prefix_finds_the_first_name_and_a_fresh_one_behind_many_stale() {
    let mut cache = Cache::new(Lru, 1000);
    assert_eq!(
        cache
            .fetch("/v/c /v/a/x /v/b /w")
            .first_under("/v", false)
            .unwrap(),
        "/v/a/x"
    );
    for old in 0..200 {
        cache.fetch(&format!("/v/old/{old}"));
    }
    cache.now = Time::ZERO + Duration::from_secs(2);
    assert_eq!(cache.first_under("/v/old", true), None);
    assert_eq!(
        cache
            .fetch("/v/old/new")
            .first_under("/v/old", true)
            .unwrap(),
        "/v/old/new"
    );

    let deep = "/d".repeat(20);
    assert!(
        cache
            .fetch(&format!("{deep}/x"))
            .first_under(&deep, false)
            .is_some()
    );
    assert_eq!(cache.first_under(&format!("{deep}/y"), false), None);
}

#[test]
fn the_store_is_bounded_in_bytes_too() {
    let mut cache = Cache::new(Lru, 100);
    let one = cache.fetch("/a").store.bytes();
    cache.store.set_layout(
        Layout {
            max_bytes: one * 2,
            ..cache.store.layout()
        },
        &cache.popularity,
    );
    assert_eq!(cache.fetch("/b /c").held(), "/b /c");
}

#[test]
fn popularity_ages_and_drops_the_oldest_of_the_least() {
    let mut table = Popularity::new(3);
    for key in [1, 1, 1, 2, 3, 4] {
        table.count(key, name("/x").borrowed());
    }
    assert_eq!([1, 2, 3, 4].map(|key| table.get(key)), [3.0, 0.0, 1.0, 1.0]);
    assert_eq!(table.at_rank(0), 3.0);
    assert_eq!(table.at_rank(1), 1.0);
    table.age();
    assert_eq!(table.get(1), 1.5);
    assert_eq!(table.len(), 1);
    assert_eq!(table.total(), 3.0);
}

#[test]
fn the_longest_prefix_wins() {
    let mut map = PrefixMap::default();
    for (prefix, value) in [("/", 0), ("/a", 1), ("/a/b/c", 3)] {
        map.insert(name(prefix), value);
    }
    let found = ["/x", "/a/b", "/a/b/c/d", "/ab"]
        .map(|uri| map.longest_match(name(uri).borrowed()).copied());
    assert_eq!(found, [0, 1, 3, 0].map(Some));
}

#[test]
fn a_removed_prefix_leaves_its_like_and_the_root() {
    let mut map = PrefixMap::default();
    for (prefix, value) in [("/", 0), ("/a/b", 1), ("/a/c", 2)] {
        map.insert(name(prefix), value);
    }
    map.remove(&name("/a/b"));
    assert_eq!(map.longest_match(name("/a/b/x").borrowed()), Some(&0));
    assert_eq!(map.longest_match(name("/a/c/x").borrowed()), Some(&2));
    map.remove(&name("/"));
    assert_eq!(map.longest_prefix(name("/a/b/x").borrowed()), None);
    assert_eq!(map.len(), 1);
}

#[test]
fn a_filter_keeps_to_its_false_positive_rate() {
    let shape = Shape::sized_for(5000, 0.01);
    let mut filter = CountingFilter::new(shape);
    let key = |number: u64| name("/x").with_segment(number).key();
    (0..6000).for_each(|number| _ = filter.change(key(number), 1));
    (5000..6000).for_each(|number| _ = filter.change(key(number), -1));
    let blocks: Vec<_> = (0..shape.blocks).map(|block| filter.block(block)).collect();
    let claims = |number: &u64| blocks[shape.block_of(key(*number))].contains(key(*number));
    assert_eq!((0..5000).filter(claims).count(), 5000);
    assert!((5000..55_000).filter(claims).count() < 600);
}

#[test]
fn the_neighbour_table_refuses_overfull_filters_and_forgets_expired_ones() {
    let origin = name("/n");
    let shape = Shape {
        blocks: 1,
        bits: 64,
    };
    let expires = Time::ZERO + Duration::from_secs(1);
    let mut table = NeighbourFilters::default();
    let mut filter = CountingFilter::new(shape);
    let mut offer = |filter: &CountingFilter, sequence| {
        let compressed = &filter.block(0).compress();
        let origin = origin.borrowed();
        table.take(
            Time::ZERO,
            7,
            &Advert {
                origin,
                session: 1,
                sequence,
                hops: 1,
                expires,
                shape,
                block: 0,
                compressed,
            },
        )
    };
    filter.change(origin.key(), 1);
    assert_eq!(
        [offer(&filter, 1), offer(&filter, 1)],
        [AdvertOutcome::News, AdvertOutcome::Known]
    );
    (0..100).for_each(|number| _ = filter.change(origin.with_segment(number).key(), 1));
    assert_eq!(offer(&filter, 2), AdvertOutcome::Refused);
    assert_eq!(
        [Time::ZERO, expires].map(|now| table.holders(now, origin.key()).count()),
        [1, 0]
    );
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn the_heap_agrees_with_a_map(
        steps in prop::collection::vec((0..20usize, prop::option::of(0..50u32)), 0..200),
    ) {
        let mut heap = Heap::default();
        let mut map = BTreeMap::new();
        for (slot, key) in steps {
            match key {
                Some(key) => {
                    heap.set(slot, key);
                    map.insert(slot, key);
                }
                None => prop_assert_eq!(heap.remove(slot), map.remove(&slot).is_some()),
            }
            prop_assert_eq!(heap.least().map(|(key, _)| key), map.values().min().copied());
        }
    }

    #[test]
    fn compression_loses_nothing(
        keys in prop::collection::vec(any::<u64>(), 0..300),
        words in 1..=128usize,
    ) {
        let mut filter = CountingFilter::new(Shape { blocks: 1, bits: words * 64 });
        keys.iter().for_each(|&key| _ = filter.change(key, 1));
        let block = filter.block(0);
        prop_assert_eq!(Bits::decompress(&block.compress(), words * 64), Some(block));
    }

    #[test]
    fn any_policy_keeps_the_store_whole(
        steps in prop::collection::vec((0..8u8, 0..4u8, 0..40usize), 0..300),
    ) {
        let mut cache = Cache::new(Lru, 5);
        for (object, segment, event) in steps {
            cache.fetch(&format!("/{object}/seg={segment}"));
            cache.now = cache.now + Duration::from_millis(100);
            if let Some(replacement) = Replacement::ALL.get(event) {
                let replacement = replacement.kind();
                let capacity = object.into();
                let layout = Layout { replacement, capacity, ..cache.store.layout() };
                cache.store.set_layout(layout, &cache.popularity);
            } else if event == Replacement::ALL.len() {
                cache.popularity.age();
                cache.store.age(&cache.popularity);
            }
            prop_assert!(cache.store.len() <= cache.store.layout().capacity);
            let listed = cache.store.under(name("/").borrowed(), 99);
            prop_assert_eq!(listed.len(), cache.store.len());
        }
    }
}
