//! Sets Larder beside a relay that has no tables, and beside any NFD-compatible forwarder.
//! docs/performance.md gives the method. It needs Linux, two cores and `taskset`.

mod cases;
mod files;
mod load;
mod options;
mod packets;
mod race;
mod relay;
#[path = "../../integration/rust/support.rs"]
mod support;
mod traffic;
mod variants;

use std::process::Command;
use std::time::Duration;

use cases::{TRAFFIC, VARIANTS};
use clap::Parser;
use options::Options;
use race::cpu_seconds;
use rustix::process::{Resource, getrlimit, setrlimit};
use support::succeeded;

fn pin(process: u32, cores: &str) {
    let mut taskset = Command::new("taskset");
    taskset.args(["--all-tasks", "--pid", "--cpu-list", cores]);
    succeeded(taskset.arg(process.to_string()));
}

fn idle(options: &Options) {
    const SPAN: Duration = Duration::from_secs(3);
    let node = options.larder("routing.enabled = true\ncache.strategy = 'csc'");
    let before = cpu_seconds(node.process.0.id());
    std::thread::sleep(SPAN);
    let share = (cpu_seconds(node.process.0.id()) - before) / SPAN.as_secs_f64();
    println!("{:30} {:.3}% of a core", "idle", 100.0 * share);
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let options = Options::parse();
    if let Some(producer) = options.relay {
        return relay::run(options.forwarders_ip(), producer);
    }
    // A thousand peers take more descriptors than the usual soft limit.
    let mut descriptors = getrlimit(Resource::Nofile);
    descriptors.current = descriptors.maximum;
    _ = setrlimit(Resource::Nofile, descriptors);

    let other = options.other_forwarder();
    let is_on_loopback = options.across.is_empty();
    if options.wants("larder get") && is_on_loopback {
        files::run(&options, other.as_ref());
    }
    pin(std::process::id(), "1");
    if let Some(other) = &other {
        pin(other.process, "0");
    }
    for (label, load) in TRAFFIC {
        if options.wants(label) {
            traffic::run(&options, label, load, other.as_ref()).await;
        }
    }
    for variant in &VARIANTS {
        if options.wants(variant.label) && is_on_loopback {
            variants::run(&options, variant).await;
        }
    }
    if options.wants("idle") {
        idle(&options);
    }
    if let Some(other) = &other {
        pin(other.process, "0,1");
    }
}
