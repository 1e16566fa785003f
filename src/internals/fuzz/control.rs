//! What a neighbour that has the key could say.

use std::time::Duration;

use super::subject::{APPLICATION, Step, for_each_strategy, steps};
use super::wire::sample_name;
use crate::tables::bloom::Bits;
use crate::wire::control::*;
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{InterestBuilder, Name};

pub fn run(input: &[u8]) {
    _ = Bits::decompress(input, 512);
    let (mut subject, steps) = steps(input);
    for (nonce, step) in (0..).zip(steps) {
        let neighbour = subject.face(step.what & 1);
        subject.node.hear_unchecked(neighbour, step.bytes);
        let request = InterestBuilder::new(sample_name().with_segment(step.what.into()));
        subject.receive(APPLICATION, &request.encode(nonce));
        subject.node.resolve_unchecked(step.bytes);
        subject.wait(Duration::from_millis(u64::from(step.what) * 8));
    }
    subject.finish();
}

/// A message of each type, each with the fields of them all, and one for the resolver.
pub fn samples() -> Vec<Vec<u8>> {
    let mut fields = Vec::new();
    sample_name().encode(&mut fields);
    let name = fields.clone();
    fields.put_element(ORIGIN, Name::of(&["r5"]).as_bytes());
    let numbers = [
        (SESSION, 1),
        (SEQUENCE, 2),
        (METRIC, 1),
        (HOPS, 1),
        (RADIUS, 2),
        (LIFETIME, 5000),
        (BLOCKS, 1),
        (BLOCK_BITS, 64),
        (BLOCK, 0),
        (HELD, 1),
    ];
    for (kind, number) in numbers {
        fields.put_number(kind, number);
    }
    fields.put_element(BITS, &[2, 0x35]);
    let message = |kind| tlv::encode(kind, |out| out.extend(&fields));
    let mut messages = Vec::from([UPDATE, SEQUENCE_REQUEST, ADVERT, SUGGESTION].map(message));

    let mut resolution = Vec::new();
    resolution.put_number(LIFETIME, 200);
    resolution.put_element(CHANGES, &[1, 1, 2, 3, 4, 5, 6, 7, 8]);
    resolution.put_number(EPOCH, 1);
    resolution.put_element(HOLDERS, &[0, 0]);
    resolution.extend(name);
    messages.push(resolution);
    messages.extend(routing_samples());
    for_each_strategy(
        (0..)
            .zip(&messages)
            .map(|(what, bytes)| Step { what, bytes }),
    )
}

/// A way to a node, and each message about its prefixes. Each comes twice, once for each neighbour.
fn routing_samples() -> Vec<Vec<u8>> {
    let origin = Name::of(&["r5"]);
    let mut fields = Vec::new();
    origin.encode(&mut fields);
    for kind in [ORIGIN, AFTER, WITHDRAWN] {
        fields.put_element(kind, origin.as_bytes());
    }
    sample_name().encode(&mut fields);
    let numbers = [
        (SEQUENCE, 1),
        (METRIC, 255),
        (WIDE_METRIC, 300),
        (ROUTES_DIGEST, 7),
        (DIGEST, 7),
        (PAGE_INDEX, 0),
        (PAGE_END, 1),
    ];
    for (kind, number) in numbers {
        fields.put_number(kind, number);
    }
    let kinds = [
        UPDATE,
        LIST_PAGE,
        LIST_CHANGES,
        LIST_REQUEST,
        DIGESTS,
        TABLE_REQUEST,
        POLL,
    ];
    let mut messages = Vec::from(kinds.map(|kind| tlv::encode(kind, |out| out.extend(&fields))));
    let mut hello = Vec::new();
    hello.put_number(HELLO, 500);
    messages.push(hello);
    messages
        .into_iter()
        .flat_map(|message| [message.clone(), message])
        .collect()
}
