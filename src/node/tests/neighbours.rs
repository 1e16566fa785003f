use super::*;
use crate::forwarder::counters::DropReason;
use crate::testing::App;

/// The frames that a node has sent so far.
fn recording(net: &Net, node: usize) -> Vec<Vec<u8>> {
    let sent = net.crossed.iter().filter(|crossing| crossing.from == node);
    sent.map(|crossing| crossing.frame.clone()).collect()
}

fn replay(net: &mut Net, to: App, frames: &[Vec<u8>]) {
    frames.iter().for_each(|frame| net.send(to, frame));
}

/// Nodes 0 and 1 have one key, and node 2 another.
fn with_two_keys() -> Net {
    let key = |node| if node == 2 { "x" } else { "k" };
    unrouted(&[(0, 1), (1, 2)], |node| {
        format!("security.key_file = '{}'", key(node))
    })
}

#[test]
fn a_node_with_another_key_joins_nothing() {
    let mut net = with_two_keys();
    net.run(ms(3000));
    assert_eq!(distance(&net, 0, 1), Some(1));
    assert_eq!(distance(&net, 1, 2), None);
    assert_eq!(distance(&net, 2, 1), None);
    assert!(net.drops(1, DropReason::BadKey) > 0);
}

#[test]
fn only_a_beacon_under_the_same_key_is_one() {
    let mut net = with_two_keys();
    let same_key = net.nodes[0].beacon();
    let other_key = net.nodes[2].beacon();
    assert!(net.nodes[1].is_beacon(net.now, &"test", &same_key));
    assert!(!net.nodes[1].is_beacon(net.now, &"test", &other_key));
}

#[test]
fn each_replayed_message_is_dropped() {
    let mut net = unrouted(&[(0, 1)], keyed);
    net.producer(0, "/p");
    net.run(ms(1000));
    let recorded = recording(&net, 0);
    let face = net.configured(1, 0);
    replay(&mut net, face, &recorded);
    assert_eq!(net.drops(1, DropReason::Replay), recorded.len() as u64);
}

#[test]
fn a_replay_makes_no_neighbour_of_a_restarted_node() {
    let mut net = unrouted(&[(0, 1)], keyed);
    let recorded = recording(&net, 0);
    net.dead.insert(0);
    net.restart(1);
    let configured = net.configured(1, 0);
    let stranger = net.stranger(1);
    replay(&mut net, configured, &recorded);
    replay(&mut net, stranger, &recorded);
    assert!(net.nodes[1].routes(99).is_empty());
    assert!(!net.nodes[1].face(stranger.face).unwrap().is_neighbour);
}

#[test]
fn a_recorded_registration_cannot_be_replayed() {
    let mut net = Net::line(2, |node| {
        let cache = format!(
            "cache.capacity = {node}\ncache.resolver.serve = {}",
            node == 0
        );
        format!("security.key_file = 'k'\ncache.nearest_replica = true\n{cache}")
    });
    net.fetch(1, "/p/1");
    let mut recorded = recording(&net, 1);
    recorded.retain(|frame| frame.windows(8).any(|part| part == b"register"));
    net.fetch(1, "/p/2");
    let face = net.configured(0, 0);
    replay(&mut net, face, &recorded);
    assert!(net.drops(0, DropReason::Replay) > 0);
    assert_eq!(net.nodes[0].status().tables["directory"], 1);
}

#[test]
fn static_routes_to_a_silent_peer_stay() {
    let file = "routing.enabled = true\n[[face]]\nremote = 'nfd'\nroutes = ['/far']";
    let mut net = Net::new(&[file]);
    net.run(ms(60_000));
    assert_eq!(net.nodes[0].routes(99).len(), 1);
}

#[test]
fn a_death_among_many_neighbours_is_noticed_by_polling() {
    let mut net = unrouted(&lan(0..20), keyed);
    net.run(ms(5000));
    net.dead.insert(7);
    // Hellos are two seconds apart here, so five of them would take ten.
    net.run(ms(7000));
    assert_eq!(distance(&net, 0, 7), None);
}

#[test]
fn a_lossy_lan_loses_no_neighbour() {
    let mut net = unrouted(&lan(0..12), keyed);
    net.run(ms(2000));
    net.loss = 0.1;
    for _ in 0..120 {
        net.run(ms(500));
        assert!((1..12).all(|node| distance(&net, 0, node) == Some(1)));
    }
}

#[test]
fn the_resolver_forgets_what_a_restarted_node_held() {
    let mut net = Net::line(2, |node| {
        let cache = format!(
            "cache.capacity = {node}\ncache.resolver.serve = {}",
            node == 0
        );
        format!("cache.nearest_replica = true\n{cache}")
    });
    net.fetch(1, "/p/1");
    assert_eq!(net.nodes[0].status().tables["directory"], 1);
    net.restart(1);
    net.run(ms(100));
    assert_eq!(net.nodes[0].status().tables["directory"], 0);
}

/// Node 0 runs routing, and node 1 does not, so that it never says hello.
fn beside_a_taciturn_node() -> Net {
    let mut net = Net::new(&[
        "routing.enabled = true\n[[face]]\nremote = 'r1'\nroutes = ['/far']",
        "[[face]]\nremote = 'r0'",
    ]);
    net.run(ms(100));
    net
}

fn has_neighbour(net: &Net) -> bool {
    net.nodes[0].neighbours.named().next().is_some()
}

#[test]
fn a_neighbour_without_routing_stays_alive() {
    let mut net = beside_a_taciturn_node();
    net.loss = 0.1;
    for _ in 0..600 {
        net.run(ms(100));
        assert!(has_neighbour(&net));
    }
}

#[test]
fn a_neighbour_that_dies_before_any_hello_is_missed() {
    let mut net = beside_a_taciturn_node();
    assert!(has_neighbour(&net));
    net.dead.insert(1);
    net.run(ms(5500));
    assert!(!has_neighbour(&net));
    assert_eq!(net.next_hops(0, "/far").len(), 1);
}

#[test]
fn a_neighbour_without_routing_is_back_after_a_cut_and_after_a_restart() {
    let mut net = beside_a_taciturn_node();
    for restarts in [false, true] {
        net.cut.insert((0, 1));
        net.run(ms(10_000));
        assert!(!has_neighbour(&net));
        if restarts {
            net.restart(1);
        }
        net.cut.clear();
        net.run(ms(1000));
        assert!(has_neighbour(&net));
    }
}

#[test]
fn a_neighbour_without_routing_outlasts_a_pause_in_this_nodes_routing() {
    let mut net = beside_a_taciturn_node();
    net.reload(0, "[[face]]\nremote = 'r1'");
    net.run(ms(10_000));
    net.reload(0, "routing.enabled = true\n[[face]]\nremote = 'r1'");
    for _ in 0..20 {
        net.run(ms(100));
        assert!(has_neighbour(&net));
    }
}

#[test]
fn a_name_that_would_overfill_a_link_message_is_not_suggested() {
    let mut net = Net::line(2, |_| {
        "cache = { strategy = 'mpc', mpc.threshold = 1 }".into()
    });
    net.fetch(0, "/p/handshake");
    let mut bytes_suggested_for = |name_size: usize| {
        let before = net.nodes[0].forwarder.links.control_bytes.suggestions;
        net.fetch(0, &format!("/p/{}", "x".repeat(name_size)));
        net.nodes[0].forwarder.links.control_bytes.suggestions - before
    };
    assert!(bytes_suggested_for(7900) > 7900);
    assert_eq!(bytes_suggested_for(8700), 0);
}
