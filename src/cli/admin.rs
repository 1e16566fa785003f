//! The requests to a running node that several commands make.

use anyhow::{Context, Result};

use crate::client::{Consumer, Error};
use crate::forwarder::face::Persistency;
use crate::node::status::{FaceStatus, Status};
use crate::settings::Remote;
use crate::wire::Name;
use crate::wire::management::{Parameters, Response};

/// The status codes of NFD's management protocol.
const OK: u64 = 200;
const EXISTS: u64 = 409;

pub async fn status(node: &Consumer) -> Result<Status> {
    Ok(node.report(["status", "general"], None).await?)
}

/// A face by its number or its remote.
pub async fn find_face(node: &Consumer, face: &str) -> Result<FaceStatus> {
    let remote = face.parse::<Remote>().ok();
    let is_it = |known: &FaceStatus| {
        let has_remote = remote
            .as_ref()
            .is_some_and(|remote| leads_to(known, remote));
        face.parse() == Ok(known.id) || known.remote == face || has_remote
    };
    let found = status(node).await?.faces.into_iter().find(is_it);
    found.with_context(|| format!("there is no face {face}; `larder face` lists them"))
}

fn leads_to(face: &FaceStatus, remote: &Remote) -> bool {
    let has_address = face.address.is_some() && face.address == remote.address();
    has_address || face.remote == remote.to_string()
}

/// Makes a permanent face, or makes the one that is there permanent. Returns its number.
pub async fn add_face(node: &Consumer, remote: &Remote, mtu: Option<u64>) -> Result<u64> {
    let mut wanted = Parameters {
        persistency: Some(Persistency::Permanent as u64),
        mtu,
        ..Parameters::default()
    };
    let creation = Parameters {
        uri: Some(remote.to_string()),
        ..wanted.clone()
    };
    let reply = node.command_reply(["nfd", "faces", "create"], &creation);
    let response = Response::decode(reply.await?.content())?;
    let made = match response.status {
        OK => *response.body,
        EXISTS => {
            wanted.face_id = response.body.face_id;
            node.command(["nfd", "faces", "update"], &wanted).await?
        }
        status => return Err(Error::Refused(status, response.text).into()),
    };
    made.face_id
        .context("the forwarder did not say which face it made")
}

/// Sets the caching strategy of a face, or the node's default. A face without one follows that.
pub async fn set_strategy(node: &Consumer, face: Option<u64>, name: Option<&str>) -> Result<()> {
    let parameters = Parameters {
        face_id: face,
        strategy: name.map(|name| Name::of(&[name])),
        ..Parameters::default()
    };
    node.command(["larder", "caching", "set"], &parameters)
        .await?;
    Ok(())
}
