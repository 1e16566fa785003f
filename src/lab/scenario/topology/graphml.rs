//! GraphML, as the Internet Topology Zoo writes it. A link's delay follows from its ends' coordinates.

use std::time::Duration;

use hashbrown::HashMap;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::graph::{Graph, Link};
use crate::settings::parse_duration;
use crate::settings::text::LineError;

const EARTH_RADIUS_KM: f64 = 6371.0;
const FIBRE_KM_PER_SECOND: f64 = 200_000.0;

/// A node or an edge: its attributes and its data by lower-case name, and where it starts.
#[derive(Default)]
struct Item {
    values: HashMap<String, String>,
    offset: u64,
}

impl Item {
    fn of(tag: &BytesStart<'_>, offset: u64) -> Result<Self, String> {
        let mut item = Self {
            offset,
            ..Self::default()
        };
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| error.to_string())?;
            let value =
                quick_xml::escape::unescape(&attribute.value).map_err(|error| error.to_string())?;
            item.values
                .insert(format!("@{}", attribute.key.0), value.into());
        }
        Ok(item)
    }

    fn text(&self, name: &str) -> &str {
        self.values.get(name).map_or("", |value| value.trim())
    }

    fn number(&self, name: &str) -> Result<Option<f64>, String> {
        let text = Some(self.text(name)).filter(|text| !text.is_empty());
        text.map(|text| {
            text.parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
                .ok_or_else(|| format!("{name} `{text}` is not a number"))
        })
        .transpose()
    }
}

#[derive(Default)]
struct Items {
    key_names: HashMap<String, String>,
    nodes: Vec<Item>,
    edges: Vec<Item>,
}

impl Items {
    fn read(reader: &mut Reader<&[u8]>) -> Result<Self, String> {
        let (mut items, mut open, mut data, mut depth) =
            (Self::default(), None::<Item>, None::<String>, 0usize);
        loop {
            let event = reader.read_event().map_err(|error| error.to_string())?;
            let text = match event {
                Event::Start(tag) => {
                    depth += 1;
                    let item = Item::of(&tag, reader.buffer_position())?;
                    match tag.local_name().as_ref() {
                        "key" => {
                            _ = items.key_names.insert(
                                item.text("@id").into(),
                                item.text("@attr.name").to_lowercase(),
                            )
                        }
                        "node" | "edge" => open = Some(item),
                        "data" => data = items.key_names.get(item.text("@key")).cloned(),
                        _ => {}
                    }
                    continue;
                }
                Event::End(tag) => {
                    depth = depth.saturating_sub(1);
                    match tag.local_name().as_ref() {
                        "node" => items.nodes.extend(open.take()),
                        "edge" => items.edges.extend(open.take()),
                        _ => data = None,
                    }
                    continue;
                }
                Event::Text(text) => text.to_string(),
                Event::CData(text) => text.to_string(),
                Event::GeneralRef(entity) => {
                    let reference = format!("&{};", &*entity);
                    quick_xml::escape::unescape(&reference).map_or(reference.clone(), Into::into)
                }
                Event::Eof if depth > 0 => {
                    return Err("the file ends before its elements do".into());
                }
                Event::Eof => return Ok(items),
                _ => continue,
            };
            if let (Some(item), Some(name)) = (&mut open, &data) {
                item.values.entry_ref(name).or_default().push_str(&text);
            }
        }
    }
}

fn great_circle_delay([a, b]: [(f64, f64); 2]) -> Option<Duration> {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let squared = haversine(b.0 - a.0)
        + a.0.to_radians().cos() * b.0.to_radians().cos() * haversine(b.1 - a.1);
    Duration::try_from_secs_f64(
        2.0 * EARTH_RADIUS_KM * squared.sqrt().min(1.0).asin() / FIBRE_KM_PER_SECOND,
    )
    .ok()
}

pub fn read(text: &str) -> Result<Graph, LineError> {
    let line_at = |offset: u64| {
        text.bytes()
            .take(offset as usize)
            .filter(|&byte| byte == b'\n')
            .count()
            + 1
    };
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let items =
        Items::read(&mut reader).map_err(|cause| (line_at(reader.buffer_position()), cause))?;

    let (mut graph, mut by_id) = (Graph::default(), HashMap::new());
    for node in &items.nodes {
        let at_node = |cause| (line_at(node.offset), cause);
        let (id, mut label) = (node.text("@id"), node.text("label").to_owned());
        while label.is_empty() || graph.has(&label) {
            label = format!("{label} #{id}").trim_start_matches(" #").into();
            if id.is_empty() {
                return Err(at_node("a node needs an id".into()));
            }
        }
        let place = node
            .number("latitude")
            .map_err(at_node)?
            .zip(node.number("longitude").map_err(at_node)?);
        if by_id.insert(id, (graph.router(&label), place)).is_some() {
            return Err(at_node(format!("there is a node `{id}` already")));
        }
    }
    for edge in &items.edges {
        let link = || {
            let end = |name| {
                by_id
                    .get(edge.text(name))
                    .ok_or_else(|| format!("there is no node `{}`", edge.text(name)))
            };
            let (&(a, here), &(b, there)) = (end("@source")?, end("@target")?);
            let given = Some(edge.text("delay"))
                .filter(|delay| !delay.is_empty())
                .map(|delay| parse_duration(delay, 1e-3))
                .transpose()?;
            let delay = given.or_else(|| great_circle_delay([here?, there?]));
            Ok(Link {
                ends: [a, b],
                delay,
                bits_per_second: edge.number("linkspeedraw")?.filter(|&rate| rate >= 1.0),
                loss: None,
            })
        };
        graph.add(link().map_err(|cause: String| (line_at(edge.offset), cause))?);
    }
    Ok(graph)
}
