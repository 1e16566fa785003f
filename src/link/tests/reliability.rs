//! Retransmission, Acks and reassembly.

use super::*;
use crate::wire::lp::{self, FrameParts};
use crate::wire::{Leg, tlv};

/// An end whose peer is not a Larder node, with reliability turned on.
fn towards_nfd() -> End {
    let mut end = End::new(1);
    end.service.options.reliability = Some(true);
    end
}

fn reliable_frame(sequence: u64, tx_sequence: u64) -> Vec<u8> {
    let parts = FrameParts {
        sequence: Some(sequence),
        tx_sequence: Some(tx_sequence),
        payload: &[6, 0, 0, 0, 1],
        ..FrameParts::default()
    };
    parts.encode()
}

#[test]
fn every_packet_arrives_once_though_a_tenth_of_the_frames_are_lost() {
    let mut pair = Pair::acquainted(Path { loss: 0.1, ..LAN });
    pair.send(500);
    pair.run(ms(2000));
    pair.assert_each_packet_came_once();
    let counters = pair.ends[0].status().counters;
    assert!(counters.retransmissions > counters.frames / 20);
    assert_eq!(counters.given_up, 0);
}

#[test]
fn a_short_outage_loses_nothing() {
    let mut pair = Pair::acquainted(LAN);
    pair.send(100);
    pair.run(ms(20));
    pair.path.loss = 1.0;
    pair.run(ms(200));
    pair.path.loss = 0.0;
    pair.run(ms(500));
    pair.assert_each_packet_came_once();
}

#[test]
fn a_round_trip_that_outgrows_the_timeout_is_learnt() {
    let mut pair = Pair::acquainted(LAN);
    pair.path.delay = ms(200);
    pair.chat(ms(3000));
    let before = pair.ends[0].status().counters.retransmissions;
    pair.chat(ms(1000));
    assert_eq!(pair.ends[0].status().counters.retransmissions, before);
}

#[test]
fn a_repeated_frame_is_acknowledged_again_and_passed_up_once() {
    let mut end = End::new(1);
    end.receive(Time::ZERO, &reliable_frame(5, 70));
    end.receive(Time::ZERO, &reliable_frame(5, 71));
    end.on_timer(Time::ZERO);
    let frames = end.take_frames();
    let acks: Vec<_> = Frame::decode(&frames[0]).unwrap().acks().collect();
    assert_eq!(acks, [70, 71]);
    assert_eq!(end.delivered, [1]);
    assert_eq!(end.status().counters.duplicates, 1);
}

#[test]
fn nfd_gets_a_frame_four_times_under_one_sequence_and_new_tx_sequences() {
    let mut end = towards_nfd();
    end.send(Time::ZERO, 1, 40);
    for second in 1..10 {
        end.on_timer(Time::ZERO + ms(second * 1000));
    }
    let wires = end.take_frames();
    let frames: Vec<_> = wires.iter().flat_map(|wire| Frame::decode(wire)).collect();
    assert_eq!(frames.len(), 4);
    for pair in frames.windows(2) {
        assert_eq!(pair[0].sequence, pair[1].sequence);
        assert!(pair[0].tx_sequence < pair[1].tx_sequence);
    }
    assert_eq!(end.status().counters.given_up, 1);
}

#[test]
fn an_ack_ends_the_retransmissions() {
    let mut end = towards_nfd();
    end.send(Time::ZERO, 1, 40);
    let tx_sequence = Frame::decode(&end.take_frames()[0]).unwrap().tx_sequence;
    let ack = FrameParts {
        acks: &[tx_sequence.unwrap()],
        ..FrameParts::default()
    };
    end.receive(Time::ZERO + ms(1), &ack.encode());
    end.on_timer(Time::ZERO + ms(5000));
    assert!(end.take_frames().is_empty());
}

#[test]
fn a_peer_that_never_acknowledges_is_held_no_more_than_a_window() {
    let mut end = towards_nfd();
    for number in 0..5000 {
        end.send(Time::ZERO, number, 40);
    }
    assert_eq!(end.take_frames().len(), 5000);
    assert_eq!(end.status().counters.given_up, 5000 - 4096);
}

#[test]
fn a_full_queue_refuses_packets() {
    let mut pair = Pair::acquainted(LAN);
    pair.ends[0].layer.queue_limit = 100_000;
    let reports = (0..100).map(|number| pair.ends[0].send(pair.now, number, 8000));
    let refused: u32 = reports.map(|report| report.overflowed).sum();
    pair.run(ms(100));
    assert!(refused > 80);
    assert_eq!(pair.ends[1].delivered.len() as u32, 100 - refused);
}

#[test]
fn fields_are_written_in_the_order_of_their_types() {
    let mut headers = Vec::new();
    let packet_headers = Headers {
        token: b"token",
        no_cache: true,
        trace: Some(&[]),
        leg: Leg::Direct,
        ..Headers::default()
    };
    packet_headers.encode(&mut headers);
    let parts = FrameParts {
        sequence: Some(1),
        index: 0,
        count: 300,
        headers: &headers,
        adds_mark: true,
        acks: &[2, 3],
        tx_sequence: Some(4),
        probe: Some(5),
        echo: Some(6),
        payload: &[6; 300],
    };
    let wire = parts.encode();
    let fields = tlv::children(tlv::only(100, &wire).unwrap());
    let kinds: Vec<_> = fields.map(|field| field.kind).collect();
    assert_eq!(
        kinds,
        [81, 82, 83, 98, 820, 832, 836, 836, 840, 908, 912, 916, 80]
    );
    assert_eq!(parts.size(), wire.len());
}

#[test]
fn a_packet_is_awaited_for_as_long_as_its_fragments_keep_coming() {
    let mut end = End::new(1);
    let mut now = Time::ZERO;
    for fragment in lp::fragment(&[], &[6; 6000], 1000, 70).unwrap() {
        now = now + ms(400);
        end.on_timer(now);
        end.receive(now, &fragment);
    }
    assert_eq!(end.delivered.len(), 1);
}

#[test]
fn finished_packets_do_not_push_out_an_unfinished_one() {
    let mut end = End::new(1);
    let fragments = |number: u64| lp::fragment(&[], &[6; 100], 90, number * 2).unwrap();
    end.receive(Time::ZERO, &fragments(0)[0]);
    for fragment in (1..3000).flat_map(fragments) {
        end.receive(Time::ZERO, &fragment);
    }
    end.receive(Time::ZERO, &fragments(0)[1]);
    assert_eq!(end.delivered.len(), 3000);
}

#[test]
fn the_largest_packet_is_cut_if_its_token_takes_it_past_a_datagram() {
    let mut end = End::new(1);
    let mut headers = Headers {
        token: b"token",
        ..Headers::default()
    };
    let (layer, link) = end.parts();
    layer.send(
        Time::ZERO,
        link,
        &mut headers,
        &[6; MAX_PACKET_SIZE],
        Effort::Full,
    );
    let frames = end.take_frames();
    assert_eq!(frames.len(), 2);
    assert!(frames[0].len() <= MAX_PACKET_SIZE);
}
