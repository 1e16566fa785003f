//! What routing sends, and how soon it is done, in large networks. `--nocapture` shows the figures.

use std::time::Duration;

use super::*;

const PREFIXES: usize = 1000;
/// The Ethernet, IPv4 and UDP headers of a frame.
const HEADERS: u64 = 42;
/// The time over which idle traffic is measured.
const IDLE: Duration = Duration::from_secs(6);

/// The mean of what the nodes have sent, with the headers that a wire would add.
fn mean_bytes_sent(net: &Net) -> u64 {
    let traffic = net
        .nodes
        .iter()
        .map(|node| node.forwarder.links.faces.total_traffic());
    let total: u64 = traffic
        .map(|sent| sent.out_bytes + HEADERS * sent.out_interests)
        .sum();
    total / net.nodes.len() as u64
}

/// Starts a network in which the first eight nodes share the prefixes, and checks that all learn
/// all of them within a time, and then send little.
fn converges_and_falls_quiet(links: &[(usize, usize)], within: Duration) {
    let rest = |node| {
        let own = (0..PREFIXES).filter(|number| number % 8 == node);
        format!("security.key_file = 'k'\n{}", announcing(own))
    };
    let mut net = unstarted(links, rest);
    net.records = false;
    let count = net.nodes.len();
    let knows_all = |net: &Net, node: usize| {
        let own = if node < 8 { PREFIXES / 8 } else { 0 };
        let others = net.nodes[node].routing.nodes().count();
        others == count - 1 && shelves(net, node) == PREFIXES - own
    };
    while !(0..count).rev().all(|node| knows_all(&net, node)) {
        assert!(net.now.elapsed() < within, "routes are missing");
        net.run(ms(10));
    }
    let converged = net.now.elapsed();
    net.run(ms(2000));
    let at_start = mean_bytes_sent(&net);
    net.run(IDLE);
    let rate = (mean_bytes_sent(&net) - at_start) / IDLE.as_secs();
    println!("{count} nodes: done in {converged:?}; each sent {at_start} B, and then {rate} B/s");
    assert!(rate < 3000);
    assert!((0..count).all(|node| knows_all(&net, node)));
}

#[test]
fn thirty_nodes_on_a_lan() {
    converges_and_falls_quiet(&lan(0..30), ms(500));
}

#[test]
fn three_hundred_nodes_on_thirty_lans_in_a_ring() {
    let mut links: Vec<_> = (0..30).flat_map(|at| lan(10 * at..10 * at + 10)).collect();
    links.extend((0..30).map(|at| (10 * at, (10 * at + 15) % 300)));
    converges_and_falls_quiet(&links, ms(2000));
}

#[test]
#[ignore = "a measurement: its 44,850 links are too many for every run"]
fn three_hundred_nodes_on_one_lan() {
    converges_and_falls_quiet(&lan(0..300), ms(2000));
}
