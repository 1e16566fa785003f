//! Finding out what the peer is, and the path's MTU.

use super::*;
use crate::wire::lp::{self, FrameParts};

#[test]
fn both_ends_become_reliable_though_only_one_has_listed_the_other() {
    let pair = Pair::acquainted(LAN);
    assert!(pair.ends[0].status().reliable);
    assert!(pair.ends[1].status().reliable);
}

#[test]
fn the_mtu_is_found_to_the_byte_without_icmp() {
    for mtu in [300, 548, 972, 1232, 1372, 1472, 4000, 8800] {
        let pair = Pair::acquainted(Path {
            mtu,
            loss: 0.02,
            ..LAN
        });
        assert_eq!(pair.ends[0].status().path_mtu, Some(mtu));
    }
}

#[test]
fn a_path_that_shrinks_is_searched_again() {
    let mut pair = Pair::acquainted(LAN);
    pair.path.mtu = 1000;
    pair.send(5);
    pair.chat(ms(2000));
    pair.send(20);
    pair.run(ms(200));
    pair.assert_each_packet_came_once();
    assert_eq!(pair.ends[0].status().path_mtu, Some(1000));
}

#[test]
fn a_path_that_has_grown_is_noticed_after_a_minute() {
    let mut pair = Pair::acquainted(Path { mtu: 1000, ..LAN });
    pair.path.mtu = 1472;
    pair.run(ms(60_000));
    pair.send(1);
    pair.run(ms(1000));
    assert_eq!(pair.ends[0].status().path_mtu, Some(1472));
}

#[test]
fn with_reliability_off_packets_are_still_cut_to_the_path() {
    let mut pair = Pair::new(LAN);
    pair.ends[0].service.options.reliability = Some(false);
    pair.chat(ms(1000));
    pair.send(3);
    pair.run(ms(10));
    pair.assert_each_packet_came_once();
    assert_eq!(pair.ends[0].status().counters.frames, 0);
}

#[test]
fn an_idle_link_sends_nothing() {
    let pair = Pair::acquainted(LAN);
    assert_eq!(pair.ends[0].layer.next_wake(), Time::NEVER);
    assert_eq!(pair.ends[1].layer.next_wake(), Time::NEVER);
}

#[test]
fn a_peer_that_never_echoes_gets_whole_packets_and_no_idle_ones() {
    let mut end = End::new(1);
    end.send(Time::ZERO, 0, 40);
    end.send(Time::ZERO + ms(1000), 1, 8000);
    end.on_timer(Time::ZERO + ms(60_000));
    let frames = end.take_frames();
    assert_eq!(frames.len(), 2);
    assert_eq!(Frame::decode(&frames[0]).unwrap().payload.len(), 40);
    assert_eq!(frames[1].len(), 8000);
}

#[test]
fn a_stranger_is_made_no_offer() {
    let mut end = End::new(1);
    end.is_neighbour = false;
    end.send(Time::ZERO, 0, 40);
    assert_eq!(end.take_frames()[0].len(), 40);
}

#[test]
fn an_echo_of_another_number_starts_nothing() {
    let mut end = End::new(1);
    end.send(Time::ZERO, 0, 40);
    let echo = FrameParts {
        echo: Some(12345),
        ..FrameParts::default()
    };
    end.receive(Time::ZERO, &echo.encode());
    assert!(!end.status().reliable);
    assert_eq!(end.layer.next_wake(), Time::NEVER);
}

#[test]
fn a_peer_that_stops_acknowledging_is_served_like_any_other() {
    let mut pair = Pair::acquainted(LAN);
    pair.path.loss = 1.0;
    pair.send(50);
    pair.run(ms(4000));
    pair.ends[0].send(pair.now, 0, 8000);
    assert_eq!(pair.ends[0].take_frames()[0].len(), 8000);
}

#[test]
fn a_peer_that_restarts_is_met_again() {
    let mut pair = Pair::acquainted(LAN);
    pair.ends[1] = End::new(7);
    pair.ends[1].is_neighbour = false;
    pair.send(5);
    pair.run(ms(500));
    pair.assert_each_packet_came_once();
    assert_eq!(pair.ends[1].status().path_mtu, Some(1472));
}

#[test]
fn only_an_mtu_probe_is_taken_for_one() {
    for size in [lp::MIN_MTU_PROBE, 1472, MAX_PACKET_SIZE] {
        let mut probe = Vec::new();
        lp::put_mtu_probe(&mut probe, 9, size);
        assert_eq!(probe.len(), size);
        assert!(lp::is_mtu_probe(&probe));
    }
    let offer = FrameParts {
        probe: Some(9),
        payload: &[5; 500],
        ..FrameParts::default()
    };
    assert!(!lp::is_mtu_probe(&offer.encode()));
}
