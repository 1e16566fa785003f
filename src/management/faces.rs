//! The commands of the `faces` module.

use super::face_properties::{apply, impossible, properties};
use super::managed::{Managed, Outcome, required};
use crate::forwarder::face::{Face, INTERNAL, Persistency};
use crate::settings::Remote;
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
    face.remote
        .as_ref()
        .is_some_and(|own| own == remote || (own.protocol == remote.protocol && has_its_address))
}

fn describe(id: FaceId, face: &Face) -> Parameters {
    Parameters {
        uri: Some(face.uri.clone()),
        local_uri: Some(face.local_uri.clone()),
        ..properties(id, face)
    }
}

pub fn create(node: &mut impl Managed, wanted: &Parameters) -> Outcome {
    let remote = parse_remote(required(wanted.uri.as_ref(), "Uri")?)?;
    let faces = node.forwarder().links.faces.sorted();
    if let Some((id, face)) = faces.into_iter().find(|(_, face)| leads_to(face, &remote)) {
        let refusal = Response::error(409, "Face with remote URI already exists");
        return Err(refusal.with(describe(id, face)));
    }
    if wanted.local_uri.is_some() || wanted.persistency == Some(Persistency::OnDemand as u64) {
        return Err(Response::error(
            406,
            "A new face cannot have a LocalUri, or be on demand",
        ));
    }
    let local_uri = node.channel_for(&remote);
    let mut face = Face::to(remote, local_uri, Persistency::Persistent);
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
    let Some(face) = faces.get_mut(id).filter(|_| id != INTERNAL) else {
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
    if id != INTERNAL {
        node.remove_face(id);
    }
    Ok(Parameters {
        face_id: Some(id),
        ..Parameters::default()
    })
}
