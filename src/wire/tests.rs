use std::time::Duration;

use proptest::prelude::*;

use super::lp::{Frame, Headers, Partial};
use super::tlv::PutTlv;
use super::types::*;
use super::*;
use crate::testing::{name, seeded};

fn interest_with(elements: &[(u32, &[u8])]) -> Vec<u8> {
    tlv::encode(INTEREST, |out| {
        name("/a").encode(out);
        elements
            .iter()
            .for_each(|(kind, value)| out.put_element(*kind, value));
    })
}

#[test]
fn uris_follow_the_specification() {
    let digest = format!("/sha256digest={}", "ab".repeat(32));
    for uri in [
        "/",
        "/a/b",
        "/42=Hello%20world",
        "/.../....",
        "/v=7/seg=300/t=1/seq=2/off=3",
        "/32=metadata",
        &digest,
    ] {
        assert_eq!(name(uri).to_string(), uri);
    }
    assert_eq!(name("ndn://host/8=a//b/"), name("/a/b"));
    assert_eq!(name("/seg=256").as_bytes(), [50, 2, 1, 0]);
    for bad in [
        "/.", "/a%2", "/0=a", "/65536=a", "/1=short", "/seg=x", "/x=1",
    ] {
        assert!(bad.parse::<Name>().is_err(), "{bad}");
    }
}

#[test]
fn names_sort_in_canonical_order() {
    let names = [
        "/", "/a", "/a/b", "/b", "/aa", "/9=a", "/seg=255", "/seg=256",
    ]
    .map(name);
    assert!(names.is_sorted());
}

#[test]
fn numbers_take_the_shortest_form() {
    for (number, size) in [(252, 1), (253, 3), (65_535, 3), (65_536, 5), (1 << 32, 9)] {
        let mut out = Vec::new();
        out.put_var_number(number);
        assert_eq!(out.len(), size);
        assert_eq!(tlv::var_number(&out).unwrap().1, number);
    }
}

fn interest_with_every_field() -> Interest {
    InterestBuilder::new(name("/a"))
        .can_be_prefix(true)
        .forwarding_hint(name("/isp"))
        .lifetime(Duration::from_millis(300))
        .hop_limit(9)
        .parameters(vec![7; 400])
        .build(5)
        .unwrap()
}

#[test]
fn an_interest_reads_back() {
    let interest = interest_with_every_field();
    assert!(interest.can_be_prefix());
    assert!(!interest.must_be_fresh());
    assert_eq!(interest.nonce(), Some(5));
    assert_eq!(interest.hop_limit(), Some(9));
    assert_eq!(interest.lifetime().as_millis(), 300);
    assert_eq!(interest.parameters(), Some(&[7; 400][..]));
    assert_eq!(
        interest.forwarding_hint().collect::<Vec<_>>(),
        [name("/isp")]
    );
}

#[test]
fn a_rewritten_interest_has_its_new_nonce_and_may_lose_its_hint() {
    let interest = interest_with_every_field();
    let stripped = interest.rewritten(6, false).unwrap();
    assert_eq!(stripped.nonce(), Some(6));
    assert_eq!(stripped.forwarding_hint().count(), 0);
    assert_eq!(stripped.name(), interest.name());
}

#[test]
fn parameters_must_match_their_digest() {
    let mut tampered = interest_with_every_field().as_bytes().to_vec();
    *tampered.last_mut().unwrap() ^= 1;
    assert_eq!(
        Interest::decode(tampered).unwrap_err(),
        DecodeError::Invalid(PARAMETERS_DIGEST)
    );
}

#[test]
fn unknown_elements_pass_unless_critical() {
    assert!(
        Interest::decode(interest_with(&[(200, b"x")]))
            .unwrap()
            .rewritten(1, true)
            .unwrap()
            .as_bytes()
            .contains(&200)
    );
    assert_eq!(
        Interest::decode(interest_with(&[(201, b"x")])).unwrap_err(),
        DecodeError::Unexpected(201)
    );
    let out_of_order = interest_with(&[(NONCE, b"1234"), (MUST_BE_FRESH, b"")]);
    assert_eq!(
        Interest::decode(out_of_order).unwrap_err(),
        DecodeError::Unexpected(MUST_BE_FRESH)
    );
    assert_eq!(
        Interest::decode(interest_with(&[(NONCE, b"123")])).unwrap_err(),
        DecodeError::Invalid(NONCE)
    );
    assert_eq!(
        Interest::decode([5, 2, 7, 0]).unwrap_err(),
        DecodeError::Missing(NAME)
    );
    assert_eq!(
        Interest::decode([5, 4, 7, 9, 8, 0]).unwrap_err(),
        DecodeError::Truncated
    );
}

#[test]
fn data_is_matched_by_name_prefix_and_digest() {
    let data = DataBuilder::new(name("/a/b"))
        .final_segment(4)
        .build(b"x")
        .unwrap();
    let matches = |name, prefix| {
        InterestBuilder::new(name)
            .can_be_prefix(prefix)
            .build(0)
            .unwrap()
            .matches(&data)
    };
    assert!(matches(name("/a/b"), false));
    assert!(matches(name("/a"), true));
    assert!(matches(data.full_name(), false));
    assert!(!matches(name("/a"), false));
    assert!(!matches(name("/a/b").with(IMPLICIT_DIGEST, &[0; 32]), true));
    assert_eq!(data.final_segment(), Some(4));

    let mut tampered = data.as_bytes().to_vec();
    tampered[6] = b'z';
    assert_eq!(
        Data::decode(tampered).unwrap().digest_is_valid(),
        Some(false)
    );
    assert_eq!(
        DataBuilder::new(name("/a")).build(&[0; 8800]).unwrap_err(),
        DecodeError::TooLarge
    );
}

#[test]
fn impossible_fragment_numbers_are_errors() {
    for (index, count) in [(0, 0), (0, 1 << 40), (3, 3)] {
        let frame = tlv::encode(LP_PACKET, |out| {
            out.put_element(SEQUENCE, &[0; 8]);
            out.put_number(FRAG_INDEX, index);
            out.put_number(FRAG_COUNT, count);
            out.put_element(FRAGMENT, b"x");
        });
        assert_eq!(Frame::decode(&frame), Err(DecodeError::Invalid(FRAG_COUNT)));
    }
}

#[test]
fn cache_control_keeps_unknown_fields() {
    let mut header = CacheControl::decode(&[1, 1, 9, 77, 3, b'a', b'b', b'c', 2, 1, 254]).unwrap();
    assert_eq!(header.count_hop(2), 255);
    assert_eq!(header.count_hop(2), 255);
    header.set(2, 70_000);
    assert_eq!(header.strategy(), Some(9));
    assert_eq!(header.get(2), Some(70_000));
    assert_eq!(header.bounded(2, 10), 10);
    let mut encoded = Vec::new();
    header.encode(&mut encoded);
    assert!(encoded.windows(3).any(|window| window == b"abc"));
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn any_name_survives_its_uri(
        components in prop::collection::vec((3..70u32, any::<Vec<u8>>()), 0..5),
    ) {
        let built = components
            .iter()
            .fold(Name::default(), |name: Name, (kind, value)| name.with(*kind, value));
        prop_assert_eq!(name(&built.to_string()), built);
    }

    #[test]
    fn fragments_fit_the_mtu_and_reassemble_backwards(
        size in 1500..8800usize,
        mtu in 128..1500usize,
        first: u64,
    ) {
        let packet: Vec<u8> = (0..size).map(|at| at as u8).collect();
        let headers = Headers {
            token: &[3; 32],
            nack: Some(NackReason::NoRoute),
            leg: Leg::steered(name("/lab/r1").borrowed()),
            cache_control: CacheControl::new(300),
            ..Headers::default()
        };
        let mut encoded = Vec::new();
        headers.encode(&mut encoded);
        let mut partial = Partial::default();
        let mut whole = None;
        for wire in lp::fragment(&encoded, &packet, mtu, first).unwrap().iter().rev() {
            prop_assert!(wire.len() <= mtu);
            prop_assert!(whole.is_none());
            let frame = Frame::decode(wire).unwrap();
            prop_assert_eq!(frame.piece.unwrap().packet, first);
            whole = partial.add(&frame, frame.piece.unwrap()).unwrap();
        }
        prop_assert_eq!(whole, Some(headers.wrap(&packet)));
    }
}
