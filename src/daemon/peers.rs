//! The socket or connection behind each face, and the sending of the node's outbox.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::Duration;

use hashbrown::HashMap;
use tokio::io::unix::AsyncFd;
use tokio::task::JoinSet;

use super::stream::{self, Stream};
use super::udp::{self, Batch};
use super::{Command, Handle};
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, Impairment, Persistency};
use crate::node::Node;
use crate::settings::{Protocol, Remote};
use crate::tables::FaceId;
use crate::time::Time;

/// How often a host name is looked up, so that a peer is found when it starts or moves.
const LOOKUP_INTERVAL: Duration = Duration::from_secs(1);
const BACKLOG_SAMPLING: Duration = Duration::from_millis(10);
const MAX_DELAYED_BYTES: usize = 64 << 20;

pub struct Port {
    pub socket: AsyncFd<UdpSocket>,
    pub address: SocketAddr,
    /// Whether strangers may get a face on it.
    is_listener: bool,
    has_offload: bool,
    batch: Batch,
    backlog: usize,
}

impl Port {
    fn new(socket: UdpSocket, is_listener: bool) -> io::Result<Self> {
        let (address, has_offload) = (socket.local_addr()?, udp::offer_offload(&socket));
        let socket = udp::watch(socket)?;
        Ok(Self {
            socket,
            address,
            is_listener,
            has_offload,
            batch: Batch::default(),
            backlog: 0,
        })
    }

    fn reaches(&self, to: SocketAddr) -> bool {
        let own = self.address.ip();
        own.is_ipv4() == to.is_ipv4()
            && (own.is_unspecified() || own.is_loopback() == to.ip().is_loopback())
    }
}

#[derive(Default)]
struct UdpPeer {
    /// The port to send from and the address to send to, once a host name has been found.
    path: Option<(usize, SocketAddr)>,
    /// The largest datagram that has not been refused for offload; the path's MTU bounds it.
    max_segment: usize,
    impairment: Impairment,
    lookups: Option<JoinSet<()>>,
}

enum Peer {
    Udp(UdpPeer),
    Stream(Stream),
}

pub struct Peers {
    pub ports: Vec<Port>,
    peers: HashMap<FaceId, Peer>,
    by_address: HashMap<SocketAddr, FaceId>,
    /// The streams that have something queued.
    backlogged: Vec<FaceId>,
    next_sample: Time,
    /// Datagrams that a face's `delay_ms` holds back, by time and order.
    delayed: BTreeMap<(Time, u64), (FaceId, Vec<u8>)>,
    delayed_count: u64,
    delayed_bytes: usize,
    sender: udp::Sender,
    handle: Handle,
}

impl Peers {
    pub fn new(listeners: Vec<UdpSocket>, handle: Handle) -> io::Result<Self> {
        Ok(Self {
            ports: listeners
                .into_iter()
                .map(|socket| Port::new(socket, true))
                .collect::<io::Result<_>>()?,
            peers: HashMap::new(),
            by_address: HashMap::new(),
            backlogged: Vec::new(),
            next_sample: Time::ZERO,
            delayed: BTreeMap::new(),
            delayed_count: 0,
            delayed_bytes: 0,
            sender: udp::Sender::default(),
            handle,
        })
    }

    #[inline]
    pub fn face_of(&self, address: SocketAddr) -> Option<FaceId> {
        self.by_address.get(&address).copied()
    }

    /// Makes an on-demand face for a sender that has none.
    pub fn open_on_demand(
        &mut self,
        now: Time,
        node: &mut Node,
        port: usize,
        from: SocketAddr,
        is_allowed: bool,
    ) -> Option<FaceId> {
        if !is_allowed || !self.ports[port].is_listener || from.port() == 0 {
            node.count_drop(None, DropReason::Forbidden);
            return None;
        }
        let local_uri = Remote::at(Protocol::Udp, self.ports[port].address).to_string();
        let id = node.open_face(
            now,
            Face::to(
                Remote::at(Protocol::Udp, from),
                local_uri,
                Persistency::OnDemand,
            ),
        )?;
        self.peers.insert(id, Peer::Udp(UdpPeer::default()));
        self.set_path(id, port, from);
        Some(id)
    }

    pub fn add_stream(&mut self, id: FaceId, stream: Stream) {
        self.peers.insert(id, Peer::Stream(stream));
    }

    /// Gives a face that the node has made, or changed, its socket.
    pub fn on_opened(&mut self, node: &mut Node, id: FaceId) {
        let Some(face) = node.face(id) else { return };
        let Some(remote) = face.remote.clone() else {
            return;
        };
        let handle = self.handle.clone();
        let peer = self
            .peers
            .entry(id)
            .or_insert_with(|| match remote.protocol {
                Protocol::Tcp => Peer::Stream(stream::dial(remote.clone(), id, handle.clone())),
                Protocol::Udp => Peer::Udp(UdpPeer::default()),
            });
        let Peer::Udp(peer) = peer else { return };
        peer.impairment = face.impairment;
        match remote.address() {
            Some(address) => self.on_resolved(node, id, &[address]),
            None => {
                _ = peer
                    .lookups
                    .get_or_insert_with(|| look_up(remote, id, handle))
            }
        }
    }

    pub fn on_closed(&mut self, id: FaceId) {
        if let Some(Peer::Udp(UdpPeer {
            path: Some((_, address)),
            ..
        })) = self.peers.remove(&id)
        {
            self.forget_address(address, id);
        }
    }

    fn forget_address(&mut self, address: SocketAddr, id: FaceId) {
        self.by_address
            .entry(address)
            .and_replace_entry_with(|_, face| (face != id).then_some(face));
    }

    /// Points a face at one of its host's addresses: the one in use if it is still there.
    pub fn on_resolved(&mut self, node: &mut Node, id: FaceId, addresses: &[SocketAddr]) {
        let Some(Peer::Udp(peer)) = self.peers.get(&id) else {
            return node
                .face_mut(id)
                .into_iter()
                .for_each(|connected| connected.address = addresses.first().copied());
        };
        if let Some((_, address)) = peer.path.filter(|(_, address)| addresses.contains(address)) {
            self.by_address.entry(address).or_insert(id);
            return;
        }
        let listens_for = |address: &SocketAddr| {
            self.ports
                .iter()
                .any(|port| port.is_listener && port.reaches(*address))
        };
        let Some(&address) = addresses
            .iter()
            .min_by_key(|address| (!listens_for(address), address.is_ipv6()))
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
        if let Some(other) = self.face_of(address).filter(|&other| {
            node.face(other)
                .is_some_and(|face| face.persistency == Persistency::OnDemand)
        }) {
            node.close_face(other);
        }
        self.set_path(id, port, address);
        if let Some(face) = node.face_mut(id) {
            face.address = Some(address);
            face.local_uri = Remote::at(Protocol::Udp, self.ports[port].address).to_string();
        }
    }

    fn set_path(&mut self, id: FaceId, port: usize, address: SocketAddr) {
        let Some(Peer::Udp(peer)) = self.peers.get_mut(&id) else {
            return;
        };
        peer.max_segment = if self.ports[port].has_offload {
            usize::MAX
        } else {
            0
        };
        if let Some((_, old)) = peer.path.replace((port, address)) {
            self.forget_address(old, id);
        }
        self.by_address.insert(address, id);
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
        self.ports
            .push(Port::new(udp::bind((own, 0).into())?, false)?);
        tracing::warn!(%to, "no address in listen.udp can reach this peer, so it will see a port other than the listening one");
        Ok(self.ports.len() - 1)
    }

    /// Tells the node how much still waits in each stream's queue.
    #[inline]
    pub fn report_backlogs(&mut self, node: &mut Node) {
        self.backlogged.retain(|id| {
            let (Some(Peer::Stream(stream)), Some(face)) = (self.peers.get(id), node.face_mut(*id))
            else {
                return false;
            };
            face.backlog = stream.backlog();
            face.backlog > 0
        });
    }

    pub fn next_release(&self) -> Time {
        self.delayed
            .first_key_value()
            .map_or(Time::NEVER, |(&(time, _), _)| time)
    }

    /// Sends all that is in the outbox, and what has been delayed long enough.
    pub fn transmit(&mut self, now: Time, node: &mut Node) {
        if node.outbox().frames.is_empty() && now < self.next_release() {
            return;
        }
        let mut outbox = std::mem::take(node.outbox());
        // Stable, so that each peer's frames keep their order.
        outbox.frames.sort_by_key(|(face, _)| *face);
        for frames in outbox.frames.chunk_by(|a, b| a.0 == b.0) {
            let (id, ranges) = (frames[0].0, frames.iter().map(|(_, range)| range.clone()));
            match self.peers.get(&id) {
                Some(Peer::Udp(peer)) if peer.impairment != Impairment::default() => {
                    let impairment = peer.impairment;
                    ranges.for_each(|range| {
                        self.impair(now, node, id, impairment, &outbox.bytes[range])
                    });
                }
                Some(Peer::Udp(UdpPeer {
                    path: Some((port, to)),
                    max_segment,
                    ..
                })) => {
                    let port = &mut self.ports[*port];
                    ranges.for_each(|range| port.batch.push(*to, id, range, *max_segment));
                    let limit = node.settings().limits.queue_kib << 10;
                    if let Some(face) = node.face_mut(id) {
                        // The socket is shared, so its queue may mark a face but must not block it.
                        face.backlog = port.backlog.min(limit);
                    }
                }
                Some(Peer::Stream(stream)) => {
                    let mut chunk =
                        Vec::with_capacity(ranges.clone().map(|range| range.len()).sum());
                    ranges.for_each(|range| chunk.extend_from_slice(&outbox.bytes[range]));
                    stream.send(chunk);
                    if let Some(face) = node.face_mut(id)
                        && std::mem::replace(&mut face.backlog, stream.backlog()) == 0
                    {
                        self.backlogged.push(id);
                    }
                }
                _ => ranges.for_each(|_| node.count_drop(Some(id), DropReason::SendFailed)),
            }
        }
        self.release_delayed(now, &mut outbox.bytes);
        (0..self.ports.len()).for_each(|port| self.send_batch(now, node, port, &outbox.bytes));
        outbox.clear();
        *node.outbox() = outbox;
    }

    fn impair(
        &mut self,
        now: Time,
        node: &mut Node,
        id: FaceId,
        impairment: Impairment,
        frame: &[u8],
    ) {
        if rand::random_bool(impairment.loss) {
            node.count_drop(Some(id), DropReason::EmulatedLoss);
        } else if self.delayed_bytes > MAX_DELAYED_BYTES {
            node.count_drop(Some(id), DropReason::QueueFull);
        } else {
            (self.delayed_count, self.delayed_bytes) =
                (self.delayed_count + 1, self.delayed_bytes + frame.len());
            self.delayed.insert(
                (now + impairment.delay, self.delayed_count),
                (id, frame.into()),
            );
        }
    }

    fn release_delayed(&mut self, now: Time, bytes: &mut Vec<u8>) {
        while let Some(due) = self
            .delayed
            .first_entry()
            .filter(|first| first.key().0 <= now)
        {
            let (id, frame) = due.remove();
            self.delayed_bytes -= frame.len();
            if let Some(Peer::Udp(UdpPeer {
                path: Some((port, to)),
                max_segment,
                ..
            })) = self.peers.get(&id)
            {
                self.ports[*port].batch.push(
                    *to,
                    id,
                    bytes.len()..bytes.len() + frame.len(),
                    *max_segment,
                );
                bytes.extend(frame);
            }
        }
    }

    /// No error here harms a face: the packets are counted as dropped, and the next ones are tried.
    fn send_batch(&mut self, now: Time, node: &mut Node, port: usize, bytes: &[u8]) {
        let port = &mut self.ports[port];
        while !port.batch.bursts.is_empty() {
            let (batch, mut one_by_one) = (&port.batch, Batch::default());
            self.sender
                .send(port.socket.get_ref(), bytes, batch, |burst, error| {
                    let datagrams = &batch.datagrams[burst.datagrams.clone()];
                    match error.raw_os_error() {
                        Some(libc::EINVAL | libc::EMSGSIZE | libc::EIO) if datagrams.len() > 1 => {
                            if let Some(Peer::Udp(peer)) = self.peers.get_mut(&burst.tag) {
                                // EIO: the link has no offload at all. Otherwise the segment is above the MTU.
                                peer.max_segment = if error.raw_os_error() == Some(libc::EIO) {
                                    0
                                } else {
                                    datagrams[0].len() - 1
                                };
                            }
                            datagrams.iter().for_each(|datagram| {
                                one_by_one.push(burst.to, burst.tag, datagram.clone(), 0)
                            });
                        }
                        code => {
                            let reason = if code == Some(libc::EAGAIN) {
                                DropReason::QueueFull
                            } else {
                                DropReason::SendFailed
                            };
                            datagrams
                                .iter()
                                .for_each(|_| node.count_drop(Some(burst.tag), reason));
                        }
                    }
                });
            port.batch.clear();
            if !one_by_one.bursts.is_empty() {
                port.batch = one_by_one;
            }
            if now >= self.next_sample {
                (port.backlog, self.next_sample) = (
                    udp::unsent_bytes(port.socket.get_ref()),
                    now + BACKLOG_SAMPLING,
                );
            }
        }
    }
}

/// Looks a face's host name up for as long as the result is kept.
fn look_up(remote: Remote, id: FaceId, handle: Handle) -> JoinSet<()> {
    let mut task = JoinSet::new();
    task.spawn(async move {
        let mut was_found = true;
        loop {
            let found = tokio::net::lookup_host((remote.host.as_str(), remote.port)).await;
            if let (Err(error), true) = (&found, std::mem::replace(&mut was_found, found.is_ok())) {
                tracing::info!(%remote, %error, "cannot find this face's host yet; still trying");
            }
            let addresses = found.into_iter().flatten().filter(|address| {
                remote
                    .is_ipv6
                    .is_none_or(|is_ipv6| is_ipv6 == address.is_ipv6())
            });
            handle
                .send(Command::Resolved(id, addresses.collect()))
                .await;
            tokio::time::sleep(LOOKUP_INTERVAL).await;
        }
    });
    task
}
