//! Keys that a scenario sets to no effect.

use toml::{Table, Value};

use super::network::Network;
use super::settings::ScenarioSettings;
use super::topology::Kind;
use super::workload::{Distribution, Workload};
use crate::settings::normal_word;

/// The keys of `[topology]` that give a shape, each with the kinds that it shapes.
const SHAPE_KEYS: [(&str, &[Kind]); 13] = [
    ("routers", &[Kind::Line, Kind::Ring, Kind::Geometric]),
    ("nodes", &[Kind::Line, Kind::Ring, Kind::Geometric]),
    ("branching", &[Kind::Tree]),
    ("levels", &[Kind::Tree]),
    ("chords", &[Kind::Ring]),
    ("rows", &[Kind::Grid]),
    ("columns", &[Kind::Grid]),
    ("degree", &[Kind::Geometric]),
    ("transit_routers", &[Kind::TransitStub]),
    ("stubs", &[Kind::TransitStub]),
    ("stub_routers", &[Kind::TransitStub]),
    ("seed", &[Kind::Geometric, Kind::TransitStub]),
    ("links", &[Kind::List]),
];
/// The keys of `[workload]` that say how names are drawn.
const DRAWING_KEYS: [&str; 10] = [
    "catalogue",
    "catalog",
    "distribution",
    "zipf",
    "chunks",
    "abandon",
    "shift_every",
    "shift_by",
    "bursts",
    "burst_gap",
];

/// Gathers, over all the cases of a scenario, the keys that have an effect in none.
#[derive(Default)]
pub struct IdleKeys {
    verdicts: Vec<Verdict>,
}

struct Verdict {
    /// Dotted.
    key: String,
    /// Why the key has no effect, unless it has one in some case.
    reason: Option<String>,
}

/// One case, as far as it bears on which keys have an effect.
pub struct Facts<'a> {
    /// The keys that the case sets.
    pub table: &'a Table,
    pub settings: &'a ScenarioSettings,
    pub network: &'a Network,
    pub workload: &'a Workload,
}

impl IdleKeys {
    pub fn review(&mut self, case: &Facts<'_>) {
        self.review_topology(case);
        self.review_workload(case);
        self.review_strategies(case);
        // Applications may go on after the workload, for as long as they like.
        let has_applications = !case.settings.programs.is_empty();
        let end = case.workload.duration();
        for (index, event) in case.settings.events.iter().enumerate() {
            let reason = format!("the requests end at about {:.1} s", end.as_secs_f64());
            let is_late = event.at_s.0 > end && !has_applications;
            self.judge(&format!("event[{index}]"), is_late, &reason);
        }
    }

    pub fn notices(&self) -> impl Iterator<Item = String> {
        self.verdicts.iter().filter_map(|Verdict { key, reason }| {
            Some(format!("{key} has no effect: {}", reason.as_ref()?))
        })
    }

    fn judge(&mut self, key: &str, is_idle: bool, reason: &str) {
        match self.verdicts.iter_mut().find(|verdict| verdict.key == key) {
            Some(verdict) => _ = verdict.reason.take_if(|_| !is_idle),
            None => self.verdicts.push(Verdict {
                key: key.into(),
                reason: is_idle.then(|| reason.into()),
            }),
        }
    }

    /// Judges `section.key` if the case sets it.
    fn judge_if_set(&mut self, case: &Facts<'_>, key: &str, is_idle: bool, reason: &str) {
        let (section, leaf) = key.split_once('.').unwrap_or_default();
        if case
            .table
            .get(section)
            .and_then(|table| table.get(leaf))
            .is_some()
        {
            self.judge(key, is_idle, reason);
        }
    }

    fn review_topology(&mut self, case: &Facts<'_>) {
        let topology = &case.settings.topology;
        let kind = match topology.file {
            Some(_) => Kind::File,
            None => topology.kind.unwrap_or(Kind::List),
        };
        let mut judge = |key: &str, is_idle, reason: &str| {
            self.judge_if_set(case, &format!("topology.{key}"), is_idle, reason);
        };
        let reason = format!("the topology's kind is `{}`", kind.name());
        for (key, kinds) in SHAPE_KEYS {
            judge(key, !kinds.contains(&kind), &reason);
        }
        judge(
            "kind",
            topology.kind != Some(kind),
            "the topology comes from its file",
        );
        judge(
            "reroute_s",
            case.settings.events.is_empty(),
            "there are no events",
        );

        let links = &case.network.graph.links;
        let mut queued = links.iter().filter(|link| link.bits_per_second.is_some());
        let reason = "it is for links that have a bandwidth, and no queue length of their own";
        judge(
            "queue_ms",
            queued.all(|link| link.queue_packets.is_some()),
            reason,
        );
        // A link that takes one of these keys has its value, unless its own is the same.
        let reason = "no link is left without a value of its own";
        let bandwidth = topology.bandwidth_mbps.map(|rate| rate.0);
        judge(
            "bandwidth_mbps",
            links.iter().all(|link| link.bits_per_second != bandwidth),
            reason,
        );
        judge(
            "loss",
            links.iter().all(|link| link.loss != Some(topology.loss)),
            reason,
        );
        let delay = Some(topology.link_delay_ms.0);
        let has_own = topology
            .consumer_delay_ms
            .and(topology.producer_delay_ms)
            .is_some();
        judge(
            "link_delay_ms",
            has_own && links.iter().all(|link| link.delay != delay),
            reason,
        );
    }

    fn review_workload(&mut self, case: &Facts<'_>) {
        let workload = &case.settings.workload;
        let mut judge = |key: &str, is_idle, reason: &str| {
            self.judge_if_set(case, &format!("workload.{key}"), is_idle, reason);
        };
        judge(
            "trace_layout",
            workload.trace.is_none(),
            "there is no trace",
        );
        judge(
            "rate",
            case.workload.has_traced_times(),
            "the trace has times",
        );
        if workload.trace.is_some() {
            for key in DRAWING_KEYS {
                judge(key, true, "the trace gives the names");
            }
            return;
        }
        let flows = &workload.flows;
        let is_uniform = workload.distribution == Distribution::Uniform
            && flows
                .iter()
                .all(|flow| flow.distribution != Some(Distribution::Zipf));
        let has_chunks =
            workload.chunks.is_some() || flows.iter().any(|flow| flow.chunks.is_some());
        for key in DRAWING_KEYS {
            match key {
                "zipf" => judge(key, is_uniform, "the distribution is uniform"),
                "abandon" => judge(key, !has_chunks, "objects have no chunks"),
                "burst_gap" => judge(key, workload.bursts == 0.0, "there are no bursts"),
                "shift_by" => judge(
                    key,
                    workload.shift_every.is_none(),
                    "shift_every is not set",
                ),
                "shift_every" => {
                    let downloads = case.workload.warmup + case.workload.measured;
                    judge(
                        key,
                        workload.shift_every >= Some(downloads),
                        "the run ends sooner",
                    );
                }
                _ => judge(key, false, ""),
            }
        }
    }

    /// A strategy's table counts if some router runs it, or another's table names it as its base.
    fn review_strategies(&mut self, case: &Facts<'_>) {
        let cache = &case.settings.cache;
        let mut running = case.network.strategies.clone();
        running.dedup();
        let tables = running
            .iter()
            .filter_map(|name| cache.table(name)?.as_table());
        let named: Vec<_> = tables
            .flat_map(Table::values)
            .filter_map(Value::as_str)
            .collect();
        for name in cache.tables.keys() {
            let mut in_use = running.iter().chain(&named);
            let is_idle = !in_use.any(|used| normal_word(used) == normal_word(name));
            self.judge(
                &format!("cache.{name}"),
                is_idle,
                "no router runs that strategy",
            );
        }
    }
}
