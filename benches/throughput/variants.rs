//! A Larder with other settings or with large tables, beside a plain one.

use std::io::Write;
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::time::Duration;

use larder::internals::{add_face, add_route, bind};
use larder::wire::InterestBuilder;

use crate::cases::{Setup, Variant};
use crate::options::Options;
use crate::race::{Contender, Scores, WARM_UP_EXCHANGES};
use crate::support::{Node, eventually, name};

const LOOPBACK: &str = "udp = '127.0.0.1:0'";
const PENDING: u32 = 100_000;
const IDLE_FACES: usize = 1000;

/// Places among the contenders.
const PLAIN: usize = 0;
const SUBJECT: usize = 1;

pub async fn run(options: &Options, variant: &Variant) {
    let mut scores = Scores::default();
    for _ in 0..options.starts {
        race_once(options, variant, &mut scores).await;
    }
    println!(
        "{:30} {:5.2}x lce's {:7.0} /s {:7.2}% answered {:5.2} us CPU, lce {:.2}; {:4.0} MiB",
        variant.label,
        scores.ratio(SUBJECT, PLAIN, |score| score.per_second),
        scores.median(PLAIN, |score| score.per_second),
        scores.median(SUBJECT, |score| score.percent_answered),
        scores.median(SUBJECT, |score| score.cpu_us),
        scores.median(PLAIN, |score| score.cpu_us),
        scores.median(SUBJECT, |score| score.peak_mib),
    );
}

async fn race_once(options: &Options, variant: &Variant, scores: &mut Scores) {
    let settings = format!("node.name = '/subject'\ncache = {{ {} }}", variant.cache);
    let plain = options.larder("");
    let node = options.larder(&settings);
    let helper = Node::start_with(
        Command::new(&options.larder),
        LOOPBACK,
        "node.name = '/helper'",
    );
    let sink = bind((options.loads_ip(), 0).into()).unwrap();
    let mut subject = Contender::new(options, &(&node).into(), variant.load).await;
    match variant.setup {
        Setup::Nothing => {}
        Setup::Routes => add_routes(&node, &subject).await,
        Setup::Pending => fill_pit(&node, sink.local_addr().unwrap().to_string()).await,
        Setup::Faces => add_faces(&node).await,
        Setup::Neighbour => join(&node, &settings, &helper),
    }
    let mut baseline = Contender::new(options, &(&plain).into(), variant.load).await;
    baseline.warm_up(WARM_UP_EXCHANGES, Duration::from_secs(10));
    let capacity = node.status()["cache"]["capacity"].as_u64().unwrap();
    subject.warm_up(capacity + WARM_UP_EXCHANGES, Duration::from_secs(20));
    scores.race(options, &mut [baseline, subject]);
}

async fn add_routes(node: &Node, subject: &Contender) {
    let admin = node.consumer().await;
    let common = name("/load").child(subject.generator.ports[0]);
    for route in 0..subject.generator.load.prefixes as u32 {
        let prefix = common.child(route.to_be_bytes());
        add_route(&admin, prefix, subject.face).await.unwrap();
    }
}

async fn fill_pit(node: &Node, sink: String) {
    let admin = node.consumer().await;
    let face = add_face(&admin, sink).await.unwrap();
    add_route(&admin, name("/sink"), face).await.unwrap();
    let mut frames = Vec::new();
    for number in 0..PENDING {
        let interest = InterestBuilder::new(name(&format!("/sink/{number}")));
        let interest = interest.lifetime(Duration::from_secs(600)).build(number);
        frames.extend(interest.unwrap().as_bytes());
    }
    let mut flood = UnixStream::connect(node.path("socket")).unwrap();
    flood.write_all(&frames).unwrap();
    let pending = || node.status()["tables"]["pit"].as_u64();
    eventually("a full PIT", || pending() >= Some(PENDING.into()));
}

async fn add_faces(node: &Node) {
    let admin = node.consumer().await;
    for port in (20_000..).take(IDLE_FACES) {
        let remote = format!("udp4://127.0.0.2:{port}");
        add_face(&admin, remote).await.unwrap();
    }
}

/// Makes `helper` the node's neighbour and its resolver.
fn join(node: &Node, settings: &str, helper: &Node) {
    let face_to = |peer: &Node| format!("[[face]]\nremote = '{}'", peer.udp());
    let resolver = "cache = { strategy = 'csc', resolver.serve = true }";
    helper.reload(&format!("{resolver}\n{}", face_to(node)));
    let route = "routes = ['/larder/resolver']";
    node.reload(&format!("{settings}\n{}\n{route}", face_to(helper)));
}
