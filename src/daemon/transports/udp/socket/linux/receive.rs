//! Reading with `recvmmsg` and `UDP_GRO`, and reading the socket's errors.

use std::io;
use std::mem::offset_of;
use std::net::{IpAddr, Ipv6Addr, UdpSocket};
use std::os::fd::AsRawFd;

use libc::{in_pktinfo, iovec, mmsghdr, msghdr, sock_extended_err, sockaddr_in6};

use super::super::{Message, SocketError};
use super::control::Controls;
use super::{Zeroable, address_of};

const BATCH: usize = 64;
/// The most that the kernel merges into one message. The extra cache line keeps the slots' first
/// bytes from competing for one cache set.
const SLOT: usize = 65_536 + 64;

/// The messages point into the other vectors, which are never resized.
pub struct Receiver {
    buffer: Vec<u8>,
    parts: Vec<iovec>,
    senders: Vec<sockaddr_in6>,
    controls: Vec<Controls>,
    messages: Vec<mmsghdr>,
    /// The messages that the last call has filled.
    count: usize,
}

impl Default for Receiver {
    fn default() -> Self {
        Self {
            buffer: vec![0; BATCH * SLOT],
            parts: vec![iovec::zeroed(); BATCH],
            senders: vec![sockaddr_in6::zeroed(); BATCH],
            controls: vec![Controls::EMPTY; BATCH],
            messages: vec![mmsghdr::zeroed(); BATCH],
            count: BATCH,
        }
    }
}

impl Receiver {
    /// Reads what has arrived. Returns whether more may be waiting.
    pub fn receive(&mut self, socket: &UdpSocket) -> bool {
        // The kernel has changed only the messages that it filled.
        for slot in 0..self.count {
            self.reset(slot);
        }
        // SAFETY: there are BATCH messages, and each points at its own slot of vectors that `self`
        // owns.
        let count = unsafe {
            libc::recvmmsg(
                socket.as_raw_fd(),
                self.messages.as_mut_ptr(),
                BATCH as _,
                libc::MSG_WAITFORONE as _,
                std::ptr::null_mut(),
            )
        };
        self.count = count.try_into().unwrap_or(0);
        self.count == BATCH
            || (count < 0 && io::Error::last_os_error().kind() != io::ErrorKind::WouldBlock)
    }

    fn reset(&mut self, slot: usize) {
        self.parts[slot] = iovec {
            iov_base: self.buffer.as_mut_ptr().wrapping_add(slot * SLOT).cast(),
            iov_len: SLOT,
        };
        let header = &mut self.messages[slot].msg_hdr;
        header.msg_iov = self.parts.as_mut_ptr().wrapping_add(slot);
        header.msg_iovlen = 1;
        header.msg_name = self.senders.as_mut_ptr().wrapping_add(slot).cast();
        header.msg_namelen = size_of::<sockaddr_in6>() as _;
        header.msg_control = self.controls.as_mut_ptr().wrapping_add(slot).cast();
        header.msg_controllen = size_of::<Controls>() as _;
    }

    /// Each sender with its datagrams.
    #[cfg(any(test, feature = "internals"))]
    pub fn received(
        &self,
    ) -> impl Iterator<Item = (std::net::SocketAddr, std::slice::Chunks<'_, u8>)> {
        let messages = (0..self.count).filter_map(|slot| self.message(slot));
        messages.map(|message| (message.from, message.datagrams))
    }

    /// One of the messages that were read.
    #[inline]
    pub fn message(&self, slot: usize) -> Option<Message<'_>> {
        let message = self.messages[..self.count].get(slot)?;
        let mut segment = SLOT;
        let mut to = None;
        for control in self.controls[slot].iter(message.msg_hdr.msg_controllen as _) {
            match (control.level, control.kind) {
                (libc::SOL_UDP, libc::UDP_GRO) => {
                    let size = control.value.first_chunk().copied();
                    segment = size.map_or(SLOT, |size| u32::from_ne_bytes(size) as usize);
                }
                // This field has the interface's own address even if the datagram was a broadcast.
                (libc::IPPROTO_IP, libc::IP_PKTINFO) => {
                    let field = control.value.get(offset_of!(in_pktinfo, ipi_spec_dst)..);
                    to = field
                        .and_then(<[u8]>::first_chunk::<4>)
                        .copied()
                        .map(IpAddr::from);
                }
                (libc::IPPROTO_IPV6, libc::IPV6_PKTINFO) => {
                    let address = control
                        .value
                        .first_chunk::<16>()
                        .copied()
                        .map(Ipv6Addr::from);
                    to = address.filter(|ip| !ip.is_multicast()).map(IpAddr::from);
                }
                _ => {}
            }
        }
        let bytes = &self.buffer[slot * SLOT..][..message.msg_len as usize];
        Some(Message {
            from: address_of(&self.senders[slot]),
            to,
            datagrams: bytes.chunks(segment.max(1)),
        })
    }
}

/// Takes the oldest error from the socket's queue of them.
pub fn next_error(socket: &UdpSocket) -> Option<SocketError> {
    let mut peer = sockaddr_in6::zeroed();
    let mut controls = Controls::EMPTY;
    let mut header = msghdr::zeroed();
    header.msg_name = (&raw mut peer).cast();
    header.msg_namelen = size_of::<sockaddr_in6>() as _;
    header.msg_control = (&raw mut controls).cast();
    header.msg_controllen = size_of::<Controls>() as _;
    // SAFETY: the header points at two live values, with their sizes, and at no data.
    if unsafe { libc::recvmsg(socket.as_raw_fd(), &raw mut header, libc::MSG_ERRQUEUE) } < 0 {
        return None;
    }
    let is_unreachable = controls.iter(header.msg_controllen as _).any(|control| {
        let is_error = matches!(
            (control.level, control.kind),
            (libc::IPPROTO_IP, libc::IP_RECVERR) | (libc::IPPROTO_IPV6, libc::IPV6_RECVERR)
        );
        is_error && says_unreachable(control.value)
    });
    Some(SocketError {
        peer: address_of(&peer),
        is_unreachable,
    })
}

/// Whether a `sock_extended_err` is ICMP's word that a port or a host is not there.
fn says_unreachable(error: &[u8]) -> bool {
    let origin = error.get(offset_of!(sock_extended_err, ee_origin)).copied();
    let code = error.first_chunk().copied().map(i32::from_ne_bytes);
    matches!(
        origin,
        Some(libc::SO_EE_ORIGIN_ICMP | libc::SO_EE_ORIGIN_ICMP6)
    ) && matches!(
        code,
        Some(libc::ECONNREFUSED | libc::EHOSTUNREACH | libc::ENETUNREACH)
    )
}
