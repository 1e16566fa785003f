use super::*;
use crate::management::FaceChange;
use crate::management::datasets::{FACE_QUERY_FILTER, RECORD};
use crate::management::notifications::{FACE_EVENT, FACE_EVENT_KIND};
use crate::testing::{Received, interest};
use crate::wire::InterestBuilder;
use crate::wire::management::{FACE_ID, URI};
use crate::wire::tlv::{self, PutTlv};

/// A number in the one record that a Data packet holds.
fn field(received: &Received, record: u32, kind: u32) -> Option<u64> {
    tlv::find_number(tlv::only(record, received.data().content()).unwrap(), kind)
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
    let first = first.data();
    run(&mut net, admin, "rib/register", naming("/later"));
    let (version, _) = first.name().split_segment();
    let last = first.final_segment().unwrap();
    let mut content = first.content().to_vec();
    for segment in 1..=last {
        net.ask(admin, InterestBuilder::new(version.with_segment(segment)));
        content.extend(net.one(admin).data().content());
    }
    assert!(last > 1);
    // The node's own route is listed too.
    assert_eq!(tlv::children(&content).count(), routes.len() + 1);
}

#[test]
fn a_face_event_reaches_a_waiting_subscriber() {
    let mut net = Net::new(&[""]);
    let admin = net.app(0);
    // The event about the subscriber's own face goes stale.
    net.run(crate::testing::ms(1001));
    net.ask(
        admin,
        interest("/localhost/nfd/faces/events")
            .can_be_prefix(true)
            .must_be_fresh(true),
    );
    assert!(net.take(admin).is_empty());
    let other = net.app(0);
    net.send(other, &[]);
    let event = net.one(admin);
    assert_eq!(
        field(&event, FACE_EVENT, FACE_EVENT_KIND),
        Some(FaceChange::Created as u64)
    );
    assert_eq!(field(&event, FACE_EVENT, FACE_ID), Some(other.face));
}

#[test]
fn a_face_event_can_be_read_later() {
    let mut net = Net::new(&[""]);
    let admin = net.app(0);
    let other = net.app(0);
    net.nodes[0].close_face(other.face);
    net.ask(admin, interest("/localhost/nfd/faces/events/seq=2"));
    let event = net.one(admin);
    assert_eq!(
        field(&event, FACE_EVENT, FACE_EVENT_KIND),
        Some(FaceChange::Destroyed as u64)
    );
    assert_eq!(field(&event, FACE_EVENT, FACE_ID), Some(other.face));
}

#[test]
fn a_face_by_host_name_is_found_by_its_address() {
    let mut net = Net::new(&["[[face]]\nremote = 'gateway'"]);
    let admin = net.app(0);
    let gateway = net.configured(0, 0);
    net.nodes[0].face_mut(gateway.face).unwrap().address = "10.0.0.9:6363".parse().ok();
    let filter = tlv::encode(FACE_QUERY_FILTER, |out| {
        out.put_element(URI, b"udp4://10.0.0.9:6363")
    });
    let query = name("/localhost/nfd/faces/query").child(filter);
    net.ask(admin, InterestBuilder::new(query).can_be_prefix(true));
    assert_eq!(field(&net.one(admin), RECORD, FACE_ID), Some(gateway.face));
}
