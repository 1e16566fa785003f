//! Ethernet faces. Each interface has one socket, a face to NFD's multicast group, and a face to
//! each station that has sent to it or that a command has named.

use std::io::{self, IoSlice, Read};
use std::task::Context;

use anyhow::Context as _;
use hashbrown::HashMap;
use socket2::Socket;
use tokio::io::unix::AsyncFd;

use super::interfaces::{self, Interface};
use super::packet_socket::{self, ETHER_TYPE};
use super::{BUFFER_BYTES, SURVEY_INTERVAL, count_failure, read_all, read_batch};
use crate::daemon::transports::udp::watch;
use crate::daemon::transports::{Frames, Reading, Transport};
use crate::forwarder::face::{Face, Persistency};
use crate::link::Medium;
use crate::node::Node;
use crate::settings::MacAddress;
use crate::tables::FaceId;
use crate::time::{Throttle, Time};
use crate::wire::tlv;

/// NFD's group.
const GROUP: MacAddress = MacAddress([0x01, 0x00, 0x5e, 0x00, 0x17, 0xaa]);
/// Ethernet pads a shorter payload to this length.
const SHORTEST_PAYLOAD: usize = 46;

/// What NFD calls a channel: an interface, and the faces on it.
struct Channel {
    interface: u32,
    /// `dev://` and the interface's name.
    uri: String,
    own_address: MacAddress,
    mtu: usize,
    socket: AsyncFd<Socket>,
    /// By the address at the other end, which may be the group's.
    faces: HashMap<MacAddress, FaceId>,
}

pub struct Ethernet {
    channels: Vec<Channel>,
    /// The interface and the other end of each face.
    destinations: HashMap<FaceId, Destination>,
    next_survey: Time,
    buffer: Vec<u8>,
    complaints: Throttle,
}

#[derive(Clone, Copy)]
struct Destination {
    interface: u32,
    address: MacAddress,
}

/// A frame as it came off the wire.
#[derive(Debug, PartialEq, Eq)]
struct Received<'a> {
    to: MacAddress,
    from: MacAddress,
    payload: &'a [u8],
}

impl<'a> Received<'a> {
    fn decode(frame: &'a [u8]) -> Option<Self> {
        let (to, rest) = frame.split_first_chunk()?;
        let (from, rest) = rest.split_first_chunk()?;
        let padded = rest.get(size_of_val(&ETHER_TYPE)..)?;
        Some(Self {
            to: MacAddress(*to),
            from: MacAddress(*from),
            // What is not an element goes to the node as it is, to be counted as malformed.
            payload: tlv::split(padded).map_or(padded, |(element, _)| element.wire),
        })
    }
}

impl Channel {
    fn open(interface: &Interface, own_address: MacAddress) -> io::Result<Self> {
        let socket = packet_socket::open(interface.index, GROUP)?;
        Ok(Self {
            interface: interface.index,
            uri: format!("dev://{}", interface.name),
            own_address,
            mtu: packet_socket::mtu(&socket, &interface.name)?,
            socket: watch(socket)?,
            faces: HashMap::new(),
        })
    }

    /// Keeps the channel and its faces in step with the interface.
    fn follow(&mut self, now: Time, node: &mut Node, interface: &Interface) {
        self.own_address = interface.mac.unwrap_or(self.own_address);
        self.mtu = packet_socket::mtu(self.socket.get_ref(), &interface.name).unwrap_or(self.mtu);
        if interface.can_multicast && !self.faces.contains_key(&GROUP) {
            let face = Face::multi_access(GROUP.to_uri(), self.uri.clone());
            self.faces
                .extend(node.open_face(now, face).map(|id| (GROUP, id)));
        }
        for &id in self.faces.values() {
            node.set_face_up(id, interface.is_running);
            self.fit(node, id);
        }
    }

    fn fit(&self, node: &mut Node, id: FaceId) {
        if let Some(face) = node.face_mut(id) {
            face.link.attach(medium(self.mtu));
        }
    }
}

/// An Ethernet frame is never fragmented on its way, so there is no path to measure.
fn medium(mtu: usize) -> Medium {
    Medium {
        max_frame: mtu,
        negotiates: false,
    }
}

/// The face that a frame came by. A station that is new gets one, as a UDP peer does.
fn face_for(
    faces: &mut HashMap<MacAddress, FaceId>,
    own_address: MacAddress,
    frame: &Received<'_>,
    open: impl FnOnce() -> Option<FaceId>,
) -> Option<FaceId> {
    if frame.to == GROUP {
        return faces.get(&GROUP).copied();
    }
    // A bridge, or a capture that is running, also shows what is meant for others.
    if frame.to != own_address || frame.from.is_group() {
        return None;
    }
    if let Some(&face) = faces.get(&frame.from) {
        return Some(face);
    }
    let face = open()?;
    faces.insert(frame.from, face);
    Some(face)
}

impl Ethernet {
    pub fn new() -> anyhow::Result<Self> {
        packet_socket::unbound().context(
            "listen.ethernet needs the capability CAP_NET_RAW: run as root, or give it with \
             `setcap cap_net_raw=ep` on the program, or with AmbientCapabilities in the service",
        )?;
        Ok(Self {
            channels: Vec::new(),
            destinations: HashMap::new(),
            next_survey: Time::ZERO,
            buffer: vec![0; BUFFER_BYTES],
            complaints: Throttle::default(),
        })
    }

    fn survey(&mut self, now: Time, node: &mut Node) -> io::Result<()> {
        let interfaces = interfaces::list()?;
        let is_gone = |channel: &mut Channel| {
            let mut indexes = interfaces.iter().map(|interface| interface.index);
            !indexes.any(|index| index == channel.interface)
        };
        for channel in self.channels.extract_if(.., is_gone) {
            channel
                .faces
                .into_values()
                .for_each(|face| node.close_face(face));
        }
        let mut outcome = Ok(());
        for interface in &interfaces {
            if let Some(own_address) = interface.mac.filter(|_| interface.is_up)
                && self.channel(interface.index).is_none()
            {
                let opened = Channel::open(interface, own_address);
                outcome = outcome.and(opened.map(|channel| self.channels.push(channel)));
            }
            if let Some(channel) = self.channel(interface.index) {
                channel.follow(now, node, interface);
            }
        }
        let uris = self.channels.iter().map(|channel| channel.uri.clone());
        node.set_ethernet_channels(uris.collect());
        outcome
    }

    fn channel(&mut self, interface: u32) -> Option<&mut Channel> {
        let mut channels = self.channels.iter_mut();
        channels.find(|channel| channel.interface == interface)
    }
}

impl Transport for Ethernet {
    fn on_opened(&mut self, node: &mut Node, id: FaceId) {
        let Some(face) = node.face(id) else { return };
        let mut channels = self.channels.iter_mut();
        if let Some(address) = MacAddress::from_uri(&face.uri)
            && let Some(channel) = channels.find(|channel| channel.uri == face.local_uri)
        {
            channel.faces.insert(address, id);
            channel.fit(node, id);
            let interface = channel.interface;
            self.destinations
                .insert(id, Destination { interface, address });
        }
    }

    fn on_closed(&mut self, face: FaceId) {
        if let Some(destination) = self.destinations.remove(&face)
            && let Some(channel) = self.channel(destination.interface)
            && channel.faces.get(&destination.address) == Some(&face)
        {
            channel.faces.remove(&destination.address);
        }
    }

    fn receive(&mut self, context: &mut Context<'_>, now: Time, node: &mut Node) -> Reading {
        if now >= self.next_survey {
            self.next_survey = now + SURVEY_INTERVAL;
            if let Err(error) = self.survey(now, node)
                && self.complaints.allows(now)
            {
                tracing::warn!("cannot open an Ethernet face: {error}");
            }
        }
        read_all(self.channels.iter_mut().map(|channel| {
            read_batch(&channel.socket, context, node, |mut socket, node| {
                let length = socket.read(&mut self.buffer)?;
                let Some(frame) = Received::decode(&self.buffer[..length]) else {
                    return Ok(());
                };
                // Its first Interest may be answered from the store before the engine's round ends.
                let open = || {
                    let uri = channel.uri.clone();
                    let mut face = Face::ethernet(frame.from, uri, Persistency::OnDemand);
                    face.link.attach(medium(channel.mtu));
                    let id = node.open_face(now, face)?;
                    let destination = Destination {
                        interface: channel.interface,
                        address: frame.from,
                    };
                    self.destinations.insert(id, destination);
                    Some(id)
                };
                if let Some(face) = face_for(&mut channel.faces, channel.own_address, &frame, open)
                {
                    node.receive_from(now, face, frame.from.to_number(), frame.payload);
                }
                Ok(())
            })
        }))
    }

    fn send(&mut self, _: Time, node: &mut Node, face: FaceId, frames: Frames<'_>) -> bool {
        let Some(&destination) = self.destinations.get(&face) else {
            return false;
        };
        let Some(channel) = self.channel(destination.interface) else {
            return false;
        };
        let ether_type = ETHER_TYPE.to_be_bytes();
        for frame in frames.iter() {
            let padding = &[0; SHORTEST_PAYLOAD][frame.len().min(SHORTEST_PAYLOAD)..];
            let own_address = &channel.own_address.0;
            let parts = [
                &destination.address.0[..],
                own_address,
                &ether_type,
                frame,
                padding,
            ];
            let sent = channel
                .socket
                .get_ref()
                .send_vectored(&parts.map(IoSlice::new));
            count_failure(node, face, sent);
        }
        true
    }

    fn next_wake(&self) -> Time {
        self.next_survey
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OWN: MacAddress = MacAddress([2, 0, 0, 0, 0, 1]);
    const OTHER: MacAddress = MacAddress([2, 0, 0, 0, 0, 2]);

    fn frame(to: MacAddress, from: MacAddress) -> Received<'static> {
        let payload = &[];
        Received { to, from, payload }
    }

    #[test]
    fn padding_is_cut_off() {
        let element = [100, 2, 80, 0];
        let wire = [&OWN.0[..], &OTHER.0, &[0x86, 0x24], &element, &[0; 42]].concat();

        let received = Received::decode(&wire).unwrap();

        assert_eq!(received.from, OTHER);
        assert_eq!(received.payload, element);
    }

    #[test]
    fn only_a_station_that_sends_to_this_one_gets_a_face() {
        let faces = &mut HashMap::new();

        assert_eq!(face_for(faces, OWN, &frame(OTHER, OTHER), || Some(7)), None);
        assert_eq!(face_for(faces, OWN, &frame(OWN, GROUP), || Some(7)), None);
        assert_eq!(
            face_for(faces, OWN, &frame(OWN, OTHER), || Some(7)),
            Some(7)
        );
        assert_eq!(
            face_for(faces, OWN, &frame(OWN, OTHER), || Some(8)),
            Some(7)
        );
    }
}
