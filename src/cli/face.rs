//! `larder face`.

use anyhow::Result;
use clap::{Args, Subcommand};

use super::output::{Format, or_dash, row, table_of};
use super::{Via, admin};
use crate::client::Consumer;
use crate::forwarder::face::INTERNAL;
use crate::node::status::FaceStatus;
use crate::settings::Remote;
use crate::wire::management::Parameters;

const EXAMPLES: &str = "\
Examples:
  larder face
  larder face add udp://192.168.1.7 --strategy lcd
  larder face remove 260";

/// List, add or remove faces
#[derive(Args)]
#[command(after_help = EXAMPLES)]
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

impl Face {
    pub async fn execute(self) -> Result<()> {
        let node = self.via.consumer().await?;
        match self.action.unwrap_or(Action::List) {
            Action::List => {
                let faces = admin::status(&node).await?.faces;
                self.format.print(&faces, |faces| describe(faces))
            }
            Action::Add {
                remote,
                mtu,
                strategy,
            } => {
                let id = admin::add_face(&node, &remote, mtu).await?;
                if strategy.is_some() {
                    admin::set_strategy(&node, Some(id), strategy.as_deref()).await?;
                }
                let face = admin::find_face(&node, &id.to_string()).await?;
                let text = format!("face {id} leads to {}", face.remote);
                self.format.print(&face, |_| text)
            }
            Action::Remove { face } => {
                let face = admin::find_face(&node, &face).await?;
                remove(&node, face.id).await?;
                let text = format!("closed face {} to {}", face.id, face.remote);
                self.format.print(&face, |_| text)
            }
        }
    }
}

async fn remove(node: &Consumer, face: u64) -> Result<()> {
    anyhow::ensure!(face != INTERNAL, "the internal face cannot be closed");
    let parameters = Parameters {
        face_id: Some(face),
        ..Parameters::default()
    };
    node.command(["nfd", "faces", "destroy"], &parameters)
        .await?;
    Ok(())
}

fn describe(faces: &[FaceStatus]) -> String {
    let headings = [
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
        "drops",
    ];
    table_of(&headings, faces.iter().map(face_row))
}

fn face_row(face: &FaceStatus) -> Vec<String> {
    let kind = if face.is_local {
        "local"
    } else if face.is_neighbour {
        "neighbour"
    } else {
        "remote"
    };
    row![
        face.id,
        face.remote,
        kind,
        or_dash(face.neighbour.as_ref()),
        face.strategy,
        face.traffic.in_interests,
        face.traffic.out_interests,
        face.traffic.in_data,
        face.traffic.out_data,
        face.cache.hits,
        face.drops.values().sum::<u64>()
    ]
}
