//! GraphML, as the Internet Topology Zoo and networkx write it.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use super::attributed::{Item, Items};
use super::draft::Draft;
use crate::settings::text::LineError;

/// Each default is copied to every edge, so their number is limited.
const MAX_DEFAULTS: usize = 16;
/// So is their length, and that of an attribute's name.
const MAX_COPIED_BYTES: usize = 100;

pub fn read(text: &str, draft: &mut Draft) -> Result<(), LineError> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser::default();
    let mut line = 1;
    let mut counted = 0;
    loop {
        let event = reader.read_event();
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[counted..position]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count();
        counted = position;
        match event.map_err(|error| (line, error.to_string()))? {
            Event::Start(tag) => parser.open(&tag, line).map_err(|cause| (line, cause))?,
            Event::End(tag) => parser.close(tag.local_name().as_ref()),
            Event::Text(text) => parser.text.push_str(&text),
            Event::CData(text) => parser.text.push_str(&text),
            Event::GeneralRef(entity) => {
                let reference = format!("&{};", &*entity);
                parser
                    .text
                    .push_str(&unescape(&reference).unwrap_or(reference.as_str().into()));
            }
            Event::Eof if parser.depth > 0 => {
                return Err((line, "the file ends before its elements do".into()));
            }
            Event::Eof => return parser.items.build(draft),
            _ => {}
        }
    }
}

#[derive(Default)]
struct Parser {
    items: Items,
    /// The name of each attribute, by the identifier of its `<key>`.
    names: HashMap<String, String>,
    /// What an edge has unless it says otherwise, by name.
    edge_defaults: BTreeMap<String, String>,
    /// The node or edge that is being read.
    item: Option<Item>,
    /// The name of the attribute whose value or default is being read.
    attribute: Option<String>,
    /// The text since the last tag.
    text: String,
    /// The elements that are open.
    depth: usize,
}

impl Parser {
    fn open(&mut self, tag: &BytesStart<'_>, line: usize) -> Result<(), String> {
        self.depth += 1;
        self.text.clear();
        match tag.local_name().as_ref() {
            "key" => {
                let id = value_of(tag, "id")?;
                let mut name = value_of(tag, "attr.name")?;
                if name.is_empty() {
                    name.clone_from(&id);
                }
                name.truncate(name.floor_char_boundary(MAX_COPIED_BYTES));
                self.attribute = (value_of(tag, "for")? == "edge").then(|| name.clone());
                self.names.insert(id, name);
            }
            "node" | "edge" => {
                self.item = Some(Item {
                    line,
                    id: value_of(tag, "id")?,
                    ends: [value_of(tag, "source")?, value_of(tag, "target")?],
                    attributes: BTreeMap::new(),
                });
            }
            "data" => self.attribute = self.names.get(&value_of(tag, "key")?).cloned(),
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, element: &str) {
        self.depth = self.depth.saturating_sub(1);
        let text = std::mem::take(&mut self.text);
        match element {
            "node" => self.items.nodes.extend(self.item.take()),
            "edge" => {
                if let Some(mut edge) = self.item.take() {
                    for (name, value) in &self.edge_defaults {
                        edge.attributes
                            .entry(name.clone())
                            .or_insert_with(|| value.clone());
                    }
                    self.items.edges.push(edge);
                }
            }
            "data" => {
                if let (Some(item), Some(name)) = (&mut self.item, self.attribute.take()) {
                    item.attributes.insert(name, text);
                }
            }
            "default"
                if self.edge_defaults.len() < MAX_DEFAULTS && text.len() <= MAX_COPIED_BYTES =>
            {
                self.edge_defaults
                    .extend(self.attribute.take().map(|name| (name, text)));
            }
            _ => {}
        }
    }
}

/// The value of a tag's XML attribute, which is empty if it has none.
fn value_of(tag: &BytesStart<'_>, name: &str) -> Result<String, String> {
    let Some(attribute) = tag
        .try_get_attribute(name)
        .map_err(|error| error.to_string())?
    else {
        return Ok(String::new());
    };
    let value = unescape(&attribute.value).map_err(|error| error.to_string())?;
    Ok(value.trim().into())
}
