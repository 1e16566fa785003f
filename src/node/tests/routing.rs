use std::collections::BTreeSet;

use proptest::prelude::*;

use crate::forwarder::counters::DropReason;
use crate::testing::{App, Net, ms, name, seeded};

/// Nodes with faces to each other and no routes.
fn unrouted(links: &[(usize, usize)], rest: impl Fn(usize) -> String) -> Net {
    let file = |node| {
        let adjacent: BTreeSet<_> = links
            .iter()
            .filter_map(|&(a, b)| (a == node).then_some(b).or((b == node).then_some(a)))
            .collect();
        adjacent.iter().fold(
            format!("routing.enabled = true\n{}", rest(node)),
            |file, next| format!("{file}\n[[face]]\nremote = 'r{next}'"),
        )
    };
    let mut net = Net::new(
        &(0..=links.iter().map(|&(a, b)| a.max(b)).max().unwrap())
            .map(file)
            .collect::<Vec<_>>(),
    );
    net.run(ms(100));
    net
}

fn keyed(_: usize) -> String {
    "security.key_file = 'k'".into()
}

fn distance(net: &Net, from: usize, to: usize) -> Option<u64> {
    net.nodes[from]
        .status()
        .nodes
        .get(&name(&format!("/r{to}")))
        .copied()
}

const RING: [(usize, usize); 5] = [(0, 1), (1, 2), (2, 3), (3, 4), (0, 4)];

#[test]
fn a_registered_prefix_spreads_and_is_withdrawn() {
    let mut net = unrouted(&[(0, 1), (1, 2), (2, 3)], keyed);
    let producer = net.producer(0, "/p");
    net.run(ms(10));
    assert!(!net.fetch(3, "/p/1"));
    net.nodes[0].close_face(producer.face);
    net.nodes[0].flush(net.now);
    net.run(ms(600));
    assert!(
        net.nodes[3]
            .routes(99)
            .iter()
            .all(|route| route.prefix != name("/p"))
    );
}

#[test]
fn a_cut_is_noticed_within_three_seconds_routed_round_and_healed() {
    let mut net = unrouted(&RING, keyed);
    assert_eq!(distance(&net, 1, 0), Some(1));
    net.cut.insert((0, 1));
    net.run(ms(3000));
    assert_eq!(distance(&net, 1, 0), Some(4));
    net.cut.clear();
    net.run(ms(1500));
    assert_eq!(distance(&net, 1, 0), Some(1));
}

#[test]
fn a_restarted_node_is_believed_again_whatever_its_old_sequence_number() {
    let mut net = unrouted(&RING, keyed);
    net.cut.insert((0, 1));
    net.run(ms(4000));
    net.restart(0);
    net.run(ms(200));
    assert_eq!(distance(&net, 1, 0), Some(4));
}

#[test]
fn members_and_the_resolver_are_found_by_routing() {
    let rest = |node| {
        format!(
            "node.cluster = '{}'\ncache = {{ strategy = 'pb-ncc', resolver.serve = {} }}",
            node % 2,
            node >= 3
        )
    };
    let mut net = unrouted(&RING, rest);
    let members = |net: &Net| {
        net.nodes[0]
            .status()
            .members
            .iter()
            .map(|member| member.name.to_string())
            .collect::<Vec<_>>()
    };
    let resolvers = |net: &Net| [0, 4].map(|node| net.nodes[node].status().resolver.unwrap().name);
    assert_eq!(
        (members(&net), resolvers(&net)),
        (
            ["/r0", "/r2", "/r4"].map(String::from).into(),
            ["/r3"; 2].map(name)
        )
    );
    net.dead.extend([2, 3]);
    net.run(ms(3000));
    assert_eq!(
        (members(&net), resolvers(&net)),
        (
            ["/r0", "/r4"].map(String::from).into(),
            ["/r4"; 2].map(name)
        )
    );
}

#[test]
fn a_node_with_another_key_joins_nothing() {
    let mut net = unrouted(&[(0, 1), (1, 2)], |node| {
        format!(
            "security.key_file = '{}'",
            if node == 2 { "x" } else { "k" }
        )
    });
    net.run(ms(3000));
    assert_eq!(
        [
            distance(&net, 0, 1),
            distance(&net, 1, 2),
            distance(&net, 2, 1)
        ],
        [Some(1), None, None]
    );
    assert!(net.drops(1, DropReason::BadKey) > 0);
    let beacons = [0, 2].map(|node| net.nodes[node].beacon());
    assert_eq!(
        beacons.map(|beacon| net.nodes[1].is_beacon(net.now, &"test", &beacon)),
        [true, false]
    );
}

#[test]
fn recorded_messages_cannot_be_replayed() {
    let mut net = unrouted(&[(0, 1)], keyed);
    net.producer(0, "/p");
    net.run(ms(1000));
    let recorded: Vec<_> = net
        .crossed
        .iter()
        .filter(|(from, ..)| *from == 0)
        .map(|(.., frame)| frame.clone())
        .collect();
    let replay = |net: &mut Net, to: App| recorded.iter().for_each(|frame| net.send(to, frame));
    let face = net.configured(1, 0);
    replay(&mut net, face);
    assert_eq!(net.drops(1, DropReason::Replay), recorded.len() as u64);

    net.dead.insert(0);
    net.run(ms(4000));
    replay(&mut net, face);
    net.restart(1);
    let stranger = net.stranger(1);
    [face, stranger]
        .into_iter()
        .for_each(|to| replay(&mut net, to));
    assert!(
        net.nodes[1].routes(99).is_empty()
            && !net.nodes[1].face(stranger.face).unwrap().is_neighbour
    );
}

#[test]
fn a_recorded_registration_cannot_be_replayed() {
    let mut net = Net::line(2, |node| {
        format!(
            "security.key_file = 'k'\ncache = {{ nearest_replica = true, capacity = {node}, resolver.serve = {} }}",
            node == 0
        )
    });
    net.fetch(1, "/p/1");
    let recorded: Vec<_> = net
        .crossed
        .iter()
        .filter(|(_, _, frame)| frame.windows(8).any(|part| part == b"register"))
        .cloned()
        .collect();
    net.fetch(1, "/p/2");
    let face = net.configured(0, 0);
    recorded
        .iter()
        .filter(|(from, ..)| *from == 1)
        .for_each(|(.., frame)| net.send(face, frame));
    assert!(net.drops(0, DropReason::Replay) > 0);
    assert_eq!(net.nodes[0].status().tables["directory"], 1);
}

#[test]
fn static_routes_to_a_silent_peer_stay() {
    let mut net =
        Net::new(&["routing.enabled = true\n[[face]]\nremote = 'nfd'\nroutes = ['/far']"]);
    net.run(ms(60_000));
    assert_eq!(net.nodes[0].routes(99).len(), 1);
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn routes_never_loop_and_end_up_shortest(
        chords in prop::collection::btree_set((0..7usize, 0..7usize), 0..6),
        flips in prop::collection::vec((any::<prop::sample::Index>(), 1..4000u64), 1..6),
    ) {
        let links: Vec<_> = (0..6).map(|node| (node, node + 1)).chain(chords.into_iter().filter(|(a, b)| a + 1 < *b)).collect();
        let mut net = unrouted(&links, |_| String::new());
        let next = |net: &Net, node: usize| {
            let hop = net.nodes[node].forwarder.state.fib.get(&name("/r0"))?[0];
            net.nodes[node].face(hop.face)?.remote.as_ref()?.host[1..].parse().ok()
        };
        for (link, wait) in flips {
            let link = *link.get(&links);
            _ = net.cut.remove(&link) || net.cut.insert(link);
            for _ in 0..wait {
                net.run(ms(1));
                prop_assert!((1..7).all(|node| std::iter::successors(Some(node), |&node| next(&net, node)).take(9).count() <= 7));
            }
        }
        net.run(ms(8000));
        let working: Vec<_> = links.iter().filter(|link| !net.cut.contains(link)).flat_map(|&(a, b)| [(a as u32, b as u32), (b as u32, a as u32)]).collect();
        let graph = petgraph::graph::DiGraph::<(), ()>::from_edges(working.iter().chain(&[(0, 0)]));
        let shortest = petgraph::algo::dijkstra(&graph, 0.into(), None, |_| 1u64);
        for node in 1..7 {
            prop_assert_eq!(distance(&net, node, 0), shortest.get(&petgraph::graph::NodeIndex::new(node)).copied());
        }
    }
}

#[test]
fn a_static_route_spreads_only_if_it_is_announced() {
    let face = "[[face]]\nremote = 'app'\nneighbour = false\nroutes = ['/private', '/public']";
    let net = unrouted(&[(0, 1)], |node| {
        if node == 0 {
            format!("routing.announce = ['/public']\n{face}")
        } else {
            String::new()
        }
    });
    let is_known = |prefix| {
        net.nodes[1]
            .routes(99)
            .iter()
            .any(|route| route.prefix == name(prefix))
    };
    assert_eq!(["/private", "/public"].map(is_known), [false, true]);
}
