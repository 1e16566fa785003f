//! The commands of the `faces` module.

use super::face_properties::{apply, impossible, properties};
use super::managed::{Managed, Outcome, required};
use crate::forwarder::face::{Face, Persistency, RESERVED};
use crate::settings::{MacAddress, Remote};
use crate::tables::FaceId;
use crate::wire::management::{Parameters, Response};

fn parse_remote(uri: &str) -> Result<Remote, Response> {
    let is_other_protocol =
        uri.contains("://") && !uri.starts_with("udp") && !uri.starts_with("tcp");
    let status = if is_other_protocol { 406 } else { 400 };
    uri.parse()
        .map_err(|cause: String| Response::error(status, cause))
}

/// Whether a face leads to a remote, under its name or its address.
fn leads_to(face: &Face, remote: &Remote) -> bool {
    let has_its_address = face.address.is_some() && face.address == remote.address();
    match &face.remote {
        Some(own) => own == remote || (own.protocol == remote.protocol && has_its_address),
        // A TCP connection that the peer has made.
        None => face.uri == remote.to_string(),
    }
}

pub fn describe(id: FaceId, face: &Face) -> Parameters {
    Parameters {
        uri: face.canonical_uri().or_else(|| Some(face.uri.clone())),
        local_uri: Some(face.local_uri.clone()),
        ..properties(id, face)
    }
}

fn ip_face(node: &impl Managed, uri: &str, wanted: &Parameters) -> Result<Face, Response> {
    let remote = parse_remote(uri)?;
    if remote
        .address()
        .is_some_and(|address| address.ip().is_multicast())
    {
        return Err(Response::error(
            406,
            "Multicast faces are made by listen.multicast",
        ));
    }
    if wanted.local_uri.is_some() {
        return Err(Response::error(
            406,
            "Only an Ethernet face is made with a LocalUri",
        ));
    }
    let local_uri = node.channel_for(&remote);
    Ok(Face::to(remote, local_uri, Persistency::Persistent))
}

fn ethernet_face(node: &impl Managed, uri: &str, wanted: &Parameters) -> Result<Face, Response> {
    let station = MacAddress::from_uri(uri);
    let station = station.ok_or_else(|| Response::error(400, "Malformed Ethernet address"))?;
    if !node.has_ethernet() {
        return Err(Response::error(406, "Ethernet faces need listen.ethernet"));
    }
    if station.is_group() {
        return Err(Response::error(
            406,
            "Multicast faces are made by listen.ethernet",
        ));
    }
    let Some(interface) = wanted
        .local_uri
        .clone()
        .filter(|uri| uri.starts_with("dev://"))
    else {
        return Err(Response::error(
            406,
            "An Ethernet face needs a LocalUri such as dev://eth0",
        ));
    };
    if !node.channels().contains(&interface) {
        return Err(Response::error(
            504,
            "That is not an Ethernet interface that is up",
        ));
    }
    Ok(Face::ethernet(station, interface, Persistency::Persistent))
}

/// Whether an existing face has the ends that a new one would have.
fn is_same(existing: &Face, new: &Face) -> bool {
    match &new.remote {
        Some(remote) => leads_to(existing, remote),
        None => existing.station == new.station && existing.local_uri == new.local_uri,
    }
}

pub fn create(node: &mut impl Managed, wanted: &Parameters) -> Outcome {
    let uri = required(wanted.uri.as_ref(), "Uri")?;
    let mut face = if uri.starts_with("ether://") {
        ethernet_face(node, uri, wanted)?
    } else {
        ip_face(node, uri, wanted)?
    };
    if wanted.persistency == Some(Persistency::OnDemand as u64) {
        return Err(Response::error(406, "A new face cannot be on demand"));
    }
    let mut faces = node.forwarder().links.faces.sorted().into_iter();
    if let Some((id, existing)) = faces.find(|(_, existing)| is_same(existing, &face)) {
        let refusal = Response::error(409, "Face with remote URI already exists");
        return Err(refusal.with(describe(id, existing)));
    }
    if impossible(&face, wanted).is_some() {
        return Err(Response::error(
            406,
            "Unsupported: local fields on a non-local face, or an MTU below 64",
        ));
    }
    apply(&mut face, wanted);
    node.add_face(face)
        .and_then(|id| Some(describe(id, node.forwarder().links.faces.get(id)?)))
        .ok_or_else(|| Response::error(503, "Too many faces; see limits.faces"))
}

pub fn update(node: &mut impl Managed, id: FaceId, wanted: &Parameters) -> Outcome {
    let faces = &mut node.forwarder_mut().links.faces;
    let Some(face) = faces.get_mut(id).filter(|_| !RESERVED.contains(&id)) else {
        return Err(Response::error(404, "Specified face does not exist"));
    };
    if let Some(refused) = impossible(face, wanted) {
        return Err(Response::error(409, "Invalid properties specified").with(refused));
    }
    let was_on_demand = face.persistency == Persistency::OnDemand;
    apply(face, wanted);
    let is_on_demand = face.persistency == Persistency::OnDemand;
    let reply = properties(id, face);
    if is_on_demand != was_on_demand {
        node.on_persistency_change(id, is_on_demand);
    }
    Ok(reply)
}

pub fn destroy(node: &mut impl Managed, id: FaceId) -> Outcome {
    if !RESERVED.contains(&id) {
        node.remove_face(id);
    }
    Ok(Parameters {
        face_id: Some(id),
        ..Parameters::default()
    })
}
