//! The sockets behind the faces.
//!
//! A [`Transport`] carries the frames of some of a node's faces. [`Transports`] asks each in turn
//! for what has arrived, and hands each the frames of its own faces. To add a kind of face,
//! implement the trait and add it as [`Transports::add_shared_media`] does.

mod connections;
pub(super) mod listeners;
#[cfg(target_os = "linux")]
mod shared_media;
pub(super) mod sockets;
mod stream;
pub mod udp;
mod websocket;

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::ops::Range;
use std::task::Context;

use super::Handle;
use crate::forwarder::counters::DropReason;
use crate::node::{FaceEvent, Node};
use crate::settings::node::Listen;
use crate::tables::FaceId;
use crate::time::Time;
use connections::Connections;
use udp::Udp;

/// The frames of one face, as places in the outbox's bytes.
#[derive(Clone, Copy)]
pub struct Frames<'a> {
    pub bytes: &'a [u8],
    places: &'a [(FaceId, Range<usize>)],
}

impl<'a> Frames<'a> {
    pub fn ranges(self) -> impl ExactSizeIterator<Item = Range<usize>> + use<'a> {
        self.places.iter().map(|(_, range)| range.clone())
    }

    pub fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        self.ranges().map(move |range| &self.bytes[range])
    }
}

/// Why a transport has stopped handing frames to the node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// Nothing more has arrived, and the task will be woken when something does.
    Drained,
    /// It has had its share of this round, and more may be waiting.
    Unfinished,
    /// The node's outbox must be sent first. The transport is asked again as soon as it has been.
    OutboxFull,
}

/// One kind of socket, with the faces that it carries. No method may block.
pub trait Transport {
    /// Told of every face that the node has made or changed. It takes on those of its own kind.
    fn on_opened(&mut self, node: &mut Node, face: FaceId);

    /// Told of every face that has closed.
    fn on_closed(&mut self, face: FaceId);

    /// Hands the node one batch of what has arrived.
    fn receive(&mut self, _context: &mut Context<'_>, _now: Time, _node: &mut Node) -> Reading {
        Reading::Drained
    }

    /// Sends a face's frames, or lists them for [`Self::flush`].
    /// Returns false if the face is not one that it carries.
    fn send(&mut self, now: Time, node: &mut Node, face: FaceId, frames: Frames<'_>) -> bool;

    /// Ends a round of sending. `bytes` are those of the frames, and may be added to.
    fn flush(&mut self, _now: Time, _node: &mut Node, _bytes: &mut Vec<u8>) {}

    /// When [`Self::flush`] has work even if the node sends nothing.
    fn next_wake(&self) -> Time {
        Time::NEVER
    }
}

/// All the transports of a node.
pub struct Transports {
    pub udp: Udp,
    pub connections: Connections,
    others: Vec<Box<dyn Transport>>,
}

impl Transports {
    pub fn new(listeners: Vec<UdpSocket>, handle: Handle) -> io::Result<Self> {
        Ok(Self {
            udp: Udp::new(listeners, handle.clone())?,
            connections: Connections::new(handle),
            others: Vec::new(),
        })
    }

    /// Adds the UDP multicast and Ethernet transports that the settings ask for.
    #[cfg(target_os = "linux")]
    pub fn add_shared_media(&mut self, listen: &Listen) -> anyhow::Result<()> {
        if listen.multicast {
            self.others.push(Box::new(shared_media::Multicast::new()));
        }
        if listen.ethernet {
            self.others.push(Box::new(shared_media::Ethernet::new()?));
        }
        Ok(())
    }

    #[cfg(not(target_os = "linux"))]
    pub fn add_shared_media(&mut self, listen: &Listen) -> anyhow::Result<()> {
        let is_wanted = listen.multicast || listen.ethernet;
        anyhow::ensure!(
            !is_wanted,
            "listen.multicast and listen.ethernet need Linux"
        );
        Ok(())
    }

    fn all(&mut self) -> impl Iterator<Item = &mut (dyn Transport + 'static)> {
        let built_in: [&mut (dyn Transport + 'static); 2] = [&mut self.udp, &mut self.connections];
        let others = self.others.iter_mut().map(|other| &mut **other);
        built_in.into_iter().chain(others)
    }

    /// Keeps the sockets in step with the node's faces.
    pub fn follow_faces(&mut self, node: &mut Node) {
        for event in node.take_face_events() {
            for transport in self.all() {
                match event {
                    FaceEvent::Opened(face) => transport.on_opened(node, face),
                    FaceEvent::Closed(face) => transport.on_closed(face),
                }
            }
        }
    }

    /// Takes the addresses that were found for a face's host.
    pub fn on_resolved(&mut self, node: &mut Node, id: FaceId, addresses: &[SocketAddr]) {
        match node.face_mut(id) {
            Some(face) if !face.is_datagram() => face.address = addresses.first().copied(),
            _ => self.udp.on_resolved(node, id, addresses),
        }
    }

    /// Hands the node a batch from each transport. Returns whether more may be waiting.
    pub fn receive(&mut self, context: &mut Context<'_>, now: Time, node: &mut Node) -> bool {
        let mut has_more = false;
        let mut position = 0;
        loop {
            let Some(transport) = self.all().nth(position) else {
                return has_more;
            };
            match transport.receive(context, now, node) {
                Reading::OutboxFull => self.transmit(now, node),
                reading => {
                    has_more |= reading == Reading::Unfinished;
                    position += 1;
                }
            }
        }
    }

    /// When [`Self::transmit`] has work even if the node sends nothing.
    pub fn next_wake(&mut self) -> Time {
        let times = self.all().map(|transport| transport.next_wake());
        times.fold(Time::NEVER, Time::min)
    }

    /// Sends all that is in the node's outbox.
    pub fn transmit(&mut self, now: Time, node: &mut Node) {
        if node.outbox().frames.is_empty() && now < self.next_wake() {
            return;
        }
        node.capture_outbox(now);
        let mut outbox = std::mem::take(node.outbox());
        // Stable, so that each face's frames keep their order.
        outbox.frames.sort_by_key(|(face, _)| *face);
        for places in outbox.frames.chunk_by(|a, b| a.0 == b.0) {
            let face = places[0].0;
            let frames = Frames {
                bytes: &outbox.bytes,
                places,
            };
            let is_carried = self
                .all()
                .any(|transport| transport.send(now, node, face, frames));
            if !is_carried {
                for _ in places {
                    node.count_drop(Some(face), DropReason::SendFailed);
                }
            }
        }
        for transport in self.all() {
            transport.flush(now, node, &mut outbox.bytes);
        }
        outbox.clear();
        *node.outbox() = outbox;
    }
}
