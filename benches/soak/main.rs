//! A bounded soak on loopback: `cargo bench --bench soak [-- MINUTES]`, 15 unless given.
//!
//! First a [`ring`] of nodes is put through a mixed load. Then single nodes meet a million names,
//! and one a flood of Interests that nobody answers. It needs Linux.

mod folders;
mod ring;
#[path = "../../integration/rust/support.rs"]
mod support;

use std::future::ready;
use std::time::Duration;

use futures_util::StreamExt;
use larder::client::Producer;
use larder::wire::InterestBuilder;
use support::{Node, memory_mib, name};
use tokio::io::AsyncWriteExt;
use tokio::net::UnixStream;

const SCHEMES: [&str; 6] = [
    "adaptive",
    "pf-cluster",
    "pb-ncc",
    "cluster-gain",
    "ppcs",
    "csc",
];

async fn a_million_names(strategy: &str) {
    const NAMES: usize = 1_000_000;
    /// The bound on a table of counts beside a small store.
    const LARGEST_TABLE: u64 = 10_000;
    let node = Node::start(&format!(
        "cache = {{ strategy = '{strategy}', capacity = 5, resolver.serve = true }}"
    ));
    node.produce("/p", 10).await;
    let consumer = node.consumer().await;
    let fetch = |number| consumer.fetch(name(&format!("/p/{number}")));
    let outcomes = futures_util::stream::iter(0..NAMES)
        .map(fetch)
        .buffer_unordered(256);
    let answered = outcomes.filter(|outcome| ready(outcome.is_ok())).count();
    assert_eq!(answered.await, NAMES);

    let status = node.status();
    let tables = status["tables"].as_object().unwrap().values();
    let sizes = tables.chain([&status["strategies"][0]["table_entries"]]);
    let largest = sizes.filter_map(|size| size.as_u64()).max().unwrap();
    let mib = memory_mib(node.process.0.id(), "VmHWM");
    println!(
        "a million names with {strategy}: the largest table has {largest} entries, {mib:.0} MiB"
    );
    assert!(largest <= LARGEST_TABLE);
}

/// A thousand long-lived Interests, back to back.
fn unanswerable(batch: u32) -> Vec<u8> {
    let mut frames = Vec::new();
    for number in 0..1000 {
        let interest = InterestBuilder::new(name(&format!("/silent/{batch}/{number}")));
        let interest = interest.lifetime(Duration::from_secs(3600)).build(number);
        frames.extend(interest.unwrap().as_bytes());
    }
    frames
}

async fn a_flood() {
    let node = Node::start("");
    let mut silent = Producer::connect(&node.transport()).await.unwrap();
    silent.register(&name("/silent")).await.unwrap();
    tokio::spawn(async move { while silent.next_interest().await.is_ok() {} });
    node.produce("/p", 10).await;
    let consumer = node.consumer().await.with_retries(0);
    let before = memory_mib(node.process.0.id(), "VmHWM");

    let flooder = UnixStream::connect(node.path("socket")).await.unwrap();
    let (mut nacks, mut flood) = flooder.into_split();
    tokio::spawn(async move { tokio::io::copy(&mut nacks, &mut tokio::io::sink()).await });
    for batch in 0..600 {
        flood.write_all(&unanswerable(batch)).await.unwrap();
        let fetched = consumer.fetch(name(&format!("/p/{batch}"))).await;
        fetched.expect("another peer is served");
    }
    tokio::time::sleep(Duration::from_millis(500)).await;

    let added = memory_mib(node.process.0.id(), "VmHWM") - before;
    let status = node.status();
    let pending = &status["tables"]["pit"];
    let nacked = &status["drops"]["pit_full"];
    println!(
        "600,000 unanswered Interests: {pending} pending, {nacked} Nacked, {added:.0} MiB added"
    );
    assert!(added <= 100.0);
}

#[tokio::main(worker_threads = 2)]
async fn main() {
    let minutes = std::env::args().find_map(|argument| argument.parse::<f64>().ok());
    let minutes = minutes.unwrap_or(15.0).clamp(0.5, 1440.0);
    ring::run(Duration::from_secs_f64(minutes * 60.0)).await;
    for strategy in SCHEMES {
        a_million_names(strategy).await;
    }
    a_flood().await;
}
