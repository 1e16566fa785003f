//! Unicast UDP faces. The engine's own task reads and writes their sockets.

mod delay_line;
mod linger;
mod lookup;
mod port;
pub mod socket;

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use tokio::task::JoinSet;

use super::{Frames, Reading, Transport};
use crate::daemon::Handle;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, Impairment, Persistency};
use crate::node::Node;
use crate::settings::{Protocol, Remote};
use crate::tables::FaceId;
use crate::time::Time;
use delay_line::DelayLine;
use linger::Linger;
use port::Port;
use socket::Batch;
pub use socket::bind;

/// Asking the kernel for a socket's queue is a system call, so it is not done for each batch.
const BACKLOG_SAMPLING: Duration = Duration::from_millis(10);

/// The way to a peer.
#[derive(Clone, Copy)]
struct Path {
    /// A position in [`Udp::ports`].
    port: usize,
    to: SocketAddr,
}

#[derive(Default)]
struct Peer {
    /// Unknown until the host's name has been found.
    path: Option<Path>,
    /// The largest datagram that has not been refused for offload; the path's MTU bounds it.
    max_segment: usize,
    impairment: Impairment,
    lookups: Option<JoinSet<()>>,
}

/// How far the node has got with a batch that was read.
#[derive(Clone, Copy, Default)]
struct Cursor {
    port: usize,
    message: usize,
    datagram: usize,
}

pub struct Udp {
    ports: Vec<Port>,
    peers: HashMap<FaceId, Peer>,
    by_address: HashMap<SocketAddr, FaceId>,
    receiver: socket::Receiver,
    /// Set while the receiver holds datagrams that the node has not had.
    unread: Option<Cursor>,
    linger: Linger,
    /// The port that has had datagrams in this round.
    busy_port: Option<usize>,
    sender: socket::Sender,
    next_backlog_sample: Time,
    delay_line: DelayLine,
    handle: Handle,
}

impl Udp {
    pub fn new(listeners: Vec<UdpSocket>, handle: Handle) -> io::Result<Self> {
        let ports = listeners.into_iter().map(|socket| Port::new(socket, true));
        Ok(Self {
            ports: ports.collect::<io::Result<_>>()?,
            peers: HashMap::new(),
            by_address: HashMap::new(),
            receiver: socket::Receiver::default(),
            unread: None,
            linger: Linger::default(),
            busy_port: None,
            sender: socket::Sender::default(),
            next_backlog_sample: Time::ZERO,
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
        let known = self.by_address.get(&peer).copied();
        known.or_else(|| self.open_on_demand(now, node, Path { port, to: peer }, true))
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
            if self.receiver.received().next().is_some() {
                self.unread = Some(Cursor {
                    port,
                    ..Cursor::default()
                });
            }
        }
        self.linger.record(self.unread.is_some());
        self.unread.is_some()
    }

    /// Hands the node the datagrams that were read. Returns false if its outbox filled first.
    fn deliver(&mut self, now: Time, node: &mut Node, mut cursor: Cursor) -> bool {
        while let Some(from) = self.receiver.sender(cursor.message) {
            self.busy_port = Some(cursor.port);
            let known = self.by_address.get(&from).copied();
            let face = known.or_else(|| {
                let is_allowed = node.settings().security.allow.contains(from.ip());
                let path = Path {
                    port: cursor.port,
                    to: from,
                };
                self.open_on_demand(now, node, path, is_allowed)
            });
            if let Some(face) = face {
                for datagram in self
                    .receiver
                    .datagrams(cursor.message)
                    .skip(cursor.datagram)
                {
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

    /// Makes a face for a sender that has none.
    fn open_on_demand(
        &mut self,
        now: Time,
        node: &mut Node,
        path: Path,
        is_allowed: bool,
    ) -> Option<FaceId> {
        let port = &self.ports[path.port];
        if !is_allowed || !port.is_listener || path.to.port() == 0 {
            node.count_drop(None, DropReason::Forbidden);
            return None;
        }
        let local_uri = Remote::at(Protocol::Udp, port.address).to_string();
        let remote = Remote::at(Protocol::Udp, path.to);
        let id = node.open_face(now, Face::to(remote, local_uri, Persistency::OnDemand))?;
        self.peers.insert(id, Peer::default());
        self.set_path(id, path);
        Some(id)
    }

    fn forget_address(&mut self, address: SocketAddr, id: FaceId) {
        if self.by_address.get(&address) == Some(&id) {
            self.by_address.remove(&address);
        }
    }

    /// Points a face at one of its host's addresses: the one in use if it is still there.
    pub fn on_resolved(&mut self, node: &mut Node, id: FaceId, addresses: &[SocketAddr]) {
        let Some(peer) = self.peers.get(&id) else {
            return;
        };
        if let Some(path) = peer.path.filter(|path| addresses.contains(&path.to)) {
            self.by_address.entry(path.to).or_insert(id);
            return;
        }
        let listens_for = |address: SocketAddr| {
            self.ports
                .iter()
                .any(|port| port.is_listener && port.reaches(address))
        };
        let Some(&address) = addresses
            .iter()
            .min_by_key(|&&address| (!listens_for(address), address.is_ipv6()))
        else {
            return;
        };
        let port = match self.port_for(address) {
            Ok(port) => port,
            Err(error) => {
                return tracing::warn!(%address, %error, "no socket can reach this face's peer");
            }
        };
        // The peer may have spoken first, before its name was known.
        if let Some(&other) = self.by_address.get(&address)
            && let Some(face) = node.face(other)
            && face.persistency == Persistency::OnDemand
        {
            node.close_face(other);
        }
        self.set_path(id, Path { port, to: address });
        if let Some(face) = node.face_mut(id) {
            face.address = Some(address);
            face.local_uri = Remote::at(Protocol::Udp, self.ports[port].address).to_string();
        }
    }

    fn set_path(&mut self, id: FaceId, path: Path) {
        let Some(peer) = self.peers.get_mut(&id) else {
            return;
        };
        let has_offload = self.ports[path.port].has_offload;
        peer.max_segment = if has_offload { usize::MAX } else { 0 };
        if let Some(old) = peer.path.replace(path) {
            self.forget_address(old.to, id);
        }
        self.by_address.insert(path.to, id);
    }

    /// A face sends from the listening port. Only if none can reach its peer is another opened.
    fn port_for(&mut self, to: SocketAddr) -> io::Result<usize> {
        if let Some(port) = self.ports.iter().position(|port| port.reaches(to)) {
            return Ok(port);
        }
        let own: IpAddr = match (to.is_ipv4(), to.ip().is_loopback()) {
            (true, true) => Ipv4Addr::LOCALHOST.into(),
            (true, false) => Ipv4Addr::UNSPECIFIED.into(),
            (false, true) => Ipv6Addr::LOCALHOST.into(),
            (false, false) => Ipv6Addr::UNSPECIFIED.into(),
        };
        self.ports.push(Port::new(bind((own, 0).into())?, false)?);
        tracing::warn!(
            %to,
            "no address in listen.udp can reach this peer, \
             so it will see a port other than the listening one"
        );
        Ok(self.ports.len() - 1)
    }

    /// No error here harms a face: the packets are counted as dropped, and the next ones are tried.
    fn send_batch(&mut self, now: Time, node: &mut Node, port: usize, bytes: &[u8]) {
        let port = &mut self.ports[port];
        while !port.batch.bursts.is_empty() {
            let batch = &port.batch;
            let mut one_by_one = Batch::default();
            let on_failure = |burst: &socket::Burst, error: io::Error| {
                let datagrams = &batch.datagrams[burst.datagrams.clone()];
                let code = error.raw_os_error().unwrap_or(0);
                if matches!(code, libc::EINVAL | libc::EMSGSIZE | libc::EIO) && datagrams.len() > 1
                {
                    if let Some(peer) = self.peers.get_mut(&burst.tag) {
                        // EIO: the link has no offload. Otherwise the segment is above the MTU.
                        let smaller = datagrams[0].len() - 1;
                        peer.max_segment = if code == libc::EIO { 0 } else { smaller };
                    }
                    for datagram in datagrams {
                        one_by_one.push(burst.to, burst.tag, datagram.clone(), 0);
                    }
                    return;
                }
                let reason = match code {
                    libc::EAGAIN => DropReason::QueueFull,
                    _ => DropReason::SendFailed,
                };
                for _ in datagrams {
                    node.count_drop(Some(burst.tag), reason);
                }
            };
            self.sender
                .send(port.socket.get_ref(), bytes, batch, on_failure);
            port.batch.clear();
            if !one_by_one.bursts.is_empty() {
                port.batch = one_by_one;
            }
            if now >= self.next_backlog_sample {
                port.backlog = socket::unsent_bytes(port.socket.get_ref());
                self.next_backlog_sample = now + BACKLOG_SAMPLING;
            }
        }
    }
}

impl Transport for Udp {
    fn on_opened(&mut self, node: &mut Node, id: FaceId) {
        let Some(face) = node.face(id).filter(|face| face.is_datagram()) else {
            return;
        };
        let Some(remote) = &face.remote else { return };
        let peer = self.peers.entry(id).or_default();
        peer.impairment = face.impairment;
        if let Some(address) = remote.address() {
            self.on_resolved(node, id, &[address]);
        } else if peer.lookups.is_none() {
            peer.lookups = Some(lookup::start(remote.clone(), id, self.handle.clone()));
        }
    }

    fn on_closed(&mut self, id: FaceId) {
        if let Some(path) = self.peers.remove(&id).and_then(|peer| peer.path) {
            self.forget_address(path.to, id);
        }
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
        let mut ports = self.ports.iter();
        if ports.any(|port| port.socket.poll_read_ready(context).is_ready()) {
            Reading::Unfinished
        } else {
            Reading::Drained
        }
    }

    fn send(&mut self, now: Time, node: &mut Node, id: FaceId, frames: Frames<'_>) -> bool {
        let Some(peer) = self.peers.get(&id) else {
            return false;
        };
        if peer.impairment != Impairment::default() {
            for frame in frames.iter() {
                if rand::random_bool(peer.impairment.loss) {
                    node.count_drop(Some(id), DropReason::EmulatedLoss);
                } else if !self.delay_line.hold(now + peer.impairment.delay, id, frame) {
                    node.count_drop(Some(id), DropReason::QueueFull);
                }
            }
            return true;
        }
        let Some(path) = peer.path else { return false };
        let port = &mut self.ports[path.port];
        for range in frames.ranges() {
            port.batch.push(path.to, id, range, peer.max_segment);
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
            if let Some(peer) = self.peers.get(&due.face)
                && let Some(path) = peer.path
            {
                let range = bytes.len()..bytes.len() + due.frame.len();
                bytes.extend(due.frame);
                let batch = &mut self.ports[path.port].batch;
                batch.push(path.to, due.face, range, peer.max_segment);
            }
        }
        for port in 0..self.ports.len() {
            self.send_batch(now, node, port, bytes);
        }
    }

    fn next_wake(&self) -> Time {
        self.delay_line.next_release()
    }
}
