use super::*;
use crate::node::routes::TABLE_STEPS;
use crate::testing::{data, interest};

const BEFORE: &str = "[[face]]\nremote = 'kept'\nroutes = ['/old', '/both']\n\
                      [[face]]\nremote = 'gone'";
const AFTER: &str = "cache = { strategy = 'pb-ncc', capacity = 10 }\n\
                     [[face]]\nremote = 'kept'\nroutes = ['/new', '/both']";

#[test]
fn a_reload_changes_the_configured_faces_and_routes() {
    let mut net = Net::new(&[BEFORE]);
    let kept = net.configured(0, 0);
    let gone = net.configured(0, 1);
    net.reload(0, AFTER);
    assert!(net.nodes[0].face(gone.face).is_none());
    assert!(net.next_hops(0, "/old").is_empty());
    assert_eq!(net.next_hops(0, "/new"), [kept.face]);
}

#[test]
fn a_reload_keeps_what_is_pending() {
    let mut net = Net::new(&[BEFORE]);
    let upstream = net.configured(0, 0);
    let consumer = net.app(0);
    net.ask(consumer, interest("/both/1"));
    net.reload(0, AFTER);
    net.send(upstream, &data("/both/1"));
    assert_eq!(net.one(consumer).data().name(), name("/both/1"));
}

#[test]
fn a_reload_keeps_the_store_and_registered_routes() {
    let mut net = Net::new(&[BEFORE]);
    net.producer(0, "/p");
    net.fetch(0, "/p/1");
    net.reload(0, AFTER);
    assert!(net.fetch(0, "/p/1"));
    assert!(!net.fetch(0, "/p/2"));
}

fn file_to(peer: usize, rest: &str) -> String {
    format!("routing.enabled = true\n{rest}\n[[face]]\nremote = 'r{peer}'")
}

#[test]
fn one_more_announced_prefix_costs_one_short_message() {
    let mut net = Net::new(&[file_to(1, &announcing(0..3000)), file_to(0, "")]);
    net.run(ms(1100));
    net.crossed.clear();
    net.reload(0, &file_to(1, &announcing(0..3001)));
    net.run(ms(100));
    assert_eq!(shelves(&net, 1), 3001);
    assert!(
        net.crossed
            .iter()
            .map(|crossing| crossing.frame.len())
            .sum::<usize>()
            < 1000
    );
}

#[test]
fn many_withdrawn_prefixes_go_everywhere() {
    let mut net = Net::new(&[file_to(1, &announcing(0..3000)), file_to(0, "")]);
    net.run(ms(1100));
    net.reload(0, &file_to(1, &announcing(0..10)));
    net.run(ms(500));
    assert_eq!(shelves(&net, 1), 10);
}

#[test]
fn routing_can_be_turned_off_and_on_again() {
    let on = file_to(1, &announcing(0..3));
    let mut net = Net::new(&[&on, &file_to(0, &announcing(3..5))]);
    net.run(ms(100));
    net.reload(0, "[[face]]\nremote = 'r1'");
    net.run(ms(100));
    assert_eq!(shelves(&net, 0), 0);
    net.reload(0, &on);
    net.run(ms(2000));
    assert_eq!(shelves(&net, 0), 2);
    assert_eq!(shelves(&net, 1), 3);
}

#[test]
fn a_long_change_to_the_routes_lets_packets_through_meanwhile() {
    let count = 3 * TABLE_STEPS;
    let routes: Vec<_> = (0..count)
        .map(|number| format!("/shelf/{number}"))
        .collect();
    let mut net = Net::new(&[format!("[[face]]\nremote = 'up'\nroutes = {routes:?}")]);
    let upstream = net.configured(0, 0);
    let consumer = net.app(0);
    net.nodes[0].close_face(upstream.face);
    net.ask(consumer, interest("/r0/ping/1"));
    assert_eq!(net.one(consumer).nack(), None);
    assert!((1..count).contains(&shelves(&net, 0)));
    net.run(ms(0));
    assert_eq!(shelves(&net, 0), 0);
}
