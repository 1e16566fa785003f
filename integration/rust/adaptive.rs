//! What `adaptive` reaches in the simulator, from one seed.

use serde_json::Value;

use crate::support::{larder, succeeded};

struct Figures {
    hit_ratio: f64,
    latency_ms: f64,
}

/// Runs one strategy in a shipped scenario, with `KEY=VALUE` changes.
fn sim(scenario: &str, strategy: &str, changes: &[&str]) -> Figures {
    let mut command = larder();
    command.args(["sim", scenario, "--json", "--strategy", strategy]);
    for change in ["seeds=1", "workload.size=8"].iter().chain(changes) {
        command.args(["--set", change]);
    }
    let output: Value = serde_json::from_slice(&succeeded(&mut command).stdout).unwrap();
    let figure = |name| output["results"][0][name].as_f64().unwrap();
    Figures {
        hit_ratio: figure("hit_ratio"),
        latency_ms: figure("latency_ms"),
    }
}

/// The bursts favour the most recent names and nothing else, which is the best case for LRU.
#[test]
fn under_bursts_it_has_the_hits_of_a_pooled_lru_with_shorter_trips() {
    let adaptive = sim("bursts", "adaptive", &[]);
    let pooled = sim("bursts", "poolcache", &[]);
    assert!(adaptive.hit_ratio > pooled.hit_ratio - 0.01);
    assert!(adaptive.latency_ms < pooled.latency_ms);
}

#[test]
fn one_store_comes_near_the_ceiling_under_a_steady_load() {
    let policy = "sweep.cache.replacement=['adaptive']";
    assert!(sim("single-cache", "lce", &[policy]).hit_ratio >= 0.29);
}

#[test]
fn on_the_tree_it_has_more_hits_and_shorter_trips_than_any_scheme() {
    let figures = sim("compare-tree", "adaptive", &[]);
    assert!(figures.hit_ratio >= 0.64);
    assert!(figures.latency_ms <= 61.0);
}

#[test]
fn where_detours_are_long_it_keeps_the_round_trip_short() {
    let figures = sim("compare-shifting", "adaptive", &[]);
    assert!(figures.hit_ratio >= 0.38);
    assert!(figures.latency_ms <= 88.0);
}

#[test]
fn where_detours_are_long_it_can_spare_the_producer_instead() {
    let prefer = "cache.adaptive.prefer=producer";
    assert!(sim("compare-shifting", "adaptive", &[prefer]).hit_ratio >= 0.54);
}

#[test]
fn the_request_rate_does_not_change_its_hit_ratio() {
    let at = |rate| {
        let changes = ["workload.bursts=0", rate];
        sim("bursts", "adaptive", &changes).hit_ratio
    };
    assert!((at("workload.rate=1") - at("workload.rate=100")).abs() < 0.02);
}
