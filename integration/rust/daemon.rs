//! A node as a process: its sockets, signals, reloads and log.

use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use larder::wire::{Data, InterestBuilder};
use rustix::process::Signal;
use tungstenite::WebSocket;
use tungstenite::client::IntoClientRequest;

use crate::support::{Node, eventually, larder, name, succeeded, text};

fn interest(uri: &str, nonce: u32) -> Vec<u8> {
    let interest = InterestBuilder::new(name(uri)).build(nonce).unwrap();
    interest.as_bytes().to_vec()
}

#[test]
fn a_signal_stops_it_cleanly() {
    for signal in [Signal::INT, Signal::TERM] {
        let mut node = Node::start("");
        node.process.signal(signal);
        assert!(node.process.0.wait().unwrap().success());
        assert!(!node.path("socket").exists());
    }
}

#[test]
fn the_socket_of_a_killed_node_is_replaced() {
    let mut node = Node::start("");
    node.restart();
    assert_eq!(node.status()["cache"]["strategy"], "lce");
}

#[test]
fn an_address_that_cannot_be_had_gets_advice() {
    let node = Node::start("");
    let unix = |file| format!("listen.unix={}", node.path(file).display());
    for (setting, advice) in [
        (format!("listen.udp={}", node.udp()), "choose another port"),
        (unix("socket"), "another forwarder is listening"),
        (unix("log"), "is not a socket"),
        (unix("log/below"), "a path that you can write"),
    ] {
        let output = larder().args(["run", "--set", &setting]).output().unwrap();
        let message = text(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "{message}");
        assert!(message.contains(advice), "{message}");
    }
    // The node that was there first still has its socket.
    assert_eq!(node.status()["cache"]["strategy"], "lce");
}

#[test]
fn a_face_by_host_name_outlives_a_peer_that_is_not_there_yet() {
    let mut peer = Node::start("node.name = '/peer'");
    peer.kill();
    let port = peer.udp().port();
    let node = Node::start(&format!(
        "[[face]]\nremote = 'localhost:{port}'\nroutes = ['/peer']"
    ));
    let mut ping = node.command(&["ping", "/peer", "-c", "2", "-i", "0", "--timeout", "50ms"]);
    assert!(!ping.output().unwrap().status.success());
    peer.restart();
    assert_eq!(node.json(&["ping", "/peer", "-c", "1"])["answered"], 1);
    let faces = peer.run(&["face"]);
    let listening_port = node.udp().to_string();
    assert!(faces.contains(&listening_port), "{faces}");
}

#[test]
fn faces_run_over_ipv6_and_outgoing_tcp() {
    let peer = Node::start_with(
        larder(),
        "udp = '[::1]:0', tcp = '127.0.0.1:0'",
        "node.name = '/peer'",
    );
    for remote in [
        format!("udp6://{}", peer.address("udp6")),
        format!("tcp4://{}", peer.address("tcp4")),
    ] {
        let node = Node::start_with(larder(), "udp = ['127.0.0.1:0', '[::1]:0']", "");
        node.run(&["route", "add", "/peer", &remote]);
        assert_eq!(
            node.json(&["ping", "/peer", "-c", "1"])["answered"],
            1,
            "{remote}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_that_stops_reading_harms_only_itself() {
    let node = Node::start("limits.queue_kib = 64");
    node.produce("/p", 8000).await;
    let consumer = node.consumer().await;
    consumer.fetch(name("/p/hot")).await.unwrap();
    let mut deaf = UnixStream::connect(node.path("socket")).unwrap();
    for nonce in 0..5000 {
        deaf.write_all(&interest("/p/hot", nonce)).unwrap();
    }
    eventually("the drops", || {
        node.status()["drops"]["queue_full"].as_u64() > Some(4000)
    });
    let data = consumer.fetch(name("/p/other")).await.unwrap();
    assert_eq!(data.content().len(), 8000);
}

#[test]
fn a_stream_that_is_not_ndn_is_closed() {
    let node = Node::start("");
    for junk in [
        &b"POST / HTTP/1.1\r\n"[..],
        &[5, 0xfe, 0xff, 0xff, 0xff, 0xff],
    ] {
        let mut connection = TcpStream::connect(node.address("tcp4")).unwrap();
        connection
            .set_read_timeout(Some(Duration::from_secs(20)))
            .unwrap();
        connection.write_all(junk).unwrap();
        assert_eq!(connection.read(&mut [0; 8]).unwrap(), 0);
    }
    assert_eq!(node.status()["drops"]["malformed"], 2);
}

/// Sends an Interest from each of three new ports, and waits for this many drops.
fn knock_thrice(node: &Node, reason: &str, drops: u64) {
    let sockets = [(); 3].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    for socket in &sockets {
        socket.send_to(&interest("/x", 1), node.udp()).unwrap();
    }
    // Read over HTTP, since a command would take a face of its own.
    let metric = format!("larder_drops_total{{reason=\"{reason}\"}} {drops}\n");
    eventually("the drops", || node.get("/metrics").contains(&metric));
}

#[test]
fn strangers_get_faces_only_from_allowed_subnets() {
    let node = Node::start("security.allow = ['10.0.0.0/8']");
    knock_thrice(&node, "forbidden", 3);
}

#[test]
fn strangers_get_faces_only_up_to_the_limit() {
    let node = Node::start("security.allow = ['10.0.0.0/8']");
    node.reload("limits.faces = 2");
    knock_thrice(&node, "faces_full", 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reload_changes_the_settings_and_keeps_the_store() {
    let node = Node::start("");
    node.produce("/p", 10).await;
    node.consumer().await.fetch(name("/p/1")).await.unwrap();
    node.reload("cache = { strategy = 'LCD', capacity = 7 }\nlog.level = 'debug'");
    let cache = &node.status()["cache"];
    assert_eq!(cache["strategy"], "lcd");
    assert_eq!(cache["capacity"], 7);
    assert_eq!(cache["entries"], 1);
    assert!(node.log().contains("DEBUG"));
}

#[test]
fn a_reload_of_a_bad_file_changes_nothing() {
    let node = Node::start("cache.capacity = 7");
    node.reload("cache.capcity = 9");
    assert_eq!(node.status()["cache"]["capacity"], 7);
    assert!(
        node.log()
            .contains("node.toml:2: cache.capcity: unknown key")
    );
}

#[test]
fn keygen_does_not_overwrite_a_key() {
    let folder = tempfile::tempdir().unwrap();
    let mut keygen = larder();
    keygen.args(["keygen", "-o"]).arg(folder.path().join("key"));
    succeeded(&mut keygen);
    assert!(!keygen.output().unwrap().status.success());
}

#[test]
fn the_key_shows_nowhere() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("larder.key");
    succeeded(larder().args(["keygen", "-o"]).arg(&file));
    let node = Node::start(&format!(
        "log.level = 'trace'\nrouting.enabled = true\nsecurity.key_file = {file:?}"
    ));
    let key = std::fs::read_to_string(file).unwrap();
    for shown in [
        node.run(&["status", "--json"]),
        node.get("/metrics"),
        node.get("/status.json"),
        node.log(),
    ] {
        assert!(!shown.contains(&key[..16]), "{shown}");
    }
}

#[test]
fn the_log_can_be_json() {
    let node = Node::start("log.format = 'json'");
    let log = node.log();
    let line: serde_json::Value = serde_json::from_str(log.lines().next().unwrap()).unwrap();
    assert_eq!(line["level"], "INFO");
}

#[test]
fn http_answers_its_own_paths_and_no_others() {
    let node = Node::start("");
    assert!(node.get("/healthz").ends_with("ok\n"));
    assert!(node.get("/nothing").contains(" 404 "));
}

#[test]
fn http_connections_are_limited() {
    let node = Node::start("limits.http_connections = 2");
    let idle = [(); 2].map(|()| TcpStream::connect(node.address("http")).unwrap());
    eventually("the refusal", || !node.get("/healthz").contains(" 200 "));
    drop(idle);
    eventually("room again", || node.get("/healthz").contains(" 200 "));
}

/// `None` if the node refuses a page of this origin.
fn websocket(node: &Node, origin: &str) -> Option<WebSocket<TcpStream>> {
    let address = node.address("ws");
    let mut request = format!("ws://{address}/").into_client_request().unwrap();
    request
        .headers_mut()
        .insert("origin", origin.parse().unwrap());
    let connection = TcpStream::connect(address).unwrap();
    let (socket, _) = tungstenite::client(request, connection).ok()?;
    Some(socket)
}

#[test]
fn a_websocket_face_is_only_for_listed_origins() {
    let node = Node::start("security.websocket_origins = ['https://app.example']");
    assert!(websocket(&node, "https://other.example").is_none());
    assert!(websocket(&node, "https://app.example").is_some());
}

#[test]
fn a_websocket_face_is_not_local() {
    let node = Node::start("node.name = '/node'\nsecurity.websocket_origins = ['*']");
    let mut socket = websocket(&node, "https://app.example").unwrap();
    for uri in ["/localhost/nfd/status/general", "/node/ping/1"] {
        socket.send(interest(uri, 1).into()).unwrap();
    }
    let data = Data::decode(socket.read().unwrap().into_data()).unwrap();
    assert_eq!(data.name(), name("/node/ping/1"));
    assert_eq!(node.status()["drops"]["scope"], 1);
}
