//! The Nack pipelines.

use super::{Forwarder, Forwarding};
use crate::tables::pit::Steering;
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
        let asked = self
            .pit
            .variants(interest.data_name())
            .into_iter()
            .find_map(|slot| {
                let entry = &self.pit[slot];
                let position = entry.out_records.iter().position(|record| {
                    record.face == from
                        && Some(record.nonce) == interest.nonce()
                        && (leg.is_direct() || record.leg == *leg)
                });
                position
                    .filter(|_| entry.interest.name() == interest.name())
                    .map(|position| (slot, position))
            });
        let Some((slot, position)) = asked else {
            return;
        };
        self.pit[slot].out_records[position].nack = Some(reason);

        let entry = &self.pit[slot];
        let mut pending = entry
            .out_records
            .iter()
            .filter(|record| self.is_pending(record));
        let least_severe = entry
            .out_records
            .iter()
            .filter_map(|record| record.nack)
            .min()
            .unwrap_or(reason);
        let is_multicast = self.forwarding_for(interest.name()) == Forwarding::Multicast;
        match (pending.next(), pending.next()) {
            (None, _) if matches!(entry.steering, Steering::Steered { .. }) => self.fall_back(slot),
            (None, _) if is_multicast => self.on_interest_finalize(slot, false),
            (None, _) => self.reject(slot, least_severe),
            // The last upstream may be waiting for this node in turn.
            (Some(last), None) if !is_multicast && entry.in_records.len() > 1 => {
                if let Some(downstream) = entry
                    .in_records
                    .iter()
                    .position(|record| record.face == last.face && record.leg == last.leg)
                {
                    self.on_outgoing_nack(slot, downstream, least_severe);
                    self.pit.schedule(slot);
                }
            }
            _ => {}
        }
    }

    /// Nacks every downstream, and removes the entry.
    pub(super) fn reject(&mut self, slot: Slot, reason: NackReason) {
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
        let headers = Headers {
            token: &record.token,
            nack: Some(reason),
            leg: record.leg.clone(),
            ..Headers::default()
        };
        self.links
            .send(record.face, headers, entry.interest.as_bytes());
    }
}
