use std::path::Path;

use crate::caching::Registry;
use crate::lab::figures::Figures;
use crate::lab::results::{Results, Row};
use crate::lab::scenario::{Scenario, shipped};
use crate::lab::simulator;
use crate::settings::Document;

/// Two routers in a line, with links of 1 ms.
pub const SMALL: &str = "
    topology = { kind = 'line', routers = 2 }
    cache.capacity = 20
    workload = { catalogue = 200, rate = 100, warmup = 500, requests = 2000 }
";

/// A shipped scenario or a scenario's text, with `KEY=VALUE` changes.
pub fn scenario(text: &str, changes: &[&str]) -> Scenario {
    let text = shipped::find(text).unwrap_or(text);
    let mut document = Document::parse(Path::new("s.toml"), text.into()).unwrap();
    for change in changes {
        let (key, value) = change.split_once('=').unwrap();
        document.set(key, value.parse().unwrap()).unwrap();
    }
    Scenario::new(&document, &Registry::default()).unwrap()
}

pub fn run(scenario: &Scenario) -> Results {
    let samples = simulator::run_all(scenario, &Registry::default(), &|_| ()).unwrap();
    let results = Results::new(scenario, "sim", &samples);
    for (case, row) in scenario.cases.iter().zip(&results.results) {
        // Without chunks a download is one request, and each must have had exactly one outcome.
        if case.settings.workload.chunks.is_none() {
            assert_eq!(row.summary.means["requests"], case.workload.measured as f64);
        }
    }
    results
}

/// From one seed, unless the changes say otherwise.
pub fn rows(text: &str, changes: &[&str]) -> Vec<Row> {
    run(&scenario(text, &[&["seeds=1"], changes].concat())).results
}

/// Those of [`SMALL`] with these changes.
pub fn figures(changes: &[&str]) -> Figures {
    rows(SMALL, changes).remove(0).summary.means
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, margin: f64) {
    let is_near = (found - expected).abs() <= margin;
    assert!(is_near, "{found} is not within {margin} of {expected}");
}
