//! The simulator's speed and memory, one run at a time: `cargo bench --bench simulator`.
//! It needs Linux.

#[path = "../integration/rust/support.rs"]
mod support;

use std::process::Stdio;
use std::time::{Duration, Instant};

/// What the `tree` scenario asks for, with its warm-up.
const TREE_REQUESTS: f64 = 200_000.0;

/// What one run on one core took.
struct Cost {
    seconds: f64,
    peak_mib: f64,
}

fn measure(scenario: &str, strategy: &str, changes: &[&str]) -> Cost {
    let mut command = support::larder();
    command.args(["sim", scenario, "--strategy", strategy]);
    command.args(["--jobs", "1", "--set", "seeds=1"]);
    for change in changes {
        command.args(["--set", change]);
    }
    let began = Instant::now();
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    let mut peak_mib = 0.0;
    while child.try_wait().unwrap().is_none() {
        peak_mib = support::memory_mib(child.id(), "VmHWM").max(peak_mib);
        std::thread::sleep(Duration::from_millis(10));
    }
    assert!(child.wait().unwrap().success());
    let seconds = began.elapsed().as_secs_f64();
    Cost { seconds, peak_mib }
}

fn main() {
    let short = measure("tree", "lce", &[]);
    let rate = TREE_REQUESTS / short.seconds;
    println!(
        "tree with lce: {rate:.0} requests a second, {:.0} MiB",
        short.peak_mib
    );

    let tenfold = ["workload.warmup=1000000", "workload.requests=1000000"];
    let long = measure("tree", "lce", &tenfold);
    let time = long.seconds / short.seconds;
    let memory = long.peak_mib / short.peak_mib;
    println!("ten times the requests: {time:.1} times the time, {memory:.2} times the memory");

    for (scenario, strategy) in [
        ("pf-transit-stub", "pf-cluster"),
        ("pf-transit-stub", "lce"),
        ("sensors-1050", "csc"),
    ] {
        let Cost { seconds, peak_mib } = measure(scenario, strategy, &[]);
        println!("{scenario} with {strategy}: {seconds:.1} s, {peak_mib:.0} MiB");
    }
}
