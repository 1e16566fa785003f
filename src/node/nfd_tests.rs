//! The corners in which a node must do as NFD does.

use std::time::Duration;

use crate::caching::Registry;
use crate::forwarder::face::{Face, NULL};
use crate::node::Node;
use crate::testing::{App, Net, data, interest, ms, name, settings};
use crate::time::Time;
use crate::wire::announcement::Announcement;
use crate::wire::lp::Headers;
use crate::wire::management::*;
use crate::wire::{Data, InterestBuilder, NackReason, Name, tlv};

/// A node whose one configured face is the way to everything.
fn with_hub(rest: &str) -> (Net, App) {
    let net = Net::new(&[format!("{rest}\n[[face]]\nremote = 'hub'\nroutes = ['/']")]);
    let hub = net.configured(0, 0);
    (net, hub)
}

fn naming(prefix: &str) -> Parameters {
    Parameters {
        name: Some(name(prefix)),
        ..Parameters::default()
    }
}

fn command(verb: &str, parameters: &Parameters) -> InterestBuilder {
    InterestBuilder::new(name(verb).child(parameters.encode())).must_be_fresh(true)
}

fn add_route(net: &mut Net, prefix: &str, face: u64) {
    let admin = net.app(0);
    let route = Parameters {
        face_id: Some(face),
        ..naming(prefix)
    };
    assert_eq!(
        net.command(admin, "/localhost/nfd/rib/register", route)
            .status,
        200
    );
}

fn nack_of(interest: &[u8]) -> Vec<u8> {
    let headers = Headers {
        nack: Some(NackReason::NoRoute),
        ..Headers::default()
    };
    headers.wrap(interest)
}

fn group_face(net: &mut Net) -> App {
    let face = Face::multi_access(
        "udp4://224.0.23.170:56363".into(),
        "udp4://10.0.0.1:1".into(),
    );
    let face = net.nodes[0].open_face(Time::ZERO, face).unwrap();
    App { node: 0, face }
}

fn listed_uris(net: &mut Net) -> Vec<String> {
    let admin = net.app(0);
    net.ask(
        admin,
        interest("/localhost/nfd/faces/list").can_be_prefix(true),
    );
    let list = net.one(admin);
    let uri = |record: tlv::Element<'_>| {
        String::from_utf8_lossy(tlv::find(record.value, URI).unwrap()).into_owned()
    };
    tlv::children(list.data().content()).map(uri).collect()
}

/// The kind of the event that a subscriber has got.
fn event_kind(net: &mut Net, subscriber: App) -> u64 {
    const FACE_EVENT: u32 = 192;
    const FACE_EVENT_KIND: u32 = 193;
    let received = net.one(subscriber);
    let data = received.data();
    tlv::find_number(
        tlv::only(FACE_EVENT, data.content()).unwrap(),
        FACE_EVENT_KIND,
    )
    .unwrap()
}

fn next_event() -> InterestBuilder {
    interest("/localhost/nfd/faces/events")
        .can_be_prefix(true)
        .must_be_fresh(true)
}

#[test]
fn a_local_applications_localhop_command_goes_to_the_next_forwarder() {
    let (mut net, hub) = with_hub("");
    let application = net.app(0);

    net.ask(
        application,
        command("/localhop/nfd/rib/register", &naming("/a")),
    );

    assert!(
        net.one(hub)
            .interest()
            .name()
            .starts_with(&name("/localhop/nfd"))
    );
    assert!(net.take(application).is_empty());
}

#[test]
fn a_trusted_container_may_still_register_under_localhop() {
    let mut net = Net::new(&[""]);
    let container = net.app(0);
    net.nodes[0].face_mut(container.face).unwrap().address = "172.17.0.2:40000".parse().ok();

    let response = net.command(container, "/localhop/nfd/rib/register", naming("/a"));

    assert_eq!(response.status, 200);
}

#[test]
fn a_commands_reply_is_fresh() {
    let mut net = Net::new(&[""]);
    let admin = net.app(0);

    net.ask(admin, command("/localhost/nfd/rib/register", &naming("/a")));

    assert_eq!(net.one(admin).data().freshness(), Duration::from_secs(1));
}

#[test]
fn a_host_is_listed_by_its_address_once_that_is_known() {
    let (mut net, hub) = with_hub("");
    assert!(
        !listed_uris(&mut net)
            .iter()
            .any(|uri| uri.starts_with("udp"))
    );

    net.nodes[0].face_mut(hub.face).unwrap().address = "10.1.2.3:6363".parse().ok();

    assert!(listed_uris(&mut net).contains(&"udp4://10.1.2.3:6363".into()));
}

#[test]
fn a_subscriber_hears_of_a_face_going_down_and_up() {
    let (mut net, hub) = with_hub("");
    let subscriber = net.app(0);

    for (is_up, kind) in [(false, 4), (true, 3)] {
        net.run(ms(1001));
        net.ask(subscriber, next_event());
        net.nodes[0].set_face_up(hub.face, is_up);
        net.ask(subscriber, interest("/localhost/nfd/faces/events/seq=99"));
        assert_eq!(event_kind(&mut net, subscriber), kind);
    }
}

#[test]
fn a_subscriber_that_asks_just_after_an_event_still_gets_it() {
    let mut net = Net::new(&[""]);
    let subscriber = net.app(0);
    net.run(ms(1001));
    net.stranger(0);
    net.run(ms(900));

    net.ask(subscriber, next_event());

    assert_eq!(event_kind(&mut net, subscriber), 1);
}

#[test]
fn the_reply_about_a_tcp_face_waits_for_its_connection() {
    let channels = vec!["tcp4://0.0.0.0:6363".into()];
    let node = Node::with_channels(settings(0, ""), Registry::default(), 1, 0, channels);
    let mut node = node.unwrap();
    let admin = Face::accepted("fd://9".into(), "unix:///node".into(), true);
    let admin = node.open_face(Time::ZERO, admin).unwrap();
    let wanted = Parameters {
        uri: Some("tcp4://127.0.0.1:7001".into()),
        ..Parameters::default()
    };
    node.receive(
        Time::ZERO,
        admin,
        &command("/localhost/nfd/faces/create", &wanted).encode(1),
    );
    node.flush(Time::ZERO);
    assert!(node.outbox().bytes.is_empty());

    node.close_face(admin + 1);

    let reply = Data::decode(node.outbox().bytes.clone()).unwrap();
    assert_eq!(Response::decode(reply.content()).unwrap().status, 504);
}

#[test]
fn a_nack_reaches_the_entry_with_its_selectors() {
    let (mut net, hub) = with_hub("");
    let [plain, wants_fresh] = [(); 2].map(|()| net.app(0));
    let fresh_interest = interest("/a").must_be_fresh(true).encode(7);
    net.send(plain, &interest("/a").encode(7));
    net.send(wants_fresh, &fresh_interest);

    net.send(hub, &nack_of(&fresh_interest));

    assert!(net.take(plain).is_empty());
    assert_eq!(net.one(wants_fresh).nack(), Some(NackReason::NoRoute));
}

#[test]
fn a_name_that_fits_a_packet_is_forwarded() {
    let (mut net, hub) = with_hub("");
    let consumer = net.app(0);
    let long = Name::of(&[]).child(vec![b'x'; 8700]);

    net.ask(consumer, InterestBuilder::new(long.clone()));

    assert_eq!(net.one(hub).interest().name(), long);
}

#[test]
fn the_default_hop_limit_is_given_only_to_an_interest_without_one() {
    let (mut net, hub) = with_hub("[forwarding]\ndefault_hop_limit = 9");
    let consumer = net.app(0);

    net.ask(consumer, interest("/a/1").parameters(&b"arguments"[..]));
    assert_eq!(net.one(hub).interest().hop_limit(), Some(9));
    net.ask(consumer, interest("/a/2").hop_limit(30));
    assert_eq!(net.one(hub).interest().hop_limit(), Some(29));
}

#[test]
fn a_route_to_the_null_face_discards_in_silence() {
    let (mut net, hub) = with_hub("");
    let consumer = net.app(0);
    let admin = net.app(0);
    let route = Parameters {
        face_id: Some(NULL),
        flags: Some(CAPTURE),
        ..naming("/blocked")
    };
    net.command(admin, "/localhost/nfd/rib/register", route);

    net.ask(consumer, interest("/blocked/1"));

    assert!(net.take(hub).is_empty());
    assert!(net.take(consumer).is_empty());
    assert!(listed_uris(&mut net).contains(&"null://".into()));
}

#[test]
fn an_announcement_makes_a_route_until_it_expires() {
    let mut net = Net::new(&[""]);
    let [producer, consumer] = [(); 2].map(|()| net.app(0));
    let announcement = Announcement::encode(name("/a").borrowed(), 1, ms(500));

    net.ask(
        producer,
        interest("/localhost/nfd/rib/announce").parameters(announcement),
    );

    let route = Response::decode(net.one(producer).data().content())
        .unwrap()
        .body;
    assert_eq!(route.origin, Some(ORIGIN_ANNOUNCED));
    assert_eq!(route.cost, Some(ANNOUNCED_COST));
    net.ask(consumer, interest("/a/1"));
    assert_eq!(net.take(producer).len(), 1);
    net.run(ms(501));
    net.ask(consumer, interest("/a/2"));
    assert_eq!(net.one(consumer).nack(), Some(NackReason::NoRoute));
}

#[test]
fn nlsr_is_told_of_a_clients_prefix_and_of_its_end() {
    let mut net = Net::new(&["[forwarding]\nreadvertise_nlsr = true"]);
    let [nlsr, client] = [(); 2].map(|()| net.app(0));
    let route = Parameters {
        origin: Some(ORIGIN_CLIENT),
        ..naming("/shop")
    };
    net.command(client, "/localhost/nfd/rib/register", route.clone());
    net.command(
        client,
        "/localhost/nfd/rib/register",
        naming("/not-a-clients"),
    );

    add_route(&mut net, "/localhost/nlsr", nlsr.face);
    net.run(ms(10));
    let with_cost = Parameters {
        cost: Some(0),
        ..route.clone()
    };
    let registration = name("/localhost/nlsr/rib/register").child(with_cost.encode());
    assert!(net.one(nlsr).interest().name().starts_with(&registration));

    net.nodes[0].close_face(client.face);
    net.run(ms(10));
    let withdrawal = name("/localhost/nlsr/rib/unregister").child(route.encode());
    assert!(net.one(nlsr).interest().name().starts_with(&withdrawal));
}

#[test]
fn no_nack_is_sent_to_a_group() {
    let mut net = Net::new(&[""]);
    let group = group_face(&mut net);

    net.ask(group, interest("/no-route"));

    assert!(net.take(group).is_empty());
}

#[test]
fn a_nack_from_a_group_leaves_the_others_time_to_answer() {
    let mut net = Net::new(&[""]);
    let group = group_face(&mut net);
    let consumer = net.app(0);
    add_route(&mut net, "/a", group.face);
    net.ask(consumer, interest("/a/1"));
    let asked = net.one(group);

    net.send(group, &nack_of(asked.interest().as_bytes()));
    net.send(group, &data("/a/1"));

    assert_eq!(net.one(consumer).data().name(), name("/a/1"));
}

#[test]
fn the_same_nonce_from_a_group_is_a_loop_and_no_retransmission() {
    let (mut net, hub) = with_hub("");
    let group = group_face(&mut net);
    let asked = interest("/a/1").encode(7);
    net.send(group, &asked);
    net.run(ms(100));

    net.send(group, &asked);

    assert_eq!(net.take(hub).len(), 1);
}

#[test]
fn a_group_is_never_made_a_neighbour() {
    let mut net = Net::new(&[""]);
    let group = group_face(&mut net);

    net.nodes[0].set_neighbour(group.face, true);

    assert!(!net.nodes[0].face(group.face).unwrap().is_neighbour);
}
