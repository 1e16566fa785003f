//! What users add from outside the crate: strategies and replacement policies.

use std::path::Path;
use std::process::Command;

use larder::caching::{Registry, Replacement};
use serde_json::Value;

use crate::support::succeeded;

// Compiled here, the shipped strategies see only what a user's copy of them would.
#[allow(dead_code, reason = "it is enough that they compile")]
#[path = "../../src/caching/baselines/mod.rs"]
mod baselines;
#[allow(dead_code, reason = "it is enough that they compile")]
#[path = "../../src/caching/schemes/mod.rs"]
mod schemes;

/// Runs `sim` in an example, which `cargo test` has built, and returns each case's hit ratio.
fn hit_ratios(example: &str, arguments: &[&str]) -> Vec<f64> {
    let examples = Path::new(env!("CARGO_BIN_EXE_larder")).with_file_name("examples");
    let mut command = Command::new(examples.join(example));
    command.args(["sim", "--json", "--set", "seeds=1"]);
    command.args([
        "--set",
        "workload.warmup=5000",
        "--set",
        "workload.requests=5000",
    ]);
    let results: Value =
        serde_json::from_slice(&succeeded(command.args(arguments)).stdout).unwrap();
    let cases = results["results"].as_array().unwrap().iter();
    cases
        .map(|case| case["hit_ratio"].as_f64().unwrap())
        .collect()
}

#[test]
fn a_replacement_policy_from_outside_runs_in_the_simulator() {
    let policies = "sweep.cache.replacement=['lru', 'sieve']";
    let ratios = hit_ratios("custom_replacement", &["single-cache", "--set", policies]);
    assert!(ratios[1] > ratios[0] + 0.05, "{ratios:?}");
}

#[test]
fn a_strategy_from_outside_runs_in_the_simulator() {
    let ratios = hit_ratios(
        "custom_strategy",
        &["tree", "--strategy", "lce,second-chance"],
    );
    assert!(ratios[1] > ratios[0] + 0.02, "{ratios:?}");
}

#[test]
#[should_panic(expected = "is taken")]
fn a_copy_of_a_shipped_strategy_needs_a_name_of_its_own() {
    _ = Registry::default().with("csc", 256, Replacement::Lru, schemes::csc::build);
}
