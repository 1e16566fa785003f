//! The peer of each UDP face, and the way to it.

use std::net::{IpAddr, SocketAddr};

use hashbrown::HashMap;
use tokio::task::JoinSet;

use super::emulation::EmulatedLink;
use super::port::{self, Port};
use super::socket::Route;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, Persistency};
use crate::link::Medium;
use crate::node::Node;
use crate::settings::{Protocol, Remote};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::MAX_PACKET_SIZE;

/// NFD reads no larger datagram.
pub const MEDIUM: Medium = Medium {
    max_frame: MAX_PACKET_SIZE,
    negotiates: true,
};

/// The way to a peer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Path {
    /// A position among the ports.
    pub port: usize,
    pub route: Route,
}

#[derive(Default)]
pub struct Peer {
    /// Unknown until the host's name has been found.
    pub path: Option<Path>,
    /// The largest datagram that has not been refused for offload; the path's MTU bounds it.
    pub max_segment: usize,
    pub emulation: EmulatedLink,
    pub lookups: Option<JoinSet<()>>,
}

/// A face, and the path that it has now. It is all that a datagram's arrival needs.
#[derive(Clone, Copy)]
pub struct Known {
    pub face: FaceId,
    pub path: Path,
}

#[derive(Default)]
pub struct Peers {
    pub by_face: HashMap<FaceId, Peer>,
    by_address: HashMap<SocketAddr, Known>,
}

impl Peers {
    #[inline]
    pub fn at(&self, address: SocketAddr) -> Option<Known> {
        self.by_address.get(&address).copied()
    }

    /// Makes a face for a sender that has none.
    pub fn open_on_demand(
        &mut self,
        now: Time,
        node: &mut Node,
        ports: &[Port],
        path: Path,
    ) -> Option<FaceId> {
        if !ports[path.port].is_listener || path.route.to.port() == 0 {
            node.count_drop(None, DropReason::Forbidden);
            return None;
        }
        let remote = Remote::at(Protocol::Udp, path.route.to);
        let mut face = Face::to(remote, local_uri(ports, path), Persistency::OnDemand);
        face.link.attach(MEDIUM);
        let id = node.open_face(now, face)?;
        self.by_face.insert(id, Peer::default());
        self.set_path(node, ports, id, path);
        Some(id)
    }

    pub fn remove(&mut self, id: FaceId) {
        if let Some(path) = self.by_face.remove(&id).and_then(|peer| peer.path) {
            self.forget_address(path.route.to, id);
        }
    }

    fn forget_address(&mut self, address: SocketAddr, id: FaceId) {
        if self.at(address).is_some_and(|known| known.face == id) {
            self.by_address.remove(&address);
        }
    }

    pub fn set_path(&mut self, node: &mut Node, ports: &[Port], id: FaceId, path: Path) {
        let Some(peer) = self.by_face.get_mut(&id) else {
            return;
        };
        let has_offload = ports[path.port].has_offload;
        peer.max_segment = if has_offload { usize::MAX } else { 0 };
        if let Some(old) = peer.path.replace(path) {
            self.forget_address(old.route.to, id);
        }
        self.by_address
            .insert(path.route.to, Known { face: id, path });
        if let Some(face) = node.face_mut(id) {
            face.address = Some(path.route.to);
            face.local_uri = local_uri(ports, path);
        }
    }

    /// Leaves a face's source address to the kernel, since the host may have lost the one it had.
    pub fn unpin_source(&mut self, id: FaceId) {
        if let Some(path) = self
            .by_face
            .get_mut(&id)
            .and_then(|peer| peer.path.as_mut())
        {
            path.route.source = None;
            if let Some(known) = self.by_address.get_mut(&path.route.to) {
                known.path.route.source = None;
            }
        }
    }

    /// Points a face at one of its host's addresses: the one in use if it is still there.
    pub fn on_resolved(
        &mut self,
        node: &mut Node,
        ports: &mut Vec<Port>,
        id: FaceId,
        addresses: &[SocketAddr],
    ) {
        let Some(peer) = self.by_face.get(&id) else {
            return;
        };
        if let Some(path) = peer.path.filter(|path| addresses.contains(&path.route.to)) {
            let known = Known { face: id, path };
            self.by_address.entry(path.route.to).or_insert(known);
            return;
        }
        let listens_for = |address| {
            let mut listeners = ports.iter().filter(|port| port.is_listener);
            listeners.any(|port| port.reaches(address))
        };
        let rank = |address: &SocketAddr| (!listens_for(*address), address.is_ipv6());
        let Some(address) = addresses.iter().copied().min_by_key(rank) else {
            return;
        };
        let Some(path) = first_path(ports, address) else {
            return;
        };
        // The peer may have spoken first, before its name was known.
        if let Some(other) = self.at(address)
            && let Some(face) = node.face(other.face)
            && face.persistency == Persistency::OnDemand
        {
            node.close_face(other.face);
        }
        self.set_path(node, ports, id, path);
    }

    /// Closes the face to a peer that ICMP says is not there, unless the face is permanent.
    pub fn on_unreachable(&mut self, node: &mut Node, address: SocketAddr) {
        if let Some(known) = self.at(address)
            && let Some(face) = node.face(known.face)
            && face.persistency != Persistency::Permanent
        {
            tracing::debug!(uri = face.uri, "the peer is unreachable");
            node.close_face(known.face);
            self.remove(known.face);
        }
    }
}

/// The way to a peer that has not spoken yet.
/// A face sends from a listening port. Only if none can reach its peer is another opened.
fn first_path(ports: &mut Vec<Port>, to: SocketAddr) -> Option<Path> {
    let source = port::source_towards(to).map(|source| source.ip());
    let port = port::best_for(ports, to, source).or_else(|| add_port(ports, to))?;
    let route = Route::to(to);
    Some(Path { port, route })
}

fn add_port(ports: &mut Vec<Port>, to: SocketAddr) -> Option<usize> {
    match Port::open_towards(to) {
        Ok(port) => ports.push(port),
        Err(error) => {
            tracing::warn!(%to, %error, "no socket can reach this face's peer");
            return None;
        }
    }
    tracing::warn!(
        %to,
        "no address in listen.udp can reach this peer, \
         so it will see a port other than the listening one"
    );
    Some(ports.len() - 1)
}

/// The address that the peer sees.
fn local_uri(ports: &[Port], path: Path) -> String {
    let mut own = ports[path.port].address;
    if own.ip().is_unspecified() {
        let routed = || Some(port::source_towards(path.route.to)?.ip());
        let source: Option<IpAddr> = path.route.source.or_else(routed);
        own.set_ip(source.unwrap_or(own.ip()));
    }
    if let (SocketAddr::V6(own), SocketAddr::V6(to)) = (&mut own, path.route.to)
        && own.ip().is_unicast_link_local()
    {
        own.set_scope_id(to.scope_id());
    }
    Remote::at(Protocol::Udp, own).to_string()
}
