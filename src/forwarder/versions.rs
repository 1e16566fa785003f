//! What lets a consumer find the newest version of an object, and then reach its producer.
//!
//! A [`VersionQuery`] goes to every next hop, and is Nacked once all have Nacked it. One for the
//! stores is answered from this node's if it can be, and otherwise goes to the neighbours too.
//! Queries are not counted as requests, and their answers are not stored.

use smallvec::SmallVec;

use super::Arrival;
use super::Forwarder;
use super::face::{CONTENT_STORE, INTERNAL};
use super::outgoing::Sending;
use super::scope::Scope;
use crate::tables::{FaceId, Slot};
use crate::wire::lp::Headers;
use crate::wire::version_query::{Audience, VersionQuery};
use crate::wire::{Data, DataBuilder, Interest, NackReason, NameRef, types};

/// How many of the things that the store holds directly under a name are looked at.
const MAX_STORED_VERSIONS: usize = 256;

/// The query that an Interest makes. Most Interests are ruled out by one flag.
#[inline]
pub(super) fn query_in<B: AsRef<[u8]>>(interest: &Interest<B>) -> Option<VersionQuery<'_>> {
    interest
        .can_be_prefix()
        .then(|| VersionQuery::parse(interest.name()))
        .flatten()
}

fn is_segment_of_a_version(name: NameRef<'_>) -> bool {
    let (object, segment) = name.split_segment();
    segment.is_some() && object.components().any(|part| part.version().is_some())
}

impl Forwarder {
    /// Whether the store has answered the query.
    pub(super) fn answer_version_query(&mut self, arrival: &Arrival<'_>) -> bool {
        let query = query_in(arrival.interest);
        let Some(query) = query.filter(|query| query.audience == Audience::Stores) else {
            return false;
        };
        let store = &self.state.store;
        let slots = store.one_of_each_branch(query.object, MAX_STORED_VERSIONS);
        let packets = slots.into_iter().map(|slot| store[slot].as_bytes());
        let newest = packets
            .chain(self.disk_queue.packet())
            .flat_map(Data::decode)
            .filter_map(|data| Some((data.name().version_after(&query.object)?, data)))
            .filter(|(version, _)| query.range.contains(version))
            .max_by_key(|(version, _)| *version);
        let Some((version, data)) = newest.filter(|_| self.caching.serves) else {
            return false;
        };
        let mut answer = DataBuilder::new(arrival.interest.name().with_version(version));
        if let Some(fingerprint) = data.meta_element(types::FINGERPRINT) {
            answer = answer.meta_element(types::FINGERPRINT, fingerprint);
        }
        let Ok(answer) = answer.build(&[]) else {
            return false;
        };
        let mut headers = Headers {
            token: arrival.headers.token,
            incoming_face: Some(CONTENT_STORE),
            ..Headers::default()
        };
        self.links
            .send(arrival.from.face, &mut headers, answer.as_bytes());
        true
    }

    /// An answer also ends an ordinary Interest for the object's prefix. If it were stored for that
    /// one, it would be served to all later ones in place of the object.
    #[inline]
    pub(super) fn veto_query_answer(
        &self,
        name: NameRef<'_>,
        satisfied: &[Slot],
    ) -> Option<&'static str> {
        let is_for_prefix = |&slot: &Slot| self.pit[slot].interest.can_be_prefix();
        let is_answer =
            satisfied.iter().any(is_for_prefix) && VersionQuery::answered_by(name).is_some();
        is_answer.then_some("it answers a version query")
    }

    /// Sends the query of an in-record to all who may know, and have not been asked yet.
    pub(super) fn forward_version_query(&mut self, slot: Slot, downstream: usize) {
        let entry = &self.pit[slot];
        let mut upstreams: SmallVec<[FaceId; 4]> = self.eligible_faces(entry, downstream);
        let faces = &self.links.faces;
        let is_for_stores =
            query_in(&entry.interest).is_some_and(|query| query.audience == Audience::Stores);
        let is_first_node = faces
            .get(entry.in_records[downstream].face)
            .is_some_and(|face| !face.is_neighbour);
        // With the producer gone there may be no route. Only the first node asks its neighbours,
        // since on a LAN they are all each other's.
        if is_for_stores && is_first_node && Scope::of(entry.interest.name()) == Scope::Content {
            for (id, face) in faces.sorted() {
                if face.is_neighbour && id != INTERNAL {
                    upstreams.push(id);
                }
            }
        }
        for face in upstreams {
            if self.pit[slot].out_record(face).is_none() {
                self.on_outgoing_interest(Sending::of(slot, downstream), face);
            }
        }
        self.reject_if_unanswerable(slot, NackReason::NoRoute);
    }

    fn reject_if_unanswerable(&mut self, slot: Slot, reason: NackReason) {
        let out_records = &self.pit[slot].out_records;
        if !out_records.iter().any(|record| self.is_pending(record)) {
            self.reject(slot, reason);
        }
    }

    /// Deals with a Nack for a query or for a version that a producer lacks, and says if it has.
    ///
    /// A producer gives no reason in its Nack. Another producer of the same prefix may have that
    /// version, so the next hops are tried in turn, and then the stores that the strategy knows of.
    pub(super) fn after_nack_for_version(&mut self, slot: Slot) -> bool {
        let entry = &self.pit[slot];
        if query_in(&entry.interest).is_some() {
            self.reject_if_unanswerable(slot, NackReason::NoRoute);
            return true;
        }
        let mut out_records = entry.out_records.iter();
        let applies = out_records.any(|record| record.nack == Some(NackReason::Unspecified))
            && !entry
                .out_records
                .iter()
                .any(|record| self.is_pending(record))
            && entry.leg.target().is_none()
            && is_segment_of_a_version(entry.interest.data_name())
            && !self
                .choices
                .effective(entry.interest.name())
                .traits
                .is_multicast;
        let Some(downstream) = entry.in_records.len().checked_sub(1).filter(|_| applies) else {
            return false;
        };
        let mut upstreams = self.eligible_faces(entry, downstream).into_iter();
        if let Some(face) = upstreams.find(|&face| entry.out_record(face).is_none()) {
            self.on_outgoing_interest(Sending::of(slot, downstream), face);
        } else if !self.search_on(slot) {
            // Whatever the others said, the node before this one is to go on in the same way.
            self.reject(slot, NackReason::Unspecified);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use std::ops::RangeInclusive;

    use super::*;
    use crate::testing::{App, Net, ms, name};
    use crate::wire::management::Parameters;

    const ANY: RangeInclusive<u64> = 0..=u64::MAX;

    fn query(net: &mut Net, app: App, audience: Audience, range: RangeInclusive<u64>) {
        let object = name("/notes");
        let query = VersionQuery {
            object: object.borrowed(),
            audience,
            range,
        };
        net.ask(app, query.interest(1));
    }

    /// An application that has registered `/notes`, and answers nothing by itself.
    fn publisher(net: &mut Net, node: usize) -> App {
        let app = net.app(node);
        let parameters = Parameters {
            name: Some(name("/notes")),
            ..Default::default()
        };
        assert_eq!(
            net.command(app, "/localhost/nfd/rib/register", parameters)
                .status,
            200
        );
        app
    }

    fn refuse(net: &mut Net, producer: App) {
        let received = net.one(producer);
        let headers = Headers {
            nack: Some(NackReason::Unspecified),
            ..Headers::default()
        };
        net.send(producer, &headers.wrap(received.interest().as_bytes()));
    }

    #[test]
    fn a_query_is_nacked_only_once_every_producer_has_nacked_it() {
        let mut net = Net::new(&[""]);
        let producers = [publisher(&mut net, 0), publisher(&mut net, 0)];
        let consumer = net.app(0);
        query(&mut net, consumer, Audience::Producers, ANY);
        refuse(&mut net, producers[0]);
        assert!(net.take(consumer).is_empty());
        refuse(&mut net, producers[1]);
        assert!(net.one(consumer).nack().is_some());
    }

    #[test]
    fn a_segment_that_one_producer_lacks_is_asked_of_the_next() {
        let mut net = Net::new(&[""]);
        let producers = [publisher(&mut net, 0), publisher(&mut net, 0)];
        let consumer = net.app(0);
        net.ask(consumer, name("/notes/v=2/seg=0").into());
        refuse(&mut net, producers[0]);
        assert!(net.take(consumer).is_empty());
        refuse(&mut net, producers[1]);
        assert_eq!(net.one(consumer).nack(), Some(NackReason::Unspecified));
    }

    /// Two neighbours, of which the second has stored versions 3, 9 and 5 and has no route to them.
    fn with_stored_versions() -> Net {
        let mut net = Net::routed(&[(0, 1)], |_| String::new());
        let producer = net.producer(1, "/notes");
        for version in [3, 9, 5] {
            net.fetch(1, &format!("/notes/v={version}/seg=0"));
        }
        net.nodes[1].close_face(producer.face);
        net.run(ms(5000));
        net
    }

    fn stored_version(net: &mut Net, range: RangeInclusive<u64>) -> Option<u64> {
        let consumer = net.app(0);
        query(net, consumer, Audience::Stores, range);
        net.run(ms(100));
        let received = net.one(consumer);
        received
            .nack()
            .is_none()
            .then(|| received.data().name().last()?.version())?
    }

    #[test]
    fn a_neighbours_store_tells_its_newest_version_in_the_range() {
        let mut net = with_stored_versions();
        assert_eq!(stored_version(&mut net, ANY), Some(9));
        assert_eq!(stored_version(&mut net, 0..=8), Some(5));
        assert_eq!(stored_version(&mut net, 10..=u64::MAX), None);
    }

    #[test]
    fn the_answer_to_a_query_is_not_stored() {
        let mut net = with_stored_versions();
        assert!(stored_version(&mut net, ANY).is_some());
        assert!(net.stored(0).is_empty());
    }
}
