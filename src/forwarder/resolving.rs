//! The first router's side of name resolution. The control plane carries the messages.

use std::time::Duration;

use super::Forwarder;
use super::replicas::{Distances, Producer, Replica};
use super::steering::Departure;
use crate::caching::Request;
use crate::settings::node::Cache;
use crate::tables::pit::Steering;
use crate::tables::recent::Recent;
use crate::tables::{FaceId, Slot};
use crate::time::Time;
use crate::wire::{Leg, Name, NameRef};

/// Answers live for about half a second, so this covers some 16,000 misses a second.
const CACHED_ANSWERS: usize = 8192;
/// While the resolver is silent, one request in each such span waits to see whether it is back.
const RETRY_SILENT_RESOLVER: Duration = Duration::from_secs(1);

/// A PIT entry that waits to learn who holds its name.
#[derive(Debug, Clone, Copy)]
pub struct PendingLookup {
    pub slot: Slot,
    /// The key of the name, which also tells whether the slot still has the same entry.
    pub key: u64,
}

/// What the resolver said of a name that some other node holds.
#[derive(Debug, Clone, Default)]
struct Answer {
    /// `None` if the producer is nearer than every replica.
    nearest: Option<Name>,
    copies: usize,
    expires: Time,
}

#[derive(Debug)]
pub struct Resolving {
    /// The lookups that the control plane has yet to send.
    pub wanted: Vec<PendingLookup>,
    answers: Recent<u64, Answer>,
    timeout: Duration,
    answer_ttl: Duration,
    /// Set while the resolver is silent: when to try it next.
    retry_at: Option<Time>,
    /// Made by the first answer, so that a node without a resolver times nothing.
    distances: Option<Box<Distances>>,
}

impl Default for Resolving {
    fn default() -> Self {
        Self {
            wanted: Vec::new(),
            answers: Recent::new(CACHED_ANSWERS),
            timeout: Duration::ZERO,
            answer_ttl: Duration::ZERO,
            retry_at: None,
            distances: None,
        }
    }
}

impl Resolving {
    pub(super) fn configure(&mut self, cache: &Cache) {
        self.timeout = cache.resolver.timeout_ms.0;
        self.answer_ttl = cache.resolver.answer_ttl_ms.0;
    }

    /// An Interest waits for a quarter of its lifetime at most, since a steered leg and the way to
    /// the producer may both follow.
    pub(super) fn wait(&self, now: Time, lifetime: Duration) -> Steering {
        Steering::Resolving {
            until: now + self.timeout.min(lifetime / 4),
        }
    }

    pub fn cached_answers(&self) -> usize {
        self.answers.len()
    }

    pub fn is_answering(&self) -> bool {
        self.retry_at.is_none()
    }
}

impl Forwarder {
    /// Finds the nearest copy for a new entry: from a recent answer, or else by asking.
    pub(super) fn resolve(&mut self, slot: Slot) {
        let now = self.now();
        let key = self.pit[slot].name_hashes.key;
        if let Some(answer) = self.resolving.answers.get(&key)
            && now < answer.expires
        {
            return self.go_to_replica(slot, Some(answer.clone()));
        }
        match &mut self.resolving.retry_at {
            Some(retry_at) if now < *retry_at => {
                self.count_fallback(slot);
                return self.go_to_replica(slot, None);
            }
            Some(retry_at) => *retry_at = now + RETRY_SILENT_RESOLVER,
            None => {}
        }
        self.resolving.wanted.push(PendingLookup { slot, key });
    }

    fn is_waiting(&self, lookup: PendingLookup) -> bool {
        self.pit.get(lookup.slot).is_some_and(|entry| {
            matches!(entry.steering, Steering::Resolving { .. })
                && entry.name_hashes.key == lookup.key
        })
    }

    /// The resolver has named the nodes that hold a name.
    pub fn on_resolved<'a>(
        &mut self,
        lookup: PendingLookup,
        holders: impl Iterator<Item = NameRef<'a>>,
    ) {
        self.resolving.retry_at = None;
        if !self.is_waiting(lookup) {
            return;
        }
        let mut copies = 0;
        let others = holders
            .filter(|holder| *holder != self.state.name)
            .inspect(|_| copies += 1);
        let replicas = others.filter_map(|name| {
            let cost = self.state.distance(name)?;
            Some(Replica { name, cost })
        });
        let producer = self.producer_of(lookup.slot);
        let distances = self.resolving.distances.get_or_insert_default();
        let nearest = distances.choose(replicas, producer);
        let answer = (copies > 0).then(|| Answer {
            nearest: nearest.map(|nearest| nearest.to_name()),
            copies,
            expires: self.now() + self.resolving.answer_ttl,
        });
        if let Some(answer) = &answer {
            *self.resolving.answers.entry(lookup.key) = answer.clone();
        }
        self.go_to_replica(lookup.slot, answer);
    }

    fn producer_of(&self, slot: Slot) -> Producer {
        let name = self.pit[slot].interest.name();
        let prefix = self.state.routed_prefix(name);
        let cost = self.state.producer_distance(name);
        Producer {
            route: prefix.map_or(0, |prefix| prefix.key()) ^ cost.unwrap_or(0),
            cost,
        }
    }

    /// Data has come for an entry. Its first router learns how far the replica or the producer is.
    #[inline]
    pub(super) fn time_answer(&mut self, slot: Slot, from: FaceId) {
        if self.resolving.distances.is_none() {
            return;
        }
        let entry = &self.pit[slot];
        // After a second try, nobody can tell which Interest the Data answers.
        let ([sent], [first, ..]) = (&entry.out_records[..], &entry.in_records[..]) else {
            return;
        };
        if sent.resent > 0 || sent.face != from || !first.caching.is_ingress {
            return;
        }
        let round_trip = self.now() - sent.sent;
        let producer = self.producer_of(slot);
        let distances = self.resolving.distances.get_or_insert_default();
        match sent.leg.target() {
            None => distances.on_producer_timed(producer, round_trip),
            Some(name) => {
                if let Some(cost) = self.state.distance(name) {
                    distances.on_replica_timed(Replica { name, cost }, round_trip);
                }
            }
        }
    }

    /// The resolver cannot be reached.
    pub fn on_unresolved(&mut self, lookup: PendingLookup) {
        if self.is_waiting(lookup) {
            self.give_up_resolving(lookup.slot);
        }
    }

    pub(super) fn give_up_resolving(&mut self, slot: Slot) {
        self.resolving.retry_at = Some(self.now() + RETRY_SILENT_RESOLVER);
        self.count_fallback(slot);
        self.go_to_replica(slot, None);
    }

    /// Ends an entry's wait. Without a nearer replica it goes to the producer.
    fn go_to_replica(&mut self, slot: Slot, answer: Option<Answer>) {
        let now = self.now();
        let entry = &mut self.pit[slot];
        self.counters.resolution_wait += now - entry.in_records[0].arrived;
        let Some(answer) = answer else {
            return self.leave_on(slot, Departure::passing(Leg::Direct));
        };
        let time_left = entry.expires() - now;
        let name = entry.interest.data_name();
        let faces = &mut self.links.faces;
        for record in &mut entry.in_records {
            let Some(strategy) = record.caching.strategy else {
                continue;
            };
            let mut request = Request::new(&mut record.caching, name, name.key(), record.face);
            let running = self.caching.at(strategy);
            running.strategy.on_resolved(&mut request, answer.copies);
            self.caching
                .tally(strategy, faces, record.face, |counters| {
                    counters.steered += u64::from(answer.nearest.is_some())
                });
        }
        let departure = match &answer.nearest {
            Some(replica) => self.steered(replica, time_left),
            None => Departure::passing(Leg::Direct),
        };
        self.leave_on(slot, departure);
    }
}
