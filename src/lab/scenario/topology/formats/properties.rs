//! The properties of a link, under the names that tables and graph libraries give them.

use super::draft::Draft;
use crate::lab::scenario::cells::Heading;
use crate::lab::scenario::topology::graph::Link;
use crate::settings::{parse_bit_rate, parse_bit_rate_in, parse_duration, unknown_word};

const DELAYS: [&str; 5] = [
    "delay",
    "latency",
    "linkdelay",
    "linklatency",
    "propagationdelay",
];
const TIME_UNITS: [&str; 4] = ["s", "ms", "us", "ns"];
const RATES: [&str; 6] = ["bandwidth", "bw", "capacity", "rate", "datarate", "speed"];
const RATE_UNITS: [&str; 4] = ["bps", "kbps", "mbps", "gbps"];
const LOSSES: [&str; 3] = ["loss", "lossrate", "packetloss"];
const QUEUES: [&str; 4] = ["queue", "queuesize", "maxqueuesize", "queuepackets"];

/// Gives a link the property that `name` stands for, or notes that it stands for none.
pub fn set(link: &mut Link, name: &str, value: &str, draft: &mut Draft) -> Result<(), String> {
    if value.is_empty() {
        return Ok(());
    }
    let heading = Heading::new(name);
    let key = heading.key();
    let (stem, unit) = heading.split_unit().unwrap_or_default();
    let is_bare = value.parse::<f64>().is_ok();
    // The value as it would be written with the heading's unit.
    let in_unit = if is_bare {
        format!("{value}{unit}")
    } else {
        value.into()
    };
    if DELAYS.contains(&&*key) {
        link.delay = Some(parse_duration(value, 1e-3)?);
    } else if DELAYS.contains(&&*stem) && TIME_UNITS.contains(&unit) {
        link.delay = Some(parse_duration(&in_unit, 1e-3)?);
    } else if RATES.contains(&&*stem) && RATE_UNITS.contains(&unit) {
        link.bits_per_second = Some(parse_bit_rate(&in_unit)?);
    } else if RATES.contains(&&*key) {
        link.bits_per_second = Some(parse_bit_rate(value)?);
        if is_bare {
            draft.notify(&format!("`{name}` has no unit, and is read as Mbit/s"));
        }
    } else if key == "linkspeedraw" {
        // The Topology Zoo's, which is 0 where it is not known.
        link.bits_per_second = parse_bit_rate_in(value, 1.0).ok();
    } else if LOSSES.contains(&&*key) || LOSSES.contains(&&*stem) && unit == "percent" {
        let is_percent = value.ends_with('%') || name.contains('%') || unit == "percent";
        link.loss = Some(if is_percent {
            percentage(value)?
        } else {
            share(value)?
        });
    } else if QUEUES.contains(&&*key) {
        link.queue_packets = Some(packets(value)?);
    } else {
        leave_unknown(name, &["delay", "latency", "bandwidth"], draft);
    }
    Ok(())
}

/// Notes a key of a link that is not used, and says so by itself if it looks like a slip.
pub fn leave_unknown(name: &str, known: &[&str], draft: &mut Draft) {
    let message = unknown_word("key", name, known);
    if message.contains("Known:") {
        draft.leave_unused(&format!("the links' `{name}`"));
    } else {
        draft.notify(&format!("{message} It is not used"));
    }
}

pub fn share(text: &str) -> Result<f64, String> {
    let share = text
        .parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| format!("`{text}` is not a loss from 0 to 1"))
}

pub fn percentage(text: &str) -> Result<f64, String> {
    let percent = text.trim_end_matches('%').trim().parse::<f64>().ok();
    let share = percent.map(|percent| percent / 100.0);
    let share = share.filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| format!("`{text}` is not a loss from 0 to 100 percent"))
}

/// The length of a queue, which ns-3 writes as `20p`.
pub fn packets(text: &str) -> Result<u32, String> {
    let count = text.trim_end_matches('p').trim_end_matches(".0").parse();
    count.map_err(|_| format!("`{text}` is not a queue's length in packets"))
}
