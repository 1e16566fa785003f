//! Management commands, from an application and from a stranger.

use std::time::Duration;

use super::subject::{APPLICATION, STRANGER, Step, for_each_strategy, steps};
use super::wire::sample_name;
use crate::wire::management::{Parameters, Response};
use crate::wire::{InterestBuilder, Name, tlv};

/// The parts of a step's first byte.
const COMMAND_BITS: u8 = 31;
const IS_QUERY: u8 = 64;
const IS_FROM_STRANGER: u8 = 128;

/// The types of ControlParameters and FaceQueryFilter.
const PARAMETERS: u32 = 104;
const QUERY: u32 = 150;

const COMMANDS: [&str; 20] = [
    "nfd/faces/create",
    "nfd/faces/update",
    "nfd/faces/destroy",
    "nfd/faces/query",
    "nfd/faces/list",
    "nfd/faces/events",
    "nfd/rib/register",
    "nfd/rib/unregister",
    "nfd/rib/list",
    "nfd/fib/add-nexthop",
    "nfd/fib/remove-nexthop",
    "nfd/fib/list",
    "nfd/strategy-choice/set",
    "nfd/strategy-choice/unset",
    "nfd/cs/erase",
    "nfd/cs/config",
    "nfd/status/general",
    "larder/caching/set",
    "larder/cs/list",
    "larder/rib/list",
];

pub fn run(input: &[u8]) {
    _ = Response::decode(input);
    let (mut subject, steps) = steps(input);
    for (nonce, step) in (0..).zip(steps) {
        // A huge store is allowed, and would only make its filter slow to set up.
        if Parameters::decode(step.bytes).is_ok_and(|parameters| parameters.capacity > Some(1000)) {
            continue;
        }
        let is_from_stranger = step.what & IS_FROM_STRANGER != 0;
        let scope = if is_from_stranger {
            "localhop"
        } else {
            "localhost"
        };
        let face = if is_from_stranger {
            STRANGER
        } else {
            APPLICATION
        };
        let command = COMMANDS[usize::from(step.what & COMMAND_BITS) % COMMANDS.len()];
        let name: Name = format!("/{scope}/{command}").parse().expect("a name");
        let kind = if step.what & IS_QUERY == 0 {
            PARAMETERS
        } else {
            QUERY
        };
        let argument = tlv::encode(kind, |out| out.extend(step.bytes));
        let interest = InterestBuilder::new(name.child(argument)).can_be_prefix(true);
        subject.receive(face, &interest.encode(nonce));
        subject.wait(Duration::from_millis(100));
    }
    subject.finish();
}

pub fn samples() -> Vec<Vec<u8>> {
    let all = Parameters {
        name: Some(sample_name()),
        face_id: Some(256),
        uri: Some("udp4://127.0.0.1:9".into()),
        capacity: Some(2),
        flags: Some(1),
        mask: Some(5),
        strategy: "/localhost/nfd/strategy/multicast".parse().ok(),
        expiration_ms: Some(500),
        mtu: Some(100),
        ..Parameters::default()
    };
    let encoded = all.encode();
    // Without the element's type and length, which each step adds.
    let bytes = &encoded[2..];
    let commands = (0..COMMANDS.len() as u8).rev();
    for_each_strategy(commands.map(|what| Step { what, bytes }))
}
