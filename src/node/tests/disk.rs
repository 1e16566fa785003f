//! A node whose disk is the test, which answers when and what it likes.

use std::sync::Arc;

use crate::tables::disk::{Answer, DiskStore, Event, Fetched, Place, Read, Request};
use crate::testing::{App, Net, data, interest, ms, name};
use crate::time::Time;

/// A node with a producer of `/p` and an application, whose disk has `/p/1` until this time.
fn with_disk(settings: &str, fresh_until: Time) -> (Net, App) {
    let mut net = Net::new(&[settings]);
    let disk = DiskStore::new(Arc::default(), 1 << 20);
    let place = Place::new(0, 0, 0, fresh_until);
    disk.shared.index.insert(name("/p/1").key(), place);
    net.nodes[0].attach_disk(disk);
    net.producer(0, "/p");
    let app = net.app(0);
    (net, app)
}

fn take_reads(net: &mut Net) -> Vec<Read> {
    std::mem::take(&mut net.nodes[0].disk().unwrap().reads)
}

/// Answers the one read that waits with this packet.
fn answer(net: &mut Net, app: App, wire: Option<Vec<u8>>) {
    let [read] = take_reads(net)[..] else {
        panic!("not one read");
    };
    let fetched = wire.map(|wire| Fetched {
        wire: wire.into(),
        located: read.located.unwrap(),
    });
    let ticket = read.ticket;
    let event = Event::Read(vec![Answer { ticket, fetched }]);
    net.nodes[0].on_disk_event(net.now, event);
    // A frame without a packet, which has the test's network carry what the node has sent.
    net.send(app, &[100, 0]);
    net.run(ms(10));
}

#[test]
fn a_packet_from_the_disk_is_a_hit_and_moves_into_memory() {
    let (mut net, app) = with_disk("", Time::NEVER);
    net.ask(app, interest("/p/1"));
    answer(&mut net, app, Some(data("/p/1")));
    assert_eq!(net.one(app).data().name(), name("/p/1"));
    assert_eq!(net.produced, 0);
    assert_eq!(net.nodes[0].cache_counters().hits, 1);
    assert_eq!(net.nodes[0].cache_counters().requests, 1);
    assert_eq!(net.stored(0), [name("/p/1")]);
}

#[test]
fn the_disk_serves_a_node_that_has_no_room_in_memory() {
    let (mut net, app) = with_disk("cache.capacity = 0", Time::NEVER);
    net.ask(app, interest("/p/1"));
    answer(&mut net, app, Some(data("/p/1")));
    assert_eq!(net.one(app).data().name(), name("/p/1"));
    assert_eq!(net.produced, 0);
}

#[test]
fn a_packet_does_not_become_fresh_by_moving_into_memory() {
    let (mut net, app) = with_disk("", Time::ZERO);
    net.ask(app, interest("/p/1"));
    answer(&mut net, app, Some(data("/p/1")));
    assert!(!net.fetch(0, "/p/1"));
}

#[test]
fn the_producer_answers_if_the_disk_fails_or_brings_another_packet() {
    for wire in [None, Some(data("/p/2")), Some(b"junk".into())] {
        let (mut net, app) = with_disk("", Time::NEVER);
        net.ask(app, interest("/p/1"));
        answer(&mut net, app, wire);
        assert_eq!(net.one(app).data().name(), name("/p/1"));
        assert_eq!(net.produced, 1);
    }
}

#[test]
fn the_producer_answers_if_the_disk_hangs() {
    let (mut net, app) = with_disk("", Time::NEVER);
    net.ask(app, interest("/p/1"));
    net.run(ms(1100));
    assert_eq!(net.one(app).data().name(), name("/p/1"));
    answer(&mut net, app, Some(data("/p/1")));
    assert!(net.take(app).is_empty());
}

#[test]
fn memory_answers_while_the_disk_is_awaited() {
    let (mut net, app) = with_disk("", Time::NEVER);
    net.fetch(0, "/p/2");
    net.ask(app, interest("/p/1"));
    assert!(net.fetch(0, "/p/2"));
    assert_eq!(take_reads(&mut net).len(), 1);
}

#[test]
fn what_is_being_erased_is_not_served() {
    let (mut net, app) = with_disk("", Time::NEVER);
    net.ask(app, interest("/p/1"));
    net.nodes[0].forwarder.disk_queue.begin_erasure(name("/p"));
    answer(&mut net, app, Some(data("/p/1")));
    assert_eq!(net.produced, 1);
}

#[test]
fn only_what_the_strategy_admits_is_written() {
    for (strategy, expected) in [("lce", 1), ("none", 0)] {
        let settings = format!("cache.strategy = '{strategy}'");
        let (mut net, _) = with_disk(&settings, Time::NEVER);
        net.fetch(0, "/p/2");
        let requests = net.nodes[0].disk().unwrap().requests.iter();
        let writes = requests.filter(|request| matches!(request, Request::Write(_)));
        assert_eq!(writes.count(), expected, "{strategy}");
    }
}
