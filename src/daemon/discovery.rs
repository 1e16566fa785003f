//! Beacons on NDN's multicast group, by which the nodes of a LAN find each other.

use std::collections::BTreeSet;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4};
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use tokio::net::UdpSocket;
use tokio::task::JoinSet;

use super::{Command, Handle};

const GROUP: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(224, 0, 23, 170), 56363);
const INTERVAL: Duration = Duration::from_secs(1);
/// Far more than a beacon; the group carries other forwarders' packets too.
const MAX_BEACON: usize = 512;

/// The IPv4 addresses of the named interfaces; with no names, of all but loopback.
pub fn interfaces(names: &[String]) -> BTreeSet<Ipv4Addr> {
    let all = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
    let chosen = all.filter(|interface| {
        if names.is_empty() {
            !interface.is_loopback()
        } else {
            names.contains(&interface.name)
        }
    });
    chosen
        .filter_map(|interface| {
            if let IpAddr::V4(address) = interface.ip() {
                Some(address)
            } else {
                None
            }
        })
        .collect()
}

/// Sends `beacon` from the node's unicast socket, so that its source is the address of a face to
/// this node, and passes on what others send. Runs until the result is dropped.
pub fn start(
    unicast: Socket,
    names: Vec<String>,
    beacon: Vec<u8>,
    handle: Handle,
) -> io::Result<JoinSet<()>> {
    let group = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    group.set_reuse_address(true)?;
    group.set_reuse_port(true)?;
    #[cfg(target_os = "linux")]
    group.set_multicast_all_v4(false)?;
    group.set_nonblocking(true)?;
    group.bind(&GROUP.into())?;
    unicast.set_multicast_ttl_v4(1)?;
    let group = UdpSocket::from_std(group.into())?;
    let mut task = JoinSet::new();
    task.spawn(async move {
        let (mut ticks, mut frame, mut known) =
            (tokio::time::interval(INTERVAL), [0; MAX_BEACON], None);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                _ = ticks.tick() => announce(&unicast, &group, &names, &beacon, &mut known),
                Ok((size, from)) = group.recv_from(&mut frame) => if frame[..size] != beacon {
                    handle.send(Command::Beacon(from, frame[..size].into())).await;
                },
            }
        }
    });
    Ok(task)
}

/// Interfaces come and go, so each round looks for them anew.
fn announce(
    unicast: &Socket,
    group: &UdpSocket,
    names: &[String],
    beacon: &[u8],
    known: &mut Option<BTreeSet<Ipv4Addr>>,
) {
    let present = interfaces(names);
    for &interface in &present {
        // Joining again fails harmlessly.
        _ = group.join_multicast_v4(*GROUP.ip(), interface);
        if let Err(error) = unicast
            .set_multicast_if_v4(&interface)
            .and_then(|()| unicast.send_to(beacon, &SocketAddr::V4(GROUP).into()))
        {
            tracing::debug!(%interface, %error, "cannot send a beacon");
        }
    }
    match known.replace(present.clone()) {
        Some(before) if before == present => {}
        _ if present.is_empty() => {
            tracing::warn!(?names, "no interface for discovery has an IPv4 address yet")
        }
        _ => tracing::info!(interfaces = ?present, "looking for neighbours"),
    }
}
