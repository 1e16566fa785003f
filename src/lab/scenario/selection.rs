//! How a scenario names a set of routers.

use std::cmp::Reverse;

use toml::Value;

use super::topology::Graph;
use crate::settings::{normal_word, unknown_word};

/// Which routers a bare number selects.
#[derive(Clone, Copy)]
pub enum Prefer {
    FewestLinks,
    MostLinks,
}

/// The routers that `"all"`, `"leaves"`, a number, a router's name or a list of names stands for.
pub fn select(graph: &Graph, selection: &Value, prefer: Prefer) -> Result<Vec<usize>, String> {
    let degrees = graph.degrees();
    let mut routers: Vec<_> = (0..graph.len()).collect();
    routers.retain(|router| !graph.switches.contains(router));
    match selection {
        Value::Array(labels) => {
            let found = labels.iter().map(|label| graph.find(label));
            routers = found.collect::<Result<_, _>>()?;
        }
        Value::Integer(count) => {
            let most = routers.len();
            let count = usize::try_from(*count).ok().filter(|&count| count <= most);
            let count = count.ok_or_else(|| format!("use 1 to {most}, the number of routers"))?;
            match prefer {
                Prefer::FewestLinks => routers.sort_by_key(|&router| degrees[router]),
                Prefer::MostLinks => routers.sort_by_key(|&router| Reverse(degrees[router])),
            }
            routers.truncate(count);
        }
        Value::Float(count) if count.fract() == 0.0 => {
            return select(graph, &Value::Integer(*count as i64), prefer);
        }
        Value::String(word) if normal_word(word) == "all" => {}
        Value::String(word) if normal_word(word) == "leaves" => {
            routers.retain(|&router| degrees[router] <= 1);
        }
        label => {
            let word = label.as_str().unwrap_or("");
            let unknown = |_| unknown_word("value", word, &["all", "leaves"]);
            routers = vec![graph.find(label).map_err(unknown)?];
        }
    }
    if routers.is_empty() {
        return Err("that selects no router".into());
    }
    Ok(routers)
}
