//! Six nodes in a ring run `adaptive` and the five schemes in turn, over links that lose, repeat
//! and reorder, while applications come and go and nodes are reloaded and killed. Half of the nodes
//! have a disk, and all links but one are reliable.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use larder::client::{Consumer, Error, Transport};
use larder::wire::InterestBuilder;
use rand::seq::IteratorRandom;
use tokio::net::UdpSocket;
use tokio::task::JoinSet;

use crate::SCHEMES;
use crate::folders::Folders;
use crate::support::{Node, content_of, memory_mib, name};

const NODES: usize = 6;
/// The first nodes have the producers. They are never killed, so their memory can be watched.
const WATCHED: usize = 2;
const RESOLVER: usize = 3;
/// The link from this node to the next repairs no losses, so that the nodes have to.
const UNRELIABLE_LINK: usize = 4;
/// Far less than the objects take, so that the disks turn over.
const DISK_MIB: usize = 32;
const CONSUMERS_PER_NODE: usize = 8;
const OBJECTS: f64 = 20_000.0;
/// Above the links' MTU, so that packets go in fragments.
const CONTENT_BYTES: usize = 3000;
const STEP: Duration = Duration::from_secs(5);
const STEPS_PER_RELOAD: usize = 2;
const STEPS_PER_KILL: usize = 5;

/// Stands between two nodes, and returns the address that each takes for the other.
async fn bad_link(ends: [SocketAddr; 2]) -> SocketAddr {
    let socket = Arc::new(UdpSocket::bind("127.0.0.1:0").await.unwrap());
    let address = socket.local_addr().unwrap();
    tokio::spawn(async move {
        let mut frame = [0; 12_000];
        while let Ok((size, from)) = socket.recv_from(&mut frame).await {
            let to = ends[usize::from(from == ends[0])];
            // One in a hundred is lost, two come late, and two come twice.
            let fate = rand::random_range(0..100);
            if fate > 2 {
                _ = socket.send_to(&frame[..size], to).await;
            }
            if (1..5).contains(&fate) {
                tokio::spawn(send_late(socket.clone(), frame[..size].into(), to));
            }
        }
    });
    address
}

async fn send_late(socket: Arc<UdpSocket>, frame: Vec<u8>, to: SocketAddr) {
    tokio::time::sleep(Duration::from_millis(rand::random_range(1..30))).await;
    _ = socket.send_to(&frame, to).await;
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
        let object = OBJECTS.powf(rand::random()) as usize;
        for segment in 0..rand::random_range(1..=10) {
            let name = name(&format!("/p{}/{object}/seg={segment}", object % WATCHED));
            let interest = InterestBuilder::new(name.clone())
                .must_be_fresh(rand::random())
                .lifetime(Duration::from_millis(600));
            let content = content_of(&name, CONTENT_BYTES);
            let counter = match consumer.fetch(interest).await {
                Ok(data) if data.name() == name && data.content() == content => &counts.answered,
                Ok(_) | Err(Error::BadDigest(_)) => &counts.wrong,
                Err(_) => &counts.unanswered,
            };
            counter.fetch_add(1, Relaxed);
        }
    }
}

struct Ring {
    nodes: Vec<Node>,
    /// From each node to the next.
    links: Vec<SocketAddr>,
    folders: Folders,
}

/// What no reload changes. It ends within `[cache]`.
fn identity(node: usize) -> String {
    let cluster = node / 3;
    let mut file = format!(
        "node = {{ name = '/r{node}', cluster = 'c{cluster}' }}
        routing.enabled = true
        [cache]\n"
    );
    if node.is_multiple_of(2) {
        file += &format!("disk = {{ path = 'store', max_mib = {DISK_MIB} }}");
    }
    file
}

/// The setting for the link from a node to the next. Left out, the two nodes agree on reliability.
fn reliability(link: usize) -> &'static str {
    match link {
        UNRELIABLE_LINK => "reliability = false",
        _ => "",
    }
}

impl Ring {
    async fn start() -> Self {
        let nodes: Vec<_> = (0..NODES)
            .map(|node| Node::start(&identity(node)))
            .collect();
        let mut links = Vec::new();
        for node in 0..NODES {
            links.push(bad_link([nodes[node].udp(), nodes[(node + 1) % NODES].udp()]).await);
        }
        let folders = Folders::new(&nodes[0]);
        Self {
            nodes,
            links,
            folders,
        }
    }

    /// Each turn brings another scheme and another capacity.
    fn reload(&self, turn: usize) {
        let strategy = SCHEMES[turn % SCHEMES.len()];
        let capacity = 400 + turn % 3 * 100;
        for (index, node) in self.nodes.iter().enumerate() {
            let is_resolver = index == RESOLVER;
            let next = self.links[index];
            let before = (index + NODES - 1) % NODES;
            let previous = self.links[before];
            // One face of the last node is a turn ahead of all the others.
            let of_face = SCHEMES[(turn + usize::from(index == NODES - 1)) % SCHEMES.len()];
            node.reload(&format!(
                "{}
                strategy = '{strategy}'
                capacity = {capacity}
                resolver.serve = {is_resolver}
                [[face]]
                remote = '{next}'
                mtu = 1400
                {}
                [[face]]
                remote = '{previous}'
                strategy = '{of_face}'
                {}",
                identity(index),
                reliability(index),
                reliability(before),
            ));
        }
    }

    /// Runs for one step with new producers, and with one node down if `kills`.
    async fn step(&mut self, kills: bool) {
        let mut producers = Vec::new();
        for (index, node) in self.nodes[..WATCHED].iter().enumerate() {
            producers.push(node.produce(&format!("/p{index}"), CONTENT_BYTES).await);
        }
        let victim = kills.then(|| rand::random_range(WATCHED..NODES));
        if let Some(victim) = victim {
            self.nodes[victim].kill();
        }
        let ends = tokio::time::Instant::now() + STEP;
        let readers = (1..NODES).filter(|&node| Some(node) != victim);
        let reader = &self.nodes[readers.choose(&mut rand::rng()).unwrap()];
        tokio::task::block_in_place(|| self.folders.share(&self.nodes[0], reader));
        tokio::time::sleep_until(ends).await;
        for (index, node) in self.nodes.iter_mut().enumerate() {
            let log = node.log();
            assert!(!log.contains("panicked"), "r{index}: {log}");
            if Some(index) == victim {
                node.restart();
            }
            let is_running = node.process.0.try_wait().unwrap().is_none();
            assert!(is_running, "r{index}: {log}");
        }
        for producer in producers {
            producer.abort();
        }
    }

    /// Fails unless the disk and the reliable links of the first node have had work.
    fn report_first_node(&self) {
        let status = self.nodes[0].status();
        let disk = &status["cache"]["disk"];
        let count = |figure: &serde_json::Value| figure.as_u64().unwrap_or(0);
        let faces = status["faces"].as_array().unwrap().iter();
        let repeated: u64 = faces
            .map(|face| count(&face["link"]["retransmissions"]))
            .sum();
        let disk_hits = count(&disk["hits"]);
        println!("  the first node: {disk_hits} hits on its disk, {repeated} frames sent again");
        assert!(disk_hits > 0);
        assert!(repeated > 0);
        assert_eq!(disk["damaged"], 0);
        assert!(disk["bytes"].as_u64().unwrap() <= (DISK_MIB << 20) as u64);
    }

    /// The greatest of a figure over the watched nodes' processes.
    fn most(&self, figure: impl Fn(u32) -> f64) -> f64 {
        let processes = self.nodes[..WATCHED].iter().map(|node| node.process.0.id());
        processes.map(figure).fold(0.0, f64::max)
    }
}

fn open_descriptors(process: u32) -> f64 {
    std::fs::read_dir(format!("/proc/{process}/fd"))
        .unwrap()
        .count() as f64
}

fn assert_levels_off(what: &str, samples: &[f64]) {
    let thirds = samples.chunks(samples.len().div_ceil(3));
    let most: Vec<_> = thirds
        .map(|third| third.iter().copied().fold(0.0, f64::max))
        .collect();
    println!("  most {what} in each third: {most:.1?}");
    assert!(
        most[2] <= most[1] * 1.15 + 2.0,
        "the {what} do not level off"
    );
}

pub async fn run(duration: Duration) {
    let mut ring = Ring::start().await;
    let counts = Arc::<Counts>::default();
    let mut consumers = JoinSet::new();
    for node in ring.nodes.iter().cycle().take(NODES * CONSUMERS_PER_NODE) {
        consumers.spawn(consume(node.transport(), counts.clone()));
    }
    let began = Instant::now();
    let mut memory = Vec::new();
    let mut descriptors = Vec::new();
    for step in (0..).take_while(|_| began.elapsed() < duration) {
        if step % STEPS_PER_RELOAD == 0 {
            ring.reload(step / STEPS_PER_RELOAD);
        }
        ring.step((step + 1) % STEPS_PER_KILL == 0).await;
        memory.push(ring.most(|process| memory_mib(process, "VmRSS")));
        descriptors.push(ring.most(open_descriptors));
    }
    let seconds = began.elapsed().as_secs_f64();
    let answered = counts.answered.load(Relaxed);
    let unanswered = counts.unanswered.load(Relaxed);
    let wrong = counts.wrong.load(Relaxed);
    println!(
        "mixed load for {seconds:.0} s: {answered} answered, {unanswered} unanswered, {wrong} wrong"
    );
    assert_eq!(wrong, 0);
    assert!(answered > 20 * unanswered);
    ring.folders.report();
    ring.report_first_node();
    assert_levels_off("MiB", &memory);
    assert_levels_off("descriptors", &descriptors);
}
