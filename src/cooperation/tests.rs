use super::directory::{ADDED, Answer, Directory, REMOVED};
use super::*;
use crate::forwarder::PendingLookup;
use crate::settings::node::Resolver;
use crate::testing::{ms, name};
use crate::time::Time;
use crate::wire::control::{CHANGES, LIFETIME, SUGGESTION};
use crate::wire::lp::Frame;
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Interest, Name};

fn at(milliseconds: u64) -> Time {
    Time::ZERO + ms(milliseconds)
}

/// Registers one change for ten seconds, and returns whether there was room.
fn register(directory: &mut Directory, node: &str, change: u8, key: u64) -> bool {
    let mut registration = Vec::new();
    registration.put_number(LIFETIME, 10_000);
    registration.put_element(CHANGES, &[&[change], &key.to_be_bytes()[..]].concat());
    let node = directory.registrant(at(0), name(node).borrowed()).unwrap();
    directory.register(at(0), node, &registration)
}

fn holders(directory: &Directory, now: Time, key: u64) -> Vec<Name> {
    let content = directory.answer(now, &key.to_be_bytes());
    let answer = Answer::decode(&content);
    answer
        .holders()
        .flatten()
        .map(|holder| holder.to_name())
        .collect()
}

#[test]
fn the_directory_names_those_that_still_hold_a_name() {
    let mut directory = Directory::new(1).with_limit(10);
    register(&mut directory, "/a", ADDED, 7);
    register(&mut directory, "/b", ADDED, 7);
    register(&mut directory, "/a", REMOVED, 7);
    assert_eq!(holders(&directory, at(0), 7), [name("/b")]);
}

#[test]
fn a_lease_ends_and_its_room_is_taken_back() {
    let mut directory = Directory::new(1).with_limit(10);
    register(&mut directory, "/a", ADDED, 7);
    assert!(holders(&directory, at(11_000), 7).is_empty());
    let due = directory.next_sweep();
    while directory.next_sweep() == due {
        directory.sweep(due);
    }
    assert_eq!(directory.len(), 0);
}

#[test]
fn a_full_directory_says_so() {
    let mut directory = Directory::new(1).with_limit(1);
    assert!(register(&mut directory, "/a", ADDED, 7));
    assert!(!register(&mut directory, "/a", ADDED, 8));
}

#[test]
fn lookups_go_to_the_first_resolver_and_wait_for_its_reply() {
    let mut resolution = Resolution::new(name("/me"));
    resolution.configure(&Resolver::default(), || 1);
    resolution.choose_resolver(at(0), &[name("/b"), name("/a")]);
    let Asked::Remote(call) = resolution.ask(at(0), &[PendingLookup { slot: 3, key: 7 }]) else {
        panic!("a node without a directory answered itself");
    };
    assert_eq!(call.to, name("/a"));
    assert_eq!(resolution.take_pending(call.number).unwrap()[0].slot, 3);
    assert!(resolution.take_pending(call.number).is_none());
}

#[test]
fn an_unanswered_probe_marks_its_node_down_and_is_repeated() {
    let mut probes = Probes::default();
    probes.probe(at(0), &name("/a"), 1, ms(100));
    assert_eq!(probes.on_timer(at(99)), []);
    assert_eq!(probes.on_timer(at(100)), [(name("/a"), Step::MarkDown)]);
    assert_eq!(
        probes.on_timer(probes.next_wake()),
        [(name("/a"), Step::Probe)]
    );
}

#[test]
fn a_node_that_answers_is_left_alone_and_then_forgotten() {
    let mut probes = Probes::default();
    probes.probe(at(0), &name("/a"), 1, ms(100));
    assert_eq!(probes.on_reply(at(5), 1, true), Some(name("/a")));
    assert!(!probes.would_watch(&name("/a")));
    assert_eq!(
        probes.on_timer(probes.next_wake()),
        [(name("/a"), Step::Forget)]
    );
}

#[test]
fn the_name_of_a_call_gives_its_verb_and_number() {
    let frame = Probes::default()
        .probe(at(0), &name("/a"), 42, ms(100))
        .encode(1);
    let interest = Interest::decode(Frame::decode(&frame).unwrap().payload).unwrap();
    assert_eq!(Verb::of(interest.name()), Some((Verb::Ping, 42)));
}

#[test]
fn a_suggestion_is_read_as_it_was_written() {
    let suggestion = Suggestion {
        name: name("/p/1"),
        is_held: true,
    };
    let element = suggestion.encode();
    assert_eq!(
        Suggestion::decode(tlv::only(SUGGESTION, &element).unwrap()),
        Some(suggestion)
    );
}
