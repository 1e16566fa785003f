//! One node's protocol, with a test in the place of its neighbours.

use crate::forwarder::counters::DropReason;
use crate::routing::Routing;
use crate::routing::messages::{Changes, Distance, ListRequest, Update};
use crate::tables::FaceId;
use crate::testing::{ms, name};
use crate::time::Time;
use crate::wire::control::{METRIC, UPDATE};
use crate::wire::tlv;

/// The face to `/old`, which speaks the first protocol.
const OLD: FaceId = 1;
/// The face to `/new`.
const NEW: FaceId = 2;

struct Subject {
    routing: Routing,
    now: Time,
}

impl Subject {
    fn new() -> Self {
        let now = Time::ZERO;
        let mut routing = Routing::new(name("/me"));
        routing.configure(now, true, 100);
        routing.add_neighbour(OLD, name("/old"), 1);
        routing.add_neighbour(NEW, name("/new"), 1);
        routing.on_old_hello(now, OLD);
        let mut subject = Self { routing, now };
        subject.hear_update(OLD, "/old", "/old", Some(0));
        subject.hear_update(NEW, "/new", "/new", Some(0));
        subject.wait(10);
        subject
    }

    fn hear(&mut self, from: FaceId, element: &[u8]) -> Result<(), DropReason> {
        self.routing
            .on_element(self.now, from, tlv::split(element).unwrap().0)
    }

    fn hear_update(&mut self, from: FaceId, prefix: &str, origin: &str, metric: Option<u64>) {
        let distance = metric.map(|metric| Distance {
            sequence: 1,
            metric,
        });
        self.hear(
            from,
            &Update::encode(&name(prefix), &name(origin), distance),
        )
        .unwrap();
    }

    /// Lets time pass, and returns the updates that the old neighbour is sent.
    fn wait(&mut self, milliseconds: u64) -> Vec<Update> {
        self.now = self.now + ms(milliseconds);
        self.routing.on_timer(self.now);
        while self.routing.has_changes() {
            self.routing.next_change();
        }
        let news = self.routing.take_news(self.now).into_iter();
        news.filter(|outgoing| outgoing.face == OLD)
            .filter_map(|outgoing| Update::decode(tlv::only(UPDATE, &outgoing.element).ok()?))
            .collect()
    }

    fn faces(&self, prefix: &str) -> Vec<FaceId> {
        self.routing
            .next_hops(&name(prefix))
            .iter()
            .map(|hop| hop.face)
            .collect()
    }
}

fn update(prefix: &str, origin: &str, metric: Option<u64>) -> Update {
    Update {
        prefix: name(prefix),
        origin: name(origin),
        distance: metric.map(|metric| Distance {
            sequence: 1,
            metric,
        }),
    }
}

#[test]
fn an_old_neighbours_prefix_is_routed_until_it_is_retracted() {
    let mut subject = Subject::new();
    subject.hear_update(OLD, "/p", "/old", Some(0));
    assert_eq!(subject.faces("/p"), [OLD]);
    subject.hear_update(OLD, "/p", "/old", None);
    assert!(subject.faces("/p").is_empty());
}

#[test]
fn an_old_neighbours_prefix_expires_unless_it_is_repeated() {
    let mut subject = Subject::new();
    subject.hear_update(OLD, "/dropped", "/old", Some(0));
    for _ in 0..7 {
        subject.hear_update(OLD, "/old", "/old", Some(0));
        subject.hear_update(OLD, "/repeated", "/old", Some(0));
        subject.wait(2000);
    }
    assert!(subject.faces("/dropped").is_empty());
    assert_eq!(subject.faces("/repeated"), [OLD]);
}

#[test]
fn an_old_neighbour_hears_of_a_prefix_at_once_and_in_every_round() {
    let mut subject = Subject::new();
    let changes = Changes {
        origin: name("/new"),
        digest: 0,
        added: vec![name("/p")],
        withdrawn: Vec::new(),
    };
    subject.hear(NEW, &changes.encode()).unwrap();
    let expected = update("/p", "/new", Some(1));
    assert!(subject.wait(0).contains(&expected));
    assert!(subject.wait(2000).contains(&expected));
    assert!(subject.wait(2000).contains(&expected));
}

#[test]
fn an_old_neighbour_hears_that_a_prefix_has_gone() {
    let mut subject = Subject::new();
    subject.routing.set_own(subject.now, &name("/p"), true);
    subject.wait(10);
    subject.routing.set_own(subject.now, &name("/p"), false);
    assert_eq!(subject.wait(10), [update("/p", "/me", None)]);
}

#[test]
fn a_cost_too_great_for_the_first_protocol_reads_there_as_a_retraction() {
    let far = update("/far", "/far", Some(70_000));
    let element = Update::encode(&far.prefix, &far.origin, far.distance);
    let value = tlv::only(UPDATE, &element).unwrap();
    assert_eq!(tlv::find_number(value, METRIC), Some(255));
    assert_eq!(Update::decode(value), Some(far));
}

#[test]
fn only_the_neighbour_on_the_way_to_a_node_is_believed_about_its_prefixes() {
    let mut subject = Subject::new();
    subject.hear_update(OLD, "/p", "/new", Some(1));
    assert!(subject.faces("/p").is_empty());
}

#[test]
fn a_prefix_under_localhost_is_refused() {
    let mut subject = Subject::new();
    let added = vec![name("/localhost/nfd")];
    let changes = Changes {
        origin: name("/new"),
        digest: 0,
        added,
        withdrawn: Vec::new(),
    };
    assert_eq!(
        subject.hear(NEW, &changes.encode()),
        Err(DropReason::Malformed)
    );
}

#[test]
fn a_flood_of_list_requests_is_refused_until_the_replies_are_sent() {
    let mut subject = Subject::new();
    let request = ListRequest {
        origin: name("/me"),
        number: 1,
        digest: 0,
        after: None,
    };
    let request = request.encode();

    let refusal = (0..5000).find_map(|_| subject.hear(NEW, &request).err());
    assert_eq!(refusal, Some(DropReason::QueueFull));

    subject.wait(0);
    assert_eq!(subject.hear(NEW, &request), Ok(()));
}
