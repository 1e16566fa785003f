//! The forwarding strategies, best-route and multicast, and the outgoing Interest pipeline.

use std::time::Duration;

use smallvec::SmallVec;

use super::counters::DropReason;
use super::face::INTERNAL;
use super::{Forwarder, scope};
use crate::tables::pit::{Entry, OutRecord, Steering};
use crate::tables::{FaceId, Slot};
use crate::time::Time;
use crate::wire::lp::Headers;
use crate::wire::{Leg, NackReason, Name, NameRef};

/// NFD's retransmission suppression: 10 ms, doubling up to 250.
const FIRST_SUPPRESSION: Duration = Duration::from_millis(10);
const LONGEST_SUPPRESSION: Duration = Duration::from_millis(250);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Forwarding {
    BestRoute,
    Multicast,
}

impl Forwarding {
    pub const ALL: [Self; 2] = [Self::BestRoute, Self::Multicast];

    pub fn word(self) -> &'static str {
        match self {
            Self::BestRoute => "best-route",
            Self::Multicast => "multicast",
        }
    }

    /// Its name in NFD's management protocol.
    pub fn name(self) -> Name {
        Name::of(&["localhost", "nfd", "strategy", self.word()]).with_version(5)
    }
}

type Upstreams = SmallVec<[FaceId; 4]>;

fn suppressed(now: Time, sent: Time, resent: u8) -> bool {
    now - sent < (FIRST_SUPPRESSION * (1 << resent.min(5))).min(LONGEST_SUPPRESSION)
}

impl Forwarder {
    #[inline]
    pub(super) fn forwarding_for(&self, name: NameRef<'_>) -> Forwarding {
        self.choices
            .longest_match(name)
            .copied()
            .unwrap_or(Forwarding::BestRoute)
    }

    /// Forwards an entry for one of its in-records. `received` are the headers that came with it.
    #[inline]
    pub(super) fn after_receive_interest(
        &mut self,
        slot: Slot,
        downstream: usize,
        received: &Headers<'_>,
    ) {
        let entry = &self.pit[slot];
        if let Steering::Resolving { .. } = entry.steering {
            return;
        }
        let marked = received.congestion_mark;
        if let Some(face) = received.next_hop_face {
            return self.on_outgoing_interest(slot, downstream, face, marked);
        }
        if super::versions::query_in(&entry.interest).is_some() {
            return self.forward_version_query(slot, downstream);
        }
        if entry.leg.target().is_none()
            && self.forwarding_for(entry.interest.name()) == Forwarding::Multicast
        {
            for face in self.eligible(entry, downstream) {
                let asked = self.pit[slot].out_record(face);
                if !asked.is_some_and(|record| suppressed(self.now(), record.sent, record.resent)) {
                    self.on_outgoing_interest(slot, downstream, face, marked);
                }
            }
        } else {
            self.best_route(slot, downstream, marked);
        }
    }

    /// The cheapest next hop. A retransmission tries an unused one, or else the one used longest ago.
    #[inline]
    fn best_route(&mut self, slot: Slot, downstream: usize, marked: bool) {
        let (now, entry) = (self.now(), &self.pit[slot]);
        let on_leg = || {
            entry
                .out_records
                .iter()
                .filter(|record| record.leg == entry.leg)
        };
        let is_new = !on_leg().any(|record| self.is_pending(record));
        if !is_new {
            let resent = on_leg().fold(0u8, |sum, record| {
                sum.saturating_add(record.resent).saturating_add(1)
            }) - 1;
            if on_leg().any(|record| suppressed(now, record.sent, resent)) {
                return;
            }
        }
        let last_used = |face: &FaceId| {
            entry
                .out_record(*face)
                .filter(|record| !is_new && record.expires > now)
                .map(|record| record.sent)
        };
        match self
            .eligible(entry, downstream)
            .into_iter()
            .min_by_key(last_used)
        {
            Some(face) => self.on_outgoing_interest(slot, downstream, face, marked),
            None if !is_new => {}
            None if matches!(entry.steering, Steering::Steered { .. }) => self.fall_back(slot),
            None if entry
                .out_records
                .iter()
                .any(|record| self.is_pending(record)) => {}
            None => {
                self.links
                    .drop_packet(entry.in_records[downstream].face, DropReason::NoRoute);
                self.reject(slot, NackReason::NoRoute);
            }
        }
    }

    /// An upstream that has closed is not waited for, so a producer that returns is asked at once.
    #[inline]
    pub(super) fn is_pending(&self, record: &OutRecord) -> bool {
        record.nack.is_none()
            && record.expires > self.now()
            && self.links.faces.get(record.face).is_some()
    }

    /// The next hops that the Interest of this in-record may take, cheapest first.
    #[inline]
    pub(super) fn eligible(&self, entry: &Entry, downstream: usize) -> Upstreams {
        let (context, interest, record) =
            (&self.state, &entry.interest, &entry.in_records[downstream]);
        // Where its leg changes, an Interest may turn round, but only towards a router that knows of legs.
        let may_return = record.leg != entry.leg && !record.caching.is_ingress;
        let is_local = |face| self.links.faces.get(face).is_some_and(|face| face.is_local);
        let may_leave_host = scope::may_leave_host(interest.name(), true)
            && (scope::may_leave_host(interest.name(), false) || is_local(record.face));
        let allowed = |face: &FaceId| {
            (*face != record.face || may_return) && (may_leave_host || is_local(*face))
        };
        if let Some(target) = entry.leg.target() {
            return context
                .hops_towards(target)
                .map(|hop| hop.face)
                .filter(|face| *face != INTERNAL)
                .filter(allowed)
                .collect();
        }
        let routed_name = match interest.hint_bytes() {
            [] => Some(interest.name()),
            _ => interest
                .forwarding_hint()
                .find(|&hint| context.fib.longest_match(hint).is_some()),
        };
        let Some(name) = routed_name else {
            return Upstreams::new();
        };
        context
            .next_hops(name)
            .map(|hop| hop.face)
            .filter(allowed)
            .collect()
    }

    #[inline]
    pub(super) fn on_outgoing_interest(
        &mut self,
        slot: Slot,
        downstream: usize,
        to: FaceId,
        congestion_mark: bool,
    ) {
        let (now, longest) = (self.now(), self.limits.interest_lifetime_s.0);
        let entry = &mut self.pit[slot];
        let Some(face) = self.links.faces.get(to) else {
            return;
        };
        if entry.interest.hop_limit() == Some(0) && !face.is_local {
            return self
                .links
                .drop_packet(entry.in_records[downstream].face, DropReason::HopLimit);
        }
        let (nonce, expires) = (
            entry.interest.nonce().unwrap_or(0),
            now + entry.interest.lifetime().min(longest),
        );
        match entry
            .out_records
            .iter_mut()
            .find(|record| record.face == to && record.leg == entry.leg)
        {
            Some(record) => {
                (record.nonce, record.sent, record.expires, record.nack) =
                    (nonce, now, expires, None);
                record.resent = record.resent.saturating_add(1);
            }
            None => {
                entry
                    .out_records
                    .retain(|record| self.links.faces.get(record.face).is_some());
                entry.out_records.push(OutRecord {
                    face: to,
                    leg: entry.leg.clone(),
                    nonce,
                    sent: now,
                    expires,
                    nack: None,
                    resent: 0,
                });
            }
        }
        let record = &entry.in_records[downstream];
        let mut headers = Headers {
            incoming_face: Some(record.face),
            congestion_mark,
            ..Headers::default()
        };
        if face.is_neighbour {
            headers.leg = Leg::clone(&entry.leg);
            headers.cache_control = record
                .caching
                .foreign
                .as_deref()
                .unwrap_or(&record.caching.fields)
                .clone();
            headers.trace = record.wants_trace.then_some(&[]);
        }
        let header_bytes = self.links.send(to, headers, entry.interest.as_bytes());
        if let Some(strategy) = record.caching.strategy {
            self.caching.running[usize::from(strategy)].control_bytes += header_bytes;
        }
    }

    /// As in NFD, multicast Interests that are pending go to a next hop that has just been added.
    pub fn on_new_next_hop(&mut self, prefix: &Name, face: FaceId) {
        if self.pit.len() == 0 {
            return;
        }
        let overlaps = |(choice, forwarding): &(&Name, &Forwarding)| {
            **forwarding == Forwarding::Multicast
                && (choice.starts_with(prefix) || prefix.starts_with(choice))
        };
        if !self.choices.sorted().iter().any(overlaps) {
            return;
        }
        for slot in self.pit.slots().collect::<Vec<_>>() {
            let entry = &self.pit[slot];
            if entry.interest.name().starts_with(prefix)
                && self.forwarding_for(entry.interest.name()) == Forwarding::Multicast
                && entry.out_record(face).is_none()
                && let Some(downstream) = (0..entry.in_records.len())
                    .find(|&record| self.eligible(entry, record).contains(&face))
            {
                self.on_outgoing_interest(slot, downstream, face, false);
            }
        }
    }
}
