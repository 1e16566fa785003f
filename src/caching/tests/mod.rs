mod adaptive;
mod on_path;
mod rebuilt;
mod steering;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{Registry, Replacement};
use crate::testing::{App, Net, interest, ms, seeded};

/// A node's file for a strategy, with all that any strategy needs in a network of `count` nodes.
fn file(strategy: &str, node: usize, count: usize, rest: &str) -> String {
    let members: Vec<_> = (0..count).map(|member| format!("/r{member}")).collect();
    let serves = node == 0;
    format!(
        "[cache]\nstrategy = '{strategy}'\nresolver.serve = {serves}\n\
         pf-cluster.members = {members:?}\npoolcache.members = {members:?}\n\
         adaptive.members = {members:?}\npb-ncc.n_base = {count}\ncsc.advert_ms = 5\n{rest}"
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
        let rest = "capacity = 5\npopularity.names = 200\npopularity.ageing = false\n\
                    cluster-gain.window = 200\npdc.window = 200";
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
            assert!(status.cache.entries <= 5, "{strategy}");
            assert!(
                sizes.iter().all(|&size| size <= 200),
                "{strategy}: {sizes:?}"
            );
        }
    }
}

/// One consumer's request, and the pause after it.
#[derive(Debug)]
struct Ask {
    node: Index,
    uri: String,
    must_be_fresh: bool,
    can_be_prefix: bool,
    pause_ms: u64,
}

impl Ask {
    fn send(&self, net: &mut Net) -> App {
        let consumer = net.app(self.node.index(net.nodes.len()));
        let asked = interest(&self.uri)
            .must_be_fresh(self.must_be_fresh)
            .can_be_prefix(self.can_be_prefix);
        net.ask(consumer, asked);
        net.run(ms(self.pause_ms));
        consumer
    }
}

prop_compose! {
    fn any_ask()(
        node in any::<Index>(),
        object in 0..5u8,
        segment in 0..3u8,
        must_be_fresh in any::<bool>(),
        can_be_prefix in any::<bool>(),
        pause_ms in 0..6u64,
    ) -> Ask {
        let uri = format!("/p/{object}/seg={segment}");
        Ask { node, uri, must_be_fresh, can_be_prefix, pause_ms }
    }
}

prop_compose! {
    /// A tree of two to eight nodes, with a few more links.
    fn any_links()(
        parents in vec(any::<Index>(), 1..8),
        chords in vec((0..8usize, 0..8usize), 0..5),
    ) -> Vec<(usize, usize)> {
        let tree = parents.iter().zip(1..).map(|(parent, node)| (parent.index(node), node));
        let chords = chords.into_iter().filter(|&(a, b)| a < b && b <= parents.len());
        tree.chain(chords).collect()
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_request_is_answered_once_and_every_pit_drains(
        links in any_links(),
        strategies in vec(select(Registry::default().names()), 1..4),
        replacement in select(Replacement::ALL.to_vec()),
        capacity in 0..6usize,
        nearest_replica: bool,
        asks in vec(any_ask(), 1..120),
    ) {
        let count = links.iter().map(|&(_, higher)| higher + 1).max().unwrap();
        let rest = format!(
            "capacity = {capacity}\nreplacement = '{replacement}'\n\
             nearest_replica = {nearest_replica}\nmpc.threshold = 2\ncsc.hops = 2"
        );
        let strategy = |node: usize| strategies[node % strategies.len()];
        let mut net = Net::routed(&links, |node| file(strategy(node), node, count, &rest));
        net.freshness = ms(40);
        let mut consumers = Vec::new();
        for ask in asks {
            consumers.push(ask.send(&mut net));
            prop_assert!((0..count).all(|node| net.stored(node).len() <= capacity));
        }
        // Well short of any timeout: no answer may depend on one.
        net.run(ms(150));
        for consumer in consumers {
            prop_assert_eq!(net.one(consumer).nack(), None);
        }
        net.run(ms(5000));
        for node in &net.nodes {
            prop_assert_eq!(node.forwarder.pit.len(), 0);
            prop_assert_eq!(node.forwarder.pit_bytes, 0);
        }
    }
}
