use std::path::Path;
use std::time::Duration;

use super::results::{Results, Row, Summary};
use super::scenario::Scenario;
use super::scenario::request_trace::RequestTrace;
use super::scenario::topology::Graph;
use super::scenario::{clusters, shipped};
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
    for figures in results.results.iter().map(|row| &row.summary.means) {
        let outcomes: f64 = ["hits", "producer_answers", "aggregated", "unanswered"]
            .iter()
            .map(|&outcome| figures[outcome])
            .sum();
        assert!((outcomes - figures["requests"]).abs() < 1e-6);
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
fn cluster_gain_gives_its_clusters_and_its_figures_on_abilene() {
    let graph = scenario("abilene", &[]).unwrap().cases[0]
        .network
        .graph
        .clone();
    let cores = clusters::cluster(&graph, 5).into_iter().map(|cluster| {
        cluster
            .into_iter()
            .filter(|&router| router <= 10)
            .collect::<Vec<_>>()
    });
    assert_eq!(
        cores.collect::<Vec<_>>(),
        [&[0, 1, 2][..], &[3], &[4, 5, 6], &[7, 9], &[8, 10]]
    );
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

#[test]
fn every_shipped_scenario_is_built_in_and_valid() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("config/scenarios");
    assert_eq!(folder.read_dir().unwrap().count(), shipped::names().len());
    shipped::names()
        .into_iter()
        .for_each(|name| assert!(!scenario(name, &[]).unwrap().cases.is_empty()));
    assert_eq!(
        scenario("pf-transit-stub", &[]).unwrap().cases[0]
            .network
            .graph
            .len(),
        632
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
fn a_mistake_in_a_scenario_gets_its_line() {
    for (more, error) in [
        (
            "zipf = -1",
            "s.toml:11: workload.zipf: -1 is out of range; use 0 to 20",
        ),
        (
            "[sweep]\ncache.capcity = [1]",
            "s.toml:12: sweep.cache.capcity: unknown key `capcity`; did you mean `capacity`?",
        ),
        (
            "[[variant]]\nstrategy = 'pbncc'",
            "s.toml:12: variant[0].strategy: unknown strategy `pbncc`; did you mean `pb-ncc`?",
        ),
        (
            "[[event]]\nfail = 'r11'",
            "s.toml:12: event[0].fail: unknown router `r11`; did you mean `r1`?",
        ),
    ] {
        assert_eq!(
            scenario(&format!("{SMALL}{more}"), &[])
                .err()
                .unwrap()
                .to_string(),
            error
        );
    }
    assert!(
        scenario(SMALL, &["topology.kind='tree'", "topology.levels=99"])
            .err()
            .unwrap()
            .cause
            .contains("more than 5000 routers")
    );
}

#[test]
fn the_four_topology_formats_give_the_same_graph() {
    let graphml = "<graphml><key id='d' attr.name='delay'/><graph><node id='a'/><node id='b'/><node id='c'/><node id='x'/>\n\
                   <edge source='a' target='b'><data key='d'>10</data></edge><edge source='b' target='c'/><edge source='c' target='b'/></graph></graphml>";
    for (text, format) in [
        ("# map\na b 10\nb\ta\t10\n\nb c\nx x 1", "rocketfuel"),
        (
            "[nodes]\na: _\nb: _ radius=1\nc:\nx: _\n[Links]\na:b delay=0.01s bw=10 ; fast\nb:c",
            "mini-ndn",
        ),
        (
            "router\na NA 0 0\nb\nc\nx\nlink\na b 1Mbps 1 10ms 20\nb c",
            "ndnsim",
        ),
        (graphml, "graphml"),
    ] {
        let (graph, found) = Graph::parse(text).unwrap();
        assert_eq!(
            (found, graph.len(), graph.links[0].delay),
            (format, 4, Some(Duration::from_millis(10)))
        );
        let part = graph.largest_part();
        assert_eq!(
            (part.labels, part.links.len()),
            (["a", "b", "c"].map(String::from).into(), 2)
        );
    }
    for (text, line) in [
        ("a b 1\n\na b fast", 3),
        ("[nodes]\na:\n[links]\na:z", 4),
        ("<graphml>\n<edge source='q' target='q'/>\n</graphml>", 2),
        ("", 1),
    ] {
        assert_eq!(Graph::parse(text).unwrap_err().0, line, "{text}");
    }
}

#[test]
fn a_trace_reads_the_same_however_it_was_saved() {
    let clean =
        RequestTrace::parse("time,consumer,name\n0.5,r1,/a\n1.5,r0,/b/seg=2\n2,r1,/a").unwrap();
    for text in [
        "My trace\n\nName;Time;Consumer\n/a;0,5;r1\n;;\n/b/seg=2;1,5;r0\n/a;2;r1\n",
        "# log\n500ms\tr1\t\"/a\"\n2\tr1\t/a\n1.5\tr0\t/b/seg=2\n",
    ] {
        assert_eq!(RequestTrace::parse(text).unwrap(), clean, "{text}");
    }
    assert_eq!(
        RequestTrace::parse("time,name\n1,/a\n\nsoon,/b")
            .unwrap_err()
            .0,
        4
    );

    assert_eq!(
        RequestTrace::parse("# log\ntime,name\n#DIV/0!,/a")
            .unwrap_err()
            .0,
        3
    );

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "0,r1,/a\n1,r1,/b\n2,r1,/a\n").unwrap();
    let rows = rows(
        "[topology]\nkind = 'line'",
        &[&format!("workload.trace={:?}", file.path())],
    );
    assert_eq!(
        ["requests", "hits", "duration_s"].map(|figure| rows[0].summary.means[figure]),
        [3.0, 1.0, 2.0]
    );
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

#[test]
fn a_stray_quotation_mark_does_not_swallow_the_rest_of_a_trace() {
    assert_eq!(
        RequestTrace::parse("1,/a\n2,\"/b\n3,/c\n4,/d\n")
            .unwrap_err()
            .0,
        2
    );
}
