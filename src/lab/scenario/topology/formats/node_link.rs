//! The JSON of networkx's `node_link_data`.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::attributed::{Item, Items};
use super::draft::Draft;
use crate::settings::text::LineError;

#[derive(Deserialize)]
struct NodeLink {
    nodes: Vec<Map<String, Value>>,
    #[serde(alias = "edges")]
    links: Vec<Map<String, Value>>,
}

pub fn read(text: &str, draft: &mut Draft) -> Result<(), LineError> {
    let file: NodeLink = serde_json::from_str(text)
        .map_err(|error| (error.line(), format!("this is not node-link JSON: {error}")))?;
    let items = Items {
        nodes: file.nodes.into_iter().map(item).collect(),
        edges: file.links.into_iter().map(item).collect(),
    };
    items.build(draft)
}

fn item(members: Map<String, Value>) -> Item {
    let mut item = Item {
        line: 1,
        ..Item::default()
    };
    for (key, value) in members {
        match value {
            Value::Null => {}
            Value::String(text) => item.set(&key, text),
            other => item.set(&key, other.to_string()),
        }
    }
    item
}
