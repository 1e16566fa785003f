//! `larder trace`.

use std::time::Instant;

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use super::Via;
use super::output::{Format, row, table};
use crate::client::Consumer;
use crate::client::files::{first_segment_name, segment_announced_by};
use crate::wire::trace::{ANSWERED, Record};
use crate::wire::version_query::VersionQuery;
use crate::wire::{Data, InterestBuilder, Name};

const EXAMPLES: &str = "\
Only nodes with `trace = true` under [node] take part. It is a real request, which may fill caches.

Examples:
  larder trace /notes
  larder trace /notes/v=1700000000000/seg=7";
const NOBODY_TRACES: &str = "No node took part. \
    Set `trace = true` under [node], and connect by a Unix socket or loopback TCP.";
const BEYOND: &str = "a producer, a node that does not trace, or another request's answer";
/// Producers and stores are each asked for the version twice, and any of the answers may be late.
const MOST_LATE_ANSWERS: usize = 4;

/// Fetch one packet, and show who answered and why each node did or did not store it
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Trace {
    /// The name of a file, whose first segment is followed; or that of a packet, or a prefix of it
    name: Name,
    /// Accept only a packet with exactly this name
    #[arg(long)]
    exact: bool,
    /// Accept no stale packet from a cache
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    via: Via,
}

#[derive(Serialize)]
struct Path {
    name: Name,
    round_trip_ms: f64,
    /// From the consumer outwards.
    nodes: Vec<Record>,
    #[serde(skip)]
    data: Data,
}

impl Trace {
    pub async fn execute(self) -> Result<()> {
        let consumer = self.via.consumer().await?.with_retries(0);
        self.format
            .print(&self.find_path(&consumer).await?, describe)
    }

    async fn find_path(&self, consumer: &Consumer) -> Result<Path> {
        // For a file this is the very Interest that `get` sends, so that it takes the same way.
        if !self.exact
            && let Some(segment) = first_segment_name(consumer, &self.name).await
            && let Ok(path) = self.follow(consumer, segment.into()).await
        {
            return Ok(path);
        }
        let interest = InterestBuilder::new(self.name.clone()).can_be_prefix(!self.exact);
        let mut path = self.follow(consumer, interest.clone()).await?;
        for _ in 0..MOST_LATE_ANSWERS {
            if !answers_version_query(&path.data, &self.name) {
                break;
            }
            path = self.follow(consumer, interest.clone()).await?;
        }
        match segment_announced_by(&path.data, &self.name) {
            Some(segment) => self.follow(consumer, segment.into()).await,
            None => Ok(path),
        }
    }

    async fn follow(&self, consumer: &Consumer, interest: InterestBuilder) -> Result<Path> {
        let began = Instant::now();
        let reply = consumer
            .exchange(&interest.must_be_fresh(self.fresh), true)
            .await?;
        let round_trip = began.elapsed();
        let mut nodes = Record::read_all(&reply.trace.unwrap_or_default());
        nodes.reverse();
        Ok(Path {
            name: reply.data.name().to_name(),
            round_trip_ms: round_trip.as_secs_f64() * 1e3,
            nodes,
            data: reply.data,
        })
    }
}

/// Such an answer lies under the object's name, so it also ends an Interest for that prefix.
fn answers_version_query(data: &Data, object: &Name) -> bool {
    VersionQuery::answered_by(data.name()).is_some_and(|query| query.object == *object)
}

fn describe(path: &Path) -> String {
    let heading = format!("{} in {:.2} ms", path.name, path.round_trip_ms);
    let Some(furthest) = path.nodes.last() else {
        return format!("{heading}\n{NOBODY_TRACES}");
    };
    let mut rows = vec![row!["node", "strategy", "Data", "why"]];
    for record in &path.nodes {
        let why = match &record.steered_to {
            Some(target) => format!("{} (it steered the Interest to {target})", record.reason),
            None => record.reason.clone(),
        };
        rows.push(row![record.node, record.strategy, record.action, why]);
    }
    if furthest.action != ANSWERED {
        rows.push(row!["(beyond)", "", ANSWERED, BEYOND]);
    }
    format!("{heading}\n{}", table(rows))
}
