//! A Linux packet socket, which sends and receives whole Ethernet frames of NDN's type.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::AsRawFd;

use socket2::{Domain, SockAddr, SockAddrStorage, Socket, Type};

use crate::settings::MacAddress;

/// The EtherType of NDN.
pub const ETHER_TYPE: u16 = 0x8624;

/// A socket that receives nothing until it is bound. Making one needs CAP_NET_RAW.
pub fn unbound() -> io::Result<Socket> {
    Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)
}

/// A socket on one interface, which also hears a multicast group.
pub fn open(interface: u32, group: MacAddress) -> io::Result<Socket> {
    let interface = interface.cast_signed();
    let socket = unbound()?;
    socket.bind(&address_of(interface))?;
    let mut membership = libc::packet_mreq {
        mr_ifindex: interface,
        mr_type: libc::PACKET_MR_MULTICAST as u16,
        mr_alen: group.0.len() as u16,
        mr_address: [0; 8],
    };
    membership.mr_address[..group.0.len()].copy_from_slice(&group.0);
    // SAFETY: the pointer and the length describe `membership`, which outlives the call.
    let status = unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::SOL_PACKET,
            libc::PACKET_ADD_MEMBERSHIP,
            (&raw const membership).cast(),
            size_of_val(&membership) as libc::socklen_t,
        )
    };
    if status < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(socket)
}

fn address_of(interface: i32) -> SockAddr {
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: `sockaddr_ll` is one of the address types that the storage is made to hold.
    let address = unsafe { storage.view_as::<libc::sockaddr_ll>() };
    address.sll_family = libc::AF_PACKET as u16;
    address.sll_protocol = ETHER_TYPE.to_be();
    address.sll_ifindex = interface;
    // SAFETY: the storage holds an address of the family and the length that are given.
    unsafe { SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as libc::socklen_t) }
}

/// The largest payload of a frame on an interface.
pub fn mtu(socket: &Socket, interface: &str) -> io::Result<usize> {
    let mut request = libc::ifreq {
        ifr_name: [0; libc::IFNAMSIZ],
        ifr_ifru: libc::__c_anonymous_ifr_ifru { ifru_mtu: 0 },
    };
    let name = interface.bytes().take(libc::IFNAMSIZ - 1);
    for (place, byte) in request.ifr_name.iter_mut().zip(name) {
        *place = byte as libc::c_char;
    }
    // SAFETY: SIOCGIFMTU reads the terminated name in an `ifreq`, and writes only within it.
    if unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCGIFMTU as _, &raw mut request) } < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: this is the member that the call has filled in.
    let mtu = unsafe { request.ifr_ifru.ifru_mtu };
    Ok(mtu.unsigned_abs() as usize)
}
