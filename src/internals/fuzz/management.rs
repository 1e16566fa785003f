//! Management commands and datasets, from applications and from strangers.

use std::time::Duration;

use super::choices::Choices;
use super::events::{disk_works, upheaval, wait};
use super::pipelines::{answer, ask, deliver, fetch};
use super::setup;
use super::subject::{Step, Subject};
use crate::forwarder::face::RESERVED;
use crate::tables::FaceId;
use crate::wire::announcement::Announcement;
use crate::wire::lp::Headers;
use crate::wire::management::{CONTROL_PARAMETERS, Parameters, Response};
use crate::wire::{InterestBuilder, Name, tlv, types};

/// The type of a FaceQueryFilter.
const QUERY: u32 = 150;
/// A larger store is allowed, and would only be slow to set up.
const LARGEST_STORE: u64 = 1000;

const TOPICS: [[&str; 3]; 30] = [
    ["nfd", "rib", "register"],
    ["nfd", "rib", "register"],
    ["nfd", "rib", "register"],
    ["nfd", "rib", "unregister"],
    ["nfd", "rib", "announce"],
    ["nfd", "rib", "list"],
    ["nfd", "faces", "create"],
    ["nfd", "faces", "update"],
    ["nfd", "faces", "update"],
    ["nfd", "faces", "destroy"],
    ["nfd", "faces", "query"],
    ["nfd", "faces", "list"],
    ["nfd", "faces", "channels"],
    ["nfd", "faces", "events"],
    ["nfd", "fib", "add-nexthop"],
    ["nfd", "fib", "remove-nexthop"],
    ["nfd", "fib", "list"],
    ["nfd", "strategy-choice", "set"],
    ["nfd", "strategy-choice", "unset"],
    ["nfd", "strategy-choice", "list"],
    ["nfd", "cs", "erase"],
    ["nfd", "cs", "config"],
    ["nfd", "cs", "info"],
    ["nfd", "status", "general"],
    ["larder", "caching", "set"],
    ["larder", "capture", "next"],
    ["larder", "cs", "list"],
    ["larder", "rib", "list"],
    ["larder", "popularity", "list"],
    ["larder", "status", "general"],
];

/// No socket is opened for any of them.
const URIS: [&str; 8] = [
    "udp4://10.0.0.2:6363",
    "udp4://10.0.0.1:6363",
    "tcp4://10.0.0.2:6363",
    "udp6://[fe80::1%2]:6363",
    "udp://r1",
    "ether://[02:00:00:00:00:01]",
    "udp4://224.0.23.170:56363",
    "unix:///run/x",
];
const STRATEGY_PARAMETERS: [&str; 5] = [
    "retx-suppression-initial",
    "retx-suppression-max",
    "retx-suppression-multiplier",
    "probing-interval",
    "max-timeouts",
];

pub const STEPS: &[Step] = &[
    command,
    command,
    command,
    command,
    command,
    command,
    command,
    ask,
    fetch,
    answer,
    wait,
    disk_works,
    upheaval,
    super::control::speak,
];

pub fn run(input: &[u8]) {
    _ = Response::decode(input);
    Subject::after(input, STEPS).finish();
}

pub fn face_id(subject: &Subject, choices: &mut Choices<'_>) -> FaceId {
    match choices.below(8) {
        6 => choices.pick(&RESERVED),
        7 => choices.number(),
        _ => subject.face(choices),
    }
}

fn forwarding_strategy(choices: &mut Choices<'_>) -> Name {
    let word = choices.pick(&setup::FORWARDING).word();
    let name = Name::of(&["localhost", "nfd", "strategy", word]);
    match STRATEGY_PARAMETERS.get(choices.below(2 * STRATEGY_PARAMETERS.len())) {
        Some(key) => name
            .with_version(5)
            .child(format!("{key}~{}", choices.number())),
        None => name,
    }
}

/// What the command needs, and up to three fields more.
fn parameters(subject: &Subject, choices: &mut Choices<'_>, topic: [&str; 3]) -> Parameters {
    let mut wanted = Parameters::default();
    match topic[1..] {
        ["faces", "create"] => wanted.uri = Some(choices.pick(&URIS).into()),
        ["faces", _] => wanted.face_id = Some(face_id(subject, choices)),
        ["caching", _] => wanted.strategy = Some(Name::of(&[setup::strategy(choices)])),
        ["strategy-choice", "set"] => wanted.strategy = Some(forwarding_strategy(choices)),
        _ => {}
    }
    wanted.name = Some(choices.name());
    for _ in 0..choices.below(4) {
        match choices.below(16) {
            0..3 => wanted.face_id = Some(face_id(subject, choices)),
            3 => wanted.origin = Some(choices.pick(&[65, 65, 128, 129, 255, u64::MAX])),
            4 => wanted.cost = Some(choices.number()),
            5 => wanted.capacity = Some(choices.number().min(LARGEST_STORE)),
            6 => wanted.count = Some(choices.number()),
            7 | 8 => {
                wanted.flags = Some(choices.below(8) as u64);
                wanted.mask = Some(choices.number());
            }
            9 => wanted.expiration_ms = Some(choices.number()),
            10 => wanted.persistency = Some(choices.number()),
            11 => wanted.marking_interval_ns = Some(choices.number()),
            12 => wanted.congestion_threshold = Some(choices.number()),
            13 => wanted.mtu = Some(choices.number()),
            14 => wanted.local_uri = Some("dev://eth0".into()),
            _ => wanted.name = None,
        }
    }
    wanted
}

fn request(subject: &Subject, choices: &mut Choices<'_>, scope: &str) -> InterestBuilder {
    let topic @ [forwarder, module, verb] = choices.pick(&TOPICS);
    let name = Name::of(&[scope, forwarder, module, verb]);
    let wanted = parameters(subject, choices, topic);
    if verb == "announce" {
        let lifetime = Duration::from_millis(wanted.expiration_ms.unwrap_or(5000));
        let prefix = wanted.name.unwrap_or_default();
        let announcement = Announcement::encode(prefix.borrowed(), 1, lifetime);
        return InterestBuilder::new(name).parameters(announcement);
    }
    let encoded = wanted.encode();
    let fields = tlv::only(CONTROL_PARAMETERS, &encoded).expect("its own parameters");
    let kind = if verb == "query" {
        QUERY
    } else {
        CONTROL_PARAMETERS
    };
    let argument = |fields: &[u8]| tlv::encode(kind, |out| out.extend(fields));
    InterestBuilder::new(match choices.below(16) {
        12 => name,
        13 => name
            .with_version(choices.number())
            .with_segment(choices.number()),
        14 => name.with_number(types::SEQUENCE_NUMBER, choices.number()),
        // Fields that are changed at will could ask for a store of any size.
        15 if verb != "config" => name.child(argument(choices.bytes())),
        _ => name.child(argument(fields)),
    })
}

pub fn command(subject: &mut Subject, choices: &mut Choices<'_>) {
    let application = subject.peers.iter().find(|peer| peer.is_local);
    let (face, scope) = match (choices.below(8), application) {
        (..=5, Some(application)) => (application.face, "localhost"),
        (7, _) => (subject.face(choices), "localhost"),
        _ => (subject.face(choices), "localhop"),
    };
    let interest = request(subject, choices, scope).can_be_prefix(true);
    let interest = interest.encode(subject.node.forwarder.random());
    deliver(subject, choices, face, &Headers::default(), &interest);
}
