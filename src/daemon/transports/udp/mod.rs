//! Unicast UDP faces. The engine's own task reads and writes their sockets.

mod bursts;
mod delay_line;
mod emulation;
mod linger;
mod lookup;
mod peers;
mod port;
pub mod socket;

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::ops::Range;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use super::{Frames, Reading, Transport};
use crate::daemon::Handle;
use crate::forwarder::counters::DropReason;
use crate::node::Node;
use crate::tables::FaceId;
use crate::time::Time;
use delay_line::DelayLine;
use linger::Linger;
use peers::{Path, Peers};
use port::{Failure, FailureKind, Port};
use socket::Route;
pub use socket::{bind, watch};

/// So that a flood of ICMP errors does not keep the packets waiting.
const ERRORS_PER_ROUND: usize = 256;

/// How far the node has got with a batch that was read.
#[derive(Clone, Copy, Default)]
struct Cursor {
    port: usize,
    message: usize,
    datagram: usize,
}

pub struct Udp {
    ports: Vec<Port>,
    peers: Peers,
    receiver: socket::Receiver,
    /// Set while the receiver holds datagrams that the node has not had.
    unread: Option<Cursor>,
    linger: Linger,
    /// The port that has had datagrams in this round.
    busy_port: Option<usize>,
    /// Those of one face's frames, while they are put in order. It is kept to save an allocation.
    places: Vec<Range<usize>>,
    sender: socket::Sender,
    delay_line: DelayLine,
    handle: Handle,
}

impl Udp {
    pub fn new(listeners: Vec<UdpSocket>, handle: Handle) -> io::Result<Self> {
        let ports = listeners.into_iter().map(|socket| Port::new(socket, true));
        Ok(Self {
            ports: ports.collect::<io::Result<_>>()?,
            peers: Peers::default(),
            receiver: socket::Receiver::default(),
            unread: None,
            linger: Linger::default(),
            busy_port: None,
            places: Vec::new(),
            sender: socket::Sender::default(),
            delay_line: DelayLine::default(),
            handle,
        })
    }

    /// The sockets with their addresses. A socket's position is the `port` of other methods.
    pub fn sockets(&self) -> impl Iterator<Item = (SocketAddr, &UdpSocket)> {
        self.ports
            .iter()
            .map(|port| (port.address, port.socket.get_ref()))
    }

    /// The face to a node that was discovered, made on demand if there is none.
    pub fn face_for(
        &mut self,
        now: Time,
        node: &mut Node,
        port: usize,
        peer: SocketAddr,
    ) -> Option<FaceId> {
        if let Some(known) = self.peers.at(peer) {
            return Some(known.face);
        }
        let source = port::source_towards(peer).map(|source| source.ip());
        let path = Path {
            port: port::best_for(&self.ports, peer, source).unwrap_or(port),
            route: Route::to(peer),
        };
        self.peers.open_on_demand(now, node, &self.ports, path)
    }

    /// Takes the addresses that were found for a face's host.
    pub fn on_resolved(&mut self, node: &mut Node, id: FaceId, addresses: &[SocketAddr]) {
        self.peers.on_resolved(node, &mut self.ports, id, addresses);
    }

    /// Waits awake for more on the port that has just been busy. Returns whether any came; the
    /// next call of [`Transport::receive`] then begins with it.
    pub fn linger(&mut self, patience: Duration) -> bool {
        let Some(port) = self.busy_port.take() else {
            return false;
        };
        if patience.is_zero() || !self.linger.is_worth_trying() {
            return false;
        }
        let began = Instant::now();
        while self.unread.is_none() && began.elapsed() < patience {
            self.receiver.receive(self.ports[port].socket.get_ref());
            if self.receiver.message(0).is_some() {
                self.unread = Some(Cursor {
                    port,
                    ..Cursor::default()
                });
            }
        }
        self.linger.record(self.unread.is_some());
        self.unread.is_some()
    }

    /// Hands the node the datagrams that were read.
    /// Returns false if its outbox must be sent before the rest.
    fn deliver(&mut self, now: Time, node: &mut Node, mut cursor: Cursor) -> bool {
        while let Some(message) = self.receiver.message(cursor.message) {
            self.busy_port = Some(cursor.port);
            let way_back = Path {
                port: cursor.port,
                route: Route {
                    to: message.from,
                    source: message.to,
                },
            };
            let face = match self.peers.at(message.from) {
                Some(known) if known.path == way_back => Some(known.face),
                // What the peer has asked elsewhere is answered from there first.
                Some(_) if !node.outbox().frames.is_empty() => {
                    self.unread = Some(cursor);
                    return false;
                }
                Some(known) => {
                    self.peers.set_path(node, &self.ports, known.face, way_back);
                    Some(known.face)
                }
                None if node.settings().security.allow.contains(message.from.ip()) => {
                    self.peers.open_on_demand(now, node, &self.ports, way_back)
                }
                None => {
                    node.count_drop(None, DropReason::Forbidden);
                    None
                }
            };
            if let Some(face) = face {
                for datagram in message.datagrams.skip(cursor.datagram) {
                    if node.outbox().is_full() {
                        self.unread = Some(cursor);
                        return false;
                    }
                    node.receive(now, face, datagram);
                    cursor.datagram += 1;
                }
            }
            cursor.message += 1;
            cursor.datagram = 0;
        }
        true
    }

    /// Acts on ICMP errors. Returns whether more may be waiting.
    fn read_errors(&mut self, context: &mut Context<'_>, node: &mut Node) -> bool {
        let mut count = 0;
        for port in &mut self.ports {
            while count < ERRORS_PER_ROUND
                && let Poll::Ready(error) = port.poll_error(context)
            {
                count += 1;
                if error.is_unreachable {
                    self.peers.on_unreachable(node, error.peer);
                }
            }
        }
        count == ERRORS_PER_ROUND
    }
}

/// No failure to send harms a face: the packets are counted as dropped, and the next are tried.
fn on_failure(peers: &mut Peers, node: &mut Node, failure: &Failure) {
    let mut count_drops = |count, reason| {
        (0..count).for_each(|_| node.count_drop(Some(failure.face), reason));
    };
    match failure.kind {
        FailureKind::Offload { max_segment } => {
            if let Some(peer) = peers.by_face.get_mut(&failure.face) {
                peer.max_segment = max_segment;
            }
        }
        FailureKind::QueueFull(count) => count_drops(count, DropReason::QueueFull),
        FailureKind::Refused(count) => {
            count_drops(count, DropReason::SendFailed);
            peers.unpin_source(failure.face);
        }
    }
}

impl Transport for Udp {
    fn on_opened(&mut self, node: &mut Node, id: FaceId) {
        let Some(face) = node.face_mut(id).filter(|face| face.is_datagram()) else {
            return;
        };
        let Some(remote) = &face.remote else { return };
        let peer = self.peers.by_face.entry(id).or_default();
        peer.emulation.set(face.impairment);
        // A testbed's plain link has no MTU to find, and probes would take up its bandwidth.
        let is_plain = peer.emulation.is_impaired() && face.link.options.reliability == Some(false);
        let mut medium = peers::MEDIUM;
        medium.negotiates = !is_plain;
        face.link.attach(medium);
        if let Some(address) = remote.address() {
            self.on_resolved(node, id, &[address]);
        } else if peer.lookups.is_none() {
            peer.lookups = Some(lookup::start(remote.clone(), id, self.handle.clone()));
        }
    }

    fn on_closed(&mut self, id: FaceId) {
        self.peers.remove(id);
    }

    fn receive(&mut self, context: &mut Context<'_>, now: Time, node: &mut Node) -> Reading {
        let mut first_port = 0;
        if let Some(cursor) = self.unread.take() {
            if !self.deliver(now, node, cursor) {
                return Reading::OutboxFull;
            }
            first_port = cursor.port + 1;
        }
        for port in first_port..self.ports.len() {
            let socket = &self.ports[port].socket;
            let Poll::Ready(Ok(mut readiness)) = socket.poll_read_ready(context) else {
                continue;
            };
            if !self.receiver.receive(socket.get_ref()) {
                readiness.clear_ready();
            }
            let cursor = Cursor {
                port,
                ..Cursor::default()
            };
            if !self.deliver(now, node, cursor) {
                return Reading::OutboxFull;
            }
        }
        let has_more_errors = self.read_errors(context, node);
        let mut ports = self.ports.iter();
        if has_more_errors || ports.any(|port| port.socket.poll_read_ready(context).is_ready()) {
            Reading::Unfinished
        } else {
            Reading::Drained
        }
    }

    fn send(&mut self, now: Time, node: &mut Node, id: FaceId, frames: Frames<'_>) -> bool {
        let Some(peer) = self.peers.by_face.get_mut(&id) else {
            return false;
        };
        if peer.emulation.is_impaired() {
            for frame in frames.iter() {
                match peer.emulation.cross(now, frame.len()) {
                    Ok(arrival) if self.delay_line.hold(arrival, id, frame) => {}
                    Ok(_) => node.count_drop(Some(id), DropReason::QueueFull),
                    Err(reason) => node.count_drop(Some(id), reason),
                }
            }
            return true;
        }
        let Some(path) = peer.path else { return false };
        let port = &mut self.ports[path.port];
        self.places.extend(frames.ranges());
        if peer.max_segment > 0 {
            bursts::gather(frames.bytes, &mut self.places);
        }
        for range in self.places.drain(..) {
            port.push(path.route, id, frames.bytes, range, peer.max_segment);
        }
        let limit = node.settings().limits.queue_kib << 10;
        if let Some(face) = node.face_mut(id) {
            // The socket is shared, so its queue may mark a face but must not block it.
            face.backlog = port.backlog.min(limit);
        }
        true
    }

    fn flush(&mut self, now: Time, node: &mut Node, bytes: &mut Vec<u8>) {
        while let Some(due) = self.delay_line.pop_due(now) {
            if let Some(peer) = self.peers.by_face.get(&due.face)
                && let Some(path) = peer.path
            {
                let range = bytes.len()..bytes.len() + due.frame.len();
                bytes.extend(due.frame);
                self.ports[path.port].push(path.route, due.face, bytes, range, peer.max_segment);
            }
        }
        for port in &mut self.ports {
            let failed = |failure| on_failure(&mut self.peers, node, &failure);
            port.flush(now, &mut self.sender, bytes, failed);
        }
    }

    fn next_wake(&self) -> Time {
        self.delay_line.next_release()
    }
}
