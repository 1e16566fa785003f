//! UDP sockets that receive and send in batches.
//!
//! On Linux a batch is one system call, and equal-sized packets for one peer cross the kernel as
//! one (segmentation and receive offload). Elsewhere, or with the `portable` feature, it is a loop.

#![allow(missing_docs, reason = "public only to the benchmarks")]

#[cfg_attr(
    all(target_os = "linux", not(feature = "portable")),
    path = "linux/mod.rs"
)]
#[cfg_attr(
    not(all(target_os = "linux", not(feature = "portable"))),
    path = "portable.rs"
)]
mod system;

use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::ops::Range;
use std::os::fd::{AsRawFd, OwnedFd};

use socket2::{Domain, Socket, Type};
pub use system::{
    Receiver, Sender, ask_for_details, forbid_fragments, next_error, offer_offload, unsent_bytes,
};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Room for a burst from many peers. The kernel grants what its own limits allow.
const BUFFER_BYTES: usize = 8 << 20;
/// The kernel's bounds on one offloaded send.
const MAX_SEGMENTS: usize = 64;
const MAX_BURST_BYTES: usize = 65_000;
/// What Ethernet carries under IPv6. It is the largest MTU probe where probes might be fragmented.
const ETHERNET_DATAGRAM: usize = 1452;

pub fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    _ = socket.set_recv_buffer_size(BUFFER_BYTES);
    _ = socket.set_send_buffer_size(BUFFER_BYTES);
    system::tune(&socket, BUFFER_BYTES);
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    Ok(socket.into())
}

/// For reading only: tokio's own socket would also be woken each time a datagram has left.
#[allow(unsafe_code)]
pub fn watch<S: AsRawFd + Into<OwnedFd>>(socket: S) -> io::Result<AsyncFd<S>> {
    let interest = Interest::READABLE | Interest::ERROR;
    // SAFETY: the descriptor that epoll is given belongs to the socket, which the result owns and
    // never replaces.
    Ok(unsafe { AsyncFd::register_with_interest(socket, interest) }?)
}

/// One or more datagrams from one sender, which the kernel has handed over together.
pub struct Message<'a> {
    pub from: SocketAddr,
    /// The address that they came to, if the socket has several.
    pub to: Option<IpAddr>,
    pub datagrams: std::slice::Chunks<'a, u8>,
}

/// The kernel's word on a datagram that was sent.
pub struct SocketError {
    /// Where the datagram was going.
    pub peer: SocketAddr,
    /// Whether ICMP has said that the port or the host is not there.
    pub is_unreachable: bool,
}

/// The addresses of a datagram.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Route {
    pub to: SocketAddr,
    /// Left out, it is the socket's address or the routing table's choice.
    pub source: Option<IpAddr>,
}

impl Route {
    pub fn to(to: SocketAddr) -> Self {
        Self { to, source: None }
    }
}

/// Datagrams for one peer that can leave as one: all of one size, but for a shorter last one.
#[derive(Debug, Clone)]
pub struct Burst {
    pub route: Route,
    /// Positions in [`Batch::datagrams`].
    pub datagrams: Range<usize>,
    /// Whatever the caller wants back if it fails.
    pub tag: u64,
}

/// What to send on one socket, as places in one buffer.
#[derive(Debug, Default)]
pub struct Batch {
    pub datagrams: Vec<Range<usize>>,
    pub bursts: Vec<Burst>,
}

impl Batch {
    /// As [`Self::push_on`], from whatever address the kernel picks.
    #[cfg(any(test, feature = "internals"))]
    pub fn push(&mut self, to: SocketAddr, tag: u64, datagram: Range<usize>, max_segment: usize) {
        self.push_on(Route::to(to), tag, datagram, max_segment);
    }

    /// Adds a datagram. It joins the last burst if it can, and is no larger than `max_segment`.
    #[inline]
    pub fn push_on(&mut self, route: Route, tag: u64, datagram: Range<usize>, max_segment: usize) {
        let size = datagram.len();
        self.datagrams.push(datagram);
        if let Some(burst) = self.bursts.last_mut().filter(|burst| burst.tag == tag) {
            let segment = self.datagrams[burst.datagrams.start].len();
            let count = burst.datagrams.len();
            let is_open = self.datagrams[burst.datagrams.end - 1].len() == segment;
            if is_open
                && size <= segment
                && segment <= max_segment
                && count < MAX_SEGMENTS
                && segment * (count + 1) <= MAX_BURST_BYTES
            {
                burst.datagrams.end += 1;
                return;
            }
        }
        self.bursts.push(Burst {
            route,
            datagrams: self.datagrams.len() - 1..self.datagrams.len(),
            tag,
        });
    }

    pub fn clear(&mut self) {
        self.datagrams.clear();
        self.bursts.clear();
    }
}
