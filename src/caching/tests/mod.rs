mod adaptive;
mod on_path;
mod steering;

use proptest::prelude::*;

use super::Registry;
use crate::testing::{Net, interest, ms, seeded};

/// A node's file for a strategy, with all that any strategy needs in a network of `count` nodes.
fn file(strategy: &str, node: usize, count: usize, rest: &str) -> String {
    let members: Vec<_> = (0..count).map(|member| format!("/r{member}")).collect();
    format!(
        "[cache]\nstrategy = '{strategy}'\nresolver.serve = {}\npf-cluster.members = {members:?}\npoolcache.members = {members:?}\n\
         adaptive.members = {members:?}\npb-ncc.n_base = {count}\ncsc.advert_ms = 5\n{rest}",
        node == 0
    )
}

#[test]
fn a_hop_that_drops_the_fields_costs_no_data() {
    for strategy in Registry::default().names() {
        let like_nfd = "face:neighbour = false".to_owned();
        let mut net = Net::routed(&[(0, 1), (1, 2), (1, 3), (3, 4)], |node| {
            if node == 1 {
                like_nfd.clone()
            } else {
                file(strategy, node, 5, "")
            }
        });
        (0..60).for_each(|request| _ = net.fetch(2 + request % 3, &format!("/p/{}", request % 10)));
        assert!(net.produced < 60, "{strategy}");
    }
}

#[test]
fn every_side_table_stays_at_its_bound() {
    for strategy in Registry::default().names() {
        let rest = "capacity = 5\npopularity.names = 200\npopularity.ageing = false\ncluster-gain.window = 200";
        let mut net = Net::line(2, |node| file(strategy, node, 2, rest));
        let consumer = net.app(1);
        for request in 0..2000 {
            net.ask(consumer, interest(&format!("/p/{request}")));
            net.run(ms(1));
        }
        net.run(ms(100));
        assert_eq!(net.take(consumer).len(), 2000, "{strategy}");
        for status in net.nodes.iter().map(|node| node.status()) {
            let sizes = [
                status.tables["popularity"],
                status.strategies[0].table_entries,
                status.tables["directory"],
                status.tables["pit"],
            ];
            assert!(
                status.cache.entries <= 5 && sizes.iter().all(|&size| size <= 200),
                "{strategy}: {sizes:?}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_request_is_answered_once_and_every_pit_drains(
        parents in prop::collection::vec(any::<prop::sample::Index>(), 1..8),
        chords in prop::collection::vec((0..8usize, 0..8usize), 0..5),
        strategies in prop::collection::vec(prop::sample::select(Registry::default().names()), 1..4),
        replacement in prop::sample::select(vec!["lru", "fifo", "random", "lfu", "lpf", "utility", "tinylfu", "object-lru", "adaptive"]),
        capacity in 0..6usize,
        nearest_replica: bool,
        requests in prop::collection::vec((0..8usize, 0..5u8, 0..3u8, 0..6u64, any::<[bool; 2]>()), 1..120),
    ) {
        let count = parents.len() + 1;
        let tree = parents.iter().zip(1..).map(|(parent, node)| (parent.index(node), node));
        let links: Vec<_> = tree.chain(chords.into_iter().filter(|&(a, b)| a < b && b < count)).collect();
        let rest = format!("capacity = {capacity}\nreplacement = '{replacement}'\nnearest_replica = {nearest_replica}\nmpc.threshold = 2\ncsc.hops = 2");
        let mut net = Net::routed(&links, |node| file(strategies[node % strategies.len()], node, count, &rest));
        net.freshness = ms(40);
        let mut consumers = Vec::new();
        for (node, object, segment, pause, [fresh, prefix]) in requests {
            let consumer = net.app(node % count);
            net.ask(consumer, interest(&format!("/p/{object}/seg={segment}")).must_be_fresh(fresh).can_be_prefix(prefix));
            net.run(ms(pause));
            consumers.push(consumer);
            prop_assert!((0..count).all(|node| net.stored(node).len() <= capacity));
        }
        // Well short of any timeout: no answer may depend on one.
        net.run(ms(150));
        for consumer in consumers {
            prop_assert_eq!(net.take(consumer).iter().map(|got| got.nack()).collect::<Vec<_>>(), [None]);
        }
        net.run(ms(5000));
        prop_assert!(net.nodes.iter().all(|node| node.forwarder.pit.len() == 0 && node.forwarder.pit_bytes == 0));
    }
}
