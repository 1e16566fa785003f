//! Between the PIT and the forwarding strategies: what a strategy is shown, and how its decision is
//! carried out.

use smallvec::SmallVec;

use super::Forwarder;
use super::counters::DropReason;
use super::face::INTERNAL;
use super::outgoing::Sending;
use super::strategies::{Answer, Asked, Decision, Pending, Upstream};
use super::{scope, versions};
use crate::tables::pit::{Entry, InRecord, OutRecord, Steering};
use crate::tables::prefix_map::NextHop;
use crate::tables::{FaceId, Slot};
use crate::time::Time;
use crate::wire::lp::Headers;
use crate::wire::{NackReason, Name, NameRef};

type Upstreams = SmallVec<[Upstream; 4]>;

/// Why a strategy is asked.
#[derive(Clone, Copy)]
enum Trigger {
    Interest { is_non_discovery: bool },
    Timeout,
}

impl Forwarder {
    /// Forwards an entry for one of its in-records. `received` are the headers that came with it.
    #[inline]
    pub(super) fn after_receive_interest(
        &mut self,
        slot: Slot,
        downstream: usize,
        received: &Headers<'_>,
    ) {
        if let Steering::Resolving { .. } = self.pit[slot].steering {
            return;
        }
        let sending = Sending {
            congestion_mark: received.congestion_mark,
            ..Sending::of(slot, downstream)
        };
        match received.next_hop_face {
            Some(face) => self.on_outgoing_interest(sending, face),
            None if versions::query_in(&self.pit[slot].interest).is_some() => {
                self.forward_version_query(slot, downstream);
            }
            None => {
                let is_non_discovery = received.non_discovery;
                self.dispatch(sending, Trigger::Interest { is_non_discovery });
            }
        }
    }

    /// The time that a strategy has given one upstream is over.
    pub(super) fn on_strategy_timeout(&mut self, slot: Slot) {
        self.pit[slot].strategy_timeout = Time::NEVER;
        self.pit.schedule(slot);
        self.dispatch(Sending::of(slot, 0), Trigger::Timeout);
    }

    #[inline]
    fn dispatch(&mut self, mut sending: Sending, trigger: Trigger) {
        let entry = &self.pit[sending.slot];
        let name = entry.interest.name();
        let mut upstreams = Upstreams::new();
        self.add_eligible(entry, &entry.in_records[sending.downstream], &mut upstreams);
        let forwarded = self.forwarded(entry);
        let chosen = match entry.leg.target() {
            Some(_) => self.choices.for_steered(),
            None => self.choices.effective_mut(name),
        };
        let route = chosen
            .traits
            .measures
            .then(|| self.state.fib.longest_prefix(name));
        let pending = Pending {
            now: self.state.now,
            name,
            route: route.flatten().unwrap_or_default(),
            upstreams: &upstreams,
            forwarded,
            is_non_discovery: matches!(
                trigger,
                Trigger::Interest {
                    is_non_discovery: true
                }
            ),
        };
        let strategy = &mut chosen.strategy;
        let decision = match trigger {
            Trigger::Interest { .. } => strategy.after_receive_interest(&pending, &mut self.random),
            Trigger::Timeout => strategy.after_timeout(&pending),
        };
        sending.non_discovery = chosen.traits.learns_routes;
        self.carry_out(decision, sending);
    }

    #[inline]
    fn carry_out(&mut self, decision: Decision, sending: Sending) {
        match decision {
            Decision::Wait => {}
            Decision::Send(face) => self.on_outgoing_interest(sending, face),
            Decision::SendAll(faces) => {
                for face in faces {
                    self.on_outgoing_interest(sending, face);
                }
            }
            Decision::Probe { best, probed } => {
                self.on_outgoing_interest(sending, best);
                self.send_probe(sending, probed);
            }
            Decision::Try { face, until } => {
                self.pit[sending.slot].strategy_timeout = until;
                self.pit.schedule(sending.slot);
                self.on_outgoing_interest(sending, face);
            }
            Decision::Flood => self.flood(sending),
            Decision::NoRoute => self.on_no_route(sending),
            Decision::Reject => {
                self.count_no_route(sending);
                self.on_interest_finalize(sending.slot, false);
            }
        }
    }

    /// The two ways may meet further on, where one nonce for both would be taken for a loop.
    fn send_probe(&mut self, sending: Sending, to: FaceId) {
        let nonce = self.random();
        self.pit[sending.slot].interest.set_nonce(nonce);
        self.on_outgoing_interest(sending, to);
    }

    #[cold]
    fn flood(&mut self, sending: Sending) {
        let entry = &self.pit[sending.slot];
        let downstream = entry.in_records[sending.downstream].face;
        if !scope::may_leave_host(entry.interest.name(), self.is_local(downstream)) {
            return;
        }
        let faces = self.links.faces.sorted().into_iter();
        let others = faces.filter(|&(id, face)| id != downstream && !face.is_local);
        let discovery = Sending {
            non_discovery: false,
            ..sending
        };
        for face in others.map(|(id, _)| id).collect::<Vec<_>>() {
            self.on_outgoing_interest(discovery, face);
        }
    }

    #[inline(never)]
    fn on_no_route(&mut self, sending: Sending) {
        let entry = &self.pit[sending.slot];
        if entry.steering.is_steered() {
            return self.fall_back(sending.slot);
        }
        // An upstream that was asked on an earlier leg may still answer.
        if !entry
            .out_records
            .iter()
            .any(|record| self.is_pending(record))
        {
            self.count_no_route(sending);
            self.reject(sending.slot, NackReason::NoRoute);
        }
    }

    fn count_no_route(&mut self, sending: Sending) {
        let downstream = self.pit[sending.slot].in_records[sending.downstream].face;
        self.links.drop_packet(downstream, DropReason::NoRoute);
    }

    /// An upstream that has closed is not waited for, so a producer that returns is asked at once.
    #[inline]
    pub(super) fn is_pending(&self, record: &OutRecord) -> bool {
        record.nack.is_none()
            && record.expires > self.now()
            && self.links.faces.get(record.face).is_some()
    }

    /// The sendings on the entry's present leg taken together, while any may still be answered.
    #[inline]
    fn forwarded(&self, entry: &Entry) -> Option<Asked> {
        let on_leg = || {
            entry
                .out_records
                .iter()
                .filter(|record| record.leg == entry.leg)
        };
        if !on_leg().any(|record| self.is_pending(record)) {
            return None;
        }
        on_leg().map(asked).reduce(|all, next| Asked {
            sent: all.sent.max(next.sent),
            expires: all.expires.max(next.expires),
            resent: all.resent.saturating_add(next.resent).saturating_add(1),
        })
    }

    #[inline]
    fn is_local(&self, face: FaceId) -> bool {
        self.links.faces.get(face).is_some_and(|face| face.is_local)
    }

    /// The faces of [`Self::eligible`], for the in-record at this position.
    pub(super) fn eligible_faces(&self, entry: &Entry, downstream: usize) -> SmallVec<[FaceId; 4]> {
        let upstreams = self.eligible(entry, &entry.in_records[downstream]);
        upstreams.iter().map(|upstream| upstream.face).collect()
    }

    /// The next hops that the Interest of this in-record may take, cheapest first.
    fn eligible(&self, entry: &Entry, downstream: &InRecord) -> Upstreams {
        let mut upstreams = Upstreams::new();
        self.add_eligible(entry, downstream, &mut upstreams);
        upstreams
    }

    #[inline]
    fn add_eligible(&self, entry: &Entry, downstream: &InRecord, upstreams: &mut Upstreams) {
        let name = entry.interest.name();
        // Where its leg changes, an Interest may turn round, but only to a router that knows of legs.
        let may_return = downstream.leg != entry.leg && !downstream.caching.is_ingress;
        let may_leave_host = scope::may_leave_host(name, false)
            || (scope::may_leave_host(name, true) && self.is_local(downstream.face));
        let add_if_allowed = |hop: NextHop| {
            let is_way_on = hop.face != downstream.face || may_return;
            if is_way_on && (may_leave_host || self.is_local(hop.face)) {
                upstreams.push(Upstream {
                    face: hop.face,
                    cost: hop.cost,
                    asked: entry.out_record(hop.face).map(asked),
                });
            }
        };
        if let Some(target) = entry.leg.target() {
            let hops = self.state.hops_towards(target);
            hops.filter(|hop| hop.face != INTERNAL)
                .for_each(add_if_allowed);
        } else if scope::is_localhop_command(name)
            && !self.takes_registrations
            && self.is_on_this_host(downstream.face)
        {
            let hops = self.hops_to_next_forwarder(name);
            hops.into_iter().for_each(add_if_allowed);
        } else if let Some(routed_name) = self.routed_name(entry) {
            self.state.next_hops(routed_name).for_each(add_if_allowed);
        }
    }

    /// An Interest with a ForwardingHint follows the first of those names that has a route.
    #[inline]
    fn routed_name<'a>(&self, entry: &'a Entry) -> Option<NameRef<'a>> {
        if !entry.interest.has_hint() {
            return Some(entry.interest.name());
        }
        let mut hints = entry.interest.forwarding_hint();
        hints.find(|hint| self.state.fib.longest_match(*hint).is_some())
    }

    /// An application in `security.local_from` is local, but to it this node is the next forwarder.
    fn is_on_this_host(&self, face: FaceId) -> bool {
        self.links.faces.get(face).is_some_and(|face| {
            face.is_local
                && face
                    .address
                    .is_none_or(|address| address.ip().is_loopback())
        })
    }

    /// The next hops of a `/localhop/nfd` command, as if this node had no route to itself for it.
    #[cold]
    fn hops_to_next_forwarder(&self, name: NameRef<'_>) -> Vec<NextHop> {
        let to_others = |name: NameRef<'_>| -> Vec<NextHop> {
            let hops = self.state.fib.longest_match(name).into_iter().flatten();
            hops.filter(|hop| hop.face != INTERNAL).copied().collect()
        };
        match to_others(name) {
            hops if hops.is_empty() => to_others(name.prefix(1)),
            hops => hops,
        }
    }

    /// Tells a strategy that measures of Data, with the entries that it has satisfied.
    pub(super) fn measure(&mut self, name: NameRef<'_>, upstream: FaceId, satisfied: &[Slot]) {
        let chosen = self.choices.effective_mut(name);
        if !chosen.traits.measures {
            return;
        }
        let now = self.state.now;
        let records = satisfied
            .iter()
            .flat_map(|&slot| &self.pit[slot].out_records);
        let mut asked = records.filter(|record| record.face == upstream).peekable();
        let was_asked = asked.peek().is_some();
        // A steered Interest measures the way to some node, not the way to the producer.
        let towards_producer = asked.find(|record| record.leg.target().is_none());
        if was_asked && towards_producer.is_none() {
            return;
        }
        chosen.strategy.on_data(&Answer {
            now,
            name,
            upstream,
            round_trip: towards_producer.map(|record| now - record.sent),
        });
    }

    /// As in NFD, multicast Interests that are pending go to a next hop that has just been added.
    pub fn on_new_next_hop(&mut self, prefix: &Name, face: FaceId) {
        if self.pit.len() == 0 || !self.choices.multicasts_under(prefix) {
            return;
        }
        for slot in self.pit.slots().collect::<Vec<_>>() {
            let entry = &self.pit[slot];
            let name = entry.interest.name();
            let may_go_there = |downstream: &InRecord| {
                let upstreams = self.eligible(entry, downstream);
                upstreams.iter().any(|upstream| upstream.face == face)
            };
            if name.starts_with(prefix)
                && self.choices.effective(name).traits.is_multicast
                && entry.out_record(face).is_none()
                && let Some(downstream) = entry.in_records.iter().position(may_go_there)
            {
                self.on_outgoing_interest(Sending::of(slot, downstream), face);
            }
        }
    }
}

#[inline]
fn asked(record: &OutRecord) -> Asked {
    Asked {
        sent: record.sent,
        expires: record.expires,
        resent: record.resent,
    }
}
