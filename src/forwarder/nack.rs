//! The incoming and outgoing Nack pipelines.

use super::Forwarder;
use super::learning::Lesson;
use super::strategies::AfterNack;
use crate::tables::pit::OutRecord;
use crate::tables::{FaceId, Slot};
use crate::wire::lp::Headers;
use crate::wire::{Interest, Leg, NackReason};

impl Forwarder {
    pub(super) fn on_incoming_nack(
        &mut self,
        from: FaceId,
        interest: Interest<&[u8]>,
        reason: NackReason,
        leg: &Leg,
    ) {
        tracing::trace!(face = from, name = %interest.name(), %reason, "Nack");
        let is_nacked = |record: &&mut OutRecord| {
            record.is_answered_by(from, leg) && Some(record.nonce) == interest.nonce()
        };
        for slot in self.pit.variants(interest.data_name()) {
            let entry = &mut self.pit[slot];
            if entry.asks_the_same(&interest)
                && let Some(record) = entry.out_records.iter_mut().find(is_nacked)
            {
                record.nack = Some(reason);
                let is_steered = record.leg.target().is_some();
                let followed_route = record.non_discovery;
                if followed_route && reason == NackReason::NoRoute {
                    self.learning.lessons.push(Lesson::Forget {
                        upstream: from,
                        name: interest.name().to_name(),
                    });
                }
                // Looking for a version draws Nacks, which say nothing against an upstream.
                if self.after_nack_for_version(slot) {
                    return;
                }
                let chosen = match is_steered {
                    true => self.choices.for_steered(),
                    false => self.choices.effective_mut(interest.name()),
                };
                let now = self.state.now;
                let next = chosen
                    .strategy
                    .after_receive_nack(now, interest.name(), from, reason);
                return self.after_receive_nack(slot, reason, next);
            }
        }
    }

    /// Gives up on an entry once no upstream is left that may answer.
    fn after_receive_nack(&mut self, slot: Slot, reason: NackReason, next: AfterNack) {
        if next == AfterNack::Wait {
            return;
        }
        let entry = &self.pit[slot];
        let reasons = entry.out_records.iter().filter_map(|record| record.nack);
        let least_severe = reasons.min().unwrap_or(reason);
        let relays = next == AfterNack::Relay;
        let asked = entry.out_records.iter();
        let mut pending = asked.filter(|record| self.is_pending(record));
        match (pending.next(), pending.next()) {
            (None, _) if entry.steering.is_steered() => self.fall_back(slot),
            (None, _) if !relays => self.on_interest_finalize(slot, false),
            (None, _) => self.reject(slot, least_severe),
            // The last upstream may be waiting for this node in turn.
            (Some(last), None) if relays && entry.in_records.len() > 1 => {
                let mut downstreams = entry.in_records.iter();
                let waiting = downstreams
                    .position(|record| record.face == last.face && record.leg == last.leg);
                if let Some(downstream) = waiting {
                    self.on_outgoing_nack(slot, downstream, least_severe);
                    self.pit.schedule(slot);
                }
            }
            _ => {}
        }
    }

    /// Nacks every downstream and removes the entry, unless it only lacks a route and its caching
    /// strategy knows another node to ask.
    pub(super) fn reject(&mut self, slot: Slot, reason: NackReason) {
        if reason == NackReason::NoRoute && self.search_on(slot) {
            return;
        }
        for downstream in (0..self.pit[slot].in_records.len()).rev() {
            self.on_outgoing_nack(slot, downstream, reason);
        }
        self.on_interest_finalize(slot, false);
    }

    fn on_outgoing_nack(&mut self, slot: Slot, downstream: usize, reason: NackReason) {
        let entry = &mut self.pit[slot];
        let record = entry.in_records.remove(downstream);
        self.pit_bytes -= self.links.faces.release(&record);
        entry.interest.set_nonce(record.nonce);
        let mut headers = Headers {
            token: &record.token,
            nack: Some(reason),
            leg: record.leg.clone(),
            ..Headers::default()
        };
        self.links
            .send(record.face, &mut headers, entry.interest.as_bytes());
    }
}
