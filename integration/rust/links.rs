//! UDP faces on real sockets: reliability, MTUs, source addresses and peers that go away.

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use larder::wire::InterestBuilder;
use serde_json::Value;

use crate::support::{Node, content_of, eventually, larder, name, succeeded};

fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket
        .set_read_timeout(Some(Duration::from_secs(20)))
        .unwrap();
    socket
}

/// Asks for a name that has no route, and returns where the Nack came from.
fn answered_from(peer: &UdpSocket, node: SocketAddr, nonce: u32) -> SocketAddr {
    let interest = InterestBuilder::new(name("/nowhere")).build(nonce).unwrap();
    peer.send_to(interest.as_bytes(), node).unwrap();
    peer.recv_from(&mut [0; 2000]).unwrap().1
}

/// The status of the node's one UDP face, or null if it has none.
fn udp_face(node: &Node) -> Value {
    let status = node.status();
    let mut faces = status["faces"].as_array().unwrap().iter();
    let is_udp = |face: &&Value| face["remote"].as_str().unwrap().starts_with("udp");
    faces.find(is_udp).cloned().unwrap_or_default()
}

/// Sends an Interest under `/p`, whatever becomes of it.
fn ask(node: &Node) {
    let mut ping = node.command(&["ping", "/p", "-c", "1"]);
    ping.stdout(std::process::Stdio::null()).output().unwrap();
}

/// Passes datagrams between a node and whoever else writes to it, but for some that it drops.
struct Relay {
    address: SocketAddr,
    is_stopped: Arc<AtomicBool>,
}

impl Relay {
    fn start(node: SocketAddr, mtu: usize, loses_one_in: usize) -> Self {
        let socket = socket();
        socket
            .set_read_timeout(Some(Duration::from_millis(50)))
            .unwrap();
        let relay = Self {
            address: socket.local_addr().unwrap(),
            is_stopped: Arc::default(),
        };
        let is_stopped = relay.is_stopped.clone();
        std::thread::spawn(move || {
            let mut buffer = [0; 9000];
            let mut other = node;
            let mut count = 0;
            while !is_stopped.load(Ordering::Relaxed) {
                let Ok((size, from)) = socket.recv_from(&mut buffer) else {
                    continue;
                };
                if from != node {
                    other = from;
                }
                count += 1;
                if size <= mtu && count % loses_one_in != 0 {
                    let to = if from == node { other } else { node };
                    _ = socket.send_to(&buffer[..size], to);
                }
            }
        });
        relay
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::Relaxed);
    }
}

#[test]
fn a_file_crosses_a_lossy_path_that_drops_large_datagrams_with_no_setting() {
    let producer = Node::start("");
    let relay = Relay::start(producer.udp(), 1300, 17);
    let remote = relay.address;
    let consumer = Node::start(&format!(
        "face = [{{ remote = '{remote}', routes = ['/p'] }}]"
    ));
    let content = content_of(&name("/file"), 500_000);
    let file = producer.path("file");
    std::fs::write(&file, &content).unwrap();
    let _put = producer.put(&["/p", file.to_str().unwrap()]);

    let fetched = succeeded(&mut consumer.command(&["get", "/p"])).stdout;
    assert!(fetched == content);
    let link = &udp_face(&producer)["link"];
    assert_eq!(link["reliable"], true);
    assert!(link["path_mtu"].as_u64().unwrap() <= 1300);
    assert!(link["retransmissions"].as_u64().unwrap() > 0);
}

#[test]
fn a_listed_peer_is_answered_from_whichever_port_it_asks() {
    let peer = socket();
    let remote = peer.local_addr().unwrap();
    let listen = "udp = ['127.0.0.1:0', '127.0.0.1:0']";
    let node = Node::start_with(
        larder(),
        listen,
        &format!("face = [{{ remote = '{remote}' }}]"),
    );
    let log = node.log();
    let ports = log
        .split_whitespace()
        .filter_map(|word| word.strip_prefix("udp4://"));
    let ports: Vec<SocketAddr> = ports.map(|port| port.parse().unwrap()).collect();
    for (nonce, port) in (1..).zip([ports[1], ports[0], ports[1]]) {
        assert_eq!(answered_from(&peer, port, nonce), port);
    }
}

#[test]
#[cfg(all(target_os = "linux", not(feature = "portable")))]
fn a_listener_on_all_addresses_answers_from_the_one_that_was_asked() {
    let node = Node::start_with(
        larder(),
        "udp = '0.0.0.0:0'",
        "security.allow = ['127.0.0.0/8']",
    );
    let peer = socket();
    for last in [2, 3] {
        let asked = SocketAddr::from(([127, 0, 0, last], node.udp().port()));
        assert_eq!(answered_from(&peer, asked, last.into()), asked);
    }
}

#[test]
#[cfg(all(target_os = "linux", not(feature = "portable")))]
fn a_producer_that_has_gone_loses_its_route() {
    let node = Node::start("security.register_from = ['127.0.0.0/8']");
    let file = node.path("file");
    std::fs::write(&file, "content").unwrap();
    let mut put = larder();
    put.args(["put", "/p", "--transport", &format!("udp://{}", node.udp())]);
    put.arg(&file).stdout(std::process::Stdio::null());
    let put = crate::support::Process(put.spawn().unwrap());
    crate::support::wait_for_route(&node, "/p");
    drop(put);

    ask(&node);
    eventually("the route to go", || !node.run(&["route"]).contains("/p"));
}

#[test]
fn a_configured_face_outlives_its_peers_absence() {
    let remote = socket().local_addr().unwrap();
    let node = Node::start(&format!(
        "face = [{{ remote = '{remote}', routes = ['/p'] }}]"
    ));
    ask(&node);
    eventually("the Interest to leave", || {
        udp_face(&node)["traffic"]["out_interests"].as_u64() > Some(0)
    });
    assert!(node.run(&["route"]).contains("/p"));
}
