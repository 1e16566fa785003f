//! Links, failures and workloads.

use super::support::{SMALL, assert_near, figures, rows, run, scenario};
use crate::caching::Registry;

const NO_CACHING: &str = "cache.strategy='none'";
/// No name is asked for twice, so no requests share an answer.
const ALL_DIFFERENT: &str = "workload.flow=[{ catalogue = 1000000000, zipf = 0 }]";

#[test]
fn the_same_seed_gives_the_same_bytes() {
    let every_strategy = format!("strategies={:?}", Registry::default().names());
    let json = |seed: &str| {
        let network = "topology={ kind = 'grid', loss = 0.01 }";
        let changes = [&every_strategy, seed, network, "workload.requests=500"];
        serde_json::to_string(&run(&scenario(SMALL, &changes))).unwrap()
    };
    let first = json("first_seed=1");
    assert!(first == json("first_seed=1"));
    assert!(first.replace(r#""seed":1"#, r#""seed":2"#) != json("first_seed=2"));
}

#[test]
fn a_link_takes_time_to_send() {
    let slow = figures(&[NO_CACHING, "workload.rate=0.1", "topology.bandwidth_mbps=1"]);
    // An Interest and its Data are some 1,140 bytes, which take 9.1 ms at 1 Mbit/s.
    assert_near(slow["latency_ms"], 6.0 + 9.2, 0.2);
}

#[test]
fn a_link_loses_frames_in_both_directions() {
    let lossy = figures(&[ALL_DIFFERENT, "topology.loss=0.1"]);
    assert_near(lossy["unanswered"], 0.19 * 2000.0, 80.0);
}

#[test]
fn retries_make_up_for_loss() {
    let lossy = figures(&[NO_CACHING, "topology.loss=0.1", "workload.retries=8"]);
    assert_eq!(lossy["unanswered"], 0.0);
}

#[test]
fn a_slow_links_queue_overflows() {
    assert!(figures(&[ALL_DIFFERENT, "topology.bandwidth_mbps=0.1"])["unanswered"] > 1000.0);
}

#[test]
fn a_frame_waits_for_a_sleeping_router_to_wake() {
    let changes = [
        ALL_DIFFERENT,
        "topology.wakeup_s=0.5",
        "seeds=20",
        "workload.requests=100",
    ];
    let sleepy = figures(&[&changes[..], &["workload.warmup=0"]].concat());
    // Half an interval for the Interest, and as much for the Data, over the routers' phases.
    assert_near(sleepy["latency_ms"], 500.0, 100.0);
}

fn unanswered_in_ten_seconds_without_a_link(kind: &str) -> f64 {
    let changes = [
        "event=[{ at_s = 10, fail = ['r0', 'r1'] }, { at_s = 20, restore = [1, 0] }]",
        "topology={ routers = 4, consumers = [1], reroute_s = 1 }",
        kind,
        ALL_DIFFERENT,
    ];
    figures(&changes)["unanswered"]
}

#[test]
fn a_failed_link_costs_its_time() {
    let lost = unanswered_in_ten_seconds_without_a_link("topology.kind='line'");
    assert_near(lost, 1100.0, 100.0);
}

#[test]
fn routes_go_round_a_failed_link() {
    let lost = unanswered_in_ten_seconds_without_a_link("topology.kind='ring'");
    assert_near(lost, 100.0, 30.0);
}

#[test]
fn an_event_keeps_its_place_among_the_requests_after_the_warm_ups_pause() {
    // The warm-up is sent in 5 s, and its last answer comes 3 s later.
    let changes = [
        "event=[{ at_s = 6, fail = 'r1' }]",
        "topology.producer_delay_ms=1500",
        "workload.requests=500",
        ALL_DIFFERENT,
    ];
    let timeline = rows(SMALL, &changes).remove(0).timeline;
    let slices = timeline.slices.iter().zip(0..);
    let warm_up =
        slices.filter(|&(_, index)| timeline.step() * (index + 1) < timeline.measured_from);
    assert_eq!(warm_up.map(|(slice, _)| slice.unanswered).sum::<u64>(), 0);
    assert!(timeline.slices.last().unwrap().unanswered > 0);
}

#[test]
fn shifting_popularity_costs_hits() {
    let steady = ["cache.replacement='lfu'", "workload.zipf=1.2"];
    let shifting = [
        &steady[..],
        &["workload.shift_every=500", "workload.shift_by=50"],
    ]
    .concat();
    assert!(figures(&shifting)["hit_ratio"] < figures(&steady)["hit_ratio"] - 0.05);
}

#[test]
fn fast_requests_aggregate() {
    assert!(figures(&["workload.zipf=1.2", "workload.rate=100000"])["aggregated"] > 100.0);
}

#[test]
fn a_router_that_has_stored_nothing_does_not_call_the_resolver() {
    let changes = [
        "strategies=['pb-ncc']",
        "topology={ kind = 'line', routers = 6, consumers = [1], resolver = 0 }",
        "workload.warmup=0",
        "workload.requests=100",
    ];
    let links = rows(SMALL, &changes).remove(0).links;
    assert!(links[0].summary.means["bytes"] > 0.0);
    assert_eq!(links[4].summary.means["bytes"], 0.0);
}
