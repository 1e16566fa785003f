//! `larder cs`.

use anyhow::Result;
use clap::{Args, Subcommand};

use super::Via;
use super::output::{Format, row, table};
use crate::client::Consumer;
use crate::node::status::{PopularName, StorePage, StoredName};
use crate::wire::Name;
use crate::wire::management::Parameters;

/// List or erase what the store holds, or list the popularity table
#[derive(Args)]
#[command(
    after_help = "Examples:\n  larder cs\n  larder cs list /video --limit 20\n  larder cs popular\n  larder cs erase /video"
)]
pub struct Cs {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    via: Via,
}

#[derive(Subcommand)]
enum Action {
    /// List the stored names with size, age and hits (the default)
    List {
        #[arg(default_value = "/")]
        prefix: Name,
        /// Stop after this many
        #[arg(long)]
        limit: Option<usize>,
    },
    /// List the thousand most popular names. A node counts only if a strategy or its status page needs that
    Popular,
    /// Erase all that is stored under a prefix
    Erase { prefix: Name },
}

async fn list(consumer: &Consumer, prefix: Name, limit: usize) -> Result<Vec<StoredName>> {
    let (mut entries, mut from) = (
        Vec::new(),
        Parameters {
            name: Some(prefix),
            count: Some(0),
            ..Parameters::default()
        },
    );
    while from.count.is_some() && entries.len() < limit {
        let page: StorePage = consumer.report(["cs", "list"], Some(&from)).await?;
        entries.extend(page.entries);
        from.count = page.next.map(|next| next as u64);
    }
    entries.truncate(limit);
    entries.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(entries)
}

impl Cs {
    pub async fn execute(self) -> Result<()> {
        let consumer = self.via.consumer().await?;
        match self.action.unwrap_or(Action::List {
            prefix: Name::default(),
            limit: None,
        }) {
            Action::List { prefix, limit } => self.format.print(
                &list(&consumer, prefix, limit.unwrap_or(usize::MAX)).await?,
                |entries| {
                    let rows = entries.iter().map(|entry| {
                        row![
                            entry.name,
                            entry.bytes,
                            format!("{:.1}", entry.age_s),
                            entry.hits,
                            if entry.is_fresh { "yes" } else { "no" }
                        ]
                    });
                    table(
                        [row!["name", "bytes", "age, s", "hits", "fresh"]]
                            .into_iter()
                            .chain(rows),
                    )
                },
            ),
            Action::Popular => self.format.print(
                &consumer.report(["popularity", "list"], None).await?,
                |names: &Vec<PopularName>| {
                    table(
                        [row!["name", "popularity"]].into_iter().chain(
                            names
                                .iter()
                                .map(|entry| row![entry.name, format!("{:.1}", entry.popularity)]),
                        ),
                    )
                },
            ),
            Action::Erase { prefix } => {
                let (under, mut erased) = (
                    Parameters {
                        name: Some(prefix),
                        ..Parameters::default()
                    },
                    0,
                );
                loop {
                    let reply = consumer.command(["nfd", "cs", "erase"], &under).await?;
                    erased += reply.count.unwrap_or(0);
                    if reply.capacity.is_none() {
                        return self
                            .format
                            .print(&serde_json::json!({ "erased": erased }), |_| {
                                format!("erased {erased} packets")
                            });
                    }
                }
            }
        }
    }
}
