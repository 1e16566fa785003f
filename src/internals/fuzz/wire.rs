//! Packets and link frames.

use std::hint::black_box;
use std::time::Duration;

use crate::client::framing::split_frames;
use crate::wire::lp::{self, Frame, Headers, Partial};
use crate::wire::{
    CacheControl, Data, DataBuilder, Interest, InterestBuilder, Leg, MAX_PACKET_SIZE, Name, trace,
};

pub fn packets(bytes: &[u8]) {
    if let Ok(interest) = Interest::decode(bytes) {
        check_interest(&interest);
    }
    if let Ok(data) = Data::decode(bytes) {
        black_box(data.content());
        black_box(data.final_segment());
        black_box(data.digest_is_valid());
        black_box(data.full_name().to_string());
    }
}

fn check_interest(interest: &Interest<&[u8]>) {
    let uri = interest.name().to_string();
    assert_eq!(uri.parse::<Name>().expect("its own URI"), interest.name());
    black_box(interest.forwarding_hint().count());
    black_box(interest.parameters());
    black_box(interest.data_name());
    black_box(interest.hop_limit());
    if let Ok(copy) = interest.rewritten(7, false) {
        assert_eq!(copy.name(), interest.name());
        assert_eq!(copy.nonce(), Some(7));
        assert_eq!(copy.lifetime(), interest.lifetime());
    }
}

pub fn link(bytes: &[u8]) {
    let mut partial = Partial::default();
    for mut frame in split_frames(bytes).flat_map(Frame::decode) {
        trace::Record::read_all(frame.headers.trace.unwrap_or_default());
        let size = frame.payload.len();
        frame.headers.cache_control.set(2, size as u64);
        if let Some(piece) = frame.piece {
            if !matches!(partial.add(&frame, piece), Ok(None)) {
                partial = Partial::default();
            }
        } else if size <= MAX_PACKET_SIZE {
            let wrapped = frame.headers.wrap(&[5, 0]);
            let again = Frame::decode(&wrapped).expect("its own frame");
            assert_eq!(again.headers, frame.headers);
        }
    }
}

pub fn sample_name() -> Name {
    Name::of(&["a", "b"])
}

pub fn sample_interest() -> Vec<u8> {
    InterestBuilder::new(sample_name())
        .can_be_prefix(true)
        .forwarding_hint(sample_name())
        .hop_limit(3)
        .encode(1)
}

pub fn sample_data() -> Vec<u8> {
    DataBuilder::new(sample_name().with_segment(0))
        .freshness(Duration::from_secs(1))
        .final_segment(0)
        .encode(b"x")
}

pub fn packet_samples() -> Vec<Vec<u8>> {
    let signed = InterestBuilder::new(sample_name()).signed_at(1).encode(1);
    vec![sample_interest(), sample_data(), signed]
}

pub fn link_samples() -> Vec<Vec<u8>> {
    let headers = Headers {
        token: b"t",
        leg: Leg::steered(sample_name().borrowed()),
        cache_control: CacheControl::new(3),
        trace: Some(&[]),
        ..Headers::default()
    };
    let fragments = lp::fragment(&[], &sample_data(), 64, 9).unwrap_or_default();
    vec![headers.wrap(&sample_interest()), fragments.concat()]
}
