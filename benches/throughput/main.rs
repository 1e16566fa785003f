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
mod variants;

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Duration;

use cases::{TRAFFIC, VARIANTS};
use clap::Parser;
use larder::client::Consumer;
use larder::internals::remove_face;
use load::{Generator, Load};
use options::{Forwarder, Options};
use race::{Contender, Score, WARM_UP_EXCHANGES, cpu_seconds, race};
use rustix::process::{Resource, getrlimit, setrlimit};
use support::{Process, memory_mib, succeeded};

fn pin(process: u32, cores: &str) {
    let mut taskset = Command::new("taskset");
    taskset.args(["--all-tasks", "--pid", "--cpu-list", cores]);
    succeeded(taskset.arg(process.to_string()));
}

/// Starts this program again, as the relay.
fn start_relay(options: &Options, generator: &Generator) -> Process {
    let producer = generator.producer.local_addr().unwrap();
    let mut command = options.on_core_0(std::env::current_exe().unwrap());
    command.args(["--relay", &producer.to_string()]);
    if !options.across.is_empty() {
        command.arg("--across").args(&options.across);
    }
    Process(command.stdout(Stdio::piped()).spawn().unwrap())
}

/// Sets Larder, and the other forwarder if there is one, beside the relay.
async fn traffic(options: &Options, label: &str, load: Load, other: Option<&Forwarder>) {
    let generator = Generator::new(options.loads_ip(), load);
    let mut relay = start_relay(options, &generator);
    let mut lines = BufReader::new(relay.0.stdout.take().unwrap()).lines();
    let mut contenders = vec![Contender {
        address: lines.next().unwrap().unwrap().parse().unwrap(),
        process: relay.0.id(),
        generator,
        face: 0,
    }];
    let node = options.larder("");
    for forwarder in [&Forwarder::from(&node)].into_iter().chain(other) {
        let mut contender = Contender::new(options, forwarder, load).await;
        contender.warm_up(WARM_UP_EXCHANGES, Duration::from_millis(1500));
        contenders.push(contender);
    }

    let scores = race(options, &mut contenders);
    let is_timed = load.window == 1;
    let figure = |score: &Score| {
        if is_timed {
            score.round_trip_us
        } else {
            score.per_second
        }
    };
    let unit = if is_timed { "us" } else { "/s" };
    let relays = figure(&scores[0]);
    print!("{label:30} relay {relays:8.0} {unit}");
    for (place, who) in (1..scores.len()).zip(["Larder", "other"]) {
        let ratio = figure(&scores[place]) / relays;
        let answered = scores[place].percent_answered;
        let cpu = scores[place].cpu_us;
        let mib = memory_mib(contenders[place].process, "VmHWM");
        print!("   {who} {ratio:5.2}x {answered:6.2}% answered {cpu:5.1} us CPU {mib:4.0} MiB");
    }
    println!();
    if let Some((other, contender)) = other.zip(contenders.last()) {
        let admin = Consumer::connect(&other.transport).await.unwrap();
        remove_face(&admin, contender.face).await.unwrap();
    }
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
            traffic(&options, label, load, other.as_ref()).await;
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
