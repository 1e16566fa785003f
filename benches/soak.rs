//! A bounded soak on loopback: `cargo bench --bench soak [-- MINUTES]`, 15 unless given. Linux only.
//!
//! Six nodes in a ring run the five schemes in turn, over links that lose, repeat and reorder, while
//! applications come and go and nodes are reloaded and killed. Then single nodes meet a million
//! names, and one a flood of Interests that nobody answers.

#[path = "../integration/rust/support.rs"]
mod support;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use larder::client::{Consumer, Error, Producer, Transport};
use larder::wire::InterestBuilder;
use support::{Node, content_of, memory_mib, name};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UdpSocket, UnixStream};

const SCHEMES: [&str; 5] = ["pf-cluster", "pb-ncc", "cluster-gain", "ppcs", "csc"];
const NODES: usize = 6;
/// These are never killed, so that their memory can be watched.
const WATCHED: usize = 2;
const SIZE: usize = 3000;
const STEP: Duration = Duration::from_secs(5);

/// Stands between two nodes, and returns the address that each takes for the other.
async fn bad_link(ends: [SocketAddr; 2]) -> SocketAddr {
    let socket = Arc::new(UdpSocket::bind("127.0.0.1:0").await.unwrap());
    let address = socket.local_addr().unwrap();
    tokio::spawn(async move {
        let mut frame = [0; 12_000];
        while let Ok((size, from)) = socket.recv_from(&mut frame).await {
            let (to, fate) = (
                ends[usize::from(from == ends[0])],
                rand::random_range(0..100),
            );
            if fate > 2 {
                _ = socket.send_to(&frame[..size], to).await;
            }
            // One in a hundred is lost, two come late, and two come twice.
            if (1..5).contains(&fate) {
                let (socket, frame) = (socket.clone(), frame[..size].to_vec());
                tokio::spawn(async move {
                    tokio::time::sleep(Duration::from_millis(rand::random_range(1..30))).await;
                    socket.send_to(&frame, to).await
                });
            }
        }
    });
    address
}

#[derive(Default)]
struct Counts {
    answered: AtomicU64,
    unanswered: AtomicU64,
    wrong: AtomicU64,
}

/// One application after another, each of which makes a few requests and leaves.
async fn consume(transport: Transport, counts: Arc<Counts>) {
    loop {
        tokio::time::sleep(Duration::from_millis(20)).await;
        let Ok(consumer) = Consumer::connect(&transport).await else {
            continue;
        };
        let object = (20_000f64.powf(rand::random())) as u64;
        for segment in 0..rand::random_range(1..=10) {
            let name = name(&format!(
                "/p{}/{object}/seg={segment}",
                object % WATCHED as u64
            ));
            let counter = match consumer
                .fetch(
                    InterestBuilder::new(name.clone())
                        .must_be_fresh(rand::random())
                        .lifetime(Duration::from_millis(600)),
                )
                .await
            {
                Ok(data) if data.name() == name && data.content() == content_of(&name, SIZE) => {
                    &counts.answered
                }
                Ok(_) | Err(Error::BadDigest(_)) => &counts.wrong,
                Err(_) => &counts.unanswered,
            };
            counter.fetch_add(1, Relaxed);
        }
    }
}

async fn mixed_load(duration: Duration) {
    let head = |node: usize| {
        format!(
            "node = {{ name = '/r{node}', cluster = 'c{}' }}\nrouting.enabled = true\n",
            node / 3
        )
    };
    let mut nodes: Vec<_> = (0..NODES).map(|node| Node::start(&head(node))).collect();
    let mut links = Vec::new();
    for node in 0..NODES {
        links.push(bad_link([nodes[node].udp(), nodes[(node + 1) % NODES].udp()]).await);
    }
    let file = |node: usize, turn: usize| {
        let cache = format!(
            "cache = {{ strategy = '{}', capacity = {}, resolver.serve = {} }}",
            SCHEMES[turn % 5],
            400 + turn % 3 * 100,
            node == 3
        );
        let [next, previous] = [links[node], links[(node + NODES - 1) % NODES]];
        format!(
            "{}{cache}\n[[face]]\nremote = '{next}'\nmtu = 1400\n[[face]]\nremote = '{previous}'\nstrategy = '{}'",
            head(node),
            SCHEMES[(turn + node / 5) % 5]
        )
    };
    let (counts, mut tasks, mut producers) = (
        Arc::<Counts>::default(),
        tokio::task::JoinSet::new(),
        Vec::new(),
    );
    nodes
        .iter()
        .cycle()
        .take(NODES * 8)
        .for_each(|node| _ = tasks.spawn(consume(node.transport(), counts.clone())));
    let (began, mut samples) = (Instant::now(), Vec::new());
    for step in (0..).take_while(|_| began.elapsed() < duration) {
        if step % 2 == 0 {
            nodes
                .iter()
                .enumerate()
                .for_each(|(index, node)| node.reload(&file(index, step / 2)));
        }
        producers
            .drain(..)
            .for_each(|producer: tokio::task::JoinHandle<_>| producer.abort());
        for (index, node) in nodes[..WATCHED].iter().enumerate() {
            producers.push(node.produce(&format!("/p{index}"), SIZE).await);
        }
        let victim = (step % 5 == 4).then(|| rand::random_range(WATCHED..NODES));
        victim.inspect(|&victim| nodes[victim].kill());
        tokio::time::sleep(STEP).await;
        for (index, node) in nodes.iter_mut().enumerate() {
            assert!(
                !node.log().contains("panicked")
                    && (Some(index) == victim || node.process.0.try_wait().unwrap().is_none()),
                "r{index}: {}",
                node.log()
            );
        }
        victim.inspect(|&victim| nodes[victim].restart());
        let watched = || nodes[..WATCHED].iter().map(|node| node.process.0.id());
        let descriptors = watched()
            .map(|id| std::fs::read_dir(format!("/proc/{id}/fd")).unwrap().count())
            .max()
            .unwrap();
        samples.push([
            watched()
                .map(|id| memory_mib(id, "VmRSS"))
                .fold(0.0, f64::max),
            descriptors as f64,
        ]);
    }
    let [answered, unanswered, wrong] =
        [&counts.answered, &counts.unanswered, &counts.wrong].map(|count| count.load(Relaxed));
    println!(
        "mixed load for {:.0} s: {answered} answered, {unanswered} unanswered, {wrong} wrong",
        began.elapsed().as_secs_f64()
    );
    assert!(wrong == 0 && answered > 20 * unanswered);
    for (column, what) in ["MiB", "descriptors"].into_iter().enumerate() {
        let thirds: Vec<_> = samples
            .chunks(samples.len().div_ceil(3))
            .map(|third| {
                third
                    .iter()
                    .map(|sample| sample[column])
                    .fold(0.0, f64::max)
            })
            .collect();
        println!("  most {what} in each third: {thirds:.1?}");
        assert!(
            thirds[2] <= thirds[1] * 1.15 + 2.0,
            "the {what} do not level off"
        );
    }
}

async fn a_million_names(strategy: &str) {
    let node = Node::start(&format!(
        "cache = {{ strategy = '{strategy}', capacity = 5, resolver.serve = true }}"
    ));
    let (_producer, consumer) = (node.produce("/p", 10).await, node.consumer().await);
    let fetches = futures_util::stream::iter(0..1_000_000)
        .map(|number| consumer.fetch(name(&format!("/p/{number}"))));
    assert_eq!(
        fetches
            .buffer_unordered(256)
            .filter(|outcome| std::future::ready(outcome.is_ok()))
            .count()
            .await,
        1_000_000
    );
    let status = node.status();
    let tables = status["tables"]
        .as_object()
        .unwrap()
        .values()
        .chain([&status["strategies"][0]["table_entries"]]);
    let largest = tables.filter_map(|size| size.as_u64()).max().unwrap();
    println!(
        "a million names with {strategy}: the largest table has {largest} entries, {:.0} MiB",
        memory_mib(node.process.0.id(), "VmHWM")
    );
    assert!(largest <= 10_000);
}

async fn a_flood() {
    let node = Node::start("");
    let mut silent = Producer::connect(&node.transport()).await.unwrap();
    silent.register(&name("/silent")).await.unwrap();
    tokio::spawn(async move { while silent.next_interest().await.is_ok() {} });
    let (_producer, consumer) = (
        node.produce("/p", 10).await,
        node.consumer().await.with_retries(0),
    );
    let before = memory_mib(node.process.0.id(), "VmHWM");
    let (mut nacks, mut flood) = UnixStream::connect(node.path("socket"))
        .await
        .unwrap()
        .into_split();
    tokio::spawn(async move {
        while nacks
            .read(&mut [0; 65_536])
            .await
            .is_ok_and(|size| size > 0)
        {}
    });
    for thousand in 0..600 {
        let interest = |number| {
            InterestBuilder::new(name(&format!("/silent/{thousand}/{number}")))
                .lifetime(Duration::from_secs(3600))
                .build(number)
                .unwrap()
        };
        flood
            .write_all(
                &(0..1000)
                    .flat_map(|number| interest(number).as_bytes().to_vec())
                    .collect::<Vec<_>>(),
            )
            .await
            .unwrap();
        consumer
            .fetch(name(&format!("/p/{thousand}")))
            .await
            .expect("another peer is served");
    }
    tokio::time::sleep(Duration::from_millis(500)).await;
    let (added, status) = (
        memory_mib(node.process.0.id(), "VmHWM") - before,
        node.status(),
    );
    println!(
        "600,000 unanswered Interests: {} pending, {} Nacked, {added:.0} MiB added",
        status["tables"]["pit"], status["drops"]["pit_full"]
    );
    assert!(added <= 100.0);
}

#[tokio::main(worker_threads = 2)]
async fn main() {
    let minutes = std::env::args()
        .find_map(|argument| argument.parse::<f64>().ok())
        .unwrap_or(15.0)
        .clamp(0.5, 1440.0);
    mixed_load(Duration::from_secs_f64(minutes * 60.0)).await;
    for strategy in SCHEMES {
        a_million_names(strategy).await;
    }
    a_flood().await;
}
