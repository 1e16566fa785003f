use super::*;
use crate::forwarder::face::CONTENT_STORE;
use crate::management::face_properties::LOCAL_FIELDS;
use crate::testing::{data, interest, ms};
use crate::wire::lp::Headers;
use crate::wire::management::CAPTURE;

fn register(net: &mut Net, prefix: &str, cost: u64) -> App {
    let app = net.app(0);
    run(
        net,
        app,
        "rib/register",
        Parameters {
            cost: Some(cost),
            ..naming(prefix)
        },
    );
    app
}

fn turning_on_local_fields() -> Parameters {
    Parameters {
        flags: Some(LOCAL_FIELDS),
        mask: Some(LOCAL_FIELDS),
        ..Parameters::default()
    }
}

#[test]
fn a_route_is_inherited_until_it_is_unregistered() {
    let mut net = Net::new(&[""]);
    let child = register(&mut net, "/x/y/z", 1);
    let parent = register(&mut net, "/x", 5);
    assert_eq!(net.next_hops(0, "/x/y/z"), [child.face, parent.face]);
    run(&mut net, parent, "rib/unregister", naming("/x"));
    assert_eq!(net.next_hops(0, "/x/y/z"), [child.face]);
}

#[test]
fn a_route_captures_until_it_expires() {
    let mut net = Net::new(&[""]);
    let child = register(&mut net, "/x/y/z", 1);
    let parent = register(&mut net, "/x", 5);
    let between = net.app(0);
    let capture = Parameters {
        flags: Some(CAPTURE),
        expiration_ms: Some(1000),
        ..naming("/x/y")
    };
    run(&mut net, between, "rib/register", capture);
    assert_eq!(net.next_hops(0, "/x/y"), [between.face]);
    assert_eq!(net.next_hops(0, "/x/y/z"), [child.face]);
    net.run(ms(1001));
    assert!(net.next_hops(0, "/x/y").is_empty());
    assert_eq!(net.next_hops(0, "/x/y/z"), [child.face, parent.face]);
}

#[test]
fn commands_get_nfds_status_codes() {
    let mut net = Net::new(&["[limits]\nroutes = 6\nfaces = 3"]);
    let admin = net.app(0);
    let to = |uri: &str| Parameters {
        uri: Some(uri.into()),
        ..Parameters::default()
    };
    let on = |face| Parameters {
        face_id: Some(face),
        ..naming("/x")
    };
    let with = |strategy| Parameters {
        strategy: Some(name(&format!("/localhost/nfd/strategy/{strategy}"))),
        ..naming("/x")
    };
    let first_made = admin.face + 1;
    let tiny_mtu = Parameters {
        mtu: Some(10),
        ..to("udp4://127.0.0.1:7002")
    };
    let local_fields = Parameters {
        face_id: Some(first_made),
        ..turning_on_local_fields()
    };
    let none_of_them = Parameters {
        count: Some(0),
        ..naming("/")
    };
    for (command, parameters, status) in [
        ("faces/create", to("udp4://127.0.0.1:7001"), 200),
        ("faces/create", to("udp4://127.0.0.1:7001"), 409),
        ("faces/create", tiny_mtu, 406),
        ("faces/create", to("udp6://[::1]:7001"), 200),
        ("faces/create", to("udp4://127.0.0.1:7003"), 503),
        ("faces/create", to("ether://[01:00:5e:00:17:aa]"), 406),
        ("faces/create", to("udp4://127.0.0.1:99999"), 400),
        ("faces/update", on(9999), 404),
        ("faces/update", local_fields, 409),
        ("faces/destroy", on(9999), 200),
        ("rib/register", Parameters::default(), 400),
        ("rib/register", naming(&"/x".repeat(33)), 414),
        ("fib/add-nexthop", on(9999), 410),
        ("fib/add-nexthop", on(first_made), 200),
        ("rib/register", naming("/one-too-many"), 503),
        ("strategy-choice/set", with("unheard-of"), 404),
        ("strategy-choice/set", with("multicast/v=5"), 200),
        ("strategy-choice/unset", naming("/"), 400),
        ("cs/erase", none_of_them, 400),
        ("rib/fly", naming("/"), 501),
    ] {
        let response = run(&mut net, admin, command, parameters.clone());
        assert_eq!(response.status, status, "{command} {parameters:?}");
    }
}

#[test]
fn an_application_chooses_the_next_hop_only_with_local_fields() {
    let mut net = Net::new(&["[[face]]\nremote = 'unrouted'"]);
    let app = net.app(0);
    let unrouted = net.configured(0, 0);
    let choosing = || Headers {
        next_hop_face: Some(unrouted.face),
        ..Headers::default()
    };
    net.ask_with(app, interest("/x"), choosing());
    assert!(net.take(unrouted).is_empty());
    run(&mut net, app, "faces/update", turning_on_local_fields());
    net.ask_with(app, interest("/x"), choosing());
    assert_eq!(net.take(unrouted).len(), 1);
}

#[test]
fn local_fields_say_where_data_came_from() {
    let mut net = Net::new(&["[[face]]\nremote = 'up'\nroutes = ['/x']"]);
    let app = net.app(0);
    let upstream = net.configured(0, 0);
    run(&mut net, app, "faces/update", turning_on_local_fields());
    net.ask(app, interest("/x"));
    net.send(upstream, &data("/x"));
    assert_eq!(
        net.one(app).frame().headers.incoming_face,
        Some(upstream.face)
    );
    net.ask(app, interest("/x"));
    assert_eq!(
        net.one(app).frame().headers.incoming_face,
        Some(CONTENT_STORE)
    );
}

/// A node that has stored `/p/0` to `/p/299`, and an application on it.
fn with_a_filled_store() -> (Net, App) {
    let mut net = Net::line(1, |_| String::new());
    for number in 0..300 {
        net.fetch(0, &format!("/p/{number}"));
    }
    let admin = net.app(0);
    (net, admin)
}

#[test]
fn the_store_can_be_switched_off() {
    let (mut net, admin) = with_a_filled_store();
    let neither = Parameters {
        flags: Some(0),
        mask: Some(0b11),
        ..Parameters::default()
    };
    run(&mut net, admin, "cs/config", neither);
    assert!(!net.fetch(0, "/p/299"));
    net.fetch(0, "/p/new");
    assert!(net.holders("/p/new").is_empty());
}

#[test]
fn the_store_can_be_shrunk() {
    let (mut net, admin) = with_a_filled_store();
    run(
        &mut net,
        admin,
        "cs/config",
        Parameters {
            capacity: Some(290),
            ..Parameters::default()
        },
    );
    assert_eq!(net.stored(0).len(), 290);
}

#[test]
fn an_erase_stops_at_its_limit_and_says_so() {
    let (mut net, admin) = with_a_filled_store();
    let first = run(&mut net, admin, "cs/erase", naming("/p")).body;
    assert_eq!(first.count, Some(256));
    assert_eq!(first.capacity, Some(256));
    let second = run(&mut net, admin, "cs/erase", naming("/p")).body;
    assert_eq!(second.count, Some(44));
    assert_eq!(second.capacity, None);
}

#[test]
fn a_command_whose_prefix_fits_the_reply_only_once_is_answered() {
    let mut net = Net::new(&[""]);
    let app = net.app(0);
    let long = format!("/{}", "x".repeat(5000));
    let response = run(&mut net, app, "rib/register", naming(&long));
    assert_eq!(response.status, 200);
    assert_eq!(net.next_hops(0, &long), [app.face]);
}
