//! The incoming Interest pipeline: checks, loop detection, and the PIT.

use smallvec::SmallVec;

use super::counters::DropReason;
use super::links::Delivery;
use super::scope::Scope;
use super::{Forwarder, Forwarding, Origin};
use crate::caching::Route;
use crate::tables::pit::{Entry, InRecord, Remembered, Slots, Steering};
use crate::tables::{FaceId, Slot};
use crate::wire::lp::Headers;
use crate::wire::{DecodeError, Interest, NackReason};

/// What an entry costs beyond its Interest, with the indexes and the allocator's share.
const ENTRY_OVERHEAD: usize = size_of::<Entry>() + 64;
/// Bounds on the two lists that a packet may have to go through.
const MAX_VARIANTS: usize = 256;
const MAX_IN_RECORDS: usize = 2048;

/// An Interest on its way through the pipeline.
pub(super) struct Arrival<'a> {
    pub from: Origin,
    pub interest: Interest<&'a [u8]>,
    pub headers: Headers<'a>,
    pub nonce: u32,
}

enum Seen {
    Never,
    /// The same face has asked on the same leg, and still waits.
    Retransmission(Slot, usize),
    Loop,
}

impl Forwarder {
    #[inline]
    pub(super) fn on_incoming_interest(
        &mut self,
        from: Origin,
        interest: Interest<&[u8]>,
        headers: Headers<'_>,
    ) -> Result<(), DecodeError> {
        tracing::trace!(face = from.face, name = %interest.name(), leg = ?headers.leg, "Interest");
        let scope = Scope::of(interest.name());
        let refusal = match scope {
            _ if interest.hop_limit() == Some(0) => Some(DropReason::HopLimit),
            _ if interest.name().as_bytes().len() > self.limits.name_bytes => {
                Some(DropReason::NameTooLong)
            }
            Scope::Localhost if !from.is_local => Some(DropReason::Scope),
            Scope::Control if !from.is_neighbour && !from.is_local => Some(DropReason::Forbidden),
            _ => None,
        };
        if let Some(reason) = refusal {
            self.links.drop_packet(from.face, reason);
            return Ok(());
        }
        if scope == Scope::Link {
            let message = interest.parameters().unwrap_or_default().into();
            self.links.inbox.push_back(Delivery::LinkMessage {
                from: from.face,
                message,
            });
            return Ok(());
        }
        let in_region = interest
            .forwarding_hint()
            .any(|hint| self.regions.iter().any(|region| region.starts_with(&hint)));
        let (rewritten, nonce) = match interest.nonce() {
            Some(nonce) if !in_region => (None, nonce),
            nonce => {
                let nonce = nonce.unwrap_or_else(|| self.random());
                (Some(interest.rewritten(nonce, !in_region)?), nonce)
            }
        };
        let interest = rewritten.as_ref().map_or(interest, Interest::borrowed);
        self.on_checked_interest(
            &mut Arrival {
                from,
                interest,
                headers,
                nonce,
            },
            scope,
        );
        Ok(())
    }

    #[inline]
    fn on_checked_interest(&mut self, arrival: &mut Arrival<'_>, scope: Scope) {
        let variants = self.pit.variants(arrival.interest.data_name());
        match self.seen_before(arrival, &variants) {
            Seen::Loop => self.on_interest_loop(arrival),
            Seen::Retransmission(slot, record) => self.on_retransmission(arrival, slot, record),
            Seen::Never => {
                let mut remembered = Remembered::default();
                let route = if scope == Scope::Content {
                    self.consult_cache(arrival, &mut remembered)
                } else {
                    Some(Route::OnPath)
                };
                if let Some(route) = route {
                    self.on_content_store_miss(arrival, &variants, remembered, route);
                }
            }
        }
    }

    #[inline]
    fn seen_before(&mut self, arrival: &Arrival<'_>, variants: &Slots) -> Seen {
        let (now, leg, nonce) = (self.now(), &arrival.headers.leg, arrival.nonce);
        if self
            .dead_nonces
            .contains(now, arrival.interest.name(), leg, nonce)
        {
            return Seen::Loop;
        }
        let mut seen = Seen::Never;
        let mut has_nonce = false;
        for &slot in variants
            .iter()
            .filter(|&&slot| self.pit[slot].asks_the_same(&arrival.interest))
        {
            let entry = &self.pit[slot];
            for (position, record) in entry
                .in_records
                .iter()
                .enumerate()
                .filter(|(_, record)| record.leg == *leg)
            {
                if record.face == arrival.from.face {
                    seen = Seen::Retransmission(slot, position);
                    if record.nonce == nonce {
                        return seen;
                    }
                }
                has_nonce |= record.nonce == nonce;
            }
            has_nonce |= entry
                .out_records
                .iter()
                .any(|record| record.nonce == nonce && record.leg == *leg);
        }
        if has_nonce { Seen::Loop } else { seen }
    }

    fn on_interest_loop(&mut self, arrival: &Arrival<'_>) {
        // Under multicast, duplicates are expected and not worth a Nack.
        if self.forwarding_for(arrival.interest.name()) == Forwarding::BestRoute {
            self.refuse(arrival, NackReason::Duplicate, DropReason::Loop);
        } else {
            self.links.drop_packet(arrival.from.face, DropReason::Loop);
        }
    }

    #[inline]
    fn on_content_store_miss(
        &mut self,
        arrival: &mut Arrival<'_>,
        variants: &Slots,
        remembered: Remembered,
        route: Route,
    ) {
        let (leg, steering) = self.outgoing_leg(arrival, route);
        let joined = variants.iter().copied().find(|&slot| {
            self.pit[slot].leg == leg && self.pit[slot].asks_the_same(&arrival.interest)
        });
        let charge = ENTRY_OVERHEAD + arrival.interest.as_bytes().len();
        let list_is_full = joined.map_or(variants.len() >= MAX_VARIANTS, |slot| {
            !self.make_room_in(slot)
        });
        if list_is_full || !self.reserve(arrival.from.face, charge) {
            return self.refuse(arrival, NackReason::Congestion, DropReason::PitFull);
        }
        if let (Steering::Steered { .. }, Some(strategy)) = (steering, remembered.strategy) {
            self.caching.tally(
                strategy,
                &mut self.links.faces,
                arrival.from.face,
                |counters| counters.steered += 1,
            );
        }
        let record = InRecord {
            face: arrival.from.face,
            leg: std::mem::take(&mut arrival.headers.leg),
            nonce: arrival.nonce,
            arrived: self.now(),
            expires: self.now() + self.lifetime(arrival),
            token: SmallVec::from_slice(arrival.headers.token),
            wants_trace: arrival.headers.trace.is_some(),
            charge: charge as u32,
            caching: remembered,
        };
        let slot = match joined {
            Some(slot) => {
                self.counters.aggregated += u64::from(record.caching.strategy.is_some());
                let entry = &mut self.pit[slot];
                entry.interest = as_forwarded(&arrival.interest);
                if let (Steering::Passing, Steering::Steered { .. }) = (entry.steering, steering) {
                    entry.steering = steering;
                }
                slot
            }
            None => self
                .pit
                .insert(as_forwarded(&arrival.interest), leg, steering),
        };
        self.pit[slot].in_records.push(record);
        self.pit.schedule(slot);
        match self.pit[slot].steering {
            Steering::Resolving { .. } if joined.is_none() => self.resolve(slot),
            _ => self.after_receive_interest(
                slot,
                self.pit[slot].in_records.len() - 1,
                &arrival.headers,
            ),
        }
    }

    /// Whether the entry can take another in-record, once those that nobody waits on any more have gone.
    fn make_room_in(&mut self, slot: Slot) -> bool {
        let (now, faces) = (self.now(), &mut self.links.faces);
        let records = &mut self.pit[slot].in_records;
        if records.len() >= MAX_IN_RECORDS {
            records.retain(|record| {
                let is_waiting = record.expires > now && faces.get(record.face).is_some();
                self.pit_bytes -= if is_waiting { 0 } else { faces.release(record) };
                is_waiting
            });
        }
        records.len() < MAX_IN_RECORDS
    }

    fn on_retransmission(&mut self, arrival: &Arrival<'_>, slot: Slot, position: usize) {
        let charge = ENTRY_OVERHEAD + arrival.interest.as_bytes().len();
        let held = self.pit[slot].in_records[position].charge as usize;
        if charge != held {
            if !self.reserve(arrival.from.face, charge) {
                return self.refuse(arrival, NackReason::Congestion, DropReason::PitFull);
            }
            self.pit_bytes -= self
                .links
                .faces
                .release(&self.pit[slot].in_records[position]);
        }
        let expires = self.now() + self.lifetime(arrival);
        let entry = &mut self.pit[slot];
        entry.interest = as_forwarded(&arrival.interest);
        let record = &mut entry.in_records[position];
        (record.nonce, record.expires, record.charge) = (arrival.nonce, expires, charge as u32);
        record.token = SmallVec::from_slice(arrival.headers.token);
        record.wants_trace |= arrival.headers.trace.is_some();
        self.pit.schedule(slot);
        self.after_receive_interest(slot, position, &arrival.headers);
    }

    #[inline]
    pub(super) fn lifetime(&self, arrival: &Arrival<'_>) -> std::time::Duration {
        arrival
            .interest
            .lifetime()
            .min(self.limits.interest_lifetime_s.0)
    }

    /// Counts an in-record against the limits of its face and of the node, if it stays within them.
    /// The last eighth of the PIT is kept for faces that have little pending.
    #[inline]
    fn reserve(&mut self, face: FaceId, charge: usize) -> bool {
        let limits = &self.limits;
        let Some(face) = self.links.faces.get_mut(face) else {
            return false;
        };
        let eighths = if face.pending < 64 { 8 } else { 7 };
        let fits = face.pending < limits.pit_entries_per_face
            && face.pending_bytes + charge <= limits.pit_mib_per_face << 20
            && self.pit.len() * 8 < limits.pit_entries * eighths
            && (self.pit_bytes + charge) * 8 <= (limits.pit_mib << 20) * eighths;
        if fits {
            face.pending += 1;
            face.pending_bytes += charge;
            self.pit_bytes += charge;
        }
        fits
    }

    /// Nacks an Interest that has no in-record.
    fn refuse(&mut self, arrival: &Arrival<'_>, nack: NackReason, reason: DropReason) {
        self.links.drop_packet(arrival.from.face, reason);
        let (token, leg) = (arrival.headers.token, arrival.headers.leg.clone());
        self.links.send(
            arrival.from.face,
            Headers {
                token,
                nack: Some(nack),
                leg,
                ..Headers::default()
            },
            arrival.interest.as_bytes(),
        );
    }
}

#[inline]
fn as_forwarded(interest: &Interest<&[u8]>) -> Interest<Vec<u8>> {
    let mut copy: Interest<Vec<u8>> = interest.to_buffer();
    copy.decrement_hop_limit();
    copy
}
