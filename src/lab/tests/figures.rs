//! That each figure means what docs/figures.md says.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::support::{SMALL, assert_near, figures, rows};
use crate::caching::Registry;
use crate::lab::results::{Part, Row};

fn sum(parts: &[Part], key: &str) -> f64 {
    parts
        .iter()
        .filter_map(|part| part.summary.means.get(key))
        .sum()
}

#[test]
fn the_warm_ups_chunks_are_not_measured() {
    let figures = figures(&[
        "cache.strategy='none'",
        "workload={ chunks = 20, rate = 10000, warmup = 50, requests = 10, zipf = 0 }",
        "workload.catalogue=1000000000",
    ]);
    assert_eq!(figures["requests"], 200.0);
    assert_eq!(figures["producer_load"], 1.0);
    assert_eq!(figures["frames_per_request"], 2.0);
}

#[test]
fn the_duration_ends_with_the_last_answer() {
    let workload = "workload={ chunks = 100, rate = 1e6, warmup = 0, requests = 1 }";
    // Each chunk crosses three links of 1 ms twice.
    assert_near(figures(&[workload])["duration_s"], 0.6, 1e-4);
}

#[test]
fn the_resolvers_traffic_counts_on_each_link() {
    let on_a_line_of_five = |nearest_replica: &str| {
        figures(&[
            "topology={ kind = 'line', routers = 5, resolver = 0 }",
            "cache={ strategy = 'none', capacity = 0 }",
            "workload.rate=1",
            nearest_replica,
        ])
    };
    let with = on_a_line_of_five("cache.nearest_replica=true");
    let without = on_a_line_of_five("cache.nearest_replica=false");
    let added = with["link_bytes_per_request"] - without["link_bytes_per_request"];
    assert!(added > 400.0);
    // The LpPackets around the headers, 12 bytes on each of four links, are no control traffic.
    assert_near(with["control_bytes_per_request"], added - 48.0, 1.0);
}

#[test]
fn a_consumers_second_hit_is_a_hit() {
    // Many requests for the one name are on the consumer's link at a time.
    let row = rows(SMALL, &["workload.catalogue=1", "workload.rate=10000"]).remove(0);
    assert_eq!(row.summary.means["hits"], 2000.0);
    assert_eq!(sum(&row.nodes, "lookups"), 2000.0);
    assert_near(row.summary.means["latency_ms"], 2.0, 1e-6);
}

#[test]
fn the_total_latency_counts_the_wait_for_the_resolver() {
    let figures = figures(&[
        "topology.resolver=0",
        "cache={ strategy = 'none', nearest_replica = true }",
        "workload.rate=0.1",
    ]);
    assert_near(figures["latency_ms"], 6.0, 0.01);
    assert_near(figures["total_latency_ms"], 8.0, 0.01);
    assert_near(figures["total_latency_p99_ms"], 8.0, 0.01);
}

/// A small scenario, as changes to [`SMALL`].
fn any_scenario() -> impl Strategy<Value = Vec<String>> {
    let one_of = |key: &'static str, values: &[&'static str]| {
        prop::sample::select(values.to_vec()).prop_map(move |value| format!("{key}={value}"))
    };
    let strategy = prop::sample::select(Registry::default().names());
    let shapes = [
        "{kind='line',routers=3}",
        "{kind='ring',routers=5}",
        "{kind='tree'}",
    ];
    let flows = ["[]", "[{ weight = 3 }, { zipf = 0, freshness_s = 0.5 }]"];
    let choices = vec![
        one_of("topology", &shapes),
        one_of("topology.link_delay_ms", &["0", "1", "20"]),
        one_of("topology.loss", &["0", "0", "0.02"]),
        one_of("cache.capacity", &["0", "5", "50"]),
        one_of("workload.chunks", &["1", "4"]),
        one_of("workload.rate", &["2", "100", "5000"]),
        one_of("workload.warmup", &["0", "100"]),
        one_of("workload.requests", &["150"]),
        one_of("workload.catalogue", &["3", "100"]),
        one_of("workload.retries", &["0", "2"]),
        one_of("workload.flow", &flows),
    ];
    (choices, strategy, 1..1000).prop_map(|(mut changes, strategy, seed)| {
        changes.push(format!("cache.strategy='{strategy}'"));
        changes.push(format!("first_seed={seed}"));
        changes
    })
}

fn assert_counts_agree(row: &Row, chunks: f64, warmup: f64) {
    let all = &row.summary.means;
    assert_eq!(all["downloads"], 150.0);
    assert!((150.0..=150.0 * chunks).contains(&all["requests"]));
    assert_eq!(sum(&row.nodes, "hits"), all["hits"]);
    assert_eq!(sum(&row.nodes, "evictions"), all["evictions"]);
    assert_eq!(sum(&row.flows, "requests"), all["requests"]);
    assert_near(
        sum(&row.flows, "evictions_per_s"),
        all["evictions_per_s"],
        1e-6,
    );
    assert!(all["evictions_per_request"] <= all["insertions_per_request"]);
    assert!(all["producer_load"] * all["requests"] >= all["producer_answers"] - 1e-6);
    assert!(all["distinct_objects"] <= all["distinct_names"]);
    let link_bytes = all["link_bytes_per_request"] * all["requests"];
    assert_near(sum(&row.links, "bytes"), link_bytes, 1e-3);
    assert!(all["control_bytes_per_request"] <= all["link_bytes_per_request"]);

    let in_timeline: u64 = row
        .timeline
        .slices
        .iter()
        .map(|slice| slice.requests())
        .sum();
    assert!((warmup..=warmup * chunks).contains(&(in_timeline as f64 - all["requests"])));
}

fn assert_latencies_agree(row: &Row) {
    let all = &row.summary.means;
    // The percentiles have three digits.
    let slack = |ms: f64| ms * 1.002 + 0.001;
    for share in ["p50", "p95", "p99"] {
        let total = all[&format!("total_latency_{share}_ms")];
        assert!(all[&format!("latency_{share}_ms")] <= total);
        assert!(row.quantiles_ms.contains(&total));
    }
    assert!(row.quantiles_ms.is_sorted());
    let longest = row.quantiles_ms[row.quantiles_ms.len() - 1];
    assert!(row.quantiles_ms[0] <= slack(all["total_latency_ms"]));
    assert!(all["total_latency_ms"] <= slack(longest));
    assert!(longest <= slack(1e3 * all["duration_s"]));
    assert!(all["hops"] >= 1.0);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(16),
        failure_persistence: None,
        max_shrink_iters: 32,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_figures_agree_with_one_another(changes in any_scenario()) {
        let changes: Vec<_> = changes.iter().map(String::as_str).collect();
        let has = |change| changes.contains(&change);
        let chunks = if has("workload.chunks=4") { 4.0 } else { 1.0 };
        let warmup = if has("workload.warmup=100") { 100.0 } else { 0.0 };
        let row = rows(SMALL, &changes).remove(0);
        assert_counts_agree(&row, chunks, warmup);
        assert_latencies_agree(&row);
        if has("topology.loss=0") {
            assert_eq!(row.summary.means["unanswered"], 0.0);
            assert_eq!(row.summary.means["requests"], 150.0 * chunks);
        }
        if has("cache.capacity=0") {
            assert_eq!(row.summary.means["hits"], 0.0);
        }
    }
}
