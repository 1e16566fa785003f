//! What a neighbour that has the key could say. docs/wire-format.md names the types.

use std::time::Duration;

use super::subject::{APPLICATION, Step, for_each_strategy, steps};
use super::wire::sample_name;
use crate::tables::bloom::Bits;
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
    fields.put_element(160, Name::of(&["r5"]).as_bytes());
    let numbers = [
        (130, 1),
        (162, 2),
        (164, 1),
        (166, 1),
        (168, 2),
        (170, 5000),
        (172, 1),
        (174, 64),
        (176, 0),
        (180, 1),
    ];
    for (kind, number) in numbers {
        fields.put_number(kind, number);
    }
    fields.put_element(178, &[2, 0x35]);
    let message = |kind| tlv::encode(kind, |out| out.extend(&fields));
    let mut messages = Vec::from([152, 154, 156, 158].map(message));

    let mut resolution = Vec::new();
    resolution.put_number(170, 200);
    resolution.put_element(190, &[1, 1, 2, 3, 4, 5, 6, 7, 8]);
    resolution.put_number(192, 1);
    resolution.put_element(194, &[0, 0]);
    resolution.extend(name);
    messages.push(resolution);
    for_each_strategy(
        (0..)
            .zip(&messages)
            .map(|(what, bytes)| Step { what, bytes }),
    )
}
