use std::time::Duration;

use crate::testing::{App, Net, data, interest, name};
use crate::wire::NackReason;
use crate::wire::announcement::Announcement;
use crate::wire::lp::Headers;

/// A node without routes, with a local consumer and two other forwarders.
struct Lan {
    net: Net,
    consumer: App,
    near_producer: App,
    elsewhere: App,
}

impl Lan {
    fn new() -> Self {
        let mut net = Net::new(&["[forwarding.strategies]\n'/lan' = 'self-learning'"]);
        Self {
            consumer: net.app(0),
            near_producer: net.stranger(0),
            elsewhere: net.stranger(0),
            net,
        }
    }

    /// Floods an Interest for `/lan/shop/1`, whose Data comes with an announcement of `prefix`.
    fn discover(&mut self, prefix: &str) {
        self.net.ask(self.consumer, interest("/lan/shop/1"));
        assert!(
            !self
                .net
                .one(self.near_producer)
                .frame()
                .headers
                .non_discovery
        );
        self.net.one(self.elsewhere);
        let wire = Announcement::encode(name(prefix).borrowed(), 1, Duration::from_secs(3600));
        let headers = Headers {
            announcement: Some(&wire),
            ..Headers::default()
        };
        self.net
            .send(self.near_producer, &headers.wrap(&data("/lan/shop/1")));
        self.net.one(self.consumer);
    }

    fn is_flooded(&mut self, uri: &str) -> bool {
        self.net.ask(self.consumer, interest(uri));
        !self.net.take(self.elsewhere).is_empty()
    }
}

#[test]
fn an_announcement_on_the_data_ends_the_flooding() {
    let mut lan = Lan::new();

    lan.discover("/lan/shop");

    assert!(!lan.is_flooded("/lan/shop/2"));
    assert!(lan.net.one(lan.near_producer).frame().headers.non_discovery);
}

#[test]
fn a_learnt_route_lasts_ten_minutes_at_most() {
    let mut lan = Lan::new();
    lan.discover("/lan/shop");

    lan.net.run(Duration::from_secs(599));
    assert!(!lan.is_flooded("/lan/shop/2"));
    lan.net.run(Duration::from_secs(2));

    assert!(
        lan.net.nodes[0]
            .forwarder
            .state
            .fib
            .get(&name("/lan/shop"))
            .is_none()
    );
}

#[test]
fn a_no_route_nack_ends_a_learnt_route() {
    let mut lan = Lan::new();
    lan.discover("/lan/shop");
    lan.net.ask(lan.consumer, interest("/lan/shop/2"));
    let asked = lan.net.one(lan.near_producer);
    let nack = Headers {
        nack: Some(NackReason::NoRoute),
        ..Headers::default()
    };

    lan.net
        .send(lan.near_producer, &nack.wrap(asked.interest().as_bytes()));

    assert_eq!(lan.net.one(lan.consumer).nack(), Some(NackReason::NoRoute));
    assert!(lan.is_flooded("/lan/shop/3"));
}

#[test]
fn an_announcement_of_another_prefix_is_not_believed() {
    let mut lan = Lan::new();

    lan.discover("/lan/bank");

    assert!(lan.is_flooded("/lan/bank/1"));
}

#[test]
fn an_announcement_gains_no_names_outside_the_strategy() {
    let mut lan = Lan::new();

    lan.discover("/");

    lan.net.ask(lan.consumer, interest("/private/1"));
    assert_eq!(lan.net.one(lan.consumer).nack(), Some(NackReason::NoRoute));
    assert!(!lan.is_flooded("/lan/other"));
}

#[test]
fn a_non_discovery_interest_without_a_route_is_nacked() {
    let mut lan = Lan::new();
    let headers = Headers {
        non_discovery: true,
        ..Headers::default()
    };

    lan.net
        .ask_with(lan.elsewhere, interest("/lan/shop/1"), headers);

    assert_eq!(lan.net.one(lan.elsewhere).nack(), Some(NackReason::NoRoute));
    assert!(lan.net.take(lan.near_producer).is_empty());
}

#[test]
fn the_producers_node_announces_its_prefix_to_a_flooder() {
    let mut lan = Lan::new();
    lan.net.producer(0, "/lan/shop");

    lan.net.ask(lan.elsewhere, interest("/lan/shop/1"));
    lan.net.run(Duration::from_millis(100));

    let answer = lan.net.one(lan.elsewhere);
    let announcement = Announcement::decode(answer.frame().headers.announcement.unwrap());
    assert_eq!(announcement.unwrap().prefix, name("/lan/shop"));
}
