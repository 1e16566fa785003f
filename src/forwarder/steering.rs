//! Steering by name2, for all strategies, and the ways back to the producer when it fails.

use std::time::Duration;

use super::caching::request;
use super::face::INTERNAL;
use super::interest::Arrival;
use super::lookup::BACKGROUND;
use super::{Forwarder, Origin};
use crate::caching::{Context, Route};
use crate::settings::node::Cache;
use crate::tables::pit::Steering;
use crate::tables::recent::Recent;
use crate::tables::{FaceId, Slot};
use crate::time::Time;
use crate::wire::lp::Headers;
use crate::wire::{CacheControl, InterestBuilder, Leg, Name, NameRef};

const CACHED_ANSWERS: usize = 8192;
const MAX_SUSPECTS: usize = 64;
/// While the resolver is silent, one request in each such span waits to see whether it is back.
const RETRY_SILENT_RESOLVER: Duration = Duration::from_secs(1);

/// A PIT entry that waits to learn who holds its name.
#[derive(Debug, Clone, Copy)]
pub struct Lookup {
    pub slot: Slot,
    pub key: u64,
}

#[derive(Debug, Clone, Default)]
struct Answer {
    nearest: Name,
    copies: usize,
    expires: Time,
}

/// The ingress router's side of name resolution. The control plane carries the messages.
#[derive(Debug)]
pub struct Resolving {
    pub wanted: Vec<Lookup>,
    answers: Recent<u64, Answer>,
    timeout: Duration,
    answer_ttl: Duration,
    /// Set while the resolver is silent: when to try it next.
    retry_at: Option<Time>,
}

impl Default for Resolving {
    fn default() -> Self {
        let (timeout, answer_ttl) = Default::default();
        Self {
            wanted: Vec::new(),
            answers: Recent::new(CACHED_ANSWERS),
            timeout,
            answer_ttl,
            retry_at: None,
        }
    }
}

impl Resolving {
    pub(super) fn configure(&mut self, cache: &Cache) {
        (self.timeout, self.answer_ttl) =
            (cache.resolver.timeout_ms.0, cache.resolver.answer_ttl_ms.0);
    }

    pub fn cached_answers(&self) -> usize {
        self.answers.len()
    }

    pub fn is_answering(&self) -> bool {
        self.retry_at.is_none()
    }
}

impl Forwarder {
    /// The leg on which an Interest leaves this node, and what the node does about it meanwhile.
    #[inline]
    pub(super) fn outgoing_leg(&self, arrival: &Arrival<'_>, route: Route) -> (Leg, Steering) {
        let (own, half_life) = (self.name().borrowed(), || self.lifetime(arrival) / 2);
        match (&arrival.headers.leg, route) {
            (Leg::Direct, Route::OnPath) => (Leg::Direct, Steering::Passing),
            (Leg::Direct, Route::NearestReplica) => (
                Leg::Direct,
                Steering::Resolving {
                    until: self.now() + self.resolving.timeout.min(half_life() / 2),
                },
            ),
            (Leg::Direct, Route::Via(node))
                if node != own && node.as_bytes().len() <= Leg::MAX_NODE_NAME =>
            {
                (Leg::steered(node.borrowed()), self.steered_for(half_life()))
            }
            (leg @ Leg::Steered(target), _)
                if *target != own && !self.caching.is_excluded(arrival.interest.name()) =>
            {
                (leg.clone(), Steering::Passing)
            }
            (leg @ Leg::Onward(_), _) => (leg.clone(), Steering::Passing),
            (Leg::Direct | Leg::Steered(_), _) => (Leg::onward(own), Steering::Passing),
        }
    }

    fn steered_for(&self, at_most: Duration) -> Steering {
        Steering::Steered {
            until: self.now() + self.caching.settings.cache.steer_timeout_ms.0.min(at_most),
        }
    }

    /// Sends a steered Interest to the producer. An answer on the steered leg is still welcome.
    pub(super) fn fall_back(&mut self, slot: Slot) {
        if let Some(target) = self.pit[slot].leg.target().map(|target| target.to_name())
            && self.suspects.len() < MAX_SUSPECTS
            && !self.suspects.contains(&target)
        {
            self.suspects.push(target);
        }
        // The old nonce may have reached a hop that drops name2, and would be taken for a loop there.
        let nonce = self.random();
        self.pit[slot].interest.set_nonce(nonce);
        self.count_fallback(slot);
        self.leave_on(slot, Leg::onward(self.name().borrowed()), Steering::Passing);
    }

    fn count_fallback(&mut self, slot: Slot) {
        for record in &self.pit[slot].in_records {
            if let Some(strategy) = record.caching.strategy {
                self.caching
                    .tally(strategy, &mut self.links.faces, record.face, |counters| {
                        counters.fell_back += 1
                    });
            }
        }
    }

    fn leave_on(&mut self, slot: Slot, leg: Leg, steering: Steering) {
        let entry = &mut self.pit[slot];
        (entry.leg, entry.steering) = (leg, steering);
        let newest = entry.in_records.len() - 1;
        self.pit.schedule(slot);
        self.after_receive_interest(slot, newest, &Headers::default());
    }

    pub(super) fn resolve(&mut self, slot: Slot) {
        let (now, key) = (self.now(), self.pit[slot].interest.data_name().key());
        if let Some(answer) = self
            .resolving
            .answers
            .get(&key)
            .filter(|answer| now < answer.expires)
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
        self.resolving.wanted.push(Lookup { slot, key });
    }

    fn is_waiting(&self, lookup: Lookup) -> bool {
        self.pit.get(lookup.slot).is_some_and(|entry| {
            matches!(entry.steering, Steering::Resolving { .. })
                && entry.interest.data_name().key() == lookup.key
        })
    }

    /// The resolver has named the nodes that hold a name.
    pub fn on_resolved<'a>(&mut self, lookup: Lookup, holders: impl Iterator<Item = NameRef<'a>>) {
        self.resolving.retry_at = None;
        if !self.is_waiting(lookup) {
            return;
        }
        let (context, mut copies) = (&self.state, 0);
        let others = holders
            .filter(|holder| *holder != context.name)
            .inspect(|_| copies += 1);
        let nearest = others
            .filter_map(|holder| Some((context.distance(holder)?, holder)))
            .min();
        let expires = self.now() + self.resolving.answer_ttl;
        let answer = nearest.map(|(_, nearest)| Answer {
            nearest: nearest.to_name(),
            copies,
            expires,
        });
        if let Some(answer) = &answer {
            *self.resolving.answers.entry(lookup.key) = answer.clone();
        }
        self.go_to_replica(lookup.slot, answer);
    }

    /// The resolver cannot be reached.
    pub fn on_unresolved(&mut self, lookup: Lookup) {
        if self.is_waiting(lookup) {
            self.give_up_resolving(lookup.slot);
        }
    }

    pub(super) fn give_up_resolving(&mut self, slot: Slot) {
        self.resolving.retry_at = Some(self.now() + RETRY_SILENT_RESOLVER);
        self.count_fallback(slot);
        self.go_to_replica(slot, None);
    }

    fn go_to_replica(&mut self, slot: Slot, answer: Option<Answer>) {
        let now = self.now();
        let entry = &mut self.pit[slot];
        let (name, half_life) = (entry.interest.data_name(), (entry.expires() - now) / 2);
        self.counters.resolution_wait += now - entry.in_records[0].arrived;
        let Some(answer) = answer else {
            return self.leave_on(slot, Leg::Direct, Steering::Passing);
        };
        for record in &mut entry.in_records {
            let Some(strategy) = record.caching.strategy else {
                continue;
            };
            let mut request = request(&mut record.caching, name, name.key(), record.face);
            self.caching.running[usize::from(strategy)]
                .strategy
                .on_resolved(&mut request, answer.copies);
            self.caching
                .tally(strategy, &mut self.links.faces, record.face, |counters| {
                    counters.steered += 1
                });
        }
        self.leave_on(
            slot,
            Leg::steered(answer.nearest.borrowed()),
            self.steered_for(half_life),
        );
    }

    /// Fetches what a neighbour has suggested, by way of that neighbour, if its face's strategy wants it.
    pub fn on_suggestion(
        &mut self,
        face: FaceId,
        neighbour: &Name,
        name: Name,
        neighbour_holds_it: bool,
    ) {
        let caching = &mut self.caching;
        let strategy = self
            .links
            .faces
            .get(face)
            .and_then(|face| face.strategy)
            .unwrap_or(caching.default);
        let running = &mut caching.running[usize::from(strategy)];
        let verdict = running.strategy.on_suggestion(
            Context::of(&mut self.state),
            name.borrowed(),
            neighbour_holds_it,
        );
        let context = &mut self.state;
        let wanted = context.store.find(name.borrowed()).is_none()
            && verdict.displace.is_some_and(|displace| {
                context
                    .store
                    .would_take(name.borrowed(), displace, &context.popularity)
            })
            && !caching.is_excluded(name.borrowed())
            && super::scope::Scope::of(name.borrowed()) == super::scope::Scope::Content;
        if wanted && let Ok(interest) = InterestBuilder::new(name).build(self.random()) {
            let headers = Headers {
                leg: Leg::steered(neighbour.borrowed()),
                cache_control: CacheControl::new(BACKGROUND),
                token: &[strategy],
                ..Headers::default()
            };
            let origin = Origin {
                face: INTERNAL,
                is_local: true,
                is_neighbour: true,
                strategy: Some(strategy),
            };
            // Its only failure is an Interest that cannot take a Nonce, and this one has one.
            let _ = self.on_incoming_interest(origin, interest.borrowed(), headers);
        }
    }
}
