//! `larder status`.

use anyhow::Result;
use clap::Args;

use super::output::{Format, row, table, table_of};
use super::{Via, admin};
use crate::node::status::{DiskStatus, Status};

/// Show a node's cache, traffic, cluster and neighbours
#[derive(Args)]
#[command(after_help = "Examples:\n  larder status\n  larder status --json | jq .cache.hits")]
pub struct ShowStatus {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    via: Via,
}

impl ShowStatus {
    pub async fn execute(self) -> Result<()> {
        let node = self.via.consumer().await?;
        self.format.print(&admin::status(&node).await?, describe)
    }
}

fn describe(status: &Status) -> String {
    let mut facts = node_facts(status);
    facts.extend(traffic_facts(status));
    facts.extend(cooperation_facts(status));
    let mut sections = vec![table(facts), counters_table(status)];
    if !status.filters.is_empty() {
        sections.push(filters_table(status));
    }
    sections.join("\n\n")
}

fn listed(items: impl Iterator<Item = String>) -> String {
    let items: Vec<_> = items.collect();
    if items.is_empty() {
        return "none".into();
    }
    items.join(", ")
}

fn mib(bytes: u64) -> String {
    format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20))
}

fn node_facts(status: &Status) -> Vec<Vec<String>> {
    let uptime = status.uptime_s;
    let node = format!(
        "{}, Larder {}, up {uptime:.0} s",
        status.name, status.version
    );
    let cache = &status.cache;
    let in_memory = cache
        .disk
        .as_ref()
        .map_or(cache.entries, |disk| disk.in_memory);
    let store = format!(
        "{} with {}; {} of {} packets, {}",
        cache.strategy,
        cache.replacement,
        in_memory,
        cache.capacity,
        mib(cache.bytes as u64)
    );
    let mut facts = vec![row!["node", node], row!["cache", store]];
    if let Some(requests) = cache.half_life_requests {
        facts.push(row![
            "memory",
            format!("counts halve every {requests} requests")
        ]);
    }
    if let Some(disk) = &cache.disk {
        facts.push(row!["disk", describe_disk(disk)]);
    }
    facts
}

fn describe_disk(disk: &DiskStatus) -> String {
    format!(
        "{} packets, {} of {}; {} hits, {} damaged, {} not written",
        disk.entries,
        mib(disk.bytes),
        mib(disk.max_bytes),
        disk.hits,
        disk.damaged,
        disk.unwritten
    )
}

fn traffic_facts(status: &Status) -> Vec<Vec<String>> {
    let hits = status.cache.counters.hits;
    let misses = status.cache.counters.misses;
    let ratio = 100.0 * hits as f64 / (hits + misses).max(1) as f64;
    let lookups = format!("{hits} hits, {misses} misses ({ratio:.1}% hits)");

    let traffic = &status.traffic;
    let packets =
        |interests, data, nacks| format!("{interests} Interests, {data} Data, {nacks} Nacks");
    let incoming = packets(traffic.in_interests, traffic.in_data, traffic.in_nacks);
    let outgoing = packets(traffic.out_interests, traffic.out_data, traffic.out_nacks);

    let size = |table: &str| status.tables.get(table).copied().unwrap_or(0);
    let tables = format!(
        "{} faces, {} prefixes, {} pending",
        size("faces"),
        size("fib"),
        size("pit")
    );
    let drops = status.drops.iter();
    let drops = listed(drops.map(|(reason, count)| format!("{count} {reason}")));
    vec![
        row!["lookups", lookups],
        row!["in", incoming],
        row!["out", outgoing],
        row!["tables", tables],
        row!["drops", drops],
    ]
}

fn cooperation_facts(status: &Status) -> Vec<Vec<String>> {
    let neighbours = status.faces.iter().filter_map(|face| {
        let name = face.neighbour.as_ref()?;
        Some(format!("{name} (face {})", face.id))
    });
    let mut facts = vec![row!["neighbours", listed(neighbours)]];
    if !status.members.is_empty() {
        let members = status.members.iter().map(|member| {
            let remark = if member.is_reachable {
                ""
            } else {
                " (unreachable)"
            };
            format!("{}{remark}", member.name)
        });
        facts.push(row!["members", listed(members)]);
    }
    if let Some(resolver) = &status.resolver {
        let remark = if resolver.is_answering {
            ""
        } else {
            " (not answering)"
        };
        facts.push(row!["resolver", format!("{}{remark}", resolver.name)]);
    }
    facts
}

/// What each caching strategy has done.
pub fn counters_table(status: &Status) -> String {
    let headings = [
        "strategy",
        "hits",
        "misses",
        "admitted",
        "refused",
        "evictions",
        "steered",
        "fell back",
        "control bytes",
    ];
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
    table_of(&headings, rows)
}

fn filters_table(status: &Status) -> String {
    let headings = [
        "filter of",
        "face",
        "hops",
        "bits",
        "% set",
        "expires in, s",
    ];
    let rows = status.filters.iter().map(|filter| {
        let fill = format!("{:.1}", 100.0 * filter.fill);
        let expiry = format!("{:.0}", filter.expires_in_s);
        row![
            filter.origin,
            filter.face,
            filter.distance,
            filter.bits,
            fill,
            expiry
        ]
    });
    table_of(&headings, rows)
}
