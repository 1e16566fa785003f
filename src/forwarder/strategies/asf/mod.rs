//! `asf`: the next hop with the shortest round trip, and now and then a probe of another.
//!
//! After V. Lehman and others, "An Experimental Investigation of Hyperbolic Routing with a Smart
//! Forwarding Plane in NDN", with NFD's parameters. It needs no timer: whether an upstream has timed
//! out matters only to the next Interest, so it is worked out when that comes.

mod health;

use std::time::Duration;

use rand::RngExt;
use rand::seq::IndexedRandom;
use smallvec::SmallVec;

use super::measurements::Measurements;
use super::strategy::{AfterNack, Answer, Decision, Pending, Strategy, Traits, Upstream};
use super::suppression::is_suppressed;
use crate::settings::forwarding::{Probing, Suppression};
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::{NackReason, NameRef};
use health::{Health, Standing};

/// A route is first probed at a random time within this span, so that nodes do not probe in step.
const FIRST_PROBE_WITHIN_MS: u64 = 5000;
/// The upstreams measured for one route. Closed faces make way, the one used longest ago first.
const MAX_UPSTREAMS: usize = 64;

pub struct Asf {
    suppression: Suppression,
    probing: Probing,
    routes: Measurements<Route>,
}

/// What is known of the next hops of one FIB entry.
struct Route {
    upstreams: Vec<Health>,
    next_probe: Time,
}

impl Route {
    fn new(now: Time, random: &mut Random) -> Self {
        let wait_ms = random.random_range(0..=FIRST_PROBE_WITHIN_MS);
        Self {
            upstreams: Vec::new(),
            next_probe: now + Duration::from_millis(wait_ms),
        }
    }

    fn health(&mut self, face: FaceId) -> Option<&mut Health> {
        self.upstreams.iter_mut().find(|health| health.face == face)
    }

    fn standing(&self, face: FaceId) -> Standing {
        let health = self.upstreams.iter().find(|health| health.face == face);
        health.map_or(Standing::Unmeasured, Health::standing)
    }

    /// Brings the upstreams' health up to date.
    fn review(&mut self, now: Time, probing: &Probing) {
        self.upstreams
            .retain(|health| now - health.last_used < probing.measurements_lifetime);
        for health in &mut self.upstreams {
            health.check_timeout(now, probing.max_timeouts);
        }
    }

    fn ranked<'a>(&self, upstreams: impl Iterator<Item = &'a Upstream>) -> Ranking<'a> {
        let mut ranking: Ranking<'a> = upstreams.collect();
        ranking
            .sort_by_key(|upstream| (self.standing(upstream.face), upstream.cost, upstream.face));
        ranking
    }

    /// An upstream that has never been measured, or else any, the better ones more likely.
    fn choose_probe(&self, others: &[&Upstream], random: &mut Random) -> Option<FaceId> {
        let mut faces = others.iter().map(|upstream| upstream.face);
        if let Some(face) = faces.find(|&face| self.standing(face) == Standing::Unmeasured) {
            return Some(face);
        }
        let ranks = (0..others.len()).collect::<Vec<_>>();
        let rank = ranks
            .choose_weighted(random, |rank| others.len() - rank)
            .ok()?;
        Some(others[*rank].face)
    }

    fn forward_new(
        &mut self,
        pending: &Pending<'_>,
        probing_interval: Duration,
        random: &mut Random,
    ) -> Decision {
        let ranking = self.ranked(pending.upstreams.iter());
        let Some((best, others)) = ranking.split_first() else {
            return Decision::NoRoute;
        };
        let best = best.face;
        self.note_sending(pending, best);
        if pending.now >= self.next_probe
            && let Some(probed) = self.choose_probe(others, random)
        {
            self.next_probe = pending.now + probing_interval;
            self.note_sending(pending, probed);
            return Decision::Probe { best, probed };
        }
        Decision::Send(best)
    }

    /// A retransmission tries the best upstream that is not being waited for, or else the one that
    /// was asked longest ago.
    fn forward_again(&mut self, pending: &Pending<'_>, suppression: &Suppression) -> Decision {
        let now = pending.now;
        let is_unused =
            |upstream: &&Upstream| upstream.asked.is_none_or(|asked| asked.expires <= now);
        let unused = self.ranked(pending.upstreams.iter().filter(is_unused));
        let Some(upstream) = unused.first().copied().or(pending.least_recently_asked()) else {
            return Decision::Wait;
        };
        if upstream
            .asked
            .is_some_and(|asked| is_suppressed(suppression, now, asked))
        {
            return Decision::Wait;
        }
        self.note_sending(pending, upstream.face);
        Decision::Send(upstream.face)
    }

    fn note_sending(&mut self, pending: &Pending<'_>, face: FaceId) {
        if self.health(face).is_none() {
            if self.upstreams.len() >= MAX_UPSTREAMS {
                self.upstreams.sort_by_key(|health| health.last_used);
                self.upstreams.remove(0);
            }
            self.upstreams.push(Health::new(face));
        }
        if let Some(health) = self.health(face) {
            health.on_sent(pending.now, pending.name);
        }
    }
}

/// Upstreams, best first.
type Ranking<'a> = SmallVec<[&'a Upstream; 4]>;

impl Asf {
    pub fn new(suppression: Suppression, probing: Probing) -> Self {
        Self {
            suppression,
            probing,
            routes: Measurements::new(probing.measurements_lifetime),
        }
    }
}

impl Strategy for Asf {
    fn traits(&self) -> Traits {
        Traits {
            is_unicast: true,
            measures: true,
            ..Traits::default()
        }
    }

    fn after_receive_interest(&mut self, pending: &Pending<'_>, random: &mut Random) -> Decision {
        let now = pending.now;
        // A route that the table has no room for is treated as if it were new each time.
        let mut unrecorded = Route {
            upstreams: Vec::new(),
            next_probe: Time::NEVER,
        };
        let recorded = self
            .routes
            .renew(now, pending.route, || Route::new(now, random));
        let route = recorded.unwrap_or(&mut unrecorded);
        route.review(now, &self.probing);
        match pending.forwarded {
            None => route.forward_new(pending, self.probing.interval, random),
            Some(_) => route.forward_again(pending, &self.suppression),
        }
    }

    fn on_data(&mut self, answer: &Answer<'_>) {
        let route = self.routes.longest_match(answer.now, answer.name);
        if let Some(health) = route.and_then(|route| route.health(answer.upstream)) {
            health.on_data(answer);
        }
    }

    fn after_receive_nack(
        &mut self,
        now: Time,
        name: NameRef<'_>,
        upstream: FaceId,
        _: NackReason,
    ) -> AfterNack {
        let route = self.routes.longest_match(now, name);
        if let Some(health) = route.and_then(|route| route.health(upstream)) {
            health.fail();
        }
        AfterNack::Relay
    }
}
