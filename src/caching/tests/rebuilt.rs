//! The baselines that are rebuilt from a sentence. The producer is on node 0.

use super::file;
use crate::testing::Net;

/// Four routers in a line, with these degrees in their settings.
fn with_degrees(strategy: &str, degrees: [u32; 4], rest: &str) -> Net {
    Net::line(4, |node| {
        let settings = format!("{strategy}.degree = {}\n{rest}", degrees[node]);
        file(strategy, node, 4, &settings)
    })
}

#[test]
fn degree_stores_at_the_best_connected_router_nearest_the_consumer() {
    let mut net = with_degrees("degree", [1, 5, 5, 2], "");
    net.fetch(3, "/p/1");
    assert_eq!(net.holders("/p/1"), [2]);
}

#[test]
fn degree_looks_only_below_the_responder() {
    let mut net = with_degrees("degree", [1, 9, 2, 3], "");
    net.fetch(3, "/p/1");
    net.fetch(3, "/p/1");
    assert_eq!(net.holders("/p/1"), [1, 3]);
}

#[test]
fn fgpc_fills_its_store_and_then_wants_a_count() {
    let mut net = Net::line(1, |node| {
        file("fgpc", node, 1, "capacity = 1\nfgpc.threshold = 2")
    });
    net.fetch(0, "/p/1");
    net.fetch(0, "/p/2");
    assert_eq!(net.holders("/p/1"), [0]);
    net.fetch(0, "/p/2");
    assert_eq!(net.holders("/p/2"), [0]);
}

#[test]
fn cpndd_weighs_degree_by_distance() {
    // From the producer down: 4/4 × 1/4, 4/4 × 2/4, 2/4 × 3/4 and 3/4 × 4/4.
    let mut net = with_degrees("cpndd", [4, 4, 2, 3], "cpndd.threshold = 0.5");
    net.fetch(3, "/p/1");
    assert_eq!(net.holders("/p/1"), [1, 3]);
}

#[test]
fn pdc_stores_wherever_count_times_distance_is_enough() {
    let mut net = Net::line(3, |node| file("pdc", node, 3, "pdc.threshold = 1"));
    // From the producer down, the distances are 1/4, 2/4 and 3/4 of the path.
    net.fetch(2, "/p/1");
    assert!(net.holders("/p/1").is_empty());
    net.fetch(2, "/p/1");
    assert_eq!(net.holders("/p/1"), [1, 2]);
}

#[test]
fn pdc_forgets_what_leaves_its_window() {
    let mut net = Net::line(1, |node| {
        file("pdc", node, 1, "pdc = { threshold = 1, window = 2 }")
    });
    for name in ["/p/1", "/p/2", "/p/1"] {
        net.fetch(0, name);
    }
    assert!(net.holders("/p/1").is_empty());
}

#[test]
fn hectic_weighs_a_count_by_the_hops_from_the_responder() {
    // Node 1 comes to hold `/p/near` for good.
    let mut net = Net::line(3, |node| {
        let capacity = [0, 1, 1][node];
        file("hectic", node, 3, &format!("capacity = {capacity}"))
    });
    for _ in 0..9 {
        net.fetch(1, "/p/near");
    }
    net.fetch(2, "/p/far");
    for _ in 0..3 {
        net.fetch(2, "/p/near");
    }
    // One request from three hops away is worth three from one hop.
    assert_eq!(net.holders("/p/far"), [2]);
    net.fetch(2, "/p/near");
    assert_eq!(net.holders("/p/near"), [1, 2]);
}
