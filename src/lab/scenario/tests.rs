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
