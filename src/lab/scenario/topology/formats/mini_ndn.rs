//! Mini-NDN's files: `NAME: ...` under `[nodes]` and `[switches]`, and
//! `A:B delay=10ms bw=100 loss=1 max_queue_size=20` under `[links]`.

use super::draft::{Draft, lines};
use super::properties::{leave_unknown, packets, percentage};
use crate::lab::scenario::topology::graph::Link;
use crate::settings::text::LineError;
use crate::settings::{parse_bit_rate, parse_duration, unknown_word};

const LINK_KEYS: [&str; 4] = ["delay", "bw", "loss", "max_queue_size"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Hosts,
    /// What passes frames on, and runs no forwarder.
    Switches,
    Links,
    Unused,
}

impl Section {
    fn named(name: &str, draft: &mut Draft) -> Self {
        let (section, proper) = match name {
            "nodes" | "stations" | "cars" => return Self::Hosts,
            "switches" | "accesspoints" => return Self::Switches,
            "links" => return Self::Links,
            "node" => (Self::Hosts, "nodes"),
            "switch" => (Self::Switches, "switches"),
            "link" => (Self::Links, "links"),
            _ => {
                let message = unknown_word("section", name, &["nodes", "switches", "links"]);
                match message.contains("Known:") {
                    true => draft.leave_unused(&format!("the section [{name}]")),
                    false => draft.notify(&format!("{message} It is not used")),
                }
                return Self::Unused;
            }
        };
        draft.notify(&format!(
            "[{name}] is read as [{proper}], the only name that Mini-NDN takes"
        ));
        section
    }
}

pub fn read(text: &str, draft: &mut Draft) -> Result<(), LineError> {
    let mut section = Section::Unused;
    // The sections may come in any order, so the links wait until every node is known.
    let mut link_lines = Vec::new();
    for (number, line) in lines(text) {
        if let Some(heading) = line.strip_prefix('[') {
            let name = heading.trim_end_matches(']').trim().to_lowercase();
            section = Section::named(&name, draft);
            continue;
        }
        match section {
            Section::Hosts => _ = read_node(line, draft),
            Section::Switches => {
                let switch = read_node(line, draft);
                draft.graph.switches.insert(switch);
            }
            Section::Links => link_lines.push((number, line)),
            Section::Unused => {}
        }
    }
    for (number, line) in link_lines {
        read_link(line, draft).map_err(|cause| (number, cause))?;
    }
    if !draft.graph.switches.is_empty() {
        let count = draft.graph.switches.len();
        draft.notify(&format!(
            "{count} switches pass packets on, and have no store"
        ));
    }
    Ok(())
}

fn read_node(line: &str, draft: &mut Draft) -> usize {
    let ends_name = |character: char| character.is_whitespace() || ":=".contains(character);
    let (name, parameters) = line.split_once(ends_name).unwrap_or((line, ""));
    for (key, _) in parameters
        .split_whitespace()
        .filter_map(|word| word.split_once('='))
    {
        draft.leave_unused(&format!("the nodes' `{key}`"));
    }
    draft.graph.router(name)
}

fn read_link(line: &str, draft: &mut Draft) -> Result<(), String> {
    let mut line = line.split_whitespace().collect::<Vec<_>>().join(" ");
    for (loose, tight) in [(" :", ":"), (": ", ":"), (" =", "="), ("= ", "=")] {
        line = line.replace(loose, tight);
    }
    let mut words = line.split(' ');
    let ends = words.next().and_then(|ends| ends.split_once(':'));
    let (a, b) = ends.ok_or("expected a link, such as a:b delay=10ms")?;
    let [a, b] = draft.declared([a, b])?;
    let mut link = Link::between(a, b);
    for word in words.filter(|&word| word != "_") {
        let pair = word.split_once('=');
        let (key, value) = pair.ok_or_else(|| format!("expected key=value, not `{word}`"))?;
        match key.to_lowercase().as_str() {
            "delay" => {
                // A bare number has been ms since the first release, and files rely on that.
                link.delay = Some(parse_duration(value, 1e-3)?);
                if value.parse::<f64>().is_ok() {
                    draft.notify(
                        "a delay without a unit is read as ms, but Mini-NDN's tc would take it \
                         for microseconds; write `ms` or `us` after it",
                    );
                }
            }
            "bw" => link.bits_per_second = Some(parse_bit_rate(value)?),
            "loss" => link.loss = Some(percentage(value)?),
            "max_queue_size" => link.queue_packets = Some(packets(value)?),
            _ => leave_unknown(key, &LINK_KEYS, draft),
        }
    }
    draft.add(link);
    Ok(())
}
