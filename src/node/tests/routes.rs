use proptest::prelude::*;

use super::*;
use crate::forwarder::counters::DropReason;
use crate::testing::seeded;
use crate::wire::Name;

fn plain(_: usize) -> String {
    String::new()
}

#[test]
fn a_registered_prefix_spreads_and_is_withdrawn() {
    let mut net = unrouted(&[(0, 1), (1, 2), (2, 3)], keyed);
    let producer = net.producer(0, "/p");
    net.run(ms(10));
    assert_eq!(next_nodes(&net, 3, "/p"), [2]);
    net.nodes[0].close_face(producer.face);
    net.run(ms(600));
    assert!(net.next_hops(3, "/p").is_empty());
}

#[test]
fn a_static_route_spreads_only_if_it_is_announced() {
    let face = "[[face]]\nremote = 'app'\nneighbour = false\nroutes = ['/private', '/public']";
    let net = unrouted(&[(0, 1)], |node| match node {
        0 => format!("routing.announce = ['/public']\n{face}"),
        _ => String::new(),
    });
    assert!(net.next_hops(1, "/private").is_empty());
    assert_eq!(next_nodes(&net, 1, "/public"), [0]);
}

#[test]
fn a_cut_is_noticed_within_three_seconds_routed_round_and_healed() {
    let mut net = unrouted(&RING, keyed);
    net.producer(0, "/p");
    net.cut.insert((0, 1));
    net.run(ms(3000));
    assert_eq!(distance(&net, 1, 0), Some(4));
    assert_eq!(next_nodes(&net, 1, "/p"), [2]);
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
fn the_prefixes_that_a_node_had_before_its_restart_go() {
    let mut net = unrouted(&[(0, 1), (1, 2)], keyed);
    net.producer(0, "/p");
    net.run(ms(100));
    net.restart(0);
    net.run(ms(300));
    assert_eq!(distance(&net, 2, 0), Some(2));
    assert!(net.next_hops(2, "/p").is_empty());
}

/// A ring whose even nodes are one cluster, and whose nodes 3 and 4 are resolvers.
fn cooperating() -> Net {
    unrouted(&RING, |node| {
        let cache = format!(
            "cache.strategy = 'pb-ncc'\ncache.resolver.serve = {}",
            node >= 3
        );
        format!("node.cluster = '{}'\n{cache}", node % 2)
    })
}

#[test]
fn the_members_of_a_cluster_are_found_and_lost() {
    let members = |net: &Net| -> Vec<Name> {
        net.nodes[0]
            .status()
            .members
            .into_iter()
            .map(|member| member.name)
            .collect()
    };
    let mut net = cooperating();
    assert_eq!(members(&net), ["/r0", "/r2", "/r4"].map(name));
    net.dead.extend([2, 3]);
    net.run(ms(3000));
    assert_eq!(members(&net), ["/r0", "/r4"].map(name));
}

#[test]
fn all_use_the_first_resolver_that_is_alive() {
    let resolver = |net: &Net, node: usize| net.nodes[node].status().resolver.unwrap().name;
    let mut net = cooperating();
    assert_eq!(resolver(&net, 0), name("/r3"));
    assert_eq!(resolver(&net, 4), name("/r3"));
    net.dead.extend([2, 3]);
    net.run(ms(3000));
    assert_eq!(resolver(&net, 0), name("/r4"));
    assert_eq!(resolver(&net, 4), name("/r4"));
}

#[test]
fn a_prefix_has_a_next_hop_towards_each_origin() {
    let mut net = unrouted(&lan(0..5), plain);
    net.producer(1, "/p");
    net.producer(3, "/p");
    net.run(ms(10));
    assert_eq!(next_nodes(&net, 0, "/p"), [1, 3]);
}

#[test]
fn every_nearer_neighbour_is_a_next_hop() {
    let mut net = unrouted(&[(0, 1), (0, 2), (1, 3), (2, 3)], plain);
    net.producer(0, "/p");
    net.run(ms(10));
    assert_eq!(next_nodes(&net, 3, "/p"), [1, 2]);
    assert_eq!(next_nodes(&net, 1, "/p"), [0]);
}

#[test]
fn a_longer_prefix_on_another_node_comes_before_a_shorter_one_here() {
    let mut net = unrouted(&[(0, 1)], plain);
    net.silent_producer(0, "/files");
    net.producer(1, "/files/big");
    net.run(ms(10));
    assert_eq!(net.next_hops(0, "/files/big"), [net.configured(0, 0).face]);
    assert!(!net.fetch(0, "/files/big/1"));
}

/// A triangle in which the link between nodes 0 and 2 has this cost, and the others 400.
fn triangle(direct: u32) -> Vec<String> {
    let cost = |a, b| format!("link_cost = {}", if a + b == 2 { direct } else { 400 });
    Layout::new(&lan(0..3)).files(|_| "routing.enabled = true".into(), cost)
}

#[test]
fn routes_follow_the_costs_of_links_and_a_change_to_them() {
    let mut net = Net::new(&triangle(1000));
    net.producer(0, "/p");
    net.run(ms(100));
    assert_eq!(distance(&net, 2, 0), Some(800));
    assert_eq!(next_nodes(&net, 2, "/p"), [1, 0]);
    net.reload(2, &triangle(500)[2]);
    net.run(ms(100));
    assert_eq!(next_nodes(&net, 2, "/p"), [0, 1]);
}

#[test]
fn a_lost_announcement_and_a_lost_withdrawal_are_repaired() {
    let mut net = unrouted(&[(0, 1), (1, 2)], plain);
    let old = net.producer(0, "/old");
    net.run(ms(100));
    net.cut.insert((0, 1));
    net.nodes[0].close_face(old.face);
    net.producer(0, "/new");
    net.run(ms(100));
    net.cut.clear();
    net.run(ms(600));
    assert!(net.next_hops(2, "/old").is_empty());
    assert_eq!(next_nodes(&net, 2, "/new"), [1]);
}

#[test]
fn a_lost_retraction_is_repaired() {
    let mut net = unrouted(&[(0, 1), (1, 2)], plain);
    net.dead.insert(0);
    net.run(ms(2000));
    net.cut.insert((1, 2));
    net.run(ms(1200));
    assert_eq!(distance(&net, 1, 0), None);
    assert_eq!(distance(&net, 2, 0), Some(2));
    net.cut.clear();
    net.run(ms(500));
    assert_eq!(distance(&net, 2, 1), Some(1));
    assert_eq!(distance(&net, 2, 0), None);
}

#[test]
fn a_long_list_crosses_lossy_links() {
    let rest = |node| announcing((0..3000).filter(|_| node == 0));
    let mut net = unstarted(&[(0, 1), (1, 2)], rest);
    net.loss = 0.1;
    net.run(ms(15_000));
    assert_eq!(shelves(&net, 2), 3000);
}

#[test]
fn a_node_with_too_little_room_takes_what_fits_and_falls_quiet() {
    let rest = |node| {
        if node == 0 {
            announcing(0..500)
        } else {
            "limits.routes = 50".into()
        }
    };
    let mut net = unrouted(&[(0, 1)], rest);
    net.run(ms(120_000));
    assert!((40..=50).contains(&shelves(&net, 1)));
    let refused = net.drops(1, DropReason::RoutesFull);
    net.run(ms(60_000));
    assert!(net.drops(1, DropReason::RoutesFull) - refused < 2 * 500);
}

/// Whether some sequence of next hops for node 0 leads from a node round in a circle.
fn can_loop(net: &Net, node: usize, hops_left: usize) -> bool {
    let mut next = next_nodes(net, node, "/r0").into_iter();
    hops_left == 0 || next.any(|next| can_loop(net, next, hops_left - 1))
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn routes_never_loop_and_end_up_shortest(
        chords in prop::collection::btree_set((0..7usize, 0..7usize), 0..6),
        flips in prop::collection::vec((any::<prop::sample::Index>(), 1..4000u64), 1..6),
    ) {
        let line = (0..6).map(|node| (node, node + 1));
        let links: Vec<_> = line.chain(chords.into_iter().filter(|(a, b)| a + 1 < *b)).collect();
        let mut net = unrouted(&links, plain);
        for (link, wait) in flips {
            let link = *link.get(&links);
            if !net.cut.remove(&link) {
                net.cut.insert(link);
            }
            for _ in 0..wait {
                net.run(ms(1));
                prop_assert!((1..7).all(|node| !can_loop(&net, node, 8)));
            }
        }
        net.run(ms(8000));
        let mut working: Vec<_> = links.into_iter().filter(|link| !net.cut.contains(link)).collect();
        // So that the layout has all the nodes, however many links are cut.
        working.push((6, 6));
        let shortest = Layout::new(&working).hops_to(0);
        for (node, hops) in shortest.into_iter().enumerate().skip(1) {
            prop_assert_eq!(distance(&net, node, 0), hops.map(|hops| hops as u64));
        }
    }
}

#[test]
fn a_prefix_that_is_too_long_to_announce_does_not_hold_up_the_others() {
    let mut net = unstarted(&[(0, 1)], plain);
    let long = format!("/a/{}", "x".repeat(8600));
    net.producer(0, &long);
    net.producer(0, "/p");
    net.run(ms(1000));
    assert_eq!(next_nodes(&net, 1, "/p"), [0]);
    assert!(net.next_hops(1, &long).is_empty());
    assert!(net.drops(0, DropReason::NameTooLong) > 0);
}

#[test]
fn a_node_that_announces_thousands_of_weights_has_only_so_many_kept() {
    let weights = (0..4200).map(|weight| format!("/larder/weight/{weight}"));
    let announcing = format!("routing.announce = {:?}", weights.collect::<Vec<_>>());
    let mut net = unrouted(&[(0, 1)], |node| [&announcing, ""][node].into());
    net.run(ms(1000));
    assert_eq!(net.nodes[1].announced_weights.len(), 4096);

    net.dead.insert(0);
    net.run(ms(5000));
    assert!(net.nodes[1].announced_weights.is_empty());
}
