use std::path::Path;

use super::results::{Results, Row, Summary};
use super::scenario::Scenario;
use super::scenario::shipped;
use super::{report, simulator};
use crate::caching::Registry;
use crate::settings::{Document, FileError};

/// A shipped scenario or a scenario's text, with `KEY=VALUE` changes.
fn scenario(text: &str, changes: &[&str]) -> Result<Scenario, FileError> {
    let mut document = Document::parse(
        Path::new("s.toml"),
        shipped::find(text).unwrap_or(text).into(),
    )?;
    for (key, value) in changes.iter().filter_map(|change| change.split_once('=')) {
        document.set(key, value.parse().unwrap()).unwrap();
    }
    Scenario::new(&document, &Registry::default())
}

fn run(scenario: &Scenario) -> Results {
    let results = Results::new(
        scenario,
        "sim",
        &simulator::run_all(scenario, &Registry::default(), &|_| ()).unwrap(),
    );
    for (case, row) in scenario.cases.iter().zip(&results.results) {
        // Without chunks a download is one request, and each must have had exactly one outcome.
        if !case.document.table.to_string().contains("chunks") {
            let outcomes = row.summary.means["requests"];
            assert_eq!(outcomes, case.workload.measured as f64);
        }
    }
    results
}

fn rows(text: &str, changes: &[&str]) -> Vec<Row> {
    run(&scenario(text, &[&["seeds=1"], changes].concat()).unwrap()).results
}

#[track_caller]
fn assert_near<'a>(
    summaries: impl Iterator<Item = &'a Summary>,
    figure: &str,
    expected: &[f64],
    margin: f64,
) {
    let found: Vec<_> = summaries.map(|summary| summary.means[figure]).collect();
    let are_near = found.len() == expected.len()
        && found
            .iter()
            .zip(expected)
            .all(|(found, expected)| (found - expected).abs() <= margin);
    assert!(
        are_near,
        "{figure}: {found:?} is not within {margin} of {expected:?}"
    );
}

fn all(rows: &[Row]) -> impl Iterator<Item = &Summary> {
    rows.iter().map(|row| &row.summary)
}

// The published figures, from one seed and fewer measured requests or fewer cases.

#[test]
fn the_tree_agrees_with_icarus() {
    let rows = rows("tree", &["workload.requests=50000", "workload.size=8"]);
    let (probcache, others): (Vec<_>, Vec<_>) = rows
        .into_iter()
        .partition(|row| row.strategy == "probcache");
    assert_near(
        all(&others),
        "hit_ratio",
        &[0.0, 0.171, 0.267, 0.267, 0.210, 0.104],
        0.007,
    );
    assert_near(
        all(&others),
        "latency_ms",
        &[116.0, 97.4, 86.4, 86.4, 93.0, 104.4],
        0.8,
    );
    assert_near(all(&probcache), "hit_ratio", &[0.259], 0.012);
}

#[test]
fn one_cache_agrees_with_icarus() {
    let policies = "sweep.cache.replacement=['lru', 'fifo', 'random']";
    let rows = rows(
        "single-cache",
        &[policies, "workload.warmup=5000", "workload.size=8"],
    );
    assert_near(all(&rows), "hit_ratio", &[0.156, 0.134, 0.133], 0.004);
    assert_near(all(&rows), "ceiling", &[0.3; 3], 0.001);
}

#[test]
fn pf_cluster_gives_the_corners_of_table_2_and_the_ends_of_table_3() {
    let corners = rows(
        "pf-table2",
        &[
            "seeds=3",
            "sweep.cache.capacity=[5, 40]",
            "sweep.workload.freshness_s=[10, 250]",
        ],
    );
    assert_near(
        all(&corners),
        "hit_ratio",
        &[0.706, 0.719, 0.837, 0.913],
        0.015,
    );
    let ends = rows("pf-table3", &["seeds=3", "sweep.workload.zipf=[1.2, 2.0]"]);
    assert_near(all(&ends[..1]), "peak_popularity_table", &[375.0], 37.5);
    assert_near(all(&ends[1..]), "peak_popularity_table", &[72.0], 7.2);
}

#[test]
fn pf_cluster_keeps_popular_names_among_one_off_ones() {
    let rows = rows("pf-mixed", &["workload.requests=25000"]);
    let popular = || rows.iter().map(|row| &row.flows[0].summary);
    assert_near(popular(), "hit_ratio", &[0.895, 0.631, 0.889, 0.718], 0.02);
    assert_near(popular(), "hops", &[3.8, 6.7, 3.7, 7.5], 0.3);
}

#[test]
fn pb_ncc_leads_with_nearest_replica_routing() {
    let rows = rows(
        "tree-nearest-replica",
        &[
            "strategies=['pb-ncc', 'lce']",
            "workload.requests=40000",
            "workload.size=8",
        ],
    );
    assert_near(all(&rows), "hit_ratio", &[0.617, 0.421], 0.012);
    assert_near(all(&rows), "latency_ms", &[56.6, 73.6], 1.2);
}

#[test]
fn cluster_gain_gives_its_figures_on_abilene() {
    let rows = rows("abilene", &["workload.requests=50000", "workload.size=8"]);
    assert_near(
        all(&rows),
        "router_hit_ratio",
        &[0.068, 0.031, 0.066],
        0.003,
    );
    assert_near(all(&rows), "hops", &[4.70, 5.22, 4.69], 0.05);
}

#[test]
fn ppcs_and_wave_give_their_figures() {
    let variants = "variant=[{ strategy = 'ppcs', cache.ppcs.ct = 40 }]";
    let rows = rows(
        "chunks",
        &[
            "strategies=['wave']",
            variants,
            "sweep.workload.abandon=[0.8]",
            "workload.requests=10000",
        ],
    );
    assert_near(all(&rows), "hit_ratio", &[0.251, 0.297], 0.012);
}

#[test]
fn csc_lifts_its_base() {
    let variants =
        "variant=[{ strategy = 'cpccs' }, { strategy = 'csc', cache.csc.base = 'cpccs' }]";
    assert_near(
        all(&rows("sensors", &[variants, "workload.requests=15000"])),
        "hit_ratio",
        &[0.232, 0.450],
        0.03,
    );
}

const SMALL: &str = "[topology]\nkind = 'line'\nrouters = 2\n[cache]\ncapacity = 20\n[workload]\ncatalogue = 200\nrate = 100\nwarmup = 500\nrequests = 2000\n";

#[test]
fn the_same_seed_gives_the_same_bytes() {
    let every_strategy = format!("strategies={:?}", Registry::default().names());
    let json = |seed: &str| {
        let changes = [
            &every_strategy,
            seed,
            "topology.kind='grid'",
            "topology.loss=0.01",
            "workload.requests=500",
        ];
        serde_json::to_string(&run(&scenario(SMALL, &changes).unwrap())).unwrap()
    };
    let first = json("first_seed=1");
    assert!(first == json("first_seed=1") && first != json("first_seed=2"));
}

#[test]
fn links_have_bandwidth_and_loss() {
    let figure = |changes: &[&str], name: &str| {
        rows(
            SMALL,
            &[&["cache.strategy='none'", "workload.zipf=0"], changes].concat(),
        )[0]
        .summary
        .means[name]
    };
    // An Interest and its Data are some 1,140 bytes, which take 9.1 ms at 1 Mbit/s.
    let slower = figure(
        &["topology.bandwidth_mbps=1", "workload.rate=0.1"],
        "latency_ms",
    ) - figure(&["workload.rate=0.1"], "latency_ms");
    assert!((9.0..9.4).contains(&slower), "{slower}");
    assert!((300.0..460.0).contains(&figure(
        &["topology.loss=0.1", "workload.rate=0.1"],
        "unanswered"
    )));
    assert_eq!(
        figure(&["topology.loss=0.1", "workload.retries=8"], "unanswered"),
        0.0
    );
    assert!(
        figure(
            &["topology.bandwidth_mbps=0.1", "workload.catalogue=100000"],
            "unanswered"
        ) > 1000.0,
        "the queue overflows"
    );
}

#[test]
fn a_failed_link_costs_its_time_and_routes_go_round_it() {
    let events = "event=[{ at_s = 10, fail = ['r0', 'r1'] }, { at_s = 20, restore = [1, 0] }]";
    let lost = |kind| {
        let changes = [
            events,
            kind,
            "topology.routers=4",
            "topology.consumers=[1]",
            "topology.reroute_s=1",
            "cache.capacity=0",
            "workload.catalogue=1000000",
        ];
        rows(SMALL, &changes)[0].summary.means["unanswered"]
    };
    assert!(
        (1000.0..1200.0).contains(&lost("topology.kind='line'"))
            && (70.0..130.0).contains(&lost("topology.kind='ring'"))
    );
}

#[test]
fn popularity_shifts_and_fast_requests_aggregate() {
    let hits = |changes: &[&str]| {
        rows(
            SMALL,
            &[&["cache.replacement='lfu'", "workload.zipf=1.2"], changes].concat(),
        )[0]
        .summary
        .means["hit_ratio"]
    };
    assert!(hits(&["workload.shift_every=500", "workload.shift_by=50"]) < hits(&[]) - 0.05);
    assert!(rows(SMALL, &["workload.rate=100000"])[0].summary.means["aggregated"] > 100.0);
}

#[test]
fn users_text_stays_text_in_the_report_and_in_csv() {
    let changes = [
        "title='<script>'",
        "variant=[{ label = '=1+1<b>' }]",
        "topology.kind='list'",
        "topology.links=[['@a', '<i>']]",
        "seeds=2",
    ];
    let (scenario, folder) = (
        scenario(SMALL, &changes).unwrap(),
        tempfile::tempdir().unwrap(),
    );
    report::write_all(folder.path(), &scenario, &run(&scenario)).unwrap();
    let [html, nodes] = ["report.html", "nodes.csv"]
        .map(|name| std::fs::read_to_string(folder.path().join(name)).unwrap());
    assert!(
        html.contains("&lt;script&gt;")
            && !["<script", "<b>", "<i>", "http"]
                .iter()
                .any(|markup| html.contains(markup))
    );
    assert!(
        nodes.lines().nth(1).unwrap().starts_with("'=1+1<b>,'@a,"),
        "{nodes}"
    );
}

#[test]
fn intervals_follow_students_t() {
    let samples = [1.0, 2.0, 3.0].map(|value| [("x".to_owned(), value)].into());
    assert!((Summary::of(samples.iter()).ci95["x"] - 4.303 / 3f64.sqrt()).abs() < 1e-9);
}
