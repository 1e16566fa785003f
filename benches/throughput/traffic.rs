//! One kind of traffic through the relay, Larder, and the forwarders that it is set beside.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use larder::client::Consumer;
use larder::internals::remove_face;

use crate::load::{Generator, Load};
use crate::options::{Forwarder, Options};
use crate::race::{Contender, Score, Scores, WARM_UP_EXCHANGES};
use crate::support::Process;

/// Places among the contenders.
const RELAY: usize = 0;
const LARDER: usize = 1;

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

/// Races one set of fresh processes. The other forwarder is not this program's to restart.
async fn race_once(options: &Options, load: Load, other: Option<&Forwarder>, scores: &mut Scores) {
    let generator = Generator::new(options.loads_ip(), load);
    let mut relay = start_relay(options, &generator);
    let mut lines = BufReader::new(relay.0.stdout.take().unwrap()).lines();
    let mut contenders = vec![Contender {
        address: lines.next().unwrap().unwrap().parse().unwrap(),
        process: relay.0.id(),
        generator,
        face: 0,
    }];
    let binaries = [&options.larder].into_iter().chain(&options.earlier);
    let nodes: Vec<_> = binaries.map(|binary| options.start(binary, "")).collect();
    let larders: Vec<_> = nodes.iter().map(Forwarder::from).collect();
    for forwarder in larders.iter().chain(other) {
        let mut contender = Contender::new(options, forwarder, load).await;
        contender.warm_up(WARM_UP_EXCHANGES, Duration::from_millis(1500));
        contenders.push(contender);
    }
    scores.race(options, &mut contenders);
    if let Some((other, contender)) = other.zip(contenders.last()) {
        let admin = Consumer::connect(&other.transport).await.unwrap();
        remove_face(&admin, contender.face).await.unwrap();
    }
}

pub async fn run(options: &Options, label: &str, load: Load, other: Option<&Forwarder>) {
    let mut scores = Scores::default();
    for _ in 0..options.starts {
        race_once(options, load, other, &mut scores).await;
    }
    let (figure, unit): (fn(&Score) -> f64, _) = if load.window == 1 {
        (|score| score.round_trip_us, "us")
    } else {
        (|score| score.per_second, "/s")
    };
    println!(
        "{label}: the relay has {:.0} {unit}",
        scores.median(RELAY, figure)
    );
    let earlier = options.earlier.as_ref().map(|_| "earlier");
    let names = [Some("Larder"), earlier, other.map(|_| "other")];
    for (place, who) in (LARDER..).zip(names.into_iter().flatten()) {
        let ratio = scores.ratio(place, RELAY, figure);
        let answered = scores.median(place, |score| score.percent_answered);
        let cpu = scores.median(place, |score| score.cpu_us);
        let mib = scores.median(place, |score| score.peak_mib);
        print!("  {who:8} {ratio:5.2}x the relay {answered:7.2}% answered");
        print!(" {cpu:6.2} us CPU {mib:4.0} MiB");
        if place != LARDER {
            print!(
                "   Larder is {:.2}x this",
                scores.ratio(LARDER, place, figure)
            );
        }
        println!();
    }
}
