//! `larder cs`.

use std::collections::BTreeMap;

use anyhow::Result;
use clap::{Args, Subcommand};

use super::Via;
use super::output::{Format, row, table_of};
use crate::client::Consumer;
use crate::node::status::{PopularName, StorePage, StoredName};
use crate::wire::Name;
use crate::wire::management::Parameters;

const EXAMPLES: &str = "\
Examples:
  larder cs
  larder cs list /video --limit 20
  larder cs popular
  larder cs erase /video";

/// List or erase what the store holds, or list the popularity table
#[derive(Args)]
#[command(after_help = EXAMPLES)]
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
    /// List the thousand most popular names, if a strategy or the status page has them counted
    Popular,
    /// Erase all that is stored under a prefix
    Erase { prefix: Name },
}

impl Cs {
    pub async fn execute(self) -> Result<()> {
        let node = self.via.consumer().await?;
        let everything = Action::List {
            prefix: Name::default(),
            limit: None,
        };
        match self.action.unwrap_or(everything) {
            Action::List { prefix, limit } => {
                let entries = list(&node, prefix, limit.unwrap_or(usize::MAX)).await?;
                self.format.print(&entries, |entries| describe(entries))
            }
            Action::Popular => {
                let names: Vec<_> = node.report(["popularity", "list"], None).await?;
                self.format.print(&names, |names| describe_popular(names))
            }
            Action::Erase { prefix } => {
                let erased = erase(&node, prefix).await?;
                let report = serde_json::json!({ "erased": erased });
                self.format
                    .print(&report, |_| format!("erased {erased} packets"))
            }
        }
    }
}

async fn list(node: &Consumer, prefix: Name, limit: usize) -> Result<Vec<StoredName>> {
    let mut entries = BTreeMap::new();
    // Count says where a page starts.
    let mut request = Parameters {
        name: Some(prefix),
        count: Some(0),
        ..Parameters::default()
    };
    while request.count.is_some() && entries.len() < limit {
        let page: StorePage = node.report(["cs", "list"], Some(&request)).await?;
        for entry in page.entries {
            // A packet may be both in memory and on disk. Memory comes first, and knows its hits.
            entries.entry(entry.name.clone()).or_insert(entry);
        }
        request.count = page.next;
    }
    Ok(entries.into_values().take(limit).collect())
}

/// Returns how many packets were erased.
async fn erase(node: &Consumer, prefix: Name) -> Result<u64> {
    let request = Parameters {
        name: Some(prefix),
        ..Parameters::default()
    };
    let mut erased = 0;
    loop {
        let reply = node.command(["nfd", "cs", "erase"], &request).await?;
        erased += reply.count.unwrap_or(0);
        // A reply has a Capacity if it stopped at that many, with more to erase.
        if reply.capacity.is_none() {
            return Ok(erased);
        }
    }
}

fn describe(entries: &[StoredName]) -> String {
    let rows = entries.iter().map(|entry| {
        let age = format!("{:.1}", entry.age_s);
        let fresh = if entry.is_fresh { "yes" } else { "no" };
        row![entry.name, entry.bytes, age, entry.hits, fresh]
    });
    table_of(&["name", "bytes", "age, s", "hits", "fresh"], rows)
}

fn describe_popular(names: &[PopularName]) -> String {
    let row = |entry: &PopularName| row![entry.name, format!("{:.1}", entry.popularity)];
    table_of(&["name", "popularity"], names.iter().map(row))
}
