//! The host's network interfaces, those without an IP address included.
#![allow(unsafe_code)]

use std::ffi::CStr;
use std::io;
use std::net::IpAddr;

use crate::settings::MacAddress;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Interface {
    pub name: String,
    pub index: u32,
    /// Set if it is an Ethernet interface, as Wi-Fi ones are too.
    pub mac: Option<MacAddress>,
    /// Whether it is switched on.
    pub is_up: bool,
    /// Whether it is also plugged in.
    pub is_running: bool,
    pub can_multicast: bool,
    pub addresses: Vec<IpAddr>,
}

/// All but loopback.
pub fn list() -> io::Result<Vec<Interface>> {
    let mut interfaces = links()?;
    for address in if_addrs::get_if_addrs()? {
        let mut owners = interfaces.iter_mut();
        if let Some(owner) = owners.find(|interface| interface.name == address.name) {
            owner.addresses.push(address.ip());
        }
    }
    Ok(interfaces)
}

/// The link-layer entries of the system's list, which `if_addrs` leaves out.
fn links() -> io::Result<Vec<Interface>> {
    let mut first = std::ptr::null_mut();
    // SAFETY: the call only stores the start of a new list in `first`.
    if unsafe { libc::getifaddrs(&raw mut first) } < 0 {
        return Err(io::Error::last_os_error());
    }
    let mut interfaces = Vec::new();
    let mut next = first;
    // SAFETY: each pointer is null or leads to an entry of the list, which is not freed yet.
    while let Some(entry) = unsafe { next.as_ref() } {
        next = entry.ifa_next;
        // SAFETY: an entry's address is null, or a socket address.
        let family = unsafe { entry.ifa_addr.as_ref() }.map(|address| address.sa_family);
        let has = |flag: libc::c_int| entry.ifa_flags & flag.cast_unsigned() != 0;
        if family != Some(libc::AF_PACKET as u16) || has(libc::IFF_LOOPBACK) {
            continue;
        }
        // SAFETY: an address of this family is a `sockaddr_ll`.
        let link = unsafe { entry.ifa_addr.cast::<libc::sockaddr_ll>().read_unaligned() };
        // SAFETY: an entry's name is a terminated string.
        let name = unsafe { CStr::from_ptr(entry.ifa_name) };
        let is_ethernet = link.sll_hatype == libc::ARPHRD_ETHER;
        let mac = link.sll_addr.first_chunk().filter(|_| is_ethernet);
        interfaces.push(Interface {
            name: name.to_string_lossy().into_owned(),
            index: link.sll_ifindex.cast_unsigned(),
            mac: mac.copied().map(MacAddress),
            is_up: has(libc::IFF_UP),
            is_running: has(libc::IFF_RUNNING),
            can_multicast: has(libc::IFF_MULTICAST),
            addresses: Vec::new(),
        });
    }
    // SAFETY: this is the list from above, and nothing points into it any more.
    unsafe { libc::freeifaddrs(first) };
    Ok(interfaces)
}
