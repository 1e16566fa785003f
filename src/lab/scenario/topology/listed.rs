//! A topology whose links stand in the scenario itself.

use serde::Deserialize;
use toml::{Table, Value};

use super::graph::{Graph, Link};
use crate::settings::{BitRate, Fault, Millis, from_value};

/// Routers in a row, each with a link to the next.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Chain {
    between: Vec<Value>,
    delay_ms: Option<Millis>,
    bandwidth_mbps: Option<BitRate>,
    loss: Option<f64>,
    queue_packets: Option<u32>,
}

impl Chain {
    /// Reads `["a", "b", "c"]`, or `{ between = ["a", "b"], delay_ms = 5 }`.
    fn new(item: &Value) -> Result<Self, Fault> {
        let table = match item {
            Value::Array(_) => Table::from_iter([("between".into(), item.clone())]).into(),
            _ => item.clone(),
        };
        let chain: Self = from_value(table)?;
        Fault::check("loss", chain.loss.unwrap_or(0.0), 0.0..=1.0)?;
        let is_router = |router: &Value| router.is_str() || router.is_integer();
        if chain.between.len() < 2 || !chain.between.iter().all(is_router) {
            let cause = "a link needs two routers, each a name or a number";
            return Err(Fault::at("", cause));
        }
        Ok(chain)
    }
}

fn label(router: &Value) -> String {
    match router {
        Value::String(name) => name.trim().into(),
        number => format!("r{number}"),
    }
}

/// The graph of `topology.links`.
pub fn graph(items: &[Value]) -> Result<Graph, Fault> {
    let mut chains = Vec::new();
    for (index, item) in items.iter().enumerate() {
        chains.push(Chain::new(item).map_err(|fault| fault.under(&format!("links[{index}]")))?);
    }
    let mut graph = Graph::default();
    graph.producers = vec![0];
    // Numbered routers keep their order, since ties go to the lowest.
    let mut routers: Vec<_> = chains.iter().flat_map(|chain| &chain.between).collect();
    routers.sort_by_key(|router| router.as_integer());
    for router in routers {
        graph.router(&label(router));
    }
    for chain in &chains {
        for pair in chain.between.windows(2) {
            let ends = [0, 1].map(|end| graph.router(&label(&pair[end])));
            graph.add(Link {
                ends,
                delay: chain.delay_ms.map(|delay| delay.0),
                bits_per_second: chain.bandwidth_mbps.map(|rate| rate.0),
                loss: chain.loss,
                byte_error_rate: None,
                queue_packets: chain.queue_packets,
            });
        }
    }
    Ok(graph)
}
