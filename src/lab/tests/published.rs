//! The published figures, from one seed and fewer measured requests or fewer cases.

use super::support::{SMALL, assert_near, rows};
use crate::lab::results::Row;

#[track_caller]
fn assert_column(rows: &[Row], figure: &str, expected: &[f64], margin: f64) {
    assert_eq!(rows.len(), expected.len());
    for (row, &expected) in rows.iter().zip(expected) {
        assert_near(row.summary.means[figure], expected, margin);
    }
}

#[test]
fn the_tree_agrees_with_icarus() {
    let rows = rows("tree", &["workload.requests=50000", "workload.size=8"]);
    let is_probcache = |row: &Row| row.strategy == "probcache";
    let (probcache, others): (Vec<_>, Vec<_>) = rows.into_iter().partition(is_probcache);
    assert_column(
        &others,
        "hit_ratio",
        &[0.0, 0.171, 0.267, 0.267, 0.210, 0.104],
        0.007,
    );
    assert_column(
        &others,
        "latency_ms",
        &[116.0, 97.4, 86.4, 86.4, 93.0, 104.4],
        0.8,
    );
    assert_column(&probcache, "hit_ratio", &[0.259], 0.012);
}

#[test]
fn one_cache_agrees_with_icarus() {
    let policies = "sweep.cache.replacement=['lru', 'fifo', 'random']";
    let rows = rows(
        "single-cache",
        &[policies, "workload.warmup=5000", "workload.size=8"],
    );
    assert_column(&rows, "hit_ratio", &[0.156, 0.134, 0.133], 0.004);
    assert_column(&rows, "ceiling", &[0.3; 3], 0.001);
}

#[test]
fn pf_cluster_gives_the_corners_of_table_2() {
    let changes = [
        "seeds=3",
        "sweep.cache.capacity=[5, 40]",
        "sweep.workload.freshness_s=[10, 250]",
    ];
    let rows = rows("pf-table2", &changes);
    assert_column(&rows, "hit_ratio", &[0.706, 0.719, 0.837, 0.913], 0.015);
}

#[test]
fn pf_cluster_gives_the_ends_of_table_3() {
    let rows = rows("pf-table3", &["seeds=3", "sweep.workload.zipf=[1.2, 2.0]"]);
    assert_column(&rows[..1], "peak_popularity_table", &[375.0], 37.5);
    assert_column(&rows[1..], "peak_popularity_table", &[72.0], 7.2);
}

#[test]
fn pf_cluster_keeps_popular_names_among_one_off_ones() {
    let mut rows = rows("pf-mixed", &["workload.requests=25000"]);
    for row in &mut rows {
        row.summary = row.flows.remove(0).summary;
    }
    assert_column(&rows, "hit_ratio", &[0.895, 0.631, 0.889, 0.718], 0.02);
    assert_column(&rows, "hops", &[3.8, 6.7, 3.7, 7.5], 0.3);
}

#[test]
fn pb_ncc_leads_with_nearest_replica_routing() {
    let changes = [
        "strategies=['pb-ncc', 'lce']",
        "workload.requests=40000",
        "workload.size=8",
    ];
    let rows = rows("tree-nearest-replica", &changes);
    assert_column(&rows, "hit_ratio", &[0.617, 0.421], 0.012);
    assert_column(&rows, "latency_ms", &[56.6, 73.6], 1.2);
}

#[test]
fn cluster_gain_gives_its_figures_on_abilene() {
    let rows = rows("abilene", &["workload.requests=50000", "workload.size=8"]);
    assert_column(&rows, "router_hit_ratio", &[0.068, 0.031, 0.066], 0.003);
    assert_column(&rows, "hops", &[4.70, 5.22, 4.69], 0.05);
}

#[test]
fn ppcs_and_wave_give_their_figures() {
    let changes = [
        "strategies=['wave']",
        "variant=[{ strategy = 'ppcs', cache.ppcs.ct = 40 }]",
        "sweep.workload.abandon=[0.8]",
        "workload.requests=10000",
    ];
    assert_column(
        &rows("chunks", &changes),
        "hit_ratio",
        &[0.251, 0.297],
        0.012,
    );
}

#[test]
fn csc_lifts_its_base() {
    let cases = "variant=[{ strategy = 'cpccs' }, { strategy = 'csc', cache.csc.base = 'cpccs' }]";
    let rows = rows("sensors", &[cases, "workload.requests=15000"]);
    assert_column(&rows, "hit_ratio", &[0.232, 0.450], 0.03);
}

#[test]
fn pb_ncc_passes_over_a_replica_that_is_further_than_the_producer() {
    // Each consumer is seven links from the producer, and eleven from the far end of the line.
    let changes = [
        "strategies=['none', 'pb-ncc']",
        "topology={ kind = 'line', routers = 11, consumers = [0, 10], producers = [5] }",
        "topology.link_delay_ms=10",
        "workload.rate=1",
    ];
    assert_column(&rows(SMALL, &changes), "latency_p99_ms", &[140.0; 2], 0.2);
}
