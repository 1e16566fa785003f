//! UDP multicast faces: one to NFD's IPv4 group and one to its IPv6 group on each interface.

use std::hash::BuildHasher;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6, UdpSocket};
use std::task::Context;

use hashbrown::DefaultHashBuilder;
use socket2::{Domain, InterfaceIndexOrAddress, SockRef, Socket, Type};
use tokio::io::unix::AsyncFd;

use super::interfaces::{self, Interface};
use super::{BUFFER_BYTES, SURVEY_INTERVAL, count_failure, read_all, read_batch};
use crate::daemon::transports::udp::watch;
use crate::daemon::transports::{Frames, Reading, Transport};
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::Face;
use crate::node::Node;
use crate::tables::FaceId;
use crate::time::{Throttle, Time};

/// NFD's groups and port.
const GROUP_V4: Ipv4Addr = Ipv4Addr::new(224, 0, 23, 170);
const GROUP_V6: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 0x1234);
const PORT: u16 = 56363;

/// This node's place in one group on one interface.
struct Membership {
    face: FaceId,
    interface: u32,
    own_address: IpAddr,
    receiver: AsyncFd<UdpSocket>,
    /// A socket that is bound to the group cannot send, so this one is bound to the interface.
    sender: UdpSocket,
}

pub struct Multicast {
    memberships: Vec<Membership>,
    next_survey: Time,
    buffer: Vec<u8>,
    /// Turns a sender's address into the number that keeps its fragments apart from others'.
    hasher: DefaultHashBuilder,
    complaints: Throttle,
}

impl Multicast {
    pub fn new() -> Self {
        Self {
            memberships: Vec::new(),
            next_survey: Time::ZERO,
            buffer: vec![0; BUFFER_BYTES],
            hasher: DefaultHashBuilder::default(),
            complaints: Throttle::default(),
        }
    }

    fn survey(&mut self, now: Time, node: &mut Node) -> io::Result<()> {
        let interfaces = interfaces::list()?;
        self.memberships.retain(|membership| {
            let home = interfaces.iter().find(|interface| {
                interface.index == membership.interface
                    && interface.addresses.contains(&membership.own_address)
            });
            match home {
                Some(interface) => node.set_face_up(membership.face, interface.is_running),
                None => node.close_face(membership.face),
            }
            home.is_some()
        });
        let mut outcome = Ok(());
        for interface in &interfaces {
            let is_usable = interface.is_running && interface.can_multicast;
            for &address in interface.addresses.iter().filter(|_| is_usable) {
                if !self.has_joined(interface, address) {
                    outcome = outcome.and(self.join(now, node, interface, address));
                }
            }
        }
        outcome
    }

    /// Whether the interface has a face of this address's family.
    fn has_joined(&self, interface: &Interface, address: IpAddr) -> bool {
        self.memberships.iter().any(|membership| {
            membership.interface == interface.index
                && membership.own_address.is_ipv4() == address.is_ipv4()
        })
    }

    fn join(
        &mut self,
        now: Time,
        node: &mut Node,
        interface: &Interface,
        own_address: IpAddr,
    ) -> io::Result<()> {
        let sender = match open_sender(interface.index, own_address) {
            // A new IPv6 address cannot be bound for its first second or two.
            Err(error) if error.kind() == io::ErrorKind::AddrNotAvailable => return Ok(()),
            sender => sender?,
        };
        let receiver = watch(open_receiver(interface.index, own_address)?)?;
        let own_port = sender.local_addr()?.port();
        let zone = &interface.name;
        let face = match own_address {
            IpAddr::V4(own) => Face::multi_access(
                format!("udp4://{GROUP_V4}:{PORT}"),
                format!("udp4://{own}:{own_port}"),
            ),
            IpAddr::V6(own) => Face::multi_access(
                format!("udp6://[{GROUP_V6}%{zone}]:{PORT}"),
                match own.is_unicast_link_local() {
                    true => format!("udp6://[{own}%{zone}]:{own_port}"),
                    false => format!("udp6://[{own}]:{own_port}"),
                },
            ),
        };
        if let Some(face) = node.open_face(now, face) {
            self.memberships.push(Membership {
                face,
                interface: interface.index,
                own_address,
                receiver,
                sender,
            });
        }
        Ok(())
    }
}

fn group(interface: u32, own_address: IpAddr) -> SocketAddr {
    match own_address {
        IpAddr::V4(_) => (GROUP_V4, PORT).into(),
        IpAddr::V6(_) => SocketAddrV6::new(GROUP_V6, PORT, 0, interface).into(),
    }
}

fn open_receiver(interface: u32, own_address: IpAddr) -> io::Result<UdpSocket> {
    let group = group(interface, own_address);
    let socket = Socket::new(Domain::for_address(group), Type::DGRAM.nonblocking(), None)?;
    // The other interfaces' sockets, discovery and any NFD on this host share the port.
    socket.set_reuse_address(true)?;
    socket.bind(&group.into())?;
    if group.is_ipv4() {
        // Otherwise it would also hear the group on every interface that another socket joined.
        socket.set_multicast_all_v4(false)?;
        socket.join_multicast_v4_n(&GROUP_V4, &InterfaceIndexOrAddress::Index(interface))?;
    } else {
        socket.join_multicast_v6(&GROUP_V6, interface)?;
    }
    Ok(socket.into())
}

/// Its datagrams are not looped back, where the node would take them for a neighbour's.
fn open_sender(interface: u32, own_address: IpAddr) -> io::Result<UdpSocket> {
    let sender = match own_address {
        IpAddr::V4(own) => {
            let sender = UdpSocket::bind((own, 0))?;
            SockRef::from(&sender).set_multicast_if_v4(&own)?;
            sender.set_multicast_loop_v4(false)?;
            sender
        }
        IpAddr::V6(own) => {
            let sender = UdpSocket::bind(SocketAddrV6::new(own, 0, 0, interface))?;
            SockRef::from(&sender).set_multicast_if_v6(interface)?;
            sender.set_multicast_loop_v6(false)?;
            sender
        }
    };
    sender.set_nonblocking(true)?;
    Ok(sender)
}

impl Transport for Multicast {
    fn on_opened(&mut self, _: &mut Node, _: FaceId) {}

    /// A face that was destroyed by command is made again at the next survey.
    fn on_closed(&mut self, face: FaceId) {
        self.memberships
            .retain(|membership| membership.face != face);
    }

    fn receive(&mut self, context: &mut Context<'_>, now: Time, node: &mut Node) -> Reading {
        if now >= self.next_survey {
            self.next_survey = now + SURVEY_INTERVAL;
            if let Err(error) = self.survey(now, node)
                && self.complaints.allows(now)
            {
                tracing::warn!("cannot open a UDP multicast face: {error}");
            }
        }
        read_all(self.memberships.iter().map(|membership| {
            read_batch(&membership.receiver, context, node, |socket, node| {
                let (length, from) = socket.recv_from(&mut self.buffer)?;
                if node.settings().security.allow.contains(from.ip()) {
                    let sender = self.hasher.hash_one(from);
                    node.receive_from(now, membership.face, sender, &self.buffer[..length]);
                } else {
                    node.count_drop(Some(membership.face), DropReason::Forbidden);
                }
                Ok(())
            })
        }))
    }

    fn send(&mut self, _: Time, node: &mut Node, face: FaceId, frames: Frames<'_>) -> bool {
        let mut memberships = self.memberships.iter();
        let Some(membership) = memberships.find(|membership| membership.face == face) else {
            return false;
        };
        let group = group(membership.interface, membership.own_address);
        for frame in frames.iter() {
            count_failure(node, face, membership.sender.send_to(frame, group));
        }
        true
    }

    fn next_wake(&self) -> Time {
        self.next_survey
    }
}
