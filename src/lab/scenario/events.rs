//! What fails and is restored when.

use std::collections::BTreeSet;
use std::time::Duration;

use toml::Value;

use super::paths::Outage;
use super::topology::Graph;
use crate::settings::node::settings;
use crate::settings::{Fault, Seconds};

settings! {
    #[serde(deny_unknown_fields)]
    EventSettings {
        /// Counted from the start of the warm-up.
        at_s: Seconds = Seconds::new(0),
        /// A router, or a link as a list of its two routers.
        fail: Option<Value> = None,
        /// The same, for what comes back.
        restore: Option<Value> = None,
    }
}

/// The state of the network from some time on.
#[derive(Debug, Clone, Default)]
pub struct Stage {
    pub from: Duration,
    pub down: Outage,
    /// What the routes avoid, which lags behind what is down.
    pub avoided: Outage,
}

/// The stages that the events lead through, from the start on. Routes follow after `reroute`.
pub fn stages(
    graph: &Graph,
    events: &[EventSettings],
    reroute: Duration,
) -> Result<Vec<Stage>, Fault> {
    let mut in_order: Vec<_> = events.iter().enumerate().collect();
    in_order.sort_by_key(|(_, event)| event.at_s.0);
    let mut down = Outage::default();
    let mut history = Vec::new();
    for (index, event) in in_order {
        apply(graph, event, &mut down).map_err(|fault| fault.under(&format!("event[{index}]")))?;
        history.push((event.at_s.0, down.clone()));
    }
    let as_of = |time: Duration, lag: Duration| {
        let latest = history.iter().rfind(|(at, _)| *at + lag <= time);
        latest.map(|(_, down)| down.clone()).unwrap_or_default()
    };
    let changes = history.iter().flat_map(|(at, _)| [*at, *at + reroute]);
    let mut stages = vec![Stage::default()];
    for from in changes.collect::<BTreeSet<_>>() {
        stages.push(Stage {
            from,
            down: as_of(from, Duration::ZERO),
            avoided: as_of(from, reroute),
        });
    }
    Ok(stages)
}

fn apply(graph: &Graph, event: &EventSettings, down: &mut Outage) -> Result<(), Fault> {
    let (key, target) = match (&event.fail, &event.restore) {
        (Some(target), None) => ("fail", target),
        (None, Some(target)) => ("restore", target),
        _ => return Err(Fault::at("", "an event has either `fail` or `restore`")),
    };
    let (set, found) = match target.as_array() {
        None => (&mut down.routers, graph.find(target)),
        Some(ends) => (&mut down.links, find_link(graph, ends)),
    };
    let item = found.map_err(|cause| Fault::at(key, cause))?;
    if event.fail.is_some() {
        set.insert(item);
    } else {
        set.remove(&item);
    }
    Ok(())
}

fn find_link(graph: &Graph, ends: &[Value]) -> Result<usize, String> {
    let [a, b] = ends else {
        return Err("name a router, or a link as a list of its two routers".into());
    };
    let link = graph.link_between(graph.find(a)?, graph.find(b)?);
    link.ok_or_else(|| "these routers have no link".into())
}
