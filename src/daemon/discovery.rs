//! Beacons on NDN's multicast groups, by which the nodes of a LAN find each other.
//!
//! A node listens in both families. It sends over IPv6 only on an interface where it cannot over
//! IPv4, so that two nodes with both families make one face between them and not two.

use std::collections::BTreeSet;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV4, SocketAddrV6};
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use tokio::net::UdpSocket;
use tokio::task::JoinSet;
use tokio::time::MissedTickBehavior;

use super::handle::{Command, Handle};

/// The groups and the port of NFD's multicast faces.
const GROUP_V4: Ipv4Addr = Ipv4Addr::new(224, 0, 23, 170);
const GROUP_V6: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x1234);
const PORT: u16 = 56363;
const INTERVAL: Duration = Duration::from_secs(1);
/// Far more than a beacon; the group carries other forwarders' packets too.
const MAX_BEACON: usize = 512;

/// One address of a network interface.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Interface {
    name: String,
    index: u32,
    address: IpAddr,
}

/// The addresses of the named interfaces; with no names, of all but loopback.
fn interfaces(names: &[String]) -> BTreeSet<Interface> {
    let is_chosen = |interface: &if_addrs::Interface| match names {
        [] => !interface.is_loopback(),
        _ => names.contains(&interface.name),
    };
    let all = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
    all.filter(is_chosen)
        .map(|interface| Interface {
            index: interface.index.unwrap_or(0),
            address: interface.ip(),
            name: interface.name,
        })
        .collect()
}

/// Those that a beacon is sent on: each IPv4 address, and one IPv6 address of each interface that
/// has no other. The two flags say which families the node has a socket for.
fn senders(present: &BTreeSet<Interface>, has_v4: bool, has_v6: bool) -> Vec<Interface> {
    let over_v4 = present
        .iter()
        .filter(|interface| has_v4 && interface.address.is_ipv4());
    let mut chosen: Vec<_> = over_v4.cloned().collect();
    for interface in present
        .iter()
        .filter(|interface| has_v6 && interface.address.is_ipv6())
    {
        if chosen.iter().all(|other| other.index != interface.index) {
            chosen.push(interface.clone());
        }
    }
    chosen
}

/// Discovery's sockets in one family.
struct Family {
    /// The node's own. A beacon leaves from it, so that its source is the address of a face.
    unicast: Socket,
    group: UdpSocket,
}

impl Family {
    fn v4(unicast: Socket) -> io::Result<Self> {
        let group = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
        #[cfg(target_os = "linux")]
        group.set_multicast_all_v4(false)?;
        unicast.set_multicast_ttl_v4(1)?;
        Self::bind(unicast, group, (GROUP_V4, PORT).into())
    }

    fn v6(unicast: Socket) -> io::Result<Self> {
        let group = Socket::new(Domain::IPV6, Type::DGRAM, None)?;
        group.set_only_v6(true)?;
        // To bind to a link-local group would tie the socket to one interface.
        Self::bind(unicast, group, (Ipv6Addr::UNSPECIFIED, PORT).into())
    }

    fn bind(unicast: Socket, group: Socket, address: SocketAddr) -> io::Result<Self> {
        group.set_reuse_address(true)?;
        group.set_reuse_port(true)?;
        group.set_nonblocking(true)?;
        group.bind(&address.into())?;
        let group = UdpSocket::from_std(group.into())?;
        Ok(Self { unicast, group })
    }

    /// Joining again fails harmlessly.
    fn join(&self, interface: &Interface) {
        _ = match interface.address {
            IpAddr::V4(address) => self.group.join_multicast_v4(GROUP_V4, address),
            IpAddr::V6(_) => self.group.join_multicast_v6(&GROUP_V6, interface.index),
        };
    }

    fn send(&self, interface: &Interface, beacon: &[u8]) -> io::Result<usize> {
        let group = match interface.address {
            IpAddr::V4(address) => {
                self.unicast.set_multicast_if_v4(&address)?;
                SocketAddr::V4(SocketAddrV4::new(GROUP_V4, PORT))
            }
            IpAddr::V6(_) => SocketAddr::V6(SocketAddrV6::new(GROUP_V6, PORT, 0, interface.index)),
        };
        self.unicast.send_to(beacon, &group.into())
    }
}

/// The next datagram to a family's group, with its sender. Without the family, none ever comes.
async fn receive(family: Option<&Family>) -> io::Result<(SocketAddr, Vec<u8>)> {
    let Some(family) = family else {
        return std::future::pending().await;
    };
    let mut frame = [0; MAX_BEACON];
    let (size, from) = family.group.recv_from(&mut frame).await?;
    Ok((from, frame[..size].to_vec()))
}

struct Discovery {
    v4: Option<Family>,
    v6: Option<Family>,
    /// The interfaces that the settings name.
    names: Vec<String>,
    beacon: Vec<u8>,
    /// The chosen interfaces at the last round; `None` before the first.
    present: Option<BTreeSet<Interface>>,
}

/// Sends `beacon` from the node's UDP sockets, one for each family at most, and passes on what
/// others send. Runs until the result is dropped.
pub fn start(
    v4: Option<Socket>,
    v6: Option<Socket>,
    names: Vec<String>,
    beacon: Vec<u8>,
    handle: Handle,
) -> io::Result<JoinSet<()>> {
    let v4 = v4.map(Family::v4).transpose()?;
    let v6 = match v6.map(Family::v6).transpose() {
        Err(error) if v4.is_some() => {
            tracing::warn!(%error, "cannot look for neighbours over IPv6");
            None
        }
        outcome => outcome?,
    };
    let discovery = Discovery {
        v4,
        v6,
        names,
        beacon,
        present: None,
    };
    let mut task = JoinSet::new();
    task.spawn(discovery.run(handle));
    Ok(task)
}

impl Discovery {
    async fn run(mut self, handle: Handle) {
        let mut ticks = tokio::time::interval(INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let heard = tokio::select! {
                _ = ticks.tick() => None,
                Ok(heard) = receive(self.v4.as_ref()) => Some(heard),
                Ok(heard) = receive(self.v6.as_ref()) => Some(heard),
            };
            match heard {
                None => self.announce(),
                Some((from, frame)) if frame != self.beacon && self.listens_to(from) => {
                    handle.send(Command::Beacon(from, frame)).await;
                }
                Some(_) => {}
            }
        }
    }

    /// The IPv6 socket hears of more than its group, so the sender must be on a chosen link.
    fn listens_to(&self, from: SocketAddr) -> bool {
        let mut present = self.present.iter().flatten();
        match from {
            SocketAddr::V4(_) => true,
            SocketAddr::V6(from) => present.any(|interface| interface.index == from.scope_id()),
        }
    }

    fn family_of(&self, interface: &Interface) -> Option<&Family> {
        match interface.address {
            IpAddr::V4(_) => self.v4.as_ref(),
            IpAddr::V6(_) => self.v6.as_ref(),
        }
    }

    /// Interfaces come and go, so each round looks for them anew.
    fn announce(&mut self) {
        let present = interfaces(&self.names);
        for interface in &present {
            if let Some(family) = self.family_of(interface) {
                family.join(interface);
            }
        }
        let senders = senders(&present, self.v4.is_some(), self.v6.is_some());
        for interface in &senders {
            if let Some(family) = self.family_of(interface)
                && let Err(error) = family.send(interface, &self.beacon)
            {
                tracing::debug!(interface = interface.name, %error, "cannot send a beacon");
            }
        }
        if self.present.as_ref() == Some(&present) {
            return;
        }
        self.present = Some(present);
        let addresses: Vec<_> = senders.iter().map(|interface| interface.address).collect();
        if addresses.is_empty() {
            tracing::warn!(names = ?self.names, "no interface for discovery has an address yet");
        } else {
            tracing::info!(interfaces = ?addresses, "looking for neighbours");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The addresses that are sent from, on a host with one dual-stack and one IPv6 interface.
    fn sent_from(has_v4: bool, has_v6: bool) -> Vec<String> {
        let addresses = [
            (2, "10.0.0.1"),
            (2, "fe80::2"),
            (3, "fe80::3"),
            (3, "fe80::4"),
        ];
        let present = addresses.map(|(index, address)| Interface {
            name: format!("eth{index}"),
            index,
            address: address.parse().unwrap(),
        });
        let chosen = senders(&present.into(), has_v4, has_v6);
        chosen
            .iter()
            .map(|interface| interface.address.to_string())
            .collect()
    }

    #[test]
    fn ipv6_is_used_once_on_each_interface_without_ipv4() {
        assert_eq!(sent_from(true, true), ["10.0.0.1", "fe80::3"]);
    }

    #[test]
    fn a_node_without_an_ipv4_socket_uses_ipv6_everywhere() {
        assert_eq!(sent_from(false, true), ["fe80::2", "fe80::3"]);
    }
}
