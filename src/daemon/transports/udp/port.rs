//! One UDP socket, which all the faces that use its port share.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::ops::Range;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::socket::{self, Batch, Route, Sender, SocketError};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::lp;

/// Asking the kernel for a socket's queue is a system call, so it is not done for each batch.
const BACKLOG_SAMPLING: Duration = Duration::from_millis(10);

/// A send that has failed.
pub struct Failure {
    pub face: FaceId,
    pub kind: FailureKind,
}

pub enum FailureKind {
    /// The datagrams were sent one by one instead. Offload may still work up to this size.
    Offload { max_segment: usize },
    /// The host's queue had no room for so many datagrams.
    QueueFull(usize),
    /// So many datagrams could not be sent.
    Refused(usize),
}

pub struct Port {
    pub socket: Arc<AsyncFd<UdpSocket>>,
    pub address: SocketAddr,
    /// Whether strangers may get a face on it.
    pub is_listener: bool,
    /// Whether the kernel can cut one send into several datagrams.
    pub has_offload: bool,
    /// The bytes that the kernel had not sent when it was last asked.
    pub backlog: usize,
    next_backlog_sample: Time,
    /// What is to be sent at the end of this round.
    batch: Batch,
    /// The MTU probes among that, which must not be fragmented.
    probes: Batch,
    /// Ends when the socket has an error to read.
    error_alarm: BoxFuture<'static, ()>,
    has_errors: bool,
}

impl Port {
    pub fn new(socket: UdpSocket, is_listener: bool) -> io::Result<Self> {
        let address = socket.local_addr()?;
        let has_offload = socket::offer_offload(&socket);
        socket::ask_for_details(&socket, address);
        let socket = Arc::new(socket::watch(socket)?);
        Ok(Self {
            error_alarm: wait_for_error(socket.clone()).boxed(),
            has_errors: false,
            socket,
            address,
            is_listener,
            has_offload,
            backlog: 0,
            next_backlog_sample: Time::ZERO,
            batch: Batch::default(),
            probes: Batch::default(),
        })
    }

    /// Opens a port that is no listener, for a peer that no listener reaches.
    pub fn open_towards(peer: SocketAddr) -> io::Result<Self> {
        Self::new(socket::bind(any_address_for(peer))?, false)
    }

    pub fn reaches(&self, to: SocketAddr) -> bool {
        let is_in_scope = match (self.address, to) {
            (SocketAddr::V4(_), SocketAddr::V4(_)) => true,
            (SocketAddr::V6(own), SocketAddr::V6(to)) => {
                [0, to.scope_id()].contains(&own.scope_id())
            }
            _ => false,
        };
        let own = self.address.ip();
        is_in_scope && (own.is_unspecified() || own.is_loopback() == to.ip().is_loopback())
    }

    /// The socket's next error. If there is none, the task is woken when there is.
    pub fn poll_error(&mut self, context: &mut Context<'_>) -> Poll<SocketError> {
        loop {
            if self.has_errors
                && let Some(error) = socket::next_error(self.socket.get_ref())
            {
                return Poll::Ready(error);
            }
            self.has_errors = self.error_alarm.poll_unpin(context).is_ready();
            if !self.has_errors {
                return Poll::Pending;
            }
            self.error_alarm = wait_for_error(self.socket.clone()).boxed();
        }
    }

    /// Lists the frame at `place` in `bytes` for [`Self::flush`].
    #[inline]
    pub fn push(
        &mut self,
        route: Route,
        face: FaceId,
        bytes: &[u8],
        place: Range<usize>,
        max_segment: usize,
    ) {
        if lp::is_mtu_probe(&bytes[place.clone()]) {
            self.probes.push_on(route, face, place, 0);
        } else {
            self.batch.push_on(route, face, place, max_segment);
        }
    }

    /// Sends what has been listed.
    pub fn flush(
        &mut self,
        now: Time,
        sender: &mut Sender,
        bytes: &[u8],
        mut failed: impl FnMut(Failure),
    ) {
        if !self.probes.bursts.is_empty() {
            self.send_probes(sender, bytes);
        }
        while !self.batch.bursts.is_empty() {
            let one_by_one = self.send_batch(sender, bytes, &mut failed);
            self.batch.clear();
            if !one_by_one.bursts.is_empty() {
                self.batch = one_by_one;
            }
            if now >= self.next_backlog_sample {
                self.backlog = socket::unsent_bytes(self.socket.get_ref());
                self.next_backlog_sample = now + BACKLOG_SAMPLING;
            }
        }
    }

    /// A probe that cannot be sent has its answer in that it is not echoed.
    fn send_probes(&mut self, sender: &mut Sender, bytes: &[u8]) {
        let socket = self.socket.get_ref();
        let largest = socket::forbid_fragments(socket, self.address, true);
        let Batch { bursts, datagrams } = &mut self.probes;
        bursts.retain(|burst| datagrams[burst.datagrams.start].len() <= largest);
        sender.send(socket, bytes, &self.probes, |_, _| {});
        socket::forbid_fragments(socket, self.address, false);
        self.probes.clear();
    }

    /// Returns the datagrams whose offload was refused.
    fn send_batch(
        &self,
        sender: &mut Sender,
        bytes: &[u8],
        failed: &mut impl FnMut(Failure),
    ) -> Batch {
        let mut one_by_one = Batch::default();
        sender.send(self.socket.get_ref(), bytes, &self.batch, |burst, error| {
            let datagrams = &self.batch.datagrams[burst.datagrams.clone()];
            let is_offloaded = datagrams.len() > 1;
            let kind = match error.raw_os_error().unwrap_or(0) {
                // The link has no offload at all.
                libc::EIO if is_offloaded => FailureKind::Offload { max_segment: 0 },
                // The segment is above the MTU.
                libc::EINVAL | libc::EMSGSIZE if is_offloaded => FailureKind::Offload {
                    max_segment: datagrams[0].len() - 1,
                },
                libc::EAGAIN | libc::ENOBUFS => FailureKind::QueueFull(datagrams.len()),
                _ => FailureKind::Refused(datagrams.len()),
            };
            if let FailureKind::Offload { .. } = kind {
                for datagram in datagrams {
                    one_by_one.push_on(burst.route, burst.tag, datagram.clone(), 0);
                }
            }
            failed(Failure {
                face: burst.tag,
                kind,
            });
        });
        one_by_one
    }
}

async fn wait_for_error(socket: Arc<AsyncFd<UdpSocket>>) {
    match socket.ready(Interest::ERROR).await {
        Ok(mut readiness) => readiness.clear_ready(),
        // The runtime is stopping.
        Err(_) => std::future::pending().await,
    }
}

fn any_address_for(peer: SocketAddr) -> SocketAddr {
    let ip: IpAddr = match (peer.is_ipv4(), peer.ip().is_loopback()) {
        (true, true) => Ipv4Addr::LOCALHOST.into(),
        (true, false) => Ipv4Addr::UNSPECIFIED.into(),
        (false, true) => Ipv6Addr::LOCALHOST.into(),
        (false, false) => Ipv6Addr::UNSPECIFIED.into(),
    };
    SocketAddr::new(ip, 0)
}

/// The address that the host's routing table would reach a peer from. Nothing is sent.
pub fn source_towards(peer: SocketAddr) -> Option<SocketAddr> {
    let socket = UdpSocket::bind(any_address_for(peer)).ok()?;
    socket.connect(peer).ok()?;
    socket.local_addr().ok()
}

/// The port to reach a peer from: one that has the address of the routing table's choice, or
/// failing that, the one whose address is most like the peer's, and so in its subnet if any is.
pub fn best_for(ports: &[Port], peer: SocketAddr, source: Option<IpAddr>) -> Option<usize> {
    let rank = |port: &Port| {
        let own = port.address.ip();
        let has_source = own.is_unspecified() || Some(own) == source;
        let distance = (!has_source).then(|| differing_bits(own, peer.ip()));
        (!port.is_listener, distance)
    };
    let usable = (0..ports.len()).filter(|&position| ports[position].reaches(peer));
    usable.min_by_key(|&position| rank(&ports[position]))
}

/// How many bits follow the prefix that two addresses have in common.
fn differing_bits(a: IpAddr, b: IpAddr) -> u32 {
    let bits = |ip| match ip {
        IpAddr::V4(ip) => u128::from(ip.to_bits()),
        IpAddr::V6(ip) => ip.to_bits(),
    };
    u128::BITS - (bits(a) ^ bits(b)).leading_zeros()
}
