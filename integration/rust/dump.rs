//! `larder dump`.

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use serde_json::Value;

use crate::support::{Node, Process, larder, succeeded, text};

/// Runs `larder dump` on a node while the node is pinged, and returns what it prints.
fn dump_of_pings(arguments: &[&str]) -> Vec<u8> {
    let node = Node::start("node.name = '/watched'");
    let transport = format!("--transport=unix://{}", node.path("socket").display());
    let mut command = larder();
    command.args(["dump", &transport]).args(arguments);
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut dump = Process(command.spawn().unwrap());
    let mut notes = BufReader::new(dump.0.stderr.take().unwrap());
    let mut first_note = String::new();
    notes.read_line(&mut first_note).unwrap();
    assert!(first_note.starts_with("watching"), "{first_note}");

    succeeded(larder().args(["status", &transport]));
    succeeded(larder().args(["ping", "/watched", "--count", "1", &transport]));
    let mut printed = Vec::new();
    let mut output = dump.0.stdout.take().unwrap();
    output.read_to_end(&mut printed).unwrap();
    assert!(dump.0.wait().unwrap().success());
    printed
}

#[test]
fn the_packets_under_a_prefix_are_shown_as_they_come_and_go() {
    let printed = text(&dump_of_pings(&["/watched", "--count", "2", "--json"]));
    let read = |line| serde_json::from_str(line).unwrap();
    let packets: Vec<Value> = printed.lines().map(read).collect();
    assert_eq!(packets[0]["kind"], "interest");
    assert_eq!(packets[0]["direction"], "in");
    assert_eq!(packets[1]["kind"], "data");
    assert_eq!(packets[1]["direction"], "out");
    assert_eq!(packets[1]["name"], packets[0]["name"]);
}

#[test]
fn a_pcap_file_holds_each_frame_as_a_datagram_to_ndns_port() {
    const FILE_HEADER: usize = 24;
    const RECORD_HEADER: usize = 16;
    const ETHERNET_HEADER: usize = 14;
    let file = dump_of_pings(&["/watched", "--count", "1", "--write", "-"]);
    assert_eq!(file[..4], [0xa1, 0xb2, 0xc3, 0xd4]);
    let (record, frame) = file[FILE_HEADER..].split_at(RECORD_HEADER);
    assert_eq!(record[8..12], (frame.len() as u32).to_be_bytes());

    let (ip, udp) = frame[ETHERNET_HEADER..].split_at(20);
    let words = ip
        .chunks(2)
        .map(|word| u32::from(word[0]) << 8 | u32::from(word[1]));
    assert_eq!(words.sum::<u32>() % 0xffff, 0, "the IP checksum");
    assert_eq!(udp[2..4], 6363u16.to_be_bytes());
    let interest = larder::wire::Interest::decode(&udp[8..]).unwrap();
    assert!(interest.name().to_string().starts_with("/watched/ping"));
}
