//! What `larder dump` says of one packet.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use crate::caching::Registry;
use crate::management::capture::{Direction, Passage};
use crate::settings::node::NodeSettings;
use crate::tables::FaceId;
use crate::wire::lp::{Frame, Headers};
use crate::wire::{CacheControl, Data, Interest, Leg, Name};

#[derive(Serialize)]
struct Name2 {
    leg: &'static str,
    node: Name,
}

#[derive(Serialize)]
struct Fields {
    strategy: String,
    /// By name, or by number if the strategy does not name them.
    fields: BTreeMap<String, u64>,
}

#[derive(Serialize)]
pub struct Description {
    /// Seconds since 1970.
    time: f64,
    face: FaceId,
    direction: &'static str,
    /// `interest`, `data`, `nack`, `idle` for a frame with headers alone, or `malformed`.
    kind: &'static str,
    name: Option<Name>,
    bytes: usize,
    /// The packet's flags and the standard link headers, as words.
    details: Vec<String>,
    name2: Option<Name2>,
    cache_control: Option<Fields>,
}

struct Names {
    strategy: &'static str,
    fields: Vec<(u8, &'static str)>,
}

/// The names of strategies and of their fields, by the strategies' identifiers on the wire.
pub struct Glossary(BTreeMap<u16, Names>);

impl Glossary {
    pub fn new(registry: &Registry) -> Self {
        let entry = |name| {
            let strategy = registry.find(name).ok()?;
            let built = registry.build(strategy, &NodeSettings::default());
            let names = Names {
                strategy: strategy.name,
                fields: built.map(|built| built.field_names()).unwrap_or_default(),
            };
            Some((strategy.id, names))
        };
        Self(registry.names().into_iter().filter_map(entry).collect())
    }

    fn fields(&self, header: &CacheControl) -> Option<Fields> {
        let id = header.strategy()?;
        let known = self.0.get(&id);
        let name_of = |field: u32| {
            let mut names = known.iter().flat_map(|known| &known.fields);
            let named = names.find(|(number, _)| u32::from(*number) == field);
            named.map_or(field.to_string(), |(_, name)| name.to_string())
        };
        let fields = header
            .numbers()
            .map(|(field, value)| (name_of(field), value));
        Some(Fields {
            strategy: known.map_or(id.to_string(), |known| known.strategy.into()),
            fields: fields.collect(),
        })
    }
}

impl Description {
    /// `wire` is a whole packet as one frame.
    pub fn new(passage: Passage, wire: &[u8], glossary: &Glossary) -> Self {
        let mut description = Self {
            time: passage.unix_micros as f64 / 1e6,
            face: passage.face,
            direction: match passage.direction {
                Direction::In => "in",
                Direction::Out => "out",
            },
            kind: "malformed",
            name: None,
            bytes: wire.len(),
            details: Vec::new(),
            name2: None,
            cache_control: None,
        };
        if let Ok(frame) = Frame::decode(wire) {
            description.read_packet(frame.payload);
            description.read_headers(&frame.headers, glossary);
        }
        description
    }

    fn read_packet(&mut self, packet: &[u8]) {
        if packet.is_empty() {
            self.kind = "idle";
        } else if let Ok(data) = Data::decode(packet) {
            self.kind = "data";
            self.name = Some(data.name().to_name());
            if !data.freshness().is_zero() {
                self.add(format!("fresh={}ms", data.freshness().as_millis()));
            }
        } else if let Ok(interest) = Interest::decode(packet) {
            self.kind = "interest";
            self.name = Some(interest.name().to_name());
            self.add_if(interest.can_be_prefix(), "can-be-prefix");
            self.add_if(interest.must_be_fresh(), "must-be-fresh");
            if let Some(nonce) = interest.nonce() {
                self.add(format!("nonce={nonce:08x}"));
            }
            if let Some(hops) = interest.hop_limit() {
                self.add(format!("hop-limit={hops}"));
            }
        }
    }

    fn read_headers(&mut self, headers: &Headers<'_>, glossary: &Glossary) {
        if let Some(reason) = headers.nack {
            self.kind = "nack";
            self.add(format!("reason={}", reason.to_string().replace(' ', "-")));
        }
        self.add_if(headers.congestion_mark, "congestion-mark");
        self.add_if(headers.no_cache, "no-cache");
        let name2 = |leg, node| Some(Name2 { leg, node });
        self.name2 = match &headers.leg {
            Leg::Direct => None,
            Leg::Steered(node) => name2("steered", node.to_name()),
            Leg::Onward(node) => name2("onward", node.to_name()),
        };
        self.cache_control = glossary.fields(&headers.cache_control);
    }

    fn add(&mut self, detail: String) {
        self.details.push(detail);
    }

    fn add_if(&mut self, holds: bool, detail: &str) {
        self.details.extend(holds.then(|| detail.into()));
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const DAY_S: f64 = 86_400.0;
        let of_day = self.time % DAY_S;
        let minutes = (of_day / 60.0) as u32;
        write!(
            f,
            "{:02}:{:02}:{:09.6}",
            minutes / 60,
            minutes % 60,
            of_day % 60.0
        )?;
        write!(
            f,
            " {:3} face {} {:8}",
            self.direction, self.face, self.kind
        )?;
        if let Some(name) = &self.name {
            write!(f, " {name}")?;
        }
        write!(f, " {} bytes", self.bytes)?;
        for detail in &self.details {
            write!(f, " {detail}")?;
        }
        if let Some(Name2 { leg, node }) = &self.name2 {
            write!(f, " name2=[{leg} {node}]")?;
        }
        if let Some(Fields { strategy, fields }) = &self.cache_control {
            write!(f, " cache-control=[{strategy}")?;
            for (field, value) in fields {
                write!(f, " {field}={value}")?;
            }
            write!(f, "]")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::InterestBuilder;

    fn line(wire: &[u8]) -> String {
        let passage = Passage {
            unix_micros: 90_061_500_000,
            face: 257,
            direction: Direction::Out,
        };
        Description::new(passage, wire, &Glossary::new(&Registry::default())).to_string()
    }

    #[test]
    fn name2_and_cache_control_are_spelled_out() {
        let lcd = Registry::default().find("lcd").unwrap().id;
        let mut cache_control = CacheControl::new(lcd);
        cache_control.set(2, 3);
        cache_control.set(77, 1);
        let headers = Headers {
            leg: Leg::steered(Name::of(&["lab", "b"]).borrowed()),
            cache_control,
            ..Headers::default()
        };
        let wire = headers.wrap(&InterestBuilder::new(Name::of(&["a"])).encode(7));
        let line = line(&wire);
        assert!(
            line.starts_with("01:01:01.500000 out face 257 interest /a "),
            "{line}"
        );
        assert!(line.contains(" name2=[steered /lab/b]"), "{line}");
        assert!(line.ends_with(" cache-control=[lcd 77=1 hops=3]"), "{line}");
    }

    #[test]
    fn a_frame_that_is_no_packet_is_still_shown() {
        assert!(line(&[5, 200, 1]).ends_with("malformed 3 bytes"));
    }
}
