use std::io::{Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use larder::wire::{Data, InterestBuilder};
use rustix::process::Signal;
use tungstenite::client::IntoClientRequest;

use crate::support::{Node, eventually, larder, name, text};

fn interest(uri: &str, nonce: u32) -> Vec<u8> {
    InterestBuilder::new(name(uri))
        .build(nonce)
        .unwrap()
        .as_bytes()
        .to_vec()
}

#[test]
fn a_signal_stops_it_cleanly() {
    for signal in [Signal::INT, Signal::TERM] {
        let mut node = Node::start("");
        node.process.signal(signal);
        assert!(node.process.0.wait().unwrap().success() && !node.path("socket").exists());
    }
}

#[test]
fn a_stale_socket_is_replaced_and_what_is_in_use_gets_advice() {
    let mut node = Node::start("");
    node.restart();
    for (setting, advice) in [
        (format!("listen.udp={}", node.udp()), "choose another port"),
        (
            format!("listen.unix={}", node.path("socket").display()),
            "another forwarder is listening",
        ),
        (
            format!("listen.unix={}", node.path("log").display()),
            "is not a socket",
        ),
        (
            format!("listen.unix={}", node.path("log/below").display()),
            "set listen.unix to a path that you can write",
        ),
    ] {
        let output = larder().args(["run", "--set", &setting]).output().unwrap();
        assert!(
            output.status.code() == Some(1) && text(&output.stderr).contains(advice),
            "{}",
            text(&output.stderr)
        );
    }
    assert_eq!(node.status()["cache"]["strategy"], "lce");
}

#[tokio::test]
async fn a_face_by_host_name_outlives_a_peer_that_is_not_there_yet() {
    let mut peer = Node::start("node.name = '/peer'");
    peer.kill();
    let node = Node::start(&format!(
        "[[face]]\nremote = 'localhost:{}'\nroutes = ['/peer']",
        peer.udp().port()
    ));
    assert!(
        !node
            .command(&["ping", "/peer", "-c", "2", "-i", "0", "--timeout", "50ms"])
            .output()
            .unwrap()
            .status
            .success()
    );
    peer.restart();
    assert_eq!(node.json(&["ping", "/peer", "-c", "1"])["answered"], 1);
    assert!(
        peer.run(&["face"]).contains(&node.udp().to_string()),
        "it sends from its listening port"
    );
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
    (0..5000).for_each(|nonce| deaf.write_all(&interest("/p/hot", nonce)).unwrap());
    eventually("the drops", || {
        node.status()["drops"]["queue_full"].as_u64() > Some(4000)
    });
    assert_eq!(
        consumer
            .fetch(name("/p/other"))
            .await
            .unwrap()
            .content()
            .len(),
        8000
    );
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

#[test]
fn strangers_get_faces_only_from_allowed_subnets_and_up_to_the_limit() {
    let node = Node::start("security.allow = ['10.0.0.0/8']");
    let sockets: Vec<_> = (0..3)
        .map(|_| UdpSocket::bind("127.0.0.1:0").unwrap())
        .collect();
    let knock = || {
        sockets
            .iter()
            .for_each(|socket| _ = socket.send_to(&interest("/x", 1), node.udp()).unwrap())
    };
    let drops = |reason: &str| {
        node.get("/metrics").lines().find_map(|line| {
            line.strip_prefix(&format!("larder_drops_total{{reason=\"{reason}\"}} "))?
                .parse()
                .ok()
        })
    };
    knock();
    eventually("the refusals", || drops("forbidden") == Some(3));
    node.reload("limits.faces = 2");
    knock();
    eventually("the limit", || drops("faces_full") == Some(1));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reload_keeps_the_store_and_a_bad_file_changes_nothing() {
    let node = Node::start("");
    node.produce("/p", 10).await;
    node.consumer().await.fetch(name("/p/1")).await.unwrap();
    node.reload("cache = { strategy = 'LCD', capacity = 7 }\nlog.level = 'debug'");
    node.reload("cache.capcity = 9");
    let cache = &node.status()["cache"];
    assert_eq!(
        (
            cache["strategy"].as_str(),
            cache["capacity"].as_u64(),
            cache["entries"].as_u64()
        ),
        (Some("lcd"), Some(7), Some(1))
    );
    assert!(
        node.log()
            .contains("node.toml:2: cache.capcity: unknown key")
            && node.log().contains("DEBUG")
    );
}

#[test]
fn the_log_can_be_json_and_the_key_shows_nowhere() {
    let key = tempfile::tempdir().unwrap();
    let file = key.path().join("larder.key");
    crate::support::succeeded(larder().args(["keygen", "-o"]).arg(&file));
    assert!(
        !larder()
            .args(["keygen", "-o"])
            .arg(&file)
            .output()
            .unwrap()
            .status
            .success()
    );
    let node = Node::start(&format!(
        "log = {{ level = 'trace', format = 'json' }}\nrouting.enabled = true\nsecurity.key_file = {file:?}"
    ));
    let shown = [
        node.run(&["status", "--json"]),
        node.get("/metrics"),
        node.get("/status.json"),
        node.log(),
    ]
    .concat();
    assert!(!shown.contains(&std::fs::read_to_string(file).unwrap()[..16]));
    assert!(
        node.log()
            .lines()
            .take(3)
            .all(
                |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["level"]
                    .is_string()
            )
    );
}

#[test]
fn http_connections_are_limited() {
    let node = Node::start("limits.http_connections = 2");
    assert!(node.get("/healthz").ends_with("ok\n") && node.get("/nothing").contains(" 404 "));
    let idle = [(); 2].map(|()| TcpStream::connect(node.address("http")).unwrap());
    eventually("the refusal", || !node.get("/healthz").contains(" 200 "));
    drop(idle);
    eventually("room again", || node.get("/healthz").contains(" 200 "));
}

#[test]
fn a_websocket_face_is_not_local_and_checks_the_origin() {
    let node =
        Node::start("node.name = '/node'\nsecurity.websocket_origins = ['https://app.example']");
    let connect = |origin: &str| {
        let mut request = format!("ws://{}/", node.address("ws"))
            .into_client_request()
            .unwrap();
        request
            .headers_mut()
            .insert("origin", origin.parse().unwrap());
        tungstenite::connect(request).map(|(socket, _)| socket).ok()
    };
    assert!(connect("https://other.example").is_none());
    let mut socket = connect("https://app.example").unwrap();
    ["/localhost/nfd/status/general", "/node/ping/1"]
        .into_iter()
        .for_each(|uri| socket.send(interest(uri, 1).into()).unwrap());
    assert_eq!(
        Data::decode(socket.read().unwrap().into_data())
            .unwrap()
            .name(),
        name("/node/ping/1")
    );
    assert_eq!(node.status()["drops"]["scope"], 1);
}
