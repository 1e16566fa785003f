//! `larder strategy`.

use anyhow::Result;
use clap::{Args, Subcommand};
use serde_json::json;

use super::output::{Format, row, table};
use super::{Via, face};
use crate::client::Consumer;
use crate::node::status::Status;
use crate::wire::Name;
use crate::wire::management::Parameters;

/// Show the caching strategies, or change one on a running node
#[derive(Args)]
#[command(
    after_help = "Examples:\n  larder strategy\n  larder strategy set lcd\n  larder strategy set none --face 260"
)]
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

pub async fn set(consumer: &Consumer, face_id: Option<u64>, strategy: Option<&str>) -> Result<()> {
    let parameters = Parameters {
        face_id,
        strategy: strategy.map(|name| Name::of(&[name])),
        ..Parameters::default()
    };
    Ok(consumer
        .command(["larder", "caching", "set"], &parameters)
        .await
        .map(drop)?)
}

pub fn counters_table(status: &Status) -> String {
    let rows = status.strategies.iter().map(|strategy| {
        let counters = &strategy.counters;
        row![
            strategy.name,
            counters.hits,
            counters.misses,
            counters.admitted,
            counters.refused,
            counters.evictions,
            counters.steered,
            counters.fell_back,
            strategy.control_bytes
        ]
    });
    table(
        [row![
            "strategy",
            "hits",
            "misses",
            "admitted",
            "refused",
            "evictions",
            "steered",
            "fell back",
            "control bytes"
        ]]
        .into_iter()
        .chain(rows),
    )
}

impl Strategy {
    pub async fn execute(self) -> Result<()> {
        let consumer = self.via.consumer().await?;
        match self.action.unwrap_or(Action::List) {
            Action::List => {}
            Action::Set {
                strategy,
                face: None,
            } => set(&consumer, None, Some(&strategy)).await?,
            Action::Set {
                strategy,
                face: Some(face),
            } => {
                set(
                    &consumer,
                    Some(face::find(&consumer, &face).await?.id),
                    Some(&strategy),
                )
                .await?
            }
            Action::Unset { face } => {
                set(
                    &consumer,
                    Some(face::find(&consumer, &face).await?.id),
                    None,
                )
                .await?
            }
        }
        let status = super::status::fetch(&consumer).await?;
        let faces: Vec<_> = status
            .faces
            .iter()
            .map(|face| json!({ "id": face.id, "remote": face.remote, "strategy": face.strategy }))
            .collect();
        let report = json!({ "default": status.cache.strategy, "strategies": status.strategies, "faces": faces, "forwarding": status.forwarding });
        self.format.print(&report, |_| {
            let faces = status
                .faces
                .iter()
                .skip(1)
                .map(|face| row![face.id, face.remote, face.strategy]);
            let faces = table(
                [
                    row!["face", "remote", "caching"],
                    row!["-", "(the default)", status.cache.strategy],
                ]
                .into_iter()
                .chain(faces),
            );
            let prefixes = status
                .forwarding
                .iter()
                .map(|(prefix, forwarding)| row![prefix, forwarding]);
            [
                counters_table(&status),
                faces,
                table([row!["prefix", "forwarding"]].into_iter().chain(prefixes)),
            ]
            .join("\n\n")
        })
    }
}
