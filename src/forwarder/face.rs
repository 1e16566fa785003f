//! Faces, as the node sees them. Their sockets belong to the driver.

use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::counters::{CacheCounters, Drops, Traffic};
use super::face_table::FaceTable;
use crate::link::{Link, LinkService, Report};
use crate::settings::{MacAddress, Protocol, Remote};
use crate::tables::FaceId;
use crate::tables::pit::InRecord;
use crate::time::Time;

/// The face of the node's own control plane. The reserved numbers are NFD's.
pub const INTERNAL: FaceId = 1;
/// Where Data from the store is said to come from.
pub const CONTENT_STORE: FaceId = 254;
/// What is sent to this face is discarded, so a route to it keeps a prefix from going anywhere.
pub const NULL: FaceId = 255;
pub const RESERVED: [FaceId; 3] = [INTERNAL, CONTENT_STORE, NULL];
const FIRST_ID: FaceId = 256;

/// Whether a face discards what it is sent.
#[inline]
pub fn is_sink(face: FaceId) -> bool {
    face == CONTENT_STORE || face == NULL
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Persistency {
    /// It stays until its connection or its peer fails.
    Persistent = 0,
    /// The peer has opened it. Over UDP it also ends when it has been idle.
    OnDemand = 1,
    /// It stays until it is destroyed.
    Permanent = 2,
}

/// With NFD's numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LinkType {
    PointToPoint = 0,
    /// Several nodes hear what is sent, so no Nack is, and a repeated nonce is a loop.
    MultiAccess = 1,
}

/// A link's faults, for testbeds. The driver applies them to what it sends.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Impairment {
    pub delay: Duration,
    /// The odds that a frame is lost.
    pub loss: f64,
    pub bottleneck: Option<crate::link::Bottleneck>,
}

#[derive(Debug)]
pub struct Face {
    /// Set for UDP faces and for connections that this node makes.
    pub remote: Option<Remote>,
    /// Where its packets come from, if it is an IP face and that is known.
    pub address: Option<SocketAddr>,
    /// The other end of a unicast Ethernet face.
    pub station: Option<MacAddress>,
    pub link_type: LinkType,
    /// False while a face that outlives its connection or its cable is without it.
    pub is_up: bool,
    /// The far end and the near end, as NFD writes them.
    pub uri: String,
    pub local_uri: String,
    /// Whether it leads to an application on this host, which may use `/localhost`.
    pub is_local: bool,
    /// Whether name2, Cache-Control and control messages are exchanged with it.
    pub is_neighbour: bool,
    pub persistency: Persistency,
    pub link: LinkService,
    /// Its own caching strategy, among those that the node runs.
    pub strategy: Option<u8>,
    /// Whether the application is told incoming faces, and may choose next hops.
    pub local_fields: bool,
    pub impairment: Impairment,
    /// The bytes that wait in the driver's queue.
    pub backlog: usize,
    /// When a frame last came.
    pub last_heard: Time,
    /// Its in-records in the PIT.
    pub pending: usize,
    /// What those are charged against `limits.pit_mib_per_face`.
    pub pending_bytes: usize,
    pub traffic: Traffic,
    pub cache: CacheCounters,
    pub drops: Drops,
}

impl Face {
    /// A connection that was accepted.
    pub fn accepted(uri: String, local_uri: String, is_local: bool) -> Self {
        Self {
            remote: None,
            address: None,
            station: None,
            link_type: LinkType::PointToPoint,
            is_up: true,
            uri,
            local_uri,
            is_local,
            is_neighbour: false,
            persistency: Persistency::OnDemand,
            link: LinkService::default(),
            strategy: None,
            local_fields: false,
            impairment: Impairment::default(),
            backlog: 0,
            last_heard: Time::ZERO,
            pending: 0,
            pending_bytes: 0,
            traffic: Traffic::default(),
            cache: CacheCounters::default(),
            drops: Drops::new(),
        }
    }

    /// A face to a remote. It is never local, and a neighbour unless it is on demand.
    pub fn to(remote: Remote, local_uri: String, persistency: Persistency) -> Self {
        let is_neighbour = persistency != Persistency::OnDemand;
        let accepted = Self::accepted(remote.to_string(), local_uri, false);
        Self {
            address: remote.address(),
            remote: Some(remote),
            persistency,
            is_neighbour,
            ..accepted
        }
    }

    /// A face to one Ethernet station, on the interface that `local_uri` names.
    pub fn ethernet(station: MacAddress, local_uri: String, persistency: Persistency) -> Self {
        Self {
            station: Some(station),
            persistency,
            ..Self::accepted(station.to_uri(), local_uri, false)
        }
    }

    /// A face to a multicast group.
    pub fn multi_access(uri: String, local_uri: String) -> Self {
        Self {
            link_type: LinkType::MultiAccess,
            persistency: Persistency::Permanent,
            ..Self::accepted(uri, local_uri, false)
        }
    }

    /// One of the faces that every node has, which no driver carries.
    fn reserved(uri: &str) -> Self {
        Self {
            persistency: Persistency::Permanent,
            ..Self::accepted(uri.into(), uri.into(), true)
        }
    }

    /// Its URI with an address in place of a host name, as NFD's protocol has it.
    /// `None` until the host has been found.
    pub fn canonical_uri(&self) -> Option<String> {
        let Some(remote) = &self.remote else {
            return Some(self.uri.clone());
        };
        match remote.address() {
            Some(_) => Some(self.uri.clone()),
            None => Some(Remote::at(remote.protocol, self.address?).to_string()),
        }
    }

    /// Whether it is an Ethernet or a multicast face. Whoever is on the cable can send on one, so
    /// it is never a neighbour.
    pub fn is_on_shared_medium(&self) -> bool {
        self.station.is_some() || self.link_type == LinkType::MultiAccess
    }

    /// Whether its frames travel one by one, without a connection.
    pub fn is_connectionless(&self) -> bool {
        self.is_datagram() || self.is_on_shared_medium()
    }

    #[inline]
    pub(super) fn as_link(&mut self, id: FaceId) -> Link<'_> {
        Link {
            face: id,
            service: &mut self.link,
            is_neighbour: self.is_neighbour,
            backlog: self.backlog,
        }
    }

    /// Counts what the link layer has sent.
    #[inline]
    pub(super) fn count(&mut self, report: &Report) {
        self.traffic.out_bytes += report.frame_bytes as u64;
        self.traffic.congestion_marks += u64::from(report.marks);
    }

    pub fn is_datagram(&self) -> bool {
        self.remote
            .as_ref()
            .is_some_and(|remote| remote.protocol == Protocol::Udp)
    }
}

#[derive(Debug)]
pub struct Faces {
    faces: FaceTable,
    next_id: FaceId,
    /// What closed faces had counted.
    closed: Traffic,
}

impl Default for Faces {
    fn default() -> Self {
        let internal = Face {
            is_neighbour: true,
            local_fields: true,
            ..Face::reserved("internal://")
        };
        let reserved = [
            (INTERNAL, internal),
            (CONTENT_STORE, Face::reserved("contentstore://")),
            (NULL, Face::reserved("null://")),
        ];
        let mut faces = FaceTable::default();
        for (id, face) in reserved {
            faces.insert(id, face);
        }
        Self {
            faces,
            next_id: FIRST_ID,
            closed: Traffic::default(),
        }
    }
}

impl Faces {
    pub fn insert(&mut self, face: Face) -> FaceId {
        self.faces.insert(self.next_id, face);
        self.next_id += 1;
        self.next_id - 1
    }

    pub fn remove(&mut self, id: FaceId) -> Option<Box<Face>> {
        self.faces
            .remove(id)
            .inspect(|face| self.closed = self.closed + face.traffic)
    }

    #[inline]
    pub fn get(&self, id: FaceId) -> Option<&Face> {
        self.faces.get(id)
    }

    #[inline]
    pub fn get_mut(&mut self, id: FaceId) -> Option<&mut Face> {
        self.faces.get_mut(id)
    }

    /// The faces besides the reserved ones.
    pub fn len(&self) -> usize {
        self.faces.len() - RESERVED.len()
    }

    /// In the order of their numbers, without the two that only discard.
    pub fn sorted(&self) -> Vec<(FaceId, &Face)> {
        let mut faces = self.sorted_with_sinks();
        faces.retain(|&(id, _)| !is_sink(id));
        faces
    }

    pub fn sorted_with_sinks(&self) -> Vec<(FaceId, &Face)> {
        let mut faces: Vec<_> = self.faces.iter().collect();
        faces.sort_unstable_by_key(|&(id, _)| id);
        faces
    }

    pub fn total_traffic(&self) -> Traffic {
        self.faces
            .iter()
            .fold(self.closed, |total, (_, face)| total + face.traffic)
    }

    /// Gives an in-record's share of the PIT back to its face, and returns it.
    #[inline]
    pub fn release(&mut self, record: &InRecord) -> usize {
        if let Some(face) = self.get_mut(record.face) {
            face.pending -= 1;
            face.pending_bytes -= record.charge as usize;
        }
        record.charge as usize
    }
}
