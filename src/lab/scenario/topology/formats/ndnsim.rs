//! ndnSIM's annotated topologies: `NAME ...` under `router`, and
//! `FROM TO [BANDWIDTH [METRIC [DELAY [QUEUE [ERROR MODEL]]]]]` under `link`. Units are ns-3's.

use super::draft::{Draft, lines};
use super::properties::{packets, share};
use crate::lab::scenario::topology::graph::Link;
use crate::settings::text::LineError;
use crate::settings::{parse_bit_rate_in, parse_duration};

pub fn is_one(text: &str) -> bool {
    lines(text).any(|(_, line)| line.eq_ignore_ascii_case("router"))
}

pub fn read(text: &str, draft: &mut Draft) -> Result<(), LineError> {
    // ndnSIM skips all that stands before this heading.
    let mut rest = lines(text)
        .skip_while(|(_, line)| !line.eq_ignore_ascii_case("router"))
        .skip(1);
    let mut has_links = false;
    for (_, line) in rest.by_ref() {
        has_links = ["link", "links"]
            .iter()
            .any(|heading| line.eq_ignore_ascii_case(heading));
        if has_links {
            break;
        }
        let mut words = line.split_whitespace();
        draft.graph.router(words.next().unwrap_or_default());
        if words.next().is_some() {
            draft.leave_unused("the routers' comments and positions");
        }
    }
    if !has_links {
        draft.notify("there is no line `link`, so every line is read as a router");
    }
    for (number, line) in rest {
        read_link(line, draft).map_err(|cause| (number, cause))?;
    }
    Ok(())
}

fn read_link(line: &str, draft: &mut Draft) -> Result<(), String> {
    let mut words = line.split_whitespace();
    let (Some(a), Some(b)) = (words.next(), words.next()) else {
        return Err("a link needs two routers".into());
    };
    let [a, b] = draft.declared([a, b])?;
    let mut link = Link::between(a, b);
    let is_bare = |value: &str| value.parse::<f64>().is_ok();
    if let Some(rate) = words.next() {
        link.bits_per_second = Some(parse_bit_rate_in(rate, 1.0)?);
        if is_bare(rate) {
            draft.notify("a bandwidth without a unit is in bits a second, as in ns-3");
        }
    }
    if let Some(metric) = words.next() {
        if !is_bare(metric) {
            return Err(format!(
                "`{metric}` stands where the routing metric, a number, belongs"
            ));
        }
        draft.leave_unused("the links' metric (routes follow topology.metric)");
    }
    if let Some(delay) = words.next() {
        link.delay = Some(parse_duration(delay, 1.0)?);
        if is_bare(delay) {
            draft.notify("a delay without a unit is in seconds, as in ns-3");
        }
    }
    if let Some(queue) = words.next() {
        read_queue(queue, &mut link, draft)?;
    }
    if let Some(model) = words.next() {
        read_error_model(model, &mut link, draft)?;
    }
    if words.next().is_some() {
        draft.leave_unused("what follows a link's error model");
    }
    draft.add(link);
    Ok(())
}

/// An object of ns-3, written `CLASS,NAME=VALUE,NAME=VALUE`.
struct Object<'a> {
    class: &'a str,
    attributes: Vec<(&'a str, &'a str)>,
}

impl<'a> Object<'a> {
    fn new(text: &'a str) -> Self {
        let mut parts = text.split(',');
        Self {
            class: parts.next().unwrap_or_default(),
            attributes: parts
                .map(|part| part.split_once('=').unwrap_or((part, "")))
                .collect(),
        }
    }
}

/// A number of packets, or a queue with its attributes.
fn read_queue(text: &str, link: &mut Link, draft: &mut Draft) -> Result<(), String> {
    if !text.starts_with("ns3::") {
        link.queue_packets = Some(packets(text)?);
        return Ok(());
    }
    let queue = Object::new(text);
    if !queue.class.starts_with("ns3::DropTailQueue") {
        draft.notify(&format!(
            "the queue `{}` is read as a drop-tail queue",
            queue.class
        ));
    }
    for (name, value) in queue.attributes {
        match packets(value) {
            Ok(count) if matches!(name, "MaxPackets" | "MaxSize") => {
                link.queue_packets = Some(count)
            }
            _ => draft.leave_unused(&format!("the queues' `{name}={value}`")),
        }
    }
    Ok(())
}

fn read_error_model(text: &str, link: &mut Link, draft: &mut Draft) -> Result<(), String> {
    let model = Object::new(text);
    if model.class != "ns3::RateErrorModel" {
        draft.leave_unused(&format!("the loss of the error model `{}`", model.class));
        return Ok(());
    }
    let mut rate = 0.0;
    let mut unit = "ERROR_UNIT_BYTE";
    for (name, value) in model.attributes {
        match name {
            "ErrorRate" => rate = share(value)?,
            "ErrorUnit" => unit = value,
            "IsEnabled" if matches!(value, "false" | "0") => return Ok(()),
            _ => draft.leave_unused(&format!("the error models' `{name}`")),
        }
    }
    match unit {
        "ERROR_UNIT_PACKET" | "EU_PKT" => link.loss = Some(rate),
        "ERROR_UNIT_BYTE" | "EU_BYTE" => link.byte_error_rate = Some(rate),
        "ERROR_UNIT_BIT" | "EU_BIT" => link.byte_error_rate = Some(1.0 - (1.0 - rate).powi(8)),
        _ => {
            return Err(format!(
                "`{unit}` is not an ErrorUnit, such as ERROR_UNIT_PACKET"
            ));
        }
    }
    Ok(())
}
