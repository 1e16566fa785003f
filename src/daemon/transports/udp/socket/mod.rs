//! UDP sockets that receive and send in batches.
//!
//! On Linux a batch is one system call, and equal-sized packets for one peer cross the kernel as
//! one (segmentation and receive offload). Elsewhere, or with the `portable` feature, it is a loop.

#![allow(missing_docs, reason = "public only to the benchmarks")]

#[cfg_attr(all(target_os = "linux", not(feature = "portable")), path = "linux.rs")]
#[cfg_attr(
    not(all(target_os = "linux", not(feature = "portable"))),
    path = "portable.rs"
)]
mod system;

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::ops::Range;

use socket2::{Domain, Socket, Type};
pub use system::{Receiver, Sender, offer_offload, unsent_bytes};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Room for a burst from many peers. The kernel grants what its own limits allow.
const BUFFER_BYTES: usize = 8 << 20;
/// The kernel's bounds on one offloaded send.
const MAX_SEGMENTS: usize = 64;
const MAX_BURST_BYTES: usize = 65_000;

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
pub fn watch(socket: UdpSocket) -> io::Result<AsyncFd<UdpSocket>> {
    // SAFETY: the descriptor that epoll is given belongs to the socket, which the result owns and never replaces.
    Ok(unsafe { AsyncFd::register_with_interest(socket, Interest::READABLE) }?)
}

/// Datagrams for one peer that can leave as one: all of one size, but for a shorter last one.
#[derive(Debug, Clone)]
pub struct Burst {
    pub to: SocketAddr,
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
    /// Adds a datagram. It joins the last burst if it can, and is no larger than `max_segment`.
    #[inline]
    pub fn push(&mut self, to: SocketAddr, tag: u64, datagram: Range<usize>, max_segment: usize) {
        let size = datagram.len();
        self.datagrams.push(datagram);
        if let Some(burst) = self.bursts.last_mut().filter(|burst| burst.tag == tag) {
            let (segment, count) = (
                self.datagrams[burst.datagrams.start].len(),
                burst.datagrams.len(),
            );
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
            to,
            datagrams: self.datagrams.len() - 1..self.datagrams.len(),
            tag,
        });
    }

    pub fn clear(&mut self) {
        self.datagrams.clear();
        self.bursts.clear();
    }
}
