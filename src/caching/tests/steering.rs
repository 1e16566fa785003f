//! Strategies that steer, and what happens when steering fails. The producer is on node 0.

use super::file;
use crate::forwarder::counters::DropReason;
use crate::testing::{Net, interest, ms, name};
use crate::wire::lp::{Frame, Headers};
use crate::wire::management::Parameters;
use crate::wire::{CacheControl, Leg, trace};

fn names(count: usize) -> impl Iterator<Item = String> + Clone {
    (0..count).map(|number| format!("/p/{number}"))
}

fn line(strategy: &str, count: usize, rest: &str) -> Net {
    Net::line(count, |node| file(strategy, node, count, rest))
}

/// Two leaves, 2 and 3, that are neighbours, three hops from the producer.
fn leaves(strategy: &str, rest: &str) -> Net {
    Net::routed(&[(0, 4), (4, 1), (1, 2), (1, 3), (2, 3)], |node| {
        file(strategy, node, 5, rest)
    })
}

fn erase(net: &mut Net, node: usize) {
    let admin = net.app(node);
    net.command(
        admin,
        "/localhost/nfd/cs/erase",
        Parameters {
            name: Some(name("/")),
            ..Parameters::default()
        },
    );
}

/// Three members under `pf-cluster`, which have been asked twice for each of 30 names.
fn warm_cluster() -> Net {
    let mut net = line("pf-cluster", 3, "");
    for uri in names(30).chain(names(30)) {
        net.fetch(0, &uri);
    }
    net
}

#[test]
fn pf_cluster_stores_a_name_from_its_second_request() {
    let mut net = line("pf-cluster", 3, "");
    net.fetch(0, "/p/1");
    assert!(net.holders("/p/1").is_empty());
    net.fetch(0, "/p/1");
    assert_eq!(net.holders("/p/1").len(), 1);
}

#[test]
fn a_cluster_holds_one_copy_that_every_member_finds() {
    let mut net = warm_cluster();
    for uri in names(30) {
        assert!((0..3).all(|member| net.fetch(member, &uri)), "{uri}");
        assert_eq!(net.holders(&uri).len(), 1, "{uri}");
    }
    assert!((0..3).all(|member| !net.stored(member).is_empty()));
    assert_eq!(net.nodes[0].cache_counters().fell_back, 0);
}

#[test]
fn a_dead_members_names_move_to_the_next_choice_and_return_with_it() {
    let mut net = warm_cluster();
    let of_the_dead: Vec<_> = net.stored(2).iter().map(ToString::to_string).collect();
    net.dead.insert(2);
    for _ in 0..3 {
        names(30).for_each(|uri| _ = net.fetch(0, &uri));
    }
    assert!(of_the_dead.iter().all(|uri| net.fetch(0, uri)));
    assert!(net.nodes[0].cache_counters().fell_back <= 3);

    net.dead.remove(&2);
    net.run(ms(2000));
    let hits_before = net.nodes[2].cache_counters().hits;
    assert!(of_the_dead.iter().all(|uri| net.fetch(0, uri)));
    let hits = net.nodes[2].cache_counters().hits - hits_before;
    assert_eq!(hits, of_the_dead.len() as u64);
}

#[test]
fn members_that_each_think_the_other_has_the_name_do_not_bounce_it() {
    let mut net = Net::line(3, |node| {
        format!(
            "[cache]\nstrategy = 'poolcache'\npoolcache.members = ['/r{}']",
            if node == 1 { 2 } else { 1 }
        )
    });
    let consumers = [net.app(1), net.app(2)];
    consumers
        .iter()
        .for_each(|&consumer| net.ask(consumer, interest("/p/1")));
    net.run(ms(20));
    assert_eq!(
        consumers.map(|consumer| net.one(consumer).nack()),
        [None, None]
    );
    assert_eq!(net.holders("/p/1"), [1, 2]);
}

#[test]
fn one_name_steered_to_two_nodes_at_once_stays_two_interests() {
    // Nodes 2 and 3 steer through node 1, to nodes 4 and 5.
    let members = |node: usize| {
        format!(
            "[cache]\nstrategy = 'poolcache'\npoolcache.members = ['/r{}']",
            (node + 2).min(5)
        )
    };
    let mut net = Net::routed(&[(0, 1), (1, 2), (1, 3), (1, 4), (1, 5)], members);
    let consumers = [net.app(2), net.app(3)];
    consumers
        .iter()
        .for_each(|&consumer| net.ask(consumer, interest("/p/1")));
    net.run(ms(1));
    assert_eq!(net.nodes[1].forwarder.pit.len(), 2);
    net.run(ms(20));
    assert_eq!(
        consumers.map(|consumer| net.one(consumer).nack()),
        [None, None]
    );
    assert_eq!(net.holders("/p/1"), vec![4, 5]);
}

#[test]
fn stale_data_elsewhere_never_answers_must_be_fresh() {
    for (strategy, rest) in [
        ("poolcache", ""),
        ("edge", "nearest_replica = true"),
        ("csc", "csc.base = 'edge'"),
    ] {
        let mut net = leaves(strategy, rest);
        net.freshness = ms(300);
        assert!(!net.fetch(2, "/p/1"), "{strategy}");
        assert!(net.fetch(3, "/p/1"), "{strategy}");
        erase(&mut net, 3);
        net.run(ms(300));
        assert!(!net.fetch(3, "/p/1"), "{strategy}");
    }
}

#[test]
fn a_surrogate_counts_and_stores_under_the_interests_name() {
    let mut net = line("pf-cluster", 3, "");
    let consumer = net.app(2);
    let producer = net.app(0);
    net.command(
        producer,
        "/localhost/nfd/rib/register",
        Parameters {
            name: Some(name("/p/doc")),
            flags: Some(2),
            ..Parameters::default()
        },
    );
    for asks_producer in [1, 1, 0] {
        net.ask(consumer, interest("/p/doc").can_be_prefix(true));
        net.run(ms(10));
        assert_eq!(net.take(producer).len(), asks_producer);
        net.send(producer, &crate::testing::data("/p/doc/v=1/seg=0"));
        net.run(ms(10));
        assert_eq!(net.one(consumer).nack(), None);
    }
}

#[test]
fn pb_ncc_makes_one_copy_at_a_time_and_no_more_than_popularity_earns() {
    let mut net = line("pb-ncc", 4, "");
    assert!(!net.fetch(3, "/p/hot"));
    assert_eq!(net.holders("/p/hot"), [0]);
    assert!(net.fetch(3, "/p/hot"));
    assert_eq!(net.holders("/p/hot"), [0, 1]);
    names(20).for_each(|uri| _ = net.fetch(3, &uri));
    assert!(net.fetch(3, "/p/0"));
    assert_eq!(
        net.holders("/p/0"),
        [0],
        "a twelfth of the requests earns no second copy among four routers"
    );
}

#[test]
fn requests_outlive_the_resolver_and_it_fills_again() {
    // The resolver is on a leaf of its own, node 4.
    let rest = |node| {
        format!(
            "[cache]\nstrategy = 'edge'\nnearest_replica = true\n\
             resolver = {{ name = '/r4', serve = {} }}",
            node == 4
        )
    };
    let mut net = Net::routed(&[(0, 1), (1, 2), (1, 3), (1, 4)], rest);
    names(3).for_each(|uri| _ = net.fetch(2, &uri));
    assert!(net.fetch(3, "/p/0"));

    net.dead.insert(4);
    assert!(!net.fetch(3, "/p/1"));
    let began = net.now;
    assert!(!net.fetch(3, "/p/new"));
    assert!(
        net.now - began < ms(50),
        "once it is known to be silent, nobody waits for it"
    );

    net.restart(4);
    net.run(ms(25_000));
    assert!(net.fetch(3, "/p/2"));

    // Out of date: the holder has died, and its leases have not run out yet.
    net.fetch(2, "/p/lost");
    net.dead.insert(2);
    assert!(!net.fetch(3, "/p/lost"));
    net.run(ms(100_000));
    assert_eq!(
        net.nodes[4].status().tables["directory"],
        net.stored(3).len()
    );
}

#[test]
fn csc_skips_gates_and_steers_by_its_switches() {
    for (switches, is_hit, holders) in [
        ("", true, &[2][..]),
        ("csc.steer = false", false, &[2]),
        ("csc.skip = false", true, &[2, 3]),
    ] {
        let mut net = leaves("csc", &format!("csc.base = 'edge'\n{switches}"));
        net.fetch(2, "/p/1");
        assert_eq!(net.fetch(3, "/p/1"), is_hit, "{switches}");
        assert_eq!(&net.holders("/p/1")[..], holders, "{switches}");
    }
    for (gate, held) in [(true, "/p/1"), (false, "/p/2")] {
        let mut net = line(
            "csc",
            1,
            &format!("capacity = 1\ncsc.base = 'lce'\ncsc.gate = {gate}"),
        );
        ["/p/1", "/p/1", "/p/2"]
            .into_iter()
            .for_each(|uri| _ = net.fetch(0, uri));
        assert_eq!(net.stored(0), [name(held)]);
    }
}

#[test]
fn adverts_go_as_far_as_their_hops_and_data_says_where_it_was_stored() {
    let mut net = line("csc", 5, "csc.base = 'lce'\ncsc.hops = 2");
    net.fetch(4, "/p/1");
    assert_eq!(net.holders("/p/1"), [0, 3]);
    let known: Vec<_> = net.nodes[0]
        .status()
        .filters
        .iter()
        .map(|filter| (filter.origin.to_string(), filter.distance))
        .collect();
    assert_eq!(known, [("/r1".to_owned(), 1), ("/r2".to_owned(), 2)]);
}

#[test]
fn two_nodes_that_wrongly_believe_in_each_others_copy_both_get_the_data() {
    let mut net = leaves("csc", "csc.base = 'edge'\ncsc.skip = false");
    net.fetch(2, "/p/1");
    net.fetch(3, "/p/1");
    let consumers = [net.app(2), net.app(3)];
    [2, 3].into_iter().for_each(|node| erase(&mut net, node));
    let steered = net.nodes[2].cache_counters().steered + net.nodes[3].cache_counters().steered;
    consumers
        .iter()
        .for_each(|&consumer| net.ask(consumer, interest("/p/1")));
    net.run(ms(20));
    assert_eq!(
        consumers.map(|consumer| net.one(consumer).nack()),
        [None, None]
    );
    assert_eq!(
        net.nodes[2].cache_counters().steered + net.nodes[3].cache_counters().steered,
        steered + 2
    );
}

#[test]
fn a_neighbour_fetches_what_mpc_suggests_without_counting_it() {
    let mut net = Net::routed(&[(0, 1), (1, 2)], |node| {
        file("mpc", node, 3, "mpc.threshold = 1")
    });
    net.fetch(1, "/p/handshake");
    net.fetch(1, "/p/1");
    assert_eq!(net.holders("/p/1"), vec![0, 1, 2]);
    assert_eq!(net.produced, 2);
    assert_eq!(
        net.nodes
            .iter()
            .map(|node| node.cache_counters().requests)
            .collect::<Vec<_>>(),
        [2, 2, 0]
    );
}

#[test]
fn a_strangers_name2_and_cache_control_change_nothing() {
    let mut net = line("edge", 2, "");
    let stranger = net.stranger(0);
    let forged = Headers {
        leg: Leg::steered(name("/r1").borrowed()),
        cache_control: CacheControl::new(4),
        trace: Some(&[]),
        ..Headers::default()
    };
    net.ask_with(stranger, interest("/p/1"), forged);
    net.run(ms(10));
    assert_eq!(net.one(stranger).frame().headers, Headers::default());
    assert_eq!(net.crossed.len(), 0);
    assert_eq!(net.holders("/p/1"), vec![0]);

    net.ask(
        stranger,
        interest("/larder/resolver/32=larder/register/seq=1").parameters(&b"forged"[..]),
    );
    net.ask(
        stranger,
        interest("/localhop/32=larder").parameters(&b"forged"[..]),
    );
    assert_eq!(net.drops(0, DropReason::Forbidden), 2);
    assert_eq!(net.take(stranger).len(), 0);
}

#[test]
fn a_neighbours_absurd_fields_do_no_harm() {
    for (strategy, id) in super::Registry::default().names().into_iter().zip(1..) {
        let mut net = Net::new(&[file(
            strategy,
            0,
            1,
            "[[face]]\nremote = 'below'\n[[face]]\nremote = 'above'\nroutes = ['/p']",
        )]);
        let below = net.configured(0, 0);
        let above = net.configured(0, 1);
        for (value, segment) in [(u64::MAX, u64::MAX), (0, 0), (u64::MAX, u64::MAX), (0, 0)] {
            let mut headers = Headers {
                cache_control: CacheControl::new(id),
                ..Headers::default()
            };
            (2..=6)
                .chain([128])
                .for_each(|field| headers.cache_control.set(field, value));
            let uri = format!("/p/seg={segment}");
            net.ask_with(below, interest(&uri), headers.clone());
            net.send(
                above,
                &headers.wrap(
                    &crate::wire::DataBuilder::new(name(&uri))
                        .final_segment(u64::MAX - 1)
                        .encode(b""),
                ),
            );
            let is_data =
                |got: &&crate::testing::Received| Frame::decode(&got.0).unwrap().payload[0] == 6;
            assert_eq!(
                net.take(below).iter().filter(is_data).count(),
                1,
                "{strategy}"
            );
        }
    }
}

#[test]
fn a_trace_has_a_record_from_each_node_that_allows_it() {
    let mut net = Net::line(3, |node| {
        format!("node.trace = {}\ncache.strategy = 'lcd'", node != 1)
    });
    let consumer = net.app(2);
    net.ask_with(
        consumer,
        interest("/p/1"),
        Headers {
            trace: Some(&[]),
            ..Headers::default()
        },
    );
    net.run(ms(10));
    let records = trace::Record::read_all(net.one(consumer).frame().headers.trace.unwrap());
    let told: Vec<_> = records
        .iter()
        .map(|record| format!("{} {}", record.node, record.action))
        .collect();
    assert_eq!(told, ["/r0 answered", "/r0 stored", "/r2 not stored"]);
    assert_eq!(
        records[2].reason,
        "it is not the first router below the responder"
    );
}
