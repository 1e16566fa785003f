//! The simulator's speed and memory, one run at a time: `cargo bench --bench simulator`. Linux only.

#[path = "../integration/rust/support.rs"]
mod support;

use std::process::Stdio;
use std::time::{Duration, Instant};

/// The seconds and the peak MiB of one run on one core.
fn measure(scenario: &str, strategy: &str, changes: &[&str]) -> (f64, f64) {
    let mut command = support::larder();
    command
        .args([
            "sim",
            scenario,
            "--strategy",
            strategy,
            "--jobs",
            "1",
            "--set",
            "seeds=1",
        ])
        .args(changes.iter().flat_map(|change| ["--set", change]));
    let (began, mut child, mut peak) = (
        Instant::now(),
        command.stdout(Stdio::null()).spawn().unwrap(),
        0.0,
    );
    while child.try_wait().unwrap().is_none() {
        peak = support::memory_mib(child.id(), "VmHWM").max(peak);
        std::thread::sleep(Duration::from_millis(10));
    }
    assert!(child.wait().unwrap().success());
    (began.elapsed().as_secs_f64(), peak)
}

fn main() {
    let (seconds, mib) = measure("tree", "lce", &[]);
    println!(
        "tree with lce: {:.0} requests a second, {mib:.0} MiB",
        200_000.0 / seconds
    );
    let (longer, more) = measure(
        "tree",
        "lce",
        &["workload.warmup=1000000", "workload.requests=1000000"],
    );
    println!(
        "ten times the requests: {:.1} times the time, {:.2} times the memory",
        longer / seconds,
        more / mib
    );
    for (scenario, strategy) in [
        ("pf-transit-stub", "pf-cluster"),
        ("pf-transit-stub", "lce"),
        ("sensors-1050", "csc"),
    ] {
        let (seconds, mib) = measure(scenario, strategy, &[]);
        println!("{scenario} with {strategy}: {seconds:.1} s, {mib:.0} MiB");
    }
}
