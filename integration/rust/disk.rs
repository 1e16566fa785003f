//! The store on disk, under real nodes.

use std::path::Path;

use larder::wire::InterestBuilder;
use rustix::process::Signal;

use crate::support::{Node, content_of, eventually, larder, name, network, text, wait_for_route};

const PACKETS: u64 = 50;
const SIZE: usize = 3000;
/// Far fewer packets fit in memory than the tests store. The folder is beside the node's file.
const SMALL_MEMORY: &str = "cache.capacity = 5\ncache.disk = { path = 'store', max_mib = 8 }";

fn on_disk(node: &Node, figure: &str) -> u64 {
    node.status()["cache"]["disk"][figure].as_u64().unwrap()
}

/// Fetches `/p/0`, `/p/1` and so on, and returns how many came. Each must be right.
async fn fetch_all(node: &Node) -> u64 {
    let consumer = node.consumer().await.with_retries(0);
    let mut fetched = 0;
    for number in 0..PACKETS {
        let name = name(&format!("/p/{number}"));
        let interest = InterestBuilder::new(name.clone()).must_be_fresh(true);
        if let Ok(data) = consumer.fetch(interest).await {
            assert_eq!(data.content(), content_of(&name, SIZE));
            fetched += 1;
        }
    }
    fetched
}

/// Has the node store the packets, and then takes their producer away.
async fn fill(node: &Node) {
    let producer = node.produce("/p", SIZE).await;
    assert_eq!(fetch_all(node).await, PACKETS);
    producer.abort();
    _ = producer.await;
    eventually("the writes", || on_disk(node, "entries") == PACKETS);
}

async fn filled() -> Node {
    let node = Node::start(SMALL_MEMORY);
    fill(&node).await;
    node
}

#[tokio::test(flavor = "multi_thread")]
async fn packets_outlive_a_kill_and_are_still_fresh() {
    let mut node = filled().await;
    node.restart();
    assert_eq!(fetch_all(&node).await, PACKETS);
    assert_eq!(on_disk(&node, "hits"), PACKETS);
}

#[test]
fn a_file_outlives_its_producer_and_its_node() {
    let mut node = Node::start(SMALL_MEMORY);
    let content = content_of(&name("/any/bytes"), 200_000);
    std::fs::write(node.path("file"), &content).unwrap();
    let put = node.put(&["/file", "file"]);
    node.run(&["get", "/file", "-o", "first"]);
    drop(put);
    // A clean stop writes all that is left.
    node.process.signal(Signal::TERM);
    node.process.0.wait().unwrap();
    node.restart();
    node.run(&["get", "/file", "-o", "second"]);
    assert_eq!(std::fs::read(node.path("second")).unwrap(), content);
}

#[tokio::test(flavor = "multi_thread")]
async fn status_metrics_and_the_listing_count_the_disk() {
    let node = filled().await;
    assert_eq!(node.status()["cache"]["entries"], PACKETS);
    assert!(
        node.run(&["status"])
            .contains(&format!("{PACKETS} packets"))
    );
    let metric = format!("larder_disk_entries {PACKETS}\n");
    assert!(node.get("/metrics").contains(&metric));
    let listed = node.json(&["cs", "list", "/p"]);
    assert_eq!(listed.as_array().unwrap().len() as u64, PACKETS);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_erasure_counts_each_packet_once_and_outlives_a_kill() {
    let mut node = filled().await;
    assert_eq!(node.json(&["cs", "erase", "/p"])["erased"], PACKETS);
    assert_eq!(node.status()["cache"]["entries"], 0);
    node.restart();
    assert_eq!(on_disk(&node, "entries"), 0);
}

fn records_in(folder: &Path) -> std::path::PathBuf {
    let mut files = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    files
        .find(|file| file.extension().unwrap() == "packets")
        .unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn damage_costs_a_hit_and_a_line_in_the_log() {
    let mut node = filled().await;
    node.kill();
    let file = records_in(&node.path("store"));
    let mut bytes = std::fs::read(&file).unwrap();
    bytes[100] ^= 1;
    std::fs::write(file, bytes).unwrap();
    node.restart();
    assert_eq!(fetch_all(&node).await, PACKETS - 1);
    eventually("the warning", || node.log().contains("were damaged"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_disk_that_takes_no_more_costs_a_line_in_the_log() {
    // A limit on the size of files makes writes fail, as a full device does, and needs no root.
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", "ulimit -f 64 && exec \"$0\" \"$@\""]);
    limited.arg(larder().get_program());
    let node = Node::start_with(limited, "udp = '127.0.0.1:0'", SMALL_MEMORY);
    node.produce("/p", SIZE).await;
    assert_eq!(fetch_all(&node).await, PACKETS);
    eventually("the warning", || node.log().contains("cannot write"));
    assert_eq!(fetch_all(&node).await, PACKETS);
}

#[test]
fn a_second_node_on_the_folder_is_refused() {
    let node = Node::start(SMALL_MEMORY);
    let folder = format!("cache.disk.path={}", node.path("store").display());
    let arguments = ["run", "--set", "listen.udp=127.0.0.1:0", "--set", &folder];
    let output = larder().args(arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(text(&output.stderr).contains("in use by another node"));
}

#[test]
fn a_scenario_cannot_have_a_disk() {
    let arguments = ["sim", "tree", "--set", "cache.disk.path=store"];
    let output = larder().args(arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(text(&output.stderr).contains("only for a node's own file"));
}

/// Two neighbours with these settings, the first of which has been restarted on a filled disk.
/// No producer is left, so the second gets only what it learns that the first has.
async fn beside_a_disk(settings: impl Fn(usize) -> String) -> Vec<Node> {
    let mut alone = filled().await;
    alone.kill();
    let mut nodes = network(&[(0, 1)], |node| {
        format!(
            "{}\n{}",
            settings(node),
            if node == 0 { SMALL_MEMORY } else { "" }
        )
    });
    nodes[0].kill();
    std::fs::rename(alone.path("store"), nodes[0].path("store")).unwrap();
    nodes[0].restart();
    wait_for_route(&nodes[1], "/r0");
    nodes
}

async fn eventually_fetches_all(node: &Node) {
    let deadline = std::time::Instant::now() + std::time::Duration::from_secs(30);
    while fetch_all(node).await < PACKETS {
        assert!(std::time::Instant::now() < deadline, "{}", node.log());
        tokio::time::sleep(std::time::Duration::from_millis(200)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_neighbour_learns_from_the_filter_what_is_on_disk() {
    let nodes = beside_a_disk(|_| "cache.strategy = 'csc'".into()).await;
    eventually_fetches_all(&nodes[1]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_resolver_learns_what_is_on_disk() {
    let nodes = beside_a_disk(|node| {
        format!(
            "cache.nearest_replica = true\ncache.resolver.serve = {}",
            node == 1
        )
    });
    eventually_fetches_all(&nodes.await[1]).await;
}
