//! What the benchmarks and the fuzz targets need of the crate's insides. No part of it is stable.
#![allow(missing_docs)]

pub mod fuzz;

use std::path::Path;

use crate::caching::Registry;
use crate::client::{Consumer, Error};
pub use crate::daemon::transports::udp::socket::{Batch, Receiver, Sender, bind, offer_offload};
use crate::node::Node;
use crate::settings::Document;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::lp::Frame;
use crate::wire::management::Parameters;

/// A node in memory, whose faces are those of its settings.
pub struct Bench {
    node: Node,
    now: Time,
}

impl Bench {
    /// Panics if the settings have a mistake.
    pub fn new(settings: &str) -> Self {
        let document = Document::parse(Path::new("bench"), settings.into()).expect("TOML");
        let node =
            Node::new(document.read().expect("settings"), Registry::default(), 1).expect("a node");
        Self {
            node,
            now: Time::ZERO,
        }
    }

    /// Returns the bytes that the node sends in turn.
    pub fn receive(&mut self, face: usize, frame: &[u8]) -> usize {
        self.now = self.now + std::time::Duration::from_micros(1);
        self.node
            .receive(self.now, self.node.configured_faces()[face], frame);
        self.node.flush(self.now);
        if self.node.next_wake() <= self.now {
            self.node.on_timer(self.now);
        }
        let sent = self.node.outbox().bytes.len();
        self.node.outbox().clear();
        sent
    }
}

/// The packet in a frame; `None` for a Nack.
pub fn payload(frame: &[u8]) -> Option<&[u8]> {
    let frame = Frame::decode(frame).ok()?;
    frame.headers.nack.is_none().then_some(frame.payload)
}

/// Has any NFD-compatible forwarder make a face, and returns its number.
pub async fn add_face(forwarder: &Consumer, uri: String) -> Result<u64, Error> {
    let face = Parameters {
        uri: Some(uri),
        ..Parameters::default()
    };
    let made = forwarder.command(["nfd", "faces", "create"], &face).await?;
    Ok(made.face_id.unwrap_or(0))
}

pub async fn remove_face(forwarder: &Consumer, face: u64) -> Result<(), Error> {
    let face = Parameters {
        face_id: Some(face),
        ..Parameters::default()
    };
    forwarder
        .command(["nfd", "faces", "destroy"], &face)
        .await?;
    Ok(())
}

pub async fn add_route(forwarder: &Consumer, prefix: Name, face: u64) -> Result<(), Error> {
    let route = Parameters {
        name: Some(prefix),
        face_id: Some(face),
        ..Parameters::default()
    };
    forwarder
        .command(["nfd", "rib", "register"], &route)
        .await?;
    Ok(())
}
