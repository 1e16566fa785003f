//! `larder face`.

use anyhow::Result;
use clap::{Args, Subcommand};

use super::Via;
use super::output::{Format, or_dash, row, table};
use crate::client::{Consumer, Error};
use crate::forwarder::face::Persistency;
use crate::node::status::FaceStatus;
use crate::settings::Remote;
use crate::wire::management::{Parameters, Response};

/// List, add or remove faces
#[derive(Args)]
#[command(
    after_help = "Examples:\n  larder face\n  larder face add udp://192.168.1.7 --strategy lcd\n  larder face remove 260"
)]
pub struct Face {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    via: Via,
}

#[derive(Subcommand)]
enum Action {
    /// List the faces (the default)
    List,
    /// Make a face to a neighbour, until the node stops
    #[command(alias = "create")]
    Add {
        /// udp://host:port or tcp://host:port
        remote: Remote,
        /// Fragment packets above this size
        #[arg(long, value_name = "BYTES")]
        mtu: Option<u64>,
        /// The caching strategy for Interests that arrive on it
        #[arg(long)]
        strategy: Option<String>,
    },
    /// Close a face, with its routes
    #[command(alias = "destroy")]
    Remove {
        /// Its number or its remote
        face: String,
    },
}

/// A face by its number or its remote.
pub async fn find(consumer: &Consumer, face: &str) -> Result<FaceStatus> {
    let remote = face.parse::<Remote>().ok();
    let is_it = |known: &FaceStatus| {
        let has_remote = |remote: &Remote| {
            known.remote == remote.to_string()
                || (known.address.is_some() && known.address == remote.address())
        };
        face.parse() == Ok(known.id)
            || known.remote == face
            || remote.as_ref().is_some_and(has_remote)
    };
    let faces = super::status::fetch(consumer).await?.faces;
    faces
        .into_iter()
        .find(is_it)
        .ok_or_else(|| anyhow::anyhow!("there is no face {face}; `larder face` lists them"))
}

/// Makes a permanent face, or makes the one that is there permanent. Returns its number.
pub async fn add(consumer: &Consumer, remote: &Remote, mtu: Option<u64>) -> Result<u64> {
    let wanted = Parameters {
        persistency: Some(Persistency::Permanent as u64),
        mtu,
        ..Parameters::default()
    };
    let reply = consumer
        .command_reply(
            ["nfd", "faces", "create"],
            &Parameters {
                uri: Some(remote.to_string()),
                ..wanted.clone()
            },
        )
        .await?;
    let made = match Response::decode(reply.content())? {
        Response {
            status: 200, body, ..
        } => *body,
        Response {
            status: 409, body, ..
        } => {
            consumer
                .command(
                    ["nfd", "faces", "update"],
                    &Parameters {
                        face_id: body.face_id,
                        ..wanted
                    },
                )
                .await?
        }
        Response { status, text, .. } => return Err(Error::Refused(status, text).into()),
    };
    made.face_id
        .ok_or_else(|| anyhow::anyhow!("the forwarder did not say which face it made"))
}

pub fn describe(faces: &[FaceStatus]) -> String {
    let rows = faces.iter().map(|face| {
        let kind = if face.is_local {
            "local"
        } else if face.is_neighbour {
            "neighbour"
        } else {
            "remote"
        };
        let (traffic, drops) = (&face.traffic, face.drops.values().sum::<u64>());
        row![
            face.id,
            face.remote,
            kind,
            or_dash(face.neighbour.as_ref()),
            face.strategy,
            traffic.in_interests,
            traffic.out_interests,
            traffic.in_data,
            traffic.out_data,
            face.cache.hits,
            drops
        ]
    });
    table(
        [row![
            "face",
            "remote",
            "kind",
            "node",
            "strategy",
            "Interests in",
            "out",
            "Data in",
            "out",
            "hits",
            "drops"
        ]]
        .into_iter()
        .chain(rows),
    )
}

impl Face {
    pub async fn execute(self) -> Result<()> {
        let consumer = self.via.consumer().await?;
        match self.action.unwrap_or(Action::List) {
            Action::List => self
                .format
                .print(&super::status::fetch(&consumer).await?.faces, |faces| {
                    describe(faces)
                }),
            Action::Add {
                remote,
                mtu,
                strategy,
            } => {
                let id = add(&consumer, &remote, mtu).await?;
                if strategy.is_some() {
                    super::strategy::set(&consumer, Some(id), strategy.as_deref()).await?;
                }
                self.format
                    .print(&find(&consumer, &id.to_string()).await?, |face| {
                        format!("face {id} leads to {}", face.remote)
                    })
            }
            Action::Remove { face } => {
                let face = find(&consumer, &face).await?;
                anyhow::ensure!(
                    face.id != crate::forwarder::face::INTERNAL,
                    "the internal face cannot be closed"
                );
                consumer
                    .command(
                        ["nfd", "faces", "destroy"],
                        &Parameters {
                            face_id: Some(face.id),
                            ..Parameters::default()
                        },
                    )
                    .await?;
                self.format.print(&face, |face| {
                    format!("closed face {} to {}", face.id, face.remote)
                })
            }
        }
    }
}
