//! Steering by name2, for all strategies, and the ways back to the producer when it fails.

use std::time::Duration;

use super::{Arrival, Forwarder};
use crate::caching::{Context, Request, Route};
use crate::tables::Slot;
use crate::tables::pit::Steering;
use crate::wire::lp::Headers;
use crate::wire::{Leg, Name};

/// The control plane takes the suspects after every batch of packets, so few are ever needed.
const MAX_SUSPECTS: usize = 64;
/// The most nodes that are asked for a name without a route. It bounds what one Interest can cost.
const MAX_SEARCHES: u8 = 8;

/// How an Interest leaves this node.
pub(super) struct Departure {
    pub leg: Leg,
    /// What the node does about it meanwhile.
    pub steering: Steering,
}

impl Departure {
    pub fn passing(leg: Leg) -> Self {
        Self {
            leg,
            steering: Steering::Passing,
        }
    }
}

impl Forwarder {
    #[inline]
    pub(super) fn departure(&self, arrival: &Arrival<'_>, route: Route) -> Departure {
        let own = self.name().borrowed();
        match (&arrival.headers.leg, route) {
            (Leg::Direct, Route::OnPath) => Departure::passing(Leg::Direct),
            (Leg::Direct, Route::NearestReplica) => Departure {
                leg: Leg::Direct,
                steering: self.resolving.wait(self.now(), self.lifetime(arrival)),
            },
            (Leg::Direct, Route::Via(node)) if self.can_steer_to(&node) => {
                self.steered(&node, self.lifetime(arrival))
            }
            (leg @ Leg::Steered(target), _)
                if *target != own && !self.caching.is_excluded(arrival.interest.name()) =>
            {
                Departure::passing(leg.clone())
            }
            (leg @ Leg::Onward(_), _) => Departure::passing(leg.clone()),
            (Leg::Direct | Leg::Steered(_), _) => Departure::passing(Leg::onward(own)),
        }
    }

    #[inline]
    fn can_steer_to(&self, node: &Name) -> bool {
        node != self.name() && node.as_bytes().len() <= Leg::MAX_NODE_NAME
    }

    /// Half of the time that the Interest has left is kept for the way to the producer.
    #[inline]
    pub(super) fn steered(&self, target: &Name, time_left: Duration) -> Departure {
        let timeout = self.caching.settings.cache.steer_timeout_ms.0;
        Departure {
            leg: Leg::steered(target.borrowed()),
            steering: Steering::Steered {
                until: self.now() + timeout.min(time_left / 2),
            },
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
        self.renew_nonce(slot);
        self.count_fallback(slot);
        let onward = Leg::onward(self.name().borrowed());
        self.leave_on(slot, Departure::passing(onward));
    }

    /// The old nonce may have reached a hop that drops name2, and would be taken for a loop there.
    fn renew_nonce(&mut self, slot: Slot) {
        let nonce = self.random();
        self.pit[slot].interest.set_nonce(nonce);
    }

    /// Steers an entry that no route leads on from to the next node that its strategy names.
    /// Returns whether there was one.
    pub(super) fn search_on(&mut self, slot: Slot) -> bool {
        let entry = &mut self.pit[slot];
        let time_left = entry.expires() - self.state.now;
        let name = entry.interest.data_name();
        let mut records = entry.in_records.iter_mut();
        let Some(record) = records.find(|record| record.caching.may_steer) else {
            return false;
        };
        let searched = record.caching.searches;
        let Some(strategy) = record.caching.strategy.filter(|_| searched < MAX_SEARCHES) else {
            return false;
        };
        record.caching.searches += 1;
        let mut request = Request::new(&mut record.caching, name, name.key(), record.face);
        let node = Context::of(&mut self.state);
        let strategy = &mut self.caching.at(strategy).strategy;
        let next = strategy.on_no_route(node, &mut request, searched.into());
        let Some(next) = next.filter(|next| self.can_steer_to(next)) else {
            return false;
        };
        self.renew_nonce(slot);
        self.leave_on(slot, self.steered(&next, time_left));
        true
    }

    pub(super) fn count_fallback(&mut self, slot: Slot) {
        let faces = &mut self.links.faces;
        for record in &self.pit[slot].in_records {
            if let Some(strategy) = record.caching.strategy {
                self.caching
                    .tally(strategy, faces, record.face, |counters| {
                        counters.fell_back += 1
                    });
            }
        }
    }

    /// Forwards an entry anew, for its newest in-record.
    pub(super) fn leave_on(&mut self, slot: Slot, departure: Departure) {
        let entry = &mut self.pit[slot];
        entry.leg = departure.leg;
        entry.steering = departure.steering;
        let newest = entry.in_records.len() - 1;
        self.pit.schedule(slot);
        self.after_receive_interest(slot, newest, &Headers::default());
    }
}
