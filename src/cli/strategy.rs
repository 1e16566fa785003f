//! `larder strategy`.

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::json;

use super::output::{Format, row, table_of};
use super::status::counters_table;
use super::{Via, admin};
use crate::client::Consumer;
use crate::node::status::{FaceStatus, Status};

const EXAMPLES: &str = "\
Examples:
  larder strategy
  larder strategy set lcd
  larder strategy set none --face 260";

/// Show the caching strategies, or change one on a running node
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Strategy {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    via: Via,
}

#[derive(Subcommand)]
enum Action {
    /// Show each strategy's counters, and each face's strategy (the default)
    List,
    /// Set the node's default caching strategy, or one face's, until the next reload
    Set {
        strategy: String,
        /// A face's number or its remote
        #[arg(long)]
        face: Option<String>,
    },
    /// Have a face follow the node's default again
    Unset {
        /// A face's number or its remote
        #[arg(long)]
        face: String,
    },
}

impl Strategy {
    pub async fn execute(self) -> Result<()> {
        let node = self.via.consumer().await?;
        match self.action.unwrap_or(Action::List) {
            Action::List => {}
            Action::Set { strategy, face } => set(&node, face, Some(&strategy)).await?,
            Action::Unset { face } => set(&node, Some(face), None).await?,
        }
        let status = admin::status(&node).await?;
        self.format.print(&report(&status), |_| describe(&status))
    }
}

async fn set(node: &Consumer, face: Option<String>, strategy: Option<&str>) -> Result<()> {
    let face = match face {
        Some(face) => Some(admin::find_face(node, &face).await?.id),
        None => None,
    };
    admin::set_strategy(node, face, strategy).await
}

fn report(status: &Status) -> serde_json::Value {
    json!({
        "default": status.cache.strategy,
        "strategies": status.strategies,
        "faces": Vec::from_iter(status.faces.iter().map(face_report)),
        "forwarding": status.forwarding,
    })
}

fn face_report(face: &FaceStatus) -> serde_json::Value {
    json!({ "id": face.id, "remote": face.remote, "strategy": face.strategy })
}

fn describe(status: &Status) -> String {
    let mut faces = vec![row!["-", "(the default)", status.cache.strategy]];
    // The first face is the node's own, on which no request arrives.
    for face in status.faces.iter().skip(1) {
        faces.push(row![face.id, face.remote, face.strategy]);
    }
    let prefixes = status.forwarding.iter();
    let prefixes = prefixes.map(|(prefix, forwarding)| row![prefix, forwarding]);
    let sections = [
        counters_table(status),
        table_of(&["face", "remote", "caching"], faces),
        table_of(&["prefix", "forwarding"], prefixes),
    ];
    sections.join("\n\n")
}
