//! Control messages: their TLV types, and the names under which they travel. See docs/wire-format.md.

use std::time::Duration;

use super::Node;
use crate::forwarder::face::INTERNAL;
use crate::forwarder::scope::control_prefix;
use crate::tables::FaceId;
use crate::wire::lp::Headers;
use crate::wire::{Component, Interest, InterestBuilder, Leg, Name, NameRef, types};

// The envelope.
pub const SESSION: u32 = 130;
pub const COUNTER: u32 = 132;
pub const CHALLENGE: u32 = 134;
pub const ECHO: u32 = 136;
pub const PAYLOAD: u32 = 138;
pub const HMAC: u32 = 140;

// What a link message carries.
pub const HELLO: u32 = 150;
pub const UPDATE: u32 = 152;
pub const SEQUENCE_REQUEST: u32 = 154;
pub const ADVERT: u32 = 156;
pub const SUGGESTION: u32 = 158;

// Their fields.
pub const ORIGIN: u32 = 160;
pub const SEQUENCE: u32 = 162;
pub const METRIC: u32 = 164;
pub const HOPS: u32 = 166;
pub const RADIUS: u32 = 168;
pub const LIFETIME: u32 = 170;
pub const BLOCKS: u32 = 172;
pub const BLOCK_BITS: u32 = 174;
pub const BLOCK: u32 = 176;
pub const BITS: u32 = 178;
pub const HELD: u32 = 180;

// Name resolution.
pub const CHANGES: u32 = 190;
pub const EPOCH: u32 = 192;
pub const HOLDERS: u32 = 194;

pub const PING: &[u8] = b"ping";
pub const RESOLVE: &[u8] = b"resolve";
pub const REGISTER: &[u8] = b"register";

/// Splits `<node>/32=larder/<verb>/seq=<number>`.
fn verb_and_number(name: NameRef<'_>) -> Option<(Vec<u8>, u64)> {
    let is_keyword = |component: &Component<'_>| {
        component.kind() == types::KEYWORD && component.value() == b"larder"
    };
    let mut rest = name
        .components()
        .skip_while(|component| !is_keyword(component))
        .skip(1);
    Some((
        rest.next()?.value().into(),
        rest.next()?.number_if(types::SEQUENCE_NUMBER)?,
    ))
}

/// A request to another node.
pub struct Call<'a> {
    pub to: &'a Name,
    pub verb: &'static [u8],
    pub number: u64,
    pub parameters: Option<Vec<u8>>,
    pub lifetime: Duration,
    pub leg: Leg,
}

impl Node {
    /// Sends a request, and returns its size.
    pub(super) fn call(&mut self, call: Call<'_>) -> u64 {
        let name = control_prefix(call.to)
            .child(call.verb)
            .with_number(types::SEQUENCE_NUMBER, call.number);
        let mut interest = InterestBuilder::new(name).lifetime(call.lifetime);
        if let Some(parameters) = call.parameters {
            interest = interest.parameters(parameters);
        }
        let frame = Headers {
            leg: call.leg,
            ..Headers::default()
        }
        .wrap(&interest.encode(self.forwarder.random()));
        self.forwarder.receive(INTERNAL, &frame);
        frame.len() as u64
    }

    pub(super) fn on_control_interest(&mut self, from: FaceId, interest: &Interest) {
        let Some((verb, _)) = verb_and_number(interest.name()) else {
            return;
        };
        match &verb[..] {
            PING => self.forwarder.links.control_bytes.probes += self.reply(interest.name(), &[]),
            RESOLVE | REGISTER => self.serve_resolution(from, &verb, interest),
            _ => {}
        }
    }

    /// `content` is `None` for a Nack.
    pub(super) fn on_control_reply(&mut self, name: NameRef<'_>, content: Option<&[u8]>) {
        let Some((verb, number)) = verb_and_number(name) else {
            return;
        };
        match (&verb[..], content) {
            (PING, _) => self.on_probe_reply(number, content.is_some()),
            (RESOLVE, _) => self.on_lookup_reply(number, content),
            (REGISTER, Some(content)) => self.on_registration_reply(content),
            _ => {}
        }
    }
}
