use crate::testing::{App, Net, data, interest, ms, name};
use crate::wire::lp::Headers;
use crate::wire::management::*;
use crate::wire::tlv::PutTlv;
use crate::wire::{InterestBuilder, tlv};

fn naming(prefix: &str) -> Parameters {
    Parameters {
        name: Some(name(prefix)),
        ..Parameters::default()
    }
}

fn run(net: &mut Net, app: App, command: &str, parameters: Parameters) -> Response {
    net.command(app, &format!("/localhost/nfd/{command}"), parameters)
}

fn next_hops(net: &Net, prefix: &str) -> Vec<u64> {
    net.nodes[0]
        .forwarder
        .state
        .fib
        .get(&name(prefix))
        .into_iter()
        .flatten()
        .map(|hop| hop.face)
        .collect()
}

#[test]
fn routes_inherit_capture_and_expire() {
    let mut net = Net::new(&[""]);
    let [a, b, c] = [(); 3].map(|()| net.app(0));
    run(
        &mut net,
        c,
        "rib/register",
        Parameters {
            cost: Some(1),
            ..naming("/x/y/z")
        },
    );
    run(
        &mut net,
        a,
        "rib/register",
        Parameters {
            cost: Some(5),
            ..naming("/x")
        },
    );
    assert_eq!(next_hops(&net, "/x/y/z"), [c.face, a.face]);
    run(
        &mut net,
        b,
        "rib/register",
        Parameters {
            flags: Some(CAPTURE),
            expiration_ms: Some(1000),
            ..naming("/x/y")
        },
    );
    assert_eq!(
        [next_hops(&net, "/x/y"), next_hops(&net, "/x/y/z")],
        [[b.face], [c.face]]
    );
    net.run(ms(1001));
    assert_eq!(
        [next_hops(&net, "/x/y"), next_hops(&net, "/x/y/z")],
        [vec![], vec![c.face, a.face]]
    );
    run(&mut net, a, "rib/unregister", naming("/x"));
    assert_eq!(next_hops(&net, "/x/y/z"), [c.face]);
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
        strategy: Some(name(strategy)),
        ..naming("/x")
    };
    for (command, parameters, status) in [
        ("faces/create", to("udp4://127.0.0.1:7001"), 200),
        ("faces/create", to("udp4://127.0.0.1:7001"), 409),
        (
            "faces/create",
            Parameters {
                mtu: Some(10),
                ..to("udp4://127.0.0.1:7002")
            },
            406,
        ),
        ("faces/create", to("udp6://[::1]:7001"), 200),
        ("faces/create", to("udp4://127.0.0.1:7003"), 503),
        ("faces/create", to("ether://[01:00:5e:00:17:aa]"), 406),
        ("faces/create", to("udp4://127.0.0.1:99999"), 400),
        ("faces/update", on(9999), 404),
        (
            "faces/update",
            Parameters {
                flags: Some(1),
                mask: Some(1),
                ..on(257)
            },
            409,
        ),
        ("faces/destroy", on(9999), 200),
        ("rib/register", Parameters::default(), 400),
        ("rib/register", naming(&"/x".repeat(33)), 414),
        ("fib/add-nexthop", on(9999), 410),
        ("fib/add-nexthop", on(257), 200),
        ("rib/register", naming("/one-too-many"), 503),
        (
            "strategy-choice/set",
            with("/localhost/nfd/strategy/asf"),
            404,
        ),
        (
            "strategy-choice/set",
            with("/localhost/nfd/strategy/multicast/v=5"),
            200,
        ),
        ("strategy-choice/unset", naming("/"), 400),
        (
            "cs/erase",
            Parameters {
                count: Some(0),
                ..naming("/")
            },
            400,
        ),
        ("rib/fly", naming("/"), 501),
    ] {
        assert_eq!(
            run(&mut net, admin, command, parameters.clone()).status,
            status,
            "{command} {parameters:?}"
        );
    }
}

#[test]
fn another_host_registers_only_from_an_allowed_subnet_and_only_for_itself() {
    for (subnet, command, parameters, status) in [
        ("192.168.0.0/16", "rib/register", naming("/x"), 403),
        ("10.0.0.0/8", "rib/register", naming("/x"), 200),
        (
            "10.0.0.0/8",
            "rib/register",
            Parameters {
                face_id: Some(1),
                ..naming("/x")
            },
            403,
        ),
        ("10.0.0.0/8", "rib/register", naming("/r1/32=larder"), 403),
        ("10.0.0.0/8", "cs/erase", naming("/x"), 403),
        ("10.0.0.0/8", "faces/list", naming("/x"), 403),
    ] {
        let mut net = Net::new(&[format!("security.register_from = ['{subnet}']")]);
        let remote = net.stranger(0);
        assert_eq!(
            net.command(remote, &format!("/localhop/nfd/{command}"), parameters)
                .status,
            status,
            "{command}"
        );
        assert_eq!(next_hops(&net, "/x").len(), usize::from(status == 200));
    }
}

#[test]
fn a_hint_does_not_lead_a_stranger_into_management() {
    let mut net = Net::new(&["security.register_from = ['10.0.0.0/8']"]);
    let stranger = net.stranger(0);
    net.ask(
        stranger,
        InterestBuilder::new(name("/x/nfd/rib/register").child(naming("/x").encode()))
            .forwarding_hint(name("/localhost/nfd")),
    );
    assert!(net.take(stranger).is_empty() && next_hops(&net, "/x").is_empty());
}

#[test]
fn a_long_dataset_comes_in_segments_of_one_version() {
    let routes: Vec<_> = (0..1000).map(|number| format!("/many/{number}")).collect();
    let mut net = Net::new(&[format!("[[face]]\nremote = 'up'\nroutes = {routes:?}")]);
    let admin = net.app(0);
    net.ask(
        admin,
        interest("/localhost/nfd/rib/list").can_be_prefix(true),
    );
    let first = net.one(admin);
    run(&mut net, admin, "rib/register", naming("/later"));
    let mut content = first.data().content().to_vec();
    for segment in 1..=first.data().final_segment().unwrap() {
        net.ask(
            admin,
            InterestBuilder::new(first.data().name().split_segment().0.with_segment(segment)),
        );
        content.extend(net.one(admin).data().content());
    }
    assert!(content.len() > 20_000);
    assert_eq!(tlv::children(&content).count(), 1001);
}

#[test]
fn face_events_reach_a_waiting_subscriber_and_can_be_read_later() {
    let mut net = Net::new(&[""]);
    let admin = net.app(0);
    net.ask(
        admin,
        interest("/localhost/nfd/faces/events")
            .can_be_prefix(true)
            .must_be_fresh(true),
    );
    assert!(net.take(admin).is_empty());
    let other = net.app(0);
    net.nodes[0].close_face(other.face);
    net.ask(admin, interest("/localhost/nfd/faces/events/seq=2"));
    let read = |event: &crate::testing::Received| {
        [193, FACE_ID].map(|kind| {
            tlv::find_number(tlv::only(192, event.data().content()).unwrap(), kind).unwrap()
        })
    };
    assert_eq!(
        net.take(admin).iter().map(read).collect::<Vec<_>>(),
        [[1, other.face], [2, other.face]]
    );
}

#[test]
fn local_fields_work_once_they_are_turned_on() {
    let mut net = Net::new(&["[[face]]\nremote = 'unrouted'"]);
    let (app, unrouted) = (net.app(0), net.configured(0, 0));
    for forwarded in [0, 1] {
        net.ask_with(
            app,
            interest("/x"),
            Headers {
                next_hop_face: Some(unrouted.face),
                ..Headers::default()
            },
        );
        assert_eq!(net.take(unrouted).len(), forwarded);
        run(
            &mut net,
            app,
            "faces/update",
            Parameters {
                flags: Some(1),
                mask: Some(1),
                ..Parameters::default()
            },
        );
    }
    net.send(unrouted, &data("/x"));
    net.ask(app, interest("/x"));
    let came_from: Vec<_> = net
        .take(app)
        .iter()
        .map(|got| got.frame().headers.incoming_face)
        .collect();
    assert_eq!(came_from, [Some(unrouted.face), Some(254)]);
}

#[test]
fn the_store_can_be_switched_off_shrunk_and_erased() {
    let mut net = Net::line(1, |_| String::new());
    let admin = net.app(0);
    (0..300).for_each(|number| _ = net.fetch(0, &format!("/p/{number}")));
    run(
        &mut net,
        admin,
        "cs/config",
        Parameters {
            capacity: Some(290),
            flags: Some(0),
            mask: Some(3),
            ..Parameters::default()
        },
    );
    assert!(!net.fetch(0, "/p/299") && !net.fetch(0, "/p/new"));
    let erased = [(); 2]
        .map(|()| run(&mut net, admin, "cs/erase", naming("/p")).body)
        .map(|reply| (reply.count, reply.capacity));
    assert_eq!(erased, [(Some(256), Some(256)), (Some(34), None)]);
}

#[test]
fn a_reload_keeps_the_store_what_is_pending_and_registered_routes() {
    let mut net = Net::new(&[
        "[[face]]\nremote = 'kept'\nroutes = ['/old', '/both']\n[[face]]\nremote = 'gone'",
    ]);
    let (kept, gone, consumer) = (net.configured(0, 0), net.configured(0, 1), net.app(0));
    net.producer(0, "/p");
    net.fetch(0, "/p/1");
    net.ask(consumer, interest("/both/1"));
    net.reload(
        0,
        "cache = { strategy = 'pb-ncc', capacity = 10 }\n[[face]]\nremote = 'kept'\nroutes = ['/new', '/both']",
    );
    net.send(kept, &data("/both/1"));
    assert_eq!(
        (
            net.one(consumer).nack(),
            net.nodes[0].face(gone.face).is_some()
        ),
        (None, false)
    );
    assert_eq!(
        [next_hops(&net, "/old"), next_hops(&net, "/new")],
        [vec![], vec![kept.face]]
    );
    assert_eq!([net.fetch(0, "/p/1"), net.fetch(0, "/p/2")], [true, false]);
}

#[test]
fn a_localhop_command_goes_to_the_hub_unless_the_node_takes_registrations() {
    for (setting, to_hub) in [("", 1), ("security.register_from = ['10.0.0.0/8']", 0)] {
        let mut net = Net::new(&[format!(
            "{setting}\n[[face]]\nremote = 'hub'\nroutes = ['/localhop/nfd']\ncost = 100"
        )]);
        let (app, hub) = (net.app(0), net.configured(0, 0));
        net.ask(
            app,
            InterestBuilder::new(name("/localhop/nfd/rib/register").child(naming("/x").encode())),
        );
        assert_eq!(
            (net.take(hub).len(), net.take(app).len()),
            (to_hub, 1 - to_hub)
        );
    }
}

#[test]
fn a_face_by_host_name_is_found_by_its_address() {
    let mut net = Net::new(&["[[face]]\nremote = 'gateway'"]);
    let (admin, gateway) = (net.app(0), net.configured(0, 0));
    net.nodes[0].face_mut(gateway.face).unwrap().address = "10.0.0.9:6363".parse().ok();
    let filter = tlv::encode(150, |out| out.put_element(URI, b"udp4://10.0.0.9:6363"));
    net.ask(
        admin,
        InterestBuilder::new(name("/localhost/nfd/faces/query").child(filter)).can_be_prefix(true),
    );
    assert_eq!(
        tlv::find_number(
            tlv::only(128, net.one(admin).data().content()).unwrap(),
            FACE_ID
        ),
        Some(gateway.face)
    );
}
