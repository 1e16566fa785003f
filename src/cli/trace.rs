//! `larder trace`.

use std::time::Instant;

use anyhow::Result;
use clap::Args;
use serde::Serialize;

use super::Via;
use super::output::{Format, row, table};
use crate::wire::trace::{ANSWERED, Record};
use crate::wire::{InterestBuilder, Name};

/// Fetch one packet, and show who answered and why each node did or did not store it
#[derive(Args)]
#[command(
    after_help = "Only nodes with `trace = true` under [node] take part. It is a real request, which may fill caches.\n\nExample:\n  larder trace /notes/v=1700000000000/seg=0"
)]
pub struct Trace {
    /// The name of a packet, or a prefix of it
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
}

impl Trace {
    pub async fn execute(self) -> Result<()> {
        let (consumer, began) = (self.via.consumer().await?.with_retries(0), Instant::now());
        let reply = consumer
            .exchange(
                &InterestBuilder::new(self.name)
                    .can_be_prefix(!self.exact)
                    .must_be_fresh(self.fresh),
                true,
            )
            .await?;
        let nodes = Record::read_all(&reply.trace.unwrap_or_default())
            .into_iter()
            .rev()
            .collect();
        self.format.print(
            &Path {
                name: reply.data.name().to_name(),
                round_trip_ms: began.elapsed().as_secs_f64() * 1e3,
                nodes,
            },
            describe,
        )
    }
}

fn describe(
    Path {
        name,
        round_trip_ms,
        nodes,
    }: &Path,
) -> String {
    let heading = format!("{name} in {round_trip_ms:.2} ms");
    let Some(last) = nodes.last() else {
        return format!(
            "{heading}\nNo node took part. Set `trace = true` under [node], and connect by a Unix socket or loopback TCP."
        );
    };
    let rows = nodes.iter().map(|record| {
        let steering = record.steered_to.as_ref().map_or(String::new(), |target| {
            format!(" (it steered the Interest to {target})")
        });
        row![
            record.node,
            record.strategy,
            record.action,
            format!("{}{steering}", record.reason)
        ]
    });
    let beyond = (last.action != ANSWERED).then(|| {
        row![
            "(beyond)",
            "",
            ANSWERED,
            "a producer, a node that does not trace, or another request's answer"
        ]
    });
    format!(
        "{heading}\n{}",
        table(
            [row!["node", "strategy", "Data", "why"]]
                .into_iter()
                .chain(rows)
                .chain(beyond)
        )
    )
}
