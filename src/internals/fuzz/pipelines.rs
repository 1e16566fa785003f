//! The steps that bring Interests, Data and Nacks, and the target that mostly takes those.

use std::time::Duration;

use super::choices::Choices;
use super::events::{acknowledge, disk_works, upheaval, wait};
use super::subject::{Step, Subject};
use super::{control, management};
use crate::tables::FaceId;
use crate::wire::announcement::Announcement;
use crate::wire::lp::{self, Frame, FrameParts, Headers};
use crate::wire::version_query::{Audience, VersionQuery};
use crate::wire::{
    CacheControl, DataBuilder, Interest, InterestBuilder, Leg, MAX_PACKET_SIZE, NackReason, Name,
    trace, types,
};

pub const STEPS: &[Step] = &[
    ask,
    ask,
    ask,
    ask,
    fetch,
    fetch,
    fetch,
    answer,
    answer,
    answer,
    refuse,
    bounce,
    stray,
    wait,
    wait,
    disk_works,
    disk_works,
    acknowledge,
    upheaval,
    control::speak,
    management::command,
];

pub fn run(input: &[u8]) {
    Subject::after(input, STEPS).finish();
}

/// The ways in which a header can differ from the usual one.
const VARIATIONS: usize = 12;

/// Changes up to three headers.
fn vary(headers: &mut Headers<'_>, subject: &Subject, choices: &mut Choices<'_>) {
    for _ in 0..choices.pick(&[0, 0, 0, 1, 1, 2, 3]) {
        match choices.below(VARIATIONS) {
            0 => headers.leg = Leg::steered(choices.node().borrowed()),
            1 => headers.leg = Leg::steered(subject.node.name().borrowed()),
            2 => headers.leg = Leg::onward(choices.node().borrowed()),
            3 => headers.leg = Leg::Direct,
            4 => headers.cache_control = CacheControl::new(choices.below(25) as u16),
            5 => headers.token = choices.pick(&[&[1][..], &[2; 32]]),
            6 => headers.trace = Some(choices.pick(&[&[][..], &[1; trace::MAX_SIZE]])),
            7 => {
                [
                    headers.no_cache,
                    headers.congestion_mark,
                    headers.non_discovery,
                    ..,
                ] = choices.flags()
            }
            8 => headers.next_hop_face = Some(management::face_id(subject, choices)),
            _ => set_field(&mut headers.cache_control, subject, choices),
        }
    }
}

fn set_field(fields: &mut CacheControl, subject: &Subject, choices: &mut Choices<'_>) {
    if fields.is_absent() {
        let caching = &subject.node.forwarder.caching;
        *fields = CacheControl::new(caching.running[usize::from(caching.default)].id);
    }
    fields.set(2 + choices.below(8) as u8, choices.number());
}

/// Hands a packet over, most often as one plain frame.
pub fn deliver(
    subject: &mut Subject,
    choices: &mut Choices<'_>,
    face: FaceId,
    headers: &Headers<'_>,
    packet: &[u8],
) {
    let mut encoded = Vec::new();
    headers.encode(&mut encoded);
    let mut frames = vec![headers.wrap(packet)];
    match choices.below(32) {
        28 => {
            let reliable = FrameParts {
                sequence: Some(choices.number()),
                tx_sequence: Some(choices.number()),
                headers: &encoded,
                payload: packet,
                ..FrameParts::default()
            };
            frames[0] = reliable.encode();
        }
        29 | 30 => {
            let mtu = lp::FRAGMENT_OVERHEAD + encoded.len() + packet.len() / 3;
            frames = lp::fragment(&encoded, packet, mtu, choices.number()).unwrap_or_default();
            frames.reverse();
            frames.truncate(choices.pick(&[9, 9, 1]));
        }
        31 => {
            let place = choices.below(frames[0].len());
            frames[0][place] = choices.byte();
        }
        _ => {}
    }
    for frame in frames {
        subject.receive(face, &frame);
    }
}

fn interest(choices: &mut Choices<'_>) -> Vec<u8> {
    let name = choices.name();
    let [can_be_prefix, must_be_fresh, is_short, low, high, ..] = choices.flags();
    let nonce = u32::from(low) + 2 * u32::from(high);
    let mut interest = InterestBuilder::new(name.clone())
        .can_be_prefix(can_be_prefix)
        .must_be_fresh(must_be_fresh);
    if is_short {
        interest = interest.lifetime(Duration::from_millis(100));
    }
    let query = |audience| VersionQuery {
        object: name.borrowed(),
        audience,
        range: 0..=u64::MAX,
    };
    let interest = match choices.below(24) {
        16 => interest.lifetime(Duration::from_millis(choices.number())),
        17 => interest.hop_limit(choices.below(3) as u8),
        18 => interest.forwarding_hint(choices.node()),
        19 => interest.parameters(choices.bytes().to_vec()),
        20 => query(Audience::Stores).interest(0),
        21 => query(Audience::Producers).interest(0),
        22 => {
            let digest = crate::wire::sha256(&DataBuilder::new(name.clone()).encode(&[]));
            InterestBuilder::new(name.with(types::IMPLICIT_DIGEST, &digest))
        }
        23 => return without_nonce(&name),
        _ => interest,
    };
    interest.encode(nonce)
}

fn without_nonce(name: &Name) -> Vec<u8> {
    crate::wire::tlv::encode(types::INTEREST, |out| name.encode(out))
}

pub fn ask(subject: &mut Subject, choices: &mut Choices<'_>) {
    let face = subject.face(choices);
    let interest = interest(choices);
    let mut headers = Headers::default();
    vary(&mut headers, subject, choices);
    deliver(subject, choices, face, &headers, &interest);
}

/// A plain Interest and the Data for it, which fill the store in few bytes of input.
pub fn fetch(subject: &mut Subject, choices: &mut Choices<'_>) {
    let face = subject.face(choices);
    let nonce = subject.node.forwarder.random();
    let name = choices.name();
    subject.receive(face, &InterestBuilder::new(name.clone()).encode(nonce));
    subject.flush();
    if let Some((upstream, _)) = subject.interests.front() {
        let data = DataBuilder::new(name).freshness(Duration::from_secs(1));
        subject.receive(*upstream, &data.final_segment(3).encode(&[]));
    }
}

/// One of the node's last Interests, most often the very last, with the face that it went to.
fn sent(subject: &Subject, choices: &mut Choices<'_>) -> Option<(FaceId, Vec<u8>)> {
    let age = choices.pick(&[0, 0, 0, 1, 1, 2, 3]);
    subject.interests.get(age).cloned()
}

pub fn answer(subject: &mut Subject, choices: &mut Choices<'_>) {
    let Some((face, wire)) = sent(subject, choices) else {
        return;
    };
    let frame = Frame::decode(&wire).expect("a frame");
    let interest = Interest::decode(frame.payload).expect("an Interest");
    let mut name = interest.data_name().to_name();
    if interest.can_be_prefix() {
        name = name.with_version(choices.number()).with_segment(0);
    }
    let content = control::reply(subject, choices, face, &interest);
    let mut headers = frame.headers;
    let data = DataBuilder::new(name.clone());
    let announcement;
    let data = match choices.below(8) {
        0 => data.encode(&content),
        1 => data.final_segment(choices.number()).encode(&content),
        2 => {
            let room = MAX_PACKET_SIZE.saturating_sub(data.encode_unsigned(&[]).len());
            data.encode(&vec![0; room.saturating_sub(choices.below(100))])
        }
        3 => {
            let prefix = name.prefix(choices.below(4).min(name.len()));
            let lifetime = Duration::from_millis(choices.number());
            announcement = Announcement::encode(prefix, 1, lifetime);
            headers.announcement = Some(&announcement);
            data.encode(&content)
        }
        _ => {
            let data = data.freshness(Duration::from_millis(choices.number()));
            data.final_segment(3).encode(&content)
        }
    };
    vary(&mut headers, subject, choices);
    deliver(subject, choices, face, &headers, &data);
}

pub fn refuse(subject: &mut Subject, choices: &mut Choices<'_>) {
    let Some((face, wire)) = sent(subject, choices) else {
        return;
    };
    let mut frame = Frame::decode(&wire).expect("a frame");
    frame.headers.nack = Some(choices.pick(&[
        NackReason::NoRoute,
        NackReason::Unspecified,
        NackReason::Congestion,
        NackReason::Duplicate,
    ]));
    vary(&mut frame.headers, subject, choices);
    deliver(subject, choices, face, &frame.headers, frame.payload);
}

/// One of the node's Interests comes back to it, as in a loop or on another leg.
fn bounce(subject: &mut Subject, choices: &mut Choices<'_>) {
    let Some((_, wire)) = sent(subject, choices) else {
        return;
    };
    let mut frame = Frame::decode(&wire).expect("a frame");
    let face = subject.face(choices);
    vary(&mut frame.headers, subject, choices);
    deliver(subject, choices, face, &frame.headers, frame.payload);
}

/// Data that may not have been asked for, or any bytes at all.
fn stray(subject: &mut Subject, choices: &mut Choices<'_>) {
    let face = subject.face(choices);
    if choices.below(8) == 0 {
        return subject.receive(face, choices.bytes());
    }
    let data = DataBuilder::new(choices.name()).encode(&[]);
    let mut headers = Headers::default();
    vary(&mut headers, subject, choices);
    deliver(subject, choices, face, &headers, &data);
}
