use std::path::Path;

use super::{Scenario, clusters, shipped};
use crate::caching::Registry;
use crate::settings::{Document, FileError};

/// Four lines, to which a test adds its own.
const LINE: &str = "[topology]\nkind = 'line'\nrouters = 2\n[workload]\n";

/// A shipped scenario, or a scenario's text.
fn scenario(text: &str) -> Result<Scenario, FileError> {
    let text = shipped::find(text).unwrap_or(text);
    let document = Document::parse(Path::new("s.toml"), text.into())?;
    Scenario::new(&document, &Registry::default())
}

fn error_of(text: &str) -> String {
    scenario(text).err().expect("a mistake").to_string()
}

#[test]
fn every_scenario_file_is_built_in() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("config/scenarios");
    assert_eq!(folder.read_dir().unwrap().count(), shipped::names().len());
}

#[test]
fn every_shipped_scenario_is_valid() {
    for name in shipped::names() {
        assert!(!scenario(name).unwrap().cases.is_empty(), "{name}");
    }
}

#[test]
fn the_transit_stub_network_has_its_papers_size() {
    let scenario = scenario("pf-transit-stub").unwrap();
    assert_eq!(scenario.cases[0].network.graph.len(), 632);
}

#[test]
fn abilene_falls_into_the_clusters_of_the_cluster_gain_paper() {
    const CORE_ROUTERS: usize = 11;
    let scenario = scenario("abilene").unwrap();
    let mut clusters = clusters::cluster(&scenario.cases[0].network.graph, 5);
    for members in &mut clusters {
        members.retain(|&router| router < CORE_ROUTERS);
    }
    assert_eq!(
        clusters,
        [&[0, 1, 2][..], &[3], &[4, 5, 6], &[7, 9], &[8, 10]]
    );
}

#[test]
fn a_large_graph_is_split_whole_into_the_clusters_asked_for() {
    let scenario = scenario("[topology]\nkind = 'grid'\nrows = 40\ncolumns = 40").unwrap();
    let clusters = clusters::cluster(&scenario.cases[0].network.graph, 40);
    assert_eq!(clusters.len(), 40);
    let mut routers = clusters.concat();
    routers.sort_unstable();
    assert!(routers.into_iter().eq(0..1600));
}

#[test]
fn a_mistake_gets_its_line() {
    for (more, error) in [
        (
            "zipf = -1",
            "s.toml:5: workload.zipf: -1 is out of range; use 0 to 20",
        ),
        (
            "[sweep]\ncache.capcity = [1]",
            "s.toml:6: sweep.cache.capcity: unknown key `capcity`; did you mean `capacity`?",
        ),
        (
            "[[variant]]\nstrategy = 'pbncc'",
            "s.toml:6: variant[0].strategy: unknown strategy `pbncc`; did you mean `pb-ncc`?",
        ),
        (
            "[[event]]\nfail = 'r11'",
            "s.toml:6: event[0].fail: unknown router `r11`; did you mean `r1`?",
        ),
    ] {
        assert_eq!(error_of(&format!("{LINE}{more}")), error);
    }
}

#[test]
fn a_tree_too_large_to_count_is_refused() {
    let error = error_of("[topology]\nkind = 'tree'\nlevels = 99");
    assert!(error.contains("more than 5000 routers"), "{error}");
}

fn notices_of(text: &str) -> Vec<String> {
    scenario(text).unwrap().notices
}

#[test]
fn adaptive_without_its_own_policy_gets_a_notice() {
    let notices = |strategy: &str, cache: &str| {
        notices_of(&format!("strategies = ['{strategy}']\n{LINE}{cache}"))
    };
    let with_lru = "[cache]\nreplacement = 'lru'";
    assert!(notices("adaptive", with_lru)[0].starts_with("cache.replacement is `lru`"));
    assert!(notices("lce", with_lru).is_empty());
    assert!(notices("adaptive", "").is_empty());
    let swept = "[sweep]\ncache.replacement = ['lru', 'adaptive']";
    assert!(notices("adaptive", swept).is_empty());
}

#[test]
fn a_key_without_effect_gets_a_notice() {
    for (text, key) in [
        (
            "[topology]\nkind = 'ring'\nbranching = 3".into(),
            "topology.branching",
        ),
        (
            "[topology]\nkind = 'ring'\nqueue_ms = 3".into(),
            "topology.queue_ms",
        ),
        (format!("{LINE}abandon = 0.5"), "workload.abandon"),
        (
            format!("{LINE}distribution = 'uniform'\nzipf = 1"),
            "workload.zipf",
        ),
        (format!("{LINE}[[event]]\nat_s = 1e6\nfail = 0"), "event[0]"),
        (format!("{LINE}[cache.ppcs]\nct = 4"), "cache.ppcs"),
    ] {
        let notices = notices_of(&text);
        assert_eq!(notices.len(), 1, "{notices:?}");
        assert!(
            notices[0].starts_with(&format!("{key} has no effect")),
            "{notices:?}"
        );
    }
}

#[test]
fn no_shipped_scenario_has_a_key_without_effect() {
    for name in shipped::names() {
        assert_eq!(notices_of(name), [""; 0], "{name}");
    }
}

#[test]
fn a_key_with_an_effect_in_one_case_gets_no_notice() {
    let text = "[topology]\nbranching = 3\n[sweep]\ntopology.kind = ['ring', 'tree']";
    assert_eq!(notices_of(text), [""; 0]);
}

#[test]
fn a_whole_number_may_have_an_exponent() {
    let scenario = scenario(&format!("{LINE}requests = 1e5\n[cache]\ncapacity = 2.5e3")).unwrap();
    assert_eq!(scenario.cases[0].workload.measured, 100_000);
    assert_eq!(scenario.cases[0].settings.cache.capacity, 2500);
}

#[test]
fn a_fraction_is_no_number_of_requests() {
    let error = error_of(&format!("{LINE}requests = 1.5"));
    assert!(error.contains("expected a whole number"), "{error}");
}

fn file_with(text: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

#[test]
fn a_switch_has_no_store_and_no_application() {
    let file = file_with("[nodes]\na:\nb:\n[switches]\ns:\n[links]\na:s\nb:s");
    let scenario = scenario(&format!("[topology]\nfile = {:?}", file.path())).unwrap();
    let network = &scenario.cases[0].network;
    assert_eq!(network.capacities[2], 0);
    assert_eq!(network.consumers, [0, 1]);
    assert_eq!(network.producers, [0]);
}

#[test]
fn a_trace_is_replayed_at_its_times_and_at_its_consumers_routers() {
    let file = file_with("5,r1,/a\n7,r0,/b/seg=3\n");
    let text = format!(
        "[topology]\nkind = 'ring'\n[workload]\ntrace = {:?}",
        file.path()
    );
    let scenario = scenario(&text).unwrap();
    let downloads: Vec<_> = scenario.cases[0].downloads(1).collect();
    assert_eq!(downloads[0].consumer, 1);
    assert_eq!(downloads[1].consumer, 0);
    assert_eq!((downloads[1].at - downloads[0].at).as_secs(), 2);
    assert_eq!(downloads[1].chunks, Some(3..4));
}

#[test]
fn a_traces_ceiling_is_beladys_bound() {
    let file = file_with("/a\n/b\n/a\n/b\n");
    let scenario = scenario(&format!("{LINE}trace = {:?}", file.path())).unwrap();
    assert_eq!(scenario.cases[0].workload.ceiling(1), Some(0.25));
    assert_eq!(scenario.cases[0].workload.ceiling(2), Some(0.5));
}
