//! What a neighbour that has the key could say: routing, adverts, suggestions and resolution.

use super::choices::Choices;
use super::events::{disk_works, upheaval, wait};
use super::peer::Identity;
use super::pipelines::{answer, ask, fetch, refuse};
use super::subject::{Step, Subject};
use crate::cooperation::Verb;
use crate::forwarder::scope::control_prefix;
use crate::management::nlsr_prefix;
use crate::tables::FaceId;
use crate::tables::bloom::{CountingFilter, Shape};
use crate::wire::channel::Purpose;
use crate::wire::control::*;
use crate::wire::management::{Parameters, Response};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Interest, InterestBuilder, Name, types};

pub const STEPS: &[Step] = &[
    speak,
    speak,
    speak,
    speak,
    speak,
    speak,
    speak,
    call,
    wait,
    wait,
    ask,
    fetch,
    answer,
    refuse,
    disk_works,
    upheaval,
    super::management::command,
];

pub fn run(input: &[u8]) {
    Subject::after(input, STEPS).finish();
}

/// Has a new or restarted node go through the handshake on a face.
fn meet(subject: &mut Subject, choices: &mut Choices<'_>, face: FaceId) -> Option<()> {
    let has_key = subject.node.settings().security.key.is_some();
    let mut identity = Identity::new(choices.node(), subject.node.forwarder.random(), has_key);
    let first = identity.link_message(&[]);
    subject.peer(face)?.identity = Some(identity);
    subject.receive(face, &first);
    subject.flush();
    Some(())
}

fn identity(subject: &mut Subject, face: FaceId) -> Option<&mut Identity> {
    subject.peer(face)?.identity.as_mut()
}

/// A face whose peer has met the node. Most often it is one of the settings.
fn neighbour(subject: &mut Subject, choices: &mut Choices<'_>) -> FaceId {
    let choice = choices.below(16);
    let configured = subject.node.configured_faces();
    let face = match choice {
        ..13 => configured[choice % configured.len()],
        _ => subject.face(choices),
    };
    if choice == 15 || identity(subject, face).is_none() {
        meet(subject, choices, face);
    }
    face
}

/// Sends a link message.
pub fn speak(subject: &mut Subject, choices: &mut Choices<'_>) {
    let face = neighbour(subject, choices);
    // The elements of one message are about one node, so that they build on each other.
    let origin = choices.node();
    let mut payload = Vec::new();
    for _ in 0..=choices.below(3) {
        put_element(&mut payload, choices, &origin);
    }
    if let Some(identity) = identity(subject, face) {
        let message = identity.link_message(&payload);
        subject.receive(face, &message);
    }
}

fn put_numbers(out: &mut Vec<u8>, choices: &mut Choices<'_>, kinds: &[u32]) {
    for &kind in kinds {
        out.put_number(kind, choices.number());
    }
}

/// Returns the sum of their digests.
fn put_prefixes(out: &mut Vec<u8>, choices: &mut Choices<'_>, kind: u32) -> u64 {
    let mut digest = 0u64;
    for _ in 0..choices.below(4) {
        let prefix = choices.name();
        out.put_element(kind, prefix.as_bytes());
        digest = digest.wrapping_add(xxhash_rust::xxh3::xxh3_64(prefix.as_bytes()));
    }
    digest
}

fn put_element(payload: &mut Vec<u8>, choices: &mut Choices<'_>, origin: &Name) {
    let kind = choices.pick(&[
        UPDATE,
        UPDATE,
        UPDATE,
        UPDATE,
        LIST_CHANGES,
        LIST_CHANGES,
        LIST_PAGE,
        LIST_PAGE,
        LIST_REQUEST,
        SEQUENCE_REQUEST,
        TABLE_REQUEST,
        DIGESTS,
        HELLO,
        POLL,
        ADVERT,
        SUGGESTION,
    ]);
    if kind == HELLO {
        return payload.put_number(HELLO, choices.number());
    }
    tlv::nest(payload, kind, |out| match choices.below(32) {
        31 => out.extend(choices.bytes()),
        _ => put_fields(out, choices, kind, origin),
    });
}

fn put_fields(out: &mut Vec<u8>, choices: &mut Choices<'_>, kind: u32, origin: &Name) {
    out.put_element(ORIGIN, origin.as_bytes());
    match kind {
        UPDATE => {
            // In the first protocol, each prefix has an update of its own.
            match choices.below(4) {
                3 => choices.name().encode(out),
                _ => origin.encode(out),
            }
            put_numbers(out, choices, &[SEQUENCE, METRIC]);
            out.put_optional(WIDE_METRIC, Some(choices.number()).filter(|&wide| wide > 3));
        }
        LIST_CHANGES | LIST_PAGE => {
            let digest = put_prefixes(out, choices, types::NAME);
            out.put_number(DIGEST, choices.pick(&[digest, digest, 0, 1]));
            if kind == LIST_CHANGES {
                put_prefixes(out, choices, WITHDRAWN);
            } else {
                out.put_number(SEQUENCE, choices.pick(&[1, 1, 2, 2, 3, 4, 5, 6]));
                out.put_number(PAGE_INDEX, choices.pick(&[0, 0, 0, 1]));
                put_numbers(out, choices, &[PAGE_END]);
            }
        }
        LIST_REQUEST => {
            put_numbers(out, choices, &[SEQUENCE, DIGEST]);
            put_prefixes(out, choices, AFTER);
        }
        SEQUENCE_REQUEST => put_numbers(out, choices, &[SEQUENCE, HOPS]),
        DIGESTS => put_numbers(out, choices, &[ROUTES_DIGEST, DIGEST]),
        ADVERT => put_advert(out, choices, origin),
        SUGGESTION => {
            choices.name().encode(out);
            put_numbers(out, choices, &[HELD]);
        }
        _ => {}
    }
}

fn put_advert(out: &mut Vec<u8>, choices: &mut Choices<'_>, origin: &Name) {
    let mut filter = CountingFilter::new(Shape::sized_for(4, 0.01));
    let block = filter.change(choices.name().key(), 1);
    origin.encode(out);
    // Of two fields of one type the first counts, so this one spoils the advert.
    match choices.pick(&[0, 0, 0, HOPS, LIFETIME, BLOCKS, BLOCK_BITS, BLOCK, BITS]) {
        0 => {}
        BITS => out.put_element(BITS, choices.bytes()),
        kind => put_numbers(out, choices, &[kind]),
    }
    put_numbers(out, choices, &[SESSION, SEQUENCE, RADIUS]);
    out.put_number(HOPS, 1);
    out.put_number(LIFETIME, 5000);
    out.put_number(BLOCKS, filter.shape().blocks as u64);
    out.put_number(BLOCK_BITS, filter.shape().bits as u64);
    out.put_number(BLOCK, block as u64);
    out.put_element(BITS, &filter.block(block).compress());
}

/// Registers with the node as a resolver, or asks it.
fn call(subject: &mut Subject, choices: &mut Choices<'_>) {
    let face = neighbour(subject, choices);
    let key = choices.name().key().to_be_bytes();
    let verb = choices.pick(&["register", "register", "resolve", "ping"]);
    let mut parameters = key.to_vec();
    if let Some(identity) = identity(subject, face).filter(|_| verb == "register") {
        let mut registration = Vec::new();
        put_numbers(&mut registration, choices, &[LIFETIME]);
        let change = choices.pick(&[1, 1, 0]);
        registration.put_element(CHANGES, &[&[change], &key[..]].concat());
        parameters = identity.seal(Purpose::Registration, &registration);
    }
    let name = control_prefix(subject.node.name())
        .child(verb)
        .with_number(types::SEQUENCE_NUMBER, choices.number());
    let interest = InterestBuilder::new(name).parameters(parameters);
    let nonce = subject.node.forwarder.random();
    subject.receive(face, &interest.encode(nonce));
}

/// The content for an Interest that the node has sent. It is empty unless the node itself asks.
pub fn reply(
    subject: &mut Subject,
    choices: &mut Choices<'_>,
    face: FaceId,
    interest: &Interest<&[u8]>,
) -> Vec<u8> {
    let mut content = Vec::new();
    match Verb::of(interest.name()) {
        Some((Verb::Resolve, _)) => {
            put_numbers(&mut content, choices, &[EPOCH]);
            for _ in 0..=choices.below(2) {
                content.put_element(HOLDERS, choices.pick(&[&[0, 0][..], &[0, 1, 0, 0], &[]]));
                choices.node().encode(&mut content);
            }
        }
        Some((Verb::Register, _)) => {
            if let Some(identity) = identity(subject, face) {
                let registration = interest.parameters().unwrap_or_default();
                identity.open(Purpose::Registration, registration);
                content = identity.seal(Purpose::Receipt, &[]);
            }
        }
        _ if interest.name().starts_with(&nlsr_prefix()) => {
            content = Response::ok(Parameters::default()).encode();
        }
        _ => {}
    }
    content
}
