//! `larder status`.

use anyhow::Result;
use clap::Args;

use super::Via;
use super::output::{Format, row, table};
use crate::client::Consumer;
use crate::node::status::Status;

/// Show a node's cache, traffic, cluster and neighbours
#[derive(Args)]
#[command(after_help = "Examples:\n  larder status\n  larder status --json | jq .cache.hits")]
pub struct ShowStatus {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    via: Via,
}

pub async fn fetch(consumer: &Consumer) -> Result<Status> {
    Ok(consumer.report(["status", "general"], None).await?)
}

impl ShowStatus {
    pub async fn execute(self) -> Result<()> {
        self.format
            .print(&fetch(&self.via.consumer().await?).await?, describe)
    }
}

fn listed(items: impl Iterator<Item = String>) -> String {
    Some(items.collect::<Vec<_>>().join(", "))
        .filter(|list| !list.is_empty())
        .unwrap_or("none".into())
}

fn describe(status: &Status) -> String {
    let (cache, counters, traffic) = (&status.cache, &status.cache.counters, &status.traffic);
    let size = |table: &str| status.tables.get(table).copied().unwrap_or(0);
    let ratio = 100.0 * counters.hits as f64 / (counters.hits + counters.misses).max(1) as f64;
    let mut facts = vec![
        row![
            "node",
            format!(
                "{}, Larder {}, up {:.0} s",
                status.name, status.version, status.uptime_s
            )
        ],
        row![
            "cache",
            format!(
                "{} with {}; {} of {} packets, {:.1} MiB",
                cache.strategy,
                cache.replacement,
                cache.entries,
                cache.capacity,
                cache.bytes as f64 / 1_048_576.0
            )
        ],
        row![
            "lookups",
            format!(
                "{} hits, {} misses ({ratio:.1}% hits)",
                counters.hits, counters.misses
            )
        ],
        row![
            "in",
            format!(
                "{} Interests, {} Data, {} Nacks",
                traffic.in_interests, traffic.in_data, traffic.in_nacks
            )
        ],
        row![
            "out",
            format!(
                "{} Interests, {} Data, {} Nacks",
                traffic.out_interests, traffic.out_data, traffic.out_nacks
            )
        ],
        row![
            "tables",
            format!(
                "{} faces, {} prefixes, {} pending",
                size("faces"),
                size("fib"),
                size("pit")
            )
        ],
        row![
            "drops",
            listed(
                status
                    .drops
                    .iter()
                    .map(|(reason, count)| format!("{count} {reason}"))
            )
        ],
        row![
            "neighbours",
            listed(status.faces.iter().filter_map(|face| Some(format!(
                "{} (face {})",
                face.neighbour.as_ref()?,
                face.id
            ))))
        ],
    ];
    if !status.members.is_empty() {
        let members = status.members.iter().map(|member| {
            format!(
                "{}{}",
                member.name,
                if member.is_reachable {
                    ""
                } else {
                    " (unreachable)"
                }
            )
        });
        facts.push(row!["members", listed(members)]);
    }
    if let Some(resolver) = &status.resolver {
        facts.push(row![
            "resolver",
            format!(
                "{}{}",
                resolver.name,
                if resolver.is_answering {
                    ""
                } else {
                    " (not answering)"
                }
            )
        ]);
    }
    let mut sections = vec![table(facts), super::strategy::counters_table(status)];
    if !status.filters.is_empty() {
        let filters = status.filters.iter().map(|filter| {
            row![
                filter.origin,
                filter.face,
                filter.distance,
                filter.bits,
                format!("{:.1}", 100.0 * filter.fill),
                format!("{:.0}", filter.expires_in_s)
            ]
        });
        sections.push(table(
            [row![
                "filter of",
                "face",
                "hops",
                "bits",
                "% set",
                "expires in, s"
            ]]
            .into_iter()
            .chain(filters),
        ));
    }
    sections.join("\n\n")
}
