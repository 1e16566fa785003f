use std::ops::Range;

use crate::testing::{Net, interest, ms};
use crate::wire::lp::Headers;
use crate::wire::{NackReason, trace};

fn names(numbers: Range<usize>) -> impl Iterator<Item = String> {
    numbers.map(|number| format!("/p/{number}"))
}

/// A member's file. It has a face to each other host, and finds its routes.
fn host(node: usize, hosts: usize, rest: &str) -> String {
    let others = (0..hosts).filter(|&other| other != node);
    let faces: Vec<_> = others
        .map(|other| format!("{{ remote = 'r{other}' }}"))
        .collect();
    format!(
        "face = [{}]\nrouting.enabled = true\nnode.cluster = 'lan'\nnode.trace = true\n\
         cache.strategy = 'adaptive'\ncache.adaptive.prefer = 'producer'\n{rest}",
        faces.join(", ")
    )
}

/// Hosts on one switch, each with the rest of its file. Host 0 has the producer.
fn lan(rests: &[&str]) -> Net {
    let file = |(node, rest): (usize, &&str)| host(node, rests.len(), rest);
    let mut net = Net::new(&rests.iter().enumerate().map(file).collect::<Vec<_>>());
    net.producer(0, "/p");
    net.run(ms(200));
    net
}

/// Fetches each name on a node, and returns how many a store answered.
fn hits(net: &mut Net, node: usize, numbers: Range<usize>) -> usize {
    names(numbers).filter(|uri| net.fetch(node, uri)).count()
}

/// Node 1 has consumers, and two neighbours: node 2, which owns every name, and node 3. From there
/// a row of so many more links leads to the producer's node 0.
fn detour(links: usize, rest: &str) -> Net {
    let mut all = vec![(1, 2), (1, 3)];
    all.extend((3..2 + links).map(|node| (node, node + 1)));
    all.push((0, 2 + links));
    Net::routed(&all, |_| {
        format!("cache.strategy = 'adaptive'\ncache.adaptive.members = ['/r2']\n{rest}")
    })
}

fn steered(net: &Net, node: usize) -> u64 {
    net.nodes[node].status().cache.counters.steered
}

#[test]
fn a_short_detour_is_taken_once_a_route_has_had_32_requests() {
    let mut net = detour(6, "");
    hits(&mut net, 1, 0..50);
    assert_eq!(steered(&net, 1), 18);
}

#[test]
fn a_long_detour_is_only_measured() {
    let mut net = detour(1, "");
    hits(&mut net, 1, 0..50);
    assert_eq!(steered(&net, 1), 2);
}

#[test]
fn preferring_the_producer_takes_any_detour() {
    let mut net = detour(1, "cache.adaptive.prefer = 'producer'");
    hits(&mut net, 1, 0..20);
    assert_eq!(steered(&net, 1), 20);
}

#[test]
fn the_onward_leg_only_passes() {
    let mut net = detour(1, "cache.adaptive.prefer = 'producer'");
    net.fetch(1, "/p/1");
    assert_eq!(net.holders("/p/1"), [1, 2]);
}

#[test]
fn while_there_is_room_the_producer_serves_a_name_once() {
    let mut net = lan(&["cache.exclude = ['/p']", "", "", ""]);
    for node in 1..4 {
        hits(&mut net, node, 0..30);
    }
    assert_eq!(net.produced, 30);
}

#[test]
fn the_producers_node_owns_none_of_its_names() {
    let mut net = lan(&[""; 3]);
    hits(&mut net, 1, 0..30);
    hits(&mut net, 2, 0..30);
    assert_eq!(net.nodes[0].status().cache.counters.requests, 30);
}

#[test]
fn a_consumer_beside_the_producer_is_not_steered() {
    let mut net = lan(&[""; 3]);
    hits(&mut net, 0, 0..10);
    assert_eq!(steered(&net, 0), 0);
}

#[test]
fn members_own_names_in_proportion_to_their_capacity() {
    let mut net = lan(&[
        "",
        "cache.capacity = 0",
        "cache.capacity = 1000",
        "cache.capacity = 3000",
    ]);
    hits(&mut net, 1, 0..200);
    let small = net.stored(2).len();
    assert!((35..=65).contains(&small), "{small} of 200");
    assert_eq!(net.stored(3).len(), 200 - small);
}

#[test]
fn a_small_member_keeps_what_it_owns_over_what_it_fetches() {
    let mut net = lan(&["", "cache.capacity = 40", "cache.capacity = 280"]);
    hits(&mut net, 1, 0..200);
    hits(&mut net, 2, 0..200);
    assert_eq!(net.nodes[0].status().cache.counters.requests, 200);
}

#[test]
fn what_the_stores_hold_is_found_after_the_producer_has_left_and_a_member_joined() {
    let mut net = lan(&[""; 4]);
    net.dead.insert(3);
    net.run(ms(5000));
    hits(&mut net, 1, 0..30);
    net.dead.insert(0);
    net.restart(3);
    net.run(ms(5000));
    assert_eq!(hits(&mut net, 3, 0..30), 30);
}

#[test]
fn a_name_that_nobody_has_is_nacked_after_a_bounded_search() {
    let mut net = lan(&[""; 12]);
    let consumer = net.app(1);
    net.ask(consumer, interest("/nowhere/1"));
    net.run(ms(100));
    assert_eq!(net.one(consumer).nack(), Some(NackReason::NoRoute));
    let was_asked = |node: &usize| net.nodes[*node].status().cache.counters.requests > 0;
    let asked = (0..12).filter(was_asked).count();
    assert!((9..=10).contains(&asked), "{asked}");
}

#[test]
fn it_pools_with_a_member_that_runs_another_strategy() {
    let mut net = lan(&["cache.capacity = 0", "", "", ""]);
    net.reload(3, &host(3, 4, "").replace("'adaptive'", "'poolcache'"));
    hits(&mut net, 1, 0..30);
    assert_eq!(hits(&mut net, 2, 0..30), 30);
}

#[test]
fn a_trace_names_the_owner() {
    let mut net = detour(1, "node.trace = true\ncache.adaptive.prefer = 'producer'");
    let consumer = net.app(1);
    let headers = Headers {
        trace: Some(&[]),
        ..Headers::default()
    };
    net.ask_with(consumer, interest("/p/1"), headers);
    net.run(ms(20));
    let records = trace::Record::read_all(net.one(consumer).frame().headers.trace.unwrap());
    let owner = records
        .iter()
        .find(|record| record.node.to_string() == "/r2");
    assert!(owner.unwrap().reason.starts_with("it owns the name"));
}

#[test]
fn the_status_shows_the_memory_in_force() {
    let net = Net::new(&["cache = { strategy = 'adaptive', capacity = 100 }"]);
    assert_eq!(net.nodes[0].status().cache.half_life_requests, Some(800));
}
