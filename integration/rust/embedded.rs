//! A node inside the test's own process.

use std::net::UdpSocket;
use std::path::Path;

use larder::client::Consumer;
use larder::embedded::{Error, Node};

use crate::support::{eventually, name};

#[path = "../../examples/embedded_node.rs"]
mod example;

async fn start(settings: &str) -> Result<Node, Error> {
    Node::builder().settings(settings).start().await
}

fn address<'a>(node: &'a Node, scheme: &str) -> &'a str {
    let mut addresses = node.addresses().iter();
    addresses.find_map(|uri| uri.strip_prefix(scheme)).unwrap()
}

#[test]
fn the_example_runs_on_a_runtime_of_many_threads() {
    example::main().unwrap();
}

#[tokio::test]
async fn two_nodes_in_one_program_reach_each_other() {
    let far = start("node.name = '/far'\nlisten.udp = '127.0.0.1:0'");
    let far = far.await.unwrap();
    let remote = address(&far, "udp4://");
    let settings = format!("[[face]]\nremote = '{remote}'\nroutes = ['/far']");
    let near = start(&settings).await.unwrap();
    let consumer = Consumer::connect(near.transport()).await.unwrap();
    let data = consumer.fetch(name("/far/ping/1")).await.unwrap();
    assert_eq!(data.name(), name("/far/ping/1"));
}

#[tokio::test]
async fn a_stop_frees_the_port_and_removes_the_sockets_folder() {
    let node = start("listen.udp = '127.0.0.1:0'").await.unwrap();
    let udp = address(&node, "udp4://").to_owned();
    let socket = Path::new(address(&node, "unix://")).to_owned();
    node.stop().await.unwrap();
    assert!(!socket.parent().unwrap().exists());
    // Another test may be between fork and exec, with a copy of the socket.
    eventually("the port", || UdpSocket::bind(&udp).is_ok());
}

#[tokio::test]
async fn a_node_that_is_dropped_stops() {
    let node = start("").await.unwrap();
    let socket = Path::new(address(&node, "unix://")).to_owned();
    drop(node);
    eventually("the stop", || !socket.exists());
}

#[tokio::test]
async fn a_mistake_in_the_settings_gets_its_line() {
    let error = start("\ncache.capcity = 1").await.unwrap_err();
    assert!(matches!(error, Error::Settings(_)));
    assert!(error.to_string().starts_with("settings:2: cache.capcity"));
}

#[tokio::test]
async fn a_port_that_is_in_use_is_an_error() {
    let taken = UdpSocket::bind("127.0.0.1:0").unwrap();
    let settings = format!("listen.udp = '{}'", taken.local_addr().unwrap());
    assert!(matches!(start(&settings).await, Err(Error::System(_))));
}
