use super::counters::DropReason;
use crate::testing::{App, Net, data, interest, ms, name};
use crate::wire::lp::{self, Headers};
use crate::wire::management::Parameters;
use crate::wire::tlv::{self, PutTlv};
use crate::wire::types::*;
use crate::wire::{DataBuilder, InterestBuilder, NackReason};

/// One node with a cheap and a dear route for `/a`, and two consumers.
fn node(rest: &str) -> (Net, [App; 4]) {
    let faces = "[[face]]\nremote = 'cheap'\nroutes = ['/a']\n\
                 [[face]]\nremote = 'dear'\nroutes = ['/a']\ncost = 5";
    let mut net = Net::new(&[format!("{rest}\n{faces}")]);
    let apps = [
        net.configured(0, 0),
        net.configured(0, 1),
        net.stranger(0),
        net.stranger(0),
    ];
    (net, apps)
}

fn largest_data(uri: &str) -> Vec<u8> {
    (8600..8800)
        .map(|size| DataBuilder::new(name(uri)).encode(&vec![0; size]))
        .find(|packet| packet.len() == 8800)
        .unwrap()
}

fn nack(net: &mut Net, upstream: App, reason: NackReason) {
    let asked = net.one(upstream);
    net.send(
        upstream,
        &Headers {
            nack: Some(reason),
            ..Headers::default()
        }
        .wrap(asked.interest().as_bytes()),
    );
}

#[test]
fn stale_data_answers_only_without_must_be_fresh() {
    let (mut net, [producer, _, consumer, _]) = node("");
    let packet = DataBuilder::new(name("/a/1"))
        .freshness(ms(500))
        .encode(b"");
    net.ask(consumer, interest("/a/1"));
    net.send(producer, &packet);
    net.run(ms(1000));
    net.ask(consumer, interest("/a/1"));
    assert_eq!(
        net.take(consumer)
            .iter()
            .map(|got| &got.0)
            .collect::<Vec<_>>(),
        [&packet; 2]
    );
    net.ask(consumer, interest("/a/1").must_be_fresh(true));
    assert_eq!(net.take(consumer).len(), 0);
    assert_eq!(net.take(producer).len(), 2);

    net.send(producer, &packet);
    net.ask(consumer, interest("/a/1").must_be_fresh(true));
    assert_eq!(
        net.take(consumer).len(),
        2,
        "the same packet is fresh again"
    );
    assert_eq!(
        net.take(producer).len(),
        0,
        "the same packet is fresh again"
    );
}

#[test]
fn an_interest_is_not_sent_back_where_it_came_from() {
    let (mut net, [cheap, dear, ..]) = node("");
    net.ask(cheap, interest("/a/1"));
    assert_eq!(net.take(cheap).len(), 0);
    assert_eq!(net.take(dear).len(), 1);
}

#[test]
fn a_face_with_two_matching_interests_gets_one_copy() {
    let (mut net, [producer, _, consumer, _]) = node("");
    net.ask(consumer, interest("/a").can_be_prefix(true));
    net.ask(consumer, interest("/a/b"));
    net.send(producer, &data("/a/b"));
    assert_eq!(net.take(consumer).len(), 1);
    assert_eq!(net.nodes[0].forwarder.pit.len(), 0);
}

#[test]
fn a_producer_that_starts_again_is_asked_at_once() {
    let mut net = Net::new(&[""]);
    let consumer = net.app(0);
    let first = net.app(0);
    net.command(
        first,
        "/localhost/nfd/rib/register",
        Parameters {
            name: Some(name("/a")),
            ..Parameters::default()
        },
    );
    net.ask(consumer, interest("/a/1"));
    net.nodes[0].close_face(first.face);
    net.producer(0, "/a");
    net.ask(consumer, interest("/a/1"));
    assert_eq!(net.produced, 1);
}

#[test]
fn interests_aggregate_and_retransmissions_back_off_over_the_routes() {
    let (mut net, [cheap, dear, first, second]) = node("");
    let mut ask_after = |wait, consumer| {
        net.run(ms(wait));
        net.ask(consumer, interest("/a/1"));
        (net.take(cheap).len(), net.take(dear).len())
    };
    let sent = [
        ask_after(0, first),
        ask_after(5, second),
        ask_after(5, first),
        ask_after(15, first),
        ask_after(5, first),
    ];
    assert_eq!(sent, [(1, 0), (0, 0), (0, 1), (0, 0), (1, 0)]);
    net.send(dear, &data("/a/1"));
    assert_eq!(net.take(first).len(), 1);
    assert_eq!(net.take(second).len(), 1);
    assert_eq!(
        net.nodes[0].cache_counters().misses,
        2,
        "retransmissions are not counted"
    );
}

#[test]
fn a_nack_waits_for_the_other_upstream_and_carries_the_least_severe_reason() {
    let (mut net, [cheap, dear, consumer, _]) = node("");
    net.ask(consumer, interest("/a/1"));
    net.run(ms(20));
    net.ask_with(
        consumer,
        interest("/a/1"),
        Headers {
            token: b"t",
            ..Headers::default()
        },
    );
    nack(&mut net, cheap, NackReason::Congestion);
    assert!(net.take(consumer).is_empty());
    nack(&mut net, dear, NackReason::NoRoute);
    let got = net.one(consumer);
    assert_eq!(got.nack(), Some(NackReason::Congestion));
    assert_eq!(got.frame().headers.token, &b"t"[..]);
}

#[test]
fn a_loop_is_caught_while_the_entry_lasts_and_after() {
    let (mut net, [_, _, first, second]) = node("");
    let looping = interest("/a/1").lifetime(ms(100)).encode(7);
    net.send(first, &looping);
    for wait in [0, 200] {
        net.run(ms(wait));
        net.send(second, &looping);
        assert_eq!(net.one(second).nack(), Some(NackReason::Duplicate));
    }
    net.run(ms(7000));
    net.send(second, &looping);
    assert!(net.take(second).is_empty());
}

#[test]
fn scopes_hold_and_their_data_is_not_cached() {
    let mut net = Net::new(&["[[face]]\nremote = 'far'\nroutes = ['/']"]);
    let far = net.configured(0, 0);
    let local = net.app(0);
    let stranger = net.stranger(0);
    for (from, uri, leaves) in [
        (local, "/localhost/x", 0),
        (stranger, "/localhost/x", 0),
        (stranger, "/localhop/x", 0),
        (local, "/localhop/x", 1),
    ] {
        net.ask(from, interest(uri));
        assert_eq!(net.take(far).len(), leaves, "{uri}");
    }
    net.send(far, &data("/localhop/x"));
    assert_eq!(net.take(local).len(), 1);
    assert_eq!(net.stored(0).len(), 0);
    assert_eq!(net.nodes[0].cache_counters().requests, 0);
}

#[test]
fn data_from_a_face_that_was_not_asked_is_not_cached() {
    let (mut net, [_, _, consumer, stranger]) = node("");
    net.ask(consumer, interest("/a/1"));
    net.send(stranger, &data("/a/1"));
    assert_eq!(net.take(consumer).len(), 0);
    assert_eq!(net.drops(0, DropReason::Unsolicited), 1);
    let local = net.app(0);
    net.send(local, &data("/a/1"));
    assert_eq!(net.take(consumer).len(), 1);
    assert_eq!(net.stored(0).len(), 0);
}

#[test]
fn a_hint_routes_the_interest_until_it_reaches_its_region() {
    let (mut net, [cheap, _, consumer, _]) = node("[forwarding]\nregions = ['/isp/east']");
    net.ask(
        consumer,
        interest("/other")
            .forwarding_hint(name("/none"))
            .forwarding_hint(name("/a")),
    );
    assert_eq!(net.one(cheap).interest().forwarding_hint().count(), 2);
    net.ask(consumer, interest("/a/1").forwarding_hint(name("/isp")));
    assert_eq!(net.one(cheap).interest().forwarding_hint().count(), 0);
}

#[test]
fn a_multicast_interest_waits_for_a_route_and_is_never_steered() {
    let mut net = Net::line(2, |_| {
        "[forwarding]\nmulticast = ['/sync']\n\
         [cache]\nstrategy = 'poolcache'\npoolcache.members = ['/r1']"
            .into()
    });
    let consumer = net.app(0);
    net.ask(consumer, interest("/sync/1"));
    let member = net.app(0);
    net.ask(
        member,
        InterestBuilder::new(
            name("/localhost/nfd/rib/register").child(
                Parameters {
                    name: Some(name("/sync")),
                    ..Parameters::default()
                }
                .encode(),
            ),
        ),
    );
    assert_eq!(net.take(member)[0].interest().name(), name("/sync/1"));
    assert_eq!(net.take(consumer).len(), 0);
    assert_eq!(net.nodes[0].cache_counters().steered, 0);
}

#[test]
fn broken_frames_are_counted_drops_and_a_long_token_comes_back() {
    let (mut net, [producer, _, consumer, _]) = node("");
    let piece = |index, count| {
        tlv::encode(LP_PACKET, |out| {
            out.put_element(SEQUENCE, &[0; 8]);
            out.put_number(FRAG_INDEX, index);
            out.put_number(FRAG_COUNT, count);
            out.put_element(FRAGMENT, &interest("/a/1").encode(1));
        })
    };
    let too_long_a_token = Headers {
        token: &[1; 33],
        ..Headers::default()
    }
    .wrap(&interest("/a/1").encode(1));
    for frame in [
        piece(0, 0),
        piece(0, 1 << 40),
        piece(2, 2),
        too_long_a_token,
        vec![5, 4, 7, 9, 8, 0],
        vec![],
    ] {
        net.send(consumer, &frame);
    }
    assert_eq!(net.drops(0, DropReason::Malformed), 6);
    assert_eq!(net.take(producer).len(), 0);
    net.ask_with(
        consumer,
        interest("/a/1"),
        Headers {
            token: &[1; 32],
            ..Headers::default()
        },
    );
    net.send(producer, &data("/a/1"));
    assert_eq!(net.one(consumer).frame().headers.token, [1; 32]);
}

#[test]
fn the_store_keeps_the_packet_without_its_link_headers() {
    let (mut net, [producer, _, consumer, _]) = node("");
    let packet = data("/a/1");
    let marked = Headers {
        congestion_mark: true,
        ..Headers::default()
    };
    net.ask(consumer, interest("/a/1"));
    net.send(producer, &marked.wrap(&packet));
    net.take(consumer);
    net.ask(consumer, interest("/a/1"));
    assert_eq!(net.one(consumer).0, packet);
    assert_eq!(net.nodes[0].forwarder.state.store.bytes(), packet.len());
}

#[test]
fn a_face_fragments_only_for_its_mtu_or_for_its_own_headers() {
    let largest = largest_data("/p/1");
    for (rest, frames) in [
        ("", 1),
        ("face:mtu = 1400", 7),
        ("cache.strategy = 'lcd'", 2),
    ] {
        let mut net = Net::line(2, |_| rest.into());
        let consumer = net.stranger(1);
        let producer = net.app(0);
        net.command(
            producer,
            "/localhost/nfd/rib/register",
            Parameters {
                name: Some(name("/p/1")),
                flags: Some(2),
                ..Parameters::default()
            },
        );
        net.ask(consumer, interest("/p/1"));
        net.run(ms(2));
        net.send(producer, &largest);
        net.run(ms(2));
        assert_eq!(net.crossed.len() - 1, frames, "{rest}");
        assert_eq!(net.one(consumer).0, largest, "{rest}");
    }
}

#[test]
fn unfinished_packets_are_bounded_and_expire() {
    let (mut net, [_, _, sender, _]) = node("limits.reassembly_buffers = 4");
    (0..10).for_each(|packet| {
        net.send(
            sender,
            &lp::fragment(&[], &[0; 500], 200, packet * 10).unwrap()[0],
        )
    });
    assert_eq!(net.nodes[0].forwarder.links.partial_packets(), 4);
    assert_eq!(net.drops(0, DropReason::Reassembly), 6);
    net.run(ms(600));
    assert_eq!(net.nodes[0].forwarder.links.partial_packets(), 0);
}

#[test]
fn a_flooding_face_is_nacked_while_others_are_served() {
    let (mut net, [producer, _, flooder, other]) =
        node("[limits]\npit_entries_per_face = 100\ninterest_lifetime_s = 5\nname_bytes = 300");
    (0..150).for_each(|number| {
        net.ask(
            flooder,
            interest(&format!("/a/{number}")).lifetime(ms(3_600_000)),
        )
    });
    assert_eq!(
        net.take(flooder)
            .iter()
            .filter(|got| got.nack() == Some(NackReason::Congestion))
            .count(),
        50
    );
    net.ask(other, interest("/a/other"));
    net.ask(other, interest(&format!("/a/{}", "x".repeat(300))));
    assert_eq!(
        [
            net.take(producer).len() as u64,
            net.drops(0, DropReason::PitFull),
            net.drops(0, DropReason::NameTooLong)
        ],
        [101, 50, 1]
    );
    net.run(ms(5001));
    assert_eq!(net.nodes[0].forwarder.pit.len(), 0);
    assert_eq!(net.nodes[0].forwarder.pit_bytes, 0);
}

#[test]
fn a_standing_queue_gets_marks_at_shrinking_intervals() {
    let (mut net, [producer, _, consumer, _]) = node("");
    net.ask(consumer, interest("/a/1"));
    net.send(
        producer,
        &Headers {
            congestion_mark: true,
            ..Headers::default()
        }
        .wrap(&data("/a/1")),
    );
    assert!(
        net.one(consumer).frame().headers.congestion_mark,
        "a mark from upstream passes on"
    );
    net.nodes[0].face_mut(consumer.face).unwrap().backlog = 100_000;
    let is_marked = |_: &u64| {
        net.ask(consumer, interest("/a/1"));
        net.run(ms(1));
        net.one(consumer).frame().headers.congestion_mark
    };
    assert_eq!(
        (0..250).filter(is_marked).collect::<Vec<_>>(),
        [100, 171, 229]
    );
}

#[test]
fn idle_on_demand_faces_close_and_configured_ones_stay() {
    let (mut net, [configured, _, idle, busy]) = node("limits.face_idle_s = 10");
    for _ in 0..3 {
        net.run(ms(5000));
        net.ask(busy, interest("/a/1"));
    }
    assert_eq!(
        [configured, idle, busy].map(|app| net.nodes[0].face(app.face).is_some()),
        [true, false, true]
    );
}

#[test]
fn a_mark_does_not_take_a_frame_past_the_largest_packet() {
    let (mut net, [producer, _, consumer, _]) = node("");
    net.ask(consumer, interest("/a/1"));
    net.send(
        producer,
        &Headers {
            congestion_mark: true,
            ..Headers::default()
        }
        .wrap(&largest_data("/a/1")),
    );
    assert_eq!(net.one(consumer).0.len(), 8800);
}

#[test]
fn faces_that_have_closed_do_not_fill_an_entry() {
    let (mut net, [producer, _, consumer, _]) = node("");
    for _ in 0..2100 {
        let passing = net.app(0);
        net.ask(passing, interest("/a/1"));
        net.nodes[0].close_face(passing.face);
    }
    net.ask(consumer, interest("/a/1"));
    net.send(producer, &data("/a/1"));
    assert_eq!(net.one(consumer).nack(), None);
    assert_eq!(net.nodes[0].forwarder.pit_bytes, 0);
}

#[test]
fn an_entry_that_loses_all_its_downstreams_is_removed() {
    let steering = "cache.strategy = 'poolcache'\ncache.poolcache.members = ['/a/member']";
    let (mut net, [member, _, busy, _]) =
        node(&format!("limits.pit_entries_per_face = 1\n{steering}"));
    net.ask(busy, interest("/a/other"));
    net.take(member);
    // As many as an entry takes.
    for _ in 0..2048 {
        let passing = net.app(0);
        net.ask(passing, interest("/a/1"));
        net.nodes[0].close_face(passing.face);
    }
    net.ask(busy, interest("/a/1"));
    assert_eq!(net.one(busy).nack(), Some(NackReason::Congestion));
    // A Nack on the steered leg sends an entry on for its newest downstream.
    nack(&mut net, member, NackReason::NoRoute);
    assert_eq!(net.nodes[0].forwarder.pit.len(), 1);
}

#[test]
fn counts_age_on_a_node_that_is_reloaded_often() {
    let file = "cache.strategy = 'mpc'\ncache.popularity.period_s = 10";
    let mut net = Net::new(&[file]);
    let consumer = net.app(0);
    for _ in 0..4 {
        net.ask(consumer, interest("/a/1"));
    }
    for _ in 0..3 {
        net.reload(0, file);
        net.run(ms(4000));
    }
    let counts = &net.nodes[0].forwarder.state.popularity;
    assert_eq!(counts.get(name("/a/1").key()), 2.0);
}
