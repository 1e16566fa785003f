//! Linux's socket calls: batches, offload, source addresses and ICMP errors.
#![allow(unsafe_code)]

mod control;
mod receive;
mod send;

use std::net::{SocketAddr, SocketAddrV4, SocketAddrV6, UdpSocket};
use std::os::fd::AsRawFd;

use libc::{c_int, iovec, mmsghdr, msghdr, sockaddr_in6};
use socket2::Socket;

pub use receive::{Receiver, next_error};
pub use send::Sender;

/// Returns whether the kernel has taken the option.
fn set_option(socket: &impl AsRawFd, level: c_int, option: c_int, value: c_int) -> bool {
    let pointer = (&raw const value).cast();
    let length = size_of::<c_int>() as _;
    // SAFETY: the pointer and the length are those of one live `c_int`.
    unsafe { libc::setsockopt(socket.as_raw_fd(), level, option, pointer, length) == 0 }
}

/// All of these may be refused, and the socket works without them.
pub fn tune(socket: &Socket, buffer_bytes: usize) {
    for option in [libc::SO_RCVBUFFORCE, libc::SO_SNDBUFFORCE] {
        set_option(socket, libc::SOL_SOCKET, option, buffer_bytes as c_int);
    }
    // Without don't-fragment, routers cut a large packet up instead of dropping it.
    set_option(
        socket,
        libc::IPPROTO_IP,
        libc::IP_MTU_DISCOVER,
        libc::IP_PMTUDISC_DONT,
    );
}

/// Turns receive offload on, and returns whether the kernel has segmentation offload.
pub fn offer_offload(socket: &UdpSocket) -> bool {
    set_option(socket, libc::SOL_UDP, libc::UDP_GRO, 1);
    set_option(socket, libc::SOL_UDP, libc::UDP_SEGMENT, 0)
}

/// Asks for ICMP errors and, on a socket for all addresses, for the one that each datagram came to.
pub fn ask_for_details(socket: &UdpSocket, own: SocketAddr) {
    let is_wildcard = own.ip().is_unspecified().into();
    if own.is_ipv4() {
        set_option(socket, libc::IPPROTO_IP, libc::IP_RECVERR, 1);
        set_option(socket, libc::IPPROTO_IP, libc::IP_PKTINFO, is_wildcard);
    } else {
        set_option(socket, libc::IPPROTO_IPV6, libc::IPV6_RECVERR, 1);
        set_option(
            socket,
            libc::IPPROTO_IPV6,
            libc::IPV6_RECVPKTINFO,
            is_wildcard,
        );
    }
}

/// Has the next datagrams dropped where they do not fit, or
/// lets them be fragmented again. Returns the largest that may be sent as a probe meanwhile.
pub fn forbid_fragments(socket: &UdpSocket, own: SocketAddr, is_forbidden: bool) -> usize {
    let is_set = match (own.is_ipv4(), is_forbidden) {
        (true, true) => set_ipv4_discovery(socket, libc::IP_PMTUDISC_PROBE),
        (true, false) => set_ipv4_discovery(socket, libc::IP_PMTUDISC_DONT),
        (false, _) => set_option(
            socket,
            libc::IPPROTO_IPV6,
            libc::IPV6_DONTFRAG,
            is_forbidden.into(),
        ),
    };
    if is_set {
        usize::MAX
    } else {
        super::ETHERNET_DATAGRAM
    }
}

fn set_ipv4_discovery(socket: &UdpSocket, mode: c_int) -> bool {
    set_option(socket, libc::IPPROTO_IP, libc::IP_MTU_DISCOVER, mode)
}

pub fn unsent_bytes(socket: &UdpSocket) -> usize {
    let mut bytes: c_int = 0;
    // SAFETY: TIOCOUTQ writes one `c_int`.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::TIOCOUTQ, &raw mut bytes) };
    bytes.try_into().unwrap_or(0)
}

/// The system call structures, which have private padding on some targets.
trait Zeroable: Copy {
    fn zeroed() -> Self {
        // SAFETY: each implementor holds only integers and raw pointers, for which zero is a value.
        unsafe { std::mem::zeroed() }
    }
}

impl Zeroable for msghdr {}
impl Zeroable for mmsghdr {}
impl Zeroable for iovec {}
impl Zeroable for sockaddr_in6 {}

/// Reads either family: an IPv4 address lies where IPv6 has its flow label.
fn address_of(raw: &sockaddr_in6) -> SocketAddr {
    let port = u16::from_be(raw.sin6_port);
    if c_int::from(raw.sin6_family) == libc::AF_INET {
        SocketAddrV4::new(raw.sin6_flowinfo.to_ne_bytes().into(), port).into()
    } else {
        SocketAddrV6::new(raw.sin6_addr.s6_addr.into(), port, 0, raw.sin6_scope_id).into()
    }
}
