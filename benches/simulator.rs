//! The simulator's speed and memory, one run at a time: `cargo bench --bench simulator`.
//! It needs Linux. It fails if setting up a large network costs more than it may, and `-- set-up`
//! measures only that.

#[path = "../integration/rust/support.rs"]
mod support;

use std::process::Stdio;
use std::time::{Duration, Instant};

/// What the `tree` scenario asks for, with its warm-up.
const TREE_REQUESTS: f64 = 200_000.0;

/// What a strategy may take to start on 5,000 routers.
const MOST_SECONDS: f64 = 20.0;
const MOST_MIB: f64 = 1024.0;
/// Ten times the routers may take so many times the time, and the memory.
const MOST_GROWTH: f64 = 20.0;
/// Each shape's name, and its topology with 500 routers and with 5,000.
const SHAPES: [(&str, [&str; 2]); 2] = [
    (
        "grid",
        [
            "topology={ kind = 'grid', rows = 20, columns = 25 }",
            "topology={ kind = 'grid', rows = 50, columns = 100 }",
        ],
    ),
    (
        "geometric",
        [
            "topology={ kind = 'geometric', routers = 500 }",
            "topology={ kind = 'geometric', routers = 5000 }",
        ],
    ),
];
/// The plainest strategy, and those that ask something of the whole network or of their neighbours.
const STRATEGIES: [&str; 7] = [
    "lce",
    "cl4m",
    "pf-cluster",
    "pb-ncc",
    "cluster-gain",
    "csc",
    "adaptive",
];
/// A run on 500 routers is so short that the best of several is taken.
const SHORT_RUNS: usize = 3;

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
        std::thread::sleep(Duration::from_millis(1));
    }
    assert!(child.wait().unwrap().success());
    let seconds = began.elapsed().as_secs_f64();
    Cost { seconds, peak_mib }
}

/// The cost of a run that ends after its first request.
fn set_up(strategy: &str, topology: &str) -> Cost {
    let changes = [topology, "workload.warmup=0", "workload.requests=1"];
    measure("compare-tree", strategy, &changes)
}

/// Prints each strategy's set-up, and returns whether all are within the limits.
fn set_ups_scale() -> bool {
    let mut are_within = true;
    for (shape, [small, large]) in SHAPES {
        for strategy in STRATEGIES {
            let runs = (0..SHORT_RUNS).map(|_| set_up(strategy, small));
            let small = runs.min_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap();
            let Cost { seconds, peak_mib } = set_up(strategy, large);
            let time = seconds / small.seconds;
            let memory = peak_mib / small.peak_mib;
            println!(
                "{strategy} on a {shape} of 5,000: {seconds:.2} s, {peak_mib:.0} MiB; \
                 {time:.1} times the time and {memory:.1} times the memory of 500"
            );
            are_within &= seconds <= MOST_SECONDS && peak_mib <= MOST_MIB;
            are_within &= time.max(memory) <= MOST_GROWTH;
        }
    }
    are_within
}

fn print_whole_runs() {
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

fn main() {
    if !std::env::args().any(|argument| argument == "set-up") {
        print_whole_runs();
    }
    assert!(set_ups_scale(), "a set-up costs more than it may");
}
