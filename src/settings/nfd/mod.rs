//! NFD's `nfd.conf`: the settings of Larder's that match it, and what has no match.
//!
//! Where a match would let in more peers or networks than the file does, it is not made.

mod faces;
mod info;
mod section;
#[cfg(test)]
mod tests;
mod translation;

use std::path::Path;

use toml::{Table, Value};

use self::info::{Include, Origin};
use self::section::{NfdOption, Section};
pub use self::translation::Translation;
use super::forwarding::StrategyName;
use super::node::NodeSettings;
use super::{FileError, from_value, text, unknown_word};
use crate::wire::Name;

type Outcome = Result<(), FileError>;
type Reader = fn(&mut Translation, Section) -> Outcome;

const SECTIONS: [(&str, Reader); 7] = [
    ("general", general),
    ("log", log),
    ("forwarder", forwarder),
    ("tables", tables),
    ("face_system", faces::face_system),
    ("authorizations", authorizations),
    ("rib", rib),
];
/// NFD's levels, with Larder's.
const LOG_LEVELS: [(&str, &str); 8] = [
    ("NONE", "off"),
    ("FATAL", "error"),
    ("ERROR", "error"),
    ("WARN", "warn"),
    ("INFO", "info"),
    ("DEBUG", "debug"),
    ("TRACE", "trace"),
    ("ALL", "trace"),
];
const PRIVILEGES: [&str; 4] = ["faces", "fib", "cs", "strategy-choice"];

/// Whether a file that is not TOML is meant to be NFD's, by its name or by how it begins.
pub fn is_one(path: &Path, text: &str) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_section = |key| SECTIONS.iter().any(|(section, _)| *section == key);
    name.contains("nfd.conf")
        || (info::first_key(text).is_some_and(is_section) && text.contains('{'))
}

pub fn read(path: &Path, text: &str) -> Result<Translation, FileError> {
    read_with(path, text, &text::read)
}

pub fn read_with(path: &Path, text: &str, include: Include<'_>) -> Result<Translation, FileError> {
    let whole = NfdOption {
        path: String::new(),
        value: String::new(),
        origin: Origin {
            file: path.display().to_string().into(),
            line: 1,
        },
    };
    let mut file = Section::new(whole.clone(), info::parse(path, text, include)?);
    let mut out = Translation::default();
    for (key, read) in SECTIONS {
        if let Some(section) = file.section(key) {
            read(&mut out, section)?;
        }
    }
    out.finish(file);
    if !out
        .matches
        .iter()
        .any(|found| found.key.starts_with("listen."))
    {
        // Without the table, a node would open the usual sockets.
        let path = "face_system opens nothing".into();
        out.set("listen", Table::new(), &NfdOption { path, ..whole });
    }
    leave_out_what_is_refused(&mut out);
    out.matches.sort_by_key(|found| found.key);
    out.unmatched
        .sort_by(|a, b| a.option.origin.cmp(&b.option.origin));
    Ok(out)
}

/// A value that NFD takes may be out of the range of Larder's setting.
fn leave_out_what_is_refused(out: &mut Translation) {
    for found in std::mem::take(&mut out.matches) {
        let nest = |value, key: &str| Table::from_iter([(key.to_owned(), value)]).into();
        let alone: Value = found.key.rsplit('.').fold(found.value.clone(), nest);
        match from_value(alone).and_then(|settings: NodeSettings| settings.check()) {
            Ok(()) => out.matches.push(found),
            Err(fault) => out.lacks(&found.option, fault.to_string()),
        }
    }
}

fn general(out: &mut Translation, mut section: Section) -> Outcome {
    for key in ["user", "group"] {
        if let Some(option) = section.take(key)? {
            out.lacks(
                &option,
                "a node runs as whoever starts it, such as systemd's User=",
            );
        }
    }
    out.finish(section);
    Ok(())
}

fn log(out: &mut Translation, mut section: Section) -> Outcome {
    if let Some(option) = section.take("default_level")? {
        let mut levels = LOG_LEVELS.iter();
        let Some((_, level)) = levels.find(|(nfds, _)| nfds.eq_ignore_ascii_case(&option.value))
        else {
            let known = LOG_LEVELS.map(|(nfds, _)| nfds);
            return Err(option.error(unknown_word("level", &option.value, &known)));
        };
        out.set("log.level", *level, &option);
    }
    for module in &section.items {
        out.lacks(
            &section.option_of(module),
            "log.level is one level for all modules",
        );
    }
    Ok(())
}

fn forwarder(out: &mut Translation, mut section: Section) -> Outcome {
    if let Some(option) = section.take("default_hop_limit")? {
        let hops: u8 = option.parse("a number from 0 to 255")?;
        out.set("forwarding.default_hop_limit", hops, &option);
    }
    out.finish(section);
    Ok(())
}

fn tables(out: &mut Translation, mut section: Section) -> Outcome {
    if let Some(option) = section.take("cs_max_packets")? {
        let packets: u64 = option.parse("a number of packets")?;
        let packets = i64::try_from(packets).unwrap_or(i64::MAX);
        out.set("cache.capacity", packets, &option);
        // NFD has no bound on the bytes, so Larder's must leave room for the largest packets.
        let mib = packets.saturating_mul(crate::wire::MAX_PACKET_SIZE as i64) / (1 << 20) + 1;
        if mib > NodeSettings::default().cache.max_mib as i64 {
            out.set("cache.max_mib", mib, &option);
        }
    }
    if let Some(option) = section.take("cs_policy")? {
        match option.value.as_str() {
            "lru" => out.set("cache.replacement", "lru", &option),
            "priority_fifo" => {
                out.set("cache.replacement", "fifo", &option);
                out.lacks(
                    &option,
                    "`fifo` is the nearest, but does not evict stale packets first",
                );
            }
            other => {
                return Err(option.error(unknown_word("policy", other, &["lru", "priority_fifo"])));
            }
        }
    }
    if let Some(option) = section.take("cs_unsolicited_policy")?
        && option.value != "drop-all"
    {
        out.lacks(&option, "Data that nobody asked for is always dropped");
    }
    if let Some(choices) = section.section("strategy_choice") {
        strategy_choice(out, &choices)?;
    }
    if let Some(regions) = section.section("network_region") {
        network_region(out, &regions)?;
    }
    out.finish(section);
    Ok(())
}

/// The URI of a name that stands in the place of a key.
fn name_in(option: &NfdOption, key: &str) -> Result<String, FileError> {
    let name = key.parse::<Name>().map_err(|error| option.error(error))?;
    Ok(name.to_string())
}

fn strategy_choice(out: &mut Translation, choices: &Section) -> Outcome {
    let mut strategies = Table::new();
    for item in &choices.items {
        let option = choices.option_of(item);
        let prefix = name_in(&option, &item.key)?;
        let strategy = option.parse("the name of a strategy")?;
        match StrategyName::from_command(&strategy) {
            Ok(_) if strategies.contains_key(&prefix) => {
                return Err(option.error("this prefix has a strategy already"));
            }
            Ok(strategy) => _ = strategies.insert(prefix, strategy.instance().to_string().into()),
            Err(error) => out.lacks(&option, error.to_string()),
        }
    }
    // Larder's default has /ndn/broadcast, which NFD multicasts only if its file says so.
    out.set(
        "forwarding.multicast",
        Vec::<Value>::new(),
        &choices.heading,
    );
    out.set("forwarding.strategies", strategies, &choices.heading);
    Ok(())
}

fn network_region(out: &mut Translation, regions: &Section) -> Outcome {
    let mut names = Vec::new();
    for item in &regions.items {
        let option = regions.option_of(item);
        names.push(name_in(&option, &item.key)?);
        if !item.value.is_empty() {
            out.lacks(
                &option,
                "NFD reads only the first name of a line, and so does this",
            );
        }
    }
    if !names.is_empty() {
        out.set("forwarding.regions", names, &regions.heading);
    }
    Ok(())
}

fn authorizations(out: &mut Translation, mut section: Section) -> Outcome {
    let grants = section.sections("authorize");
    let is_granted_to_all = |privilege| {
        let grants_it = |grant: &Section| grant.has("certfile", "any") && grant.has(privilege, "");
        grants.iter().any(grants_it)
    };
    if !PRIVILEGES.into_iter().all(is_granted_to_all) {
        let reason = "signatures are not checked: every local application may give every command";
        out.lacks(&section.heading, reason);
    }
    out.finish(section);
    Ok(())
}

/// Whether a section of ndn-cxx's validator lets every signature pass.
fn trusts_anyone(validator: &mut Section) -> bool {
    let anchors = validator.sections("trust-anchor");
    anchors.iter().any(|anchor| anchor.has("type", "any"))
}

fn rib(out: &mut Translation, mut section: Section) -> Outcome {
    for key in ["localhost_security", "prefix_announcement_validation"] {
        if let Some(mut validator) = section.section(key)
            && !trusts_anyone(&mut validator)
        {
            out.lacks(
                &validator.heading,
                "signatures are not checked against rules or anchors",
            );
        }
    }
    if let Some(mut validator) = section.section("localhop_security") {
        if trusts_anyone(&mut validator) {
            out.set(
                "security.register_from",
                Vec::from(faces::ANYWHERE),
                &validator.heading,
            );
        } else {
            let reason = "signatures are not checked; security.register_from admits by subnet";
            out.lacks(&validator.heading, reason);
        }
    }
    if let Some(propagation) = section.section("auto_prefix_propagate") {
        let reason = "prefixes are not registered with a hub; [routing] spreads them among Larders";
        out.lacks(&propagation.heading, reason);
    }
    if let Some(option) = section.take("readvertise_nlsr")? {
        out.set("forwarding.readvertise_nlsr", option.is_yes()?, &option);
    }
    out.finish(section);
    Ok(())
}
