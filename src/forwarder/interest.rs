//! The incoming Interest pipeline: checks, loop detection, and the PIT.

use std::time::Duration;

use smallvec::SmallVec;

use super::counters::DropReason;
use super::face::Face;
use super::links::Delivery;
use super::scope::Scope;
use super::{Arrival, Forwarder, Origin};
use crate::caching::Route;
use crate::tables::pit::{CachingState, Entry, InRecord, NameHashes, OutRecord, Slots, Steering};
use crate::tables::{FaceId, Slot};
use crate::wire::lp::Headers;
use crate::wire::{DecodeError, Interest, NackReason};

/// What an entry costs beyond its Interest, with the indexes and the allocator's share.
const ENTRY_OVERHEAD: usize =
    size_of::<Entry>() + size_of::<InRecord>() + size_of::<OutRecord>() + 96;
/// The most entries with one name, since each packet of that name goes through them all.
const MAX_VARIANTS: usize = 256;
/// The most downstreams of one entry, for the same reason.
const MAX_IN_RECORDS: usize = 2048;
/// One part in so many of the PIT is a reserve, so that a flood does not lock quiet faces out.
const PARTS_OF_THE_PIT: usize = 8;
/// A face with fewer pending Interests than this may use the PIT's reserve.
const QUIET_FACE: usize = 64;

/// Whether the node has met an Interest before.
enum Seen {
    Never,
    /// The same face has asked on the same leg, and still waits.
    Retransmission {
        slot: Slot,
        in_record: usize,
    },
    Loop,
}

impl<'a> Arrival<'a> {
    #[inline]
    pub(super) fn new(
        from: Origin,
        interest: &'a Interest<&'a [u8]>,
        headers: &'a Headers<'a>,
        nonce: u32,
    ) -> Self {
        Self {
            from,
            interest,
            headers,
            nonce,
            name_hashes: NameHashes::of(interest.data_name()),
        }
    }

    #[inline]
    fn token(&self) -> SmallVec<[u8; 8]> {
        match self.headers.token {
            [] => SmallVec::new(),
            token => SmallVec::from_slice(token),
        }
    }

    /// The bytes that it counts for against the limits of the PIT.
    #[inline]
    fn charge(&self) -> usize {
        ENTRY_OVERHEAD + self.interest.as_bytes().len()
    }
}

/// Makes the PIT's copy of an Interest into the one that leaves this node.
#[inline]
fn count_hop(interest: &mut Interest<Vec<u8>>, default_hop_limit: Option<u8>) {
    if let Some(hops) = default_hop_limit
        && interest.hop_limit().is_none()
        && let Ok(limited) = interest.with_hop_limit(hops)
    {
        *interest = limited;
    } else {
        interest.decrement_hop_limit();
    }
}

impl Forwarder {
    #[inline]
    pub(super) fn on_incoming_interest(
        &mut self,
        from: Origin,
        interest: &Interest<&[u8]>,
        headers: &Headers<'_>,
    ) -> Result<(), DecodeError> {
        tracing::trace!(face = from.face, name = %interest.name(), leg = ?headers.leg, "Interest");
        let scope = Scope::of_interest(interest);
        if let Some(reason) = self.reason_to_drop(from, interest, scope) {
            self.links.drop_packet(from.face, reason);
            return Ok(());
        }
        if scope == Scope::Link {
            // Discovery's beacons go to the same group as a multicast face, and have their own socket.
            if self
                .links
                .faces
                .get(from.face)
                .is_some_and(Face::is_on_shared_medium)
            {
                return Ok(());
            }
            let message = interest.parameters().unwrap_or_default().into();
            self.links.inbox.push_back(Delivery::LinkMessage {
                from: from.face,
                message,
            });
            return Ok(());
        }

        // An Interest gets a Nonce if it has none, and loses its hint in the region that it names.
        let is_in_region = interest.has_hint() && self.is_in_hinted_region(interest);
        match interest.nonce() {
            Some(nonce) if !is_in_region => {
                self.on_checked_interest(&Arrival::new(from, interest, headers, nonce), scope);
            }
            own_nonce => {
                let nonce = own_nonce.unwrap_or_else(|| self.random());
                let rewritten = interest.rewritten(nonce, !is_in_region)?;
                let rewritten = rewritten.borrowed();
                self.on_checked_interest(&Arrival::new(from, &rewritten, headers, nonce), scope);
            }
        }
        Ok(())
    }

    fn is_in_hinted_region(&self, interest: &Interest<&[u8]>) -> bool {
        let mut hints = interest.forwarding_hint();
        hints.any(|hint| self.regions.iter().any(|region| region.starts_with(&hint)))
    }

    #[inline]
    fn reason_to_drop(
        &self,
        from: Origin,
        interest: &Interest<&[u8]>,
        scope: Scope,
    ) -> Option<DropReason> {
        if interest.hop_limit() == Some(0) {
            return Some(DropReason::HopLimit);
        }
        if interest.name().as_bytes().len() > self.limits.name_bytes {
            return Some(DropReason::NameTooLong);
        }
        match scope {
            Scope::Localhost if !from.is_local => Some(DropReason::Scope),
            Scope::Control if !from.is_neighbour && !from.is_local => Some(DropReason::Forbidden),
            _ => None,
        }
    }

    pub(super) fn on_checked_interest(&mut self, arrival: &Arrival<'_>, scope: Scope) {
        self.caching.expect(&self.state, arrival.name_hashes);
        let name = arrival.interest.data_name();
        let variants = self.pit.variants_at(name, arrival.name_hashes.index);
        match self.seen_before(arrival, &variants) {
            Seen::Loop => self.on_interest_loop(arrival),
            Seen::Retransmission { slot, in_record } => {
                self.on_retransmission(arrival, slot, in_record)
            }
            Seen::Never if scope == Scope::Content && self.waits_for_disk(arrival) => {}
            Seen::Never => {
                let mut caching = CachingState::default();
                let route = if scope == Scope::Content {
                    self.consult_cache(arrival, &mut caching)
                } else {
                    Some(Route::OnPath)
                };
                if let Some(route) = route {
                    self.on_content_store_miss(arrival, &variants, caching, route);
                }
            }
        }
    }

    #[inline]
    fn seen_before(&mut self, arrival: &Arrival<'_>, variants: &Slots) -> Seen {
        let name = arrival.interest.name();
        let leg = &arrival.headers.leg;
        let nonce = arrival.nonce;
        if self.dead_nonces.contains(self.state.now, name, leg, nonce) {
            return Seen::Loop;
        }
        let mut seen = Seen::Never;
        let mut has_nonce = false;
        for &slot in variants {
            let entry = &self.pit[slot];
            if !entry.asks_the_same(arrival.interest) {
                continue;
            }
            for (in_record, record) in entry.in_records.iter().enumerate() {
                if record.leg != *leg {
                    continue;
                }
                if record.face == arrival.from.face {
                    seen = Seen::Retransmission { slot, in_record };
                    // On a shared link, the same nonce again is another node's copy.
                    if record.nonce == nonce && !arrival.from.is_multi_access {
                        return seen;
                    }
                }
                has_nonce |= record.nonce == nonce;
            }
            let mut sent = entry.out_records.iter();
            has_nonce |= sent.any(|record| record.nonce == nonce && record.leg == *leg);
        }
        if has_nonce { Seen::Loop } else { seen }
    }

    fn on_interest_loop(&mut self, arrival: &Arrival<'_>) {
        // Under multicast, duplicates are expected and not worth a Nack.
        if !self
            .choices
            .effective(arrival.interest.name())
            .traits
            .is_multicast
        {
            self.refuse(arrival, NackReason::Duplicate, DropReason::Loop);
        } else {
            self.links.drop_packet(arrival.from.face, DropReason::Loop);
        }
    }

    #[inline]
    fn on_content_store_miss(
        &mut self,
        arrival: &Arrival<'_>,
        variants: &Slots,
        caching: CachingState,
        route: Route,
    ) {
        let face = arrival.from.face;
        let departure = self.departure(arrival, route);
        let joined = variants.iter().copied().find(|&slot| {
            let entry = &self.pit[slot];
            entry.leg == departure.leg && entry.asks_the_same(arrival.interest)
        });
        if !self.make_room(arrival, variants, joined) {
            return self.refuse(arrival, NackReason::Congestion, DropReason::PitFull);
        }
        let is_steered = departure.steering.is_steered();
        if is_steered && let Some(strategy) = caching.strategy {
            let faces = &mut self.links.faces;
            self.caching
                .tally(strategy, faces, face, |counters| counters.steered += 1);
        }
        let slot = match joined {
            Some(slot) => {
                self.counters.aggregated += u64::from(caching.strategy.is_some());
                let entry = &mut self.pit[slot];
                entry.interest.copy_from(arrival.interest);
                if is_steered && entry.steering == Steering::Passing {
                    entry.steering = departure.steering;
                }
                slot
            }
            None => {
                let slot = self.pit.insert(arrival.interest, arrival.name_hashes);
                let entry = &mut self.pit[slot];
                entry.leg = departure.leg;
                entry.steering = departure.steering;
                slot
            }
        };
        let arrived = self.now();
        let expires = arrived + self.lifetime(arrival);
        let entry = &mut self.pit[slot];
        count_hop(&mut entry.interest, self.default_hop_limit);
        let downstream = entry.in_records.len();
        entry.in_records.push(InRecord {
            face,
            leg: arrival.headers.leg.clone(),
            nonce: arrival.nonce,
            arrived,
            expires,
            token: arrival.token(),
            wants_trace: arrival.headers.trace.is_some(),
            non_discovery: arrival.headers.non_discovery,
            charge: arrival.charge() as u32,
            caching,
        });
        self.pit.schedule(slot);
        match self.pit[slot].steering {
            Steering::Resolving { .. } if joined.is_none() => self.resolve(slot),
            _ => self.after_receive_interest(slot, downstream, arrival.headers),
        }
    }

    /// Reserves a place for an in-record in the entry that it joins, or else in a new one.
    #[inline]
    fn make_room(&mut self, arrival: &Arrival<'_>, variants: &Slots, joined: Option<Slot>) -> bool {
        let face = arrival.from.face;
        let Some(slot) = joined else {
            return variants.len() < MAX_VARIANTS && self.reserve(face, arrival.charge());
        };
        if self.pit[slot].in_records.len() >= MAX_IN_RECORDS {
            self.remove_abandoned_records(slot);
        }
        let records = self.pit[slot].in_records.len();
        let has_room = records < MAX_IN_RECORDS && self.reserve(face, arrival.charge());
        if !has_room && records == 0 {
            // The other pipelines count on every entry having an in-record.
            self.on_interest_finalize(slot, false);
        }
        has_room
    }

    /// Removes the in-records that have expired, or whose face has closed.
    fn remove_abandoned_records(&mut self, slot: Slot) {
        let now = self.now();
        let faces = &mut self.links.faces;
        self.pit[slot].in_records.retain(|record| {
            let is_waiting = record.expires > now && faces.get(record.face).is_some();
            if !is_waiting {
                self.pit_bytes -= faces.release(record);
            }
            is_waiting
        });
    }

    #[inline(never)]
    fn on_retransmission(&mut self, arrival: &Arrival<'_>, slot: Slot, downstream: usize) {
        let charge = arrival.charge();
        if charge != self.pit[slot].in_records[downstream].charge as usize {
            if !self.reserve(arrival.from.face, charge) {
                return self.refuse(arrival, NackReason::Congestion, DropReason::PitFull);
            }
            let record = &self.pit[slot].in_records[downstream];
            self.pit_bytes -= self.links.faces.release(record);
        }
        let expires = self.now() + self.lifetime(arrival);
        let entry = &mut self.pit[slot];
        entry.interest.copy_from(arrival.interest);
        count_hop(&mut entry.interest, self.default_hop_limit);
        let record = &mut entry.in_records[downstream];
        record.renew(arrival.nonce, expires, charge);
        record.token = arrival.token();
        record.non_discovery = arrival.headers.non_discovery;
        record.wants_trace |= arrival.headers.trace.is_some();
        self.pit.schedule(slot);
        self.after_receive_interest(slot, downstream, arrival.headers);
    }

    /// How long the node keeps the Interest pending.
    #[inline]
    pub(super) fn lifetime(&self, arrival: &Arrival<'_>) -> Duration {
        let longest = self.limits.interest_lifetime_s.0;
        arrival.interest.lifetime().min(longest)
    }

    /// Counts an in-record against the limits of its face and of the node, if it stays within them.
    #[inline]
    fn reserve(&mut self, face: FaceId, charge: usize) -> bool {
        let limits = &self.limits;
        let Some(face) = self.links.faces.get_mut(face) else {
            return false;
        };
        let usable_parts = if face.pending < QUIET_FACE {
            PARTS_OF_THE_PIT
        } else {
            PARTS_OF_THE_PIT - 1
        };
        let fits_face = face.pending < limits.pit_entries_per_face
            && face.pending_bytes + charge <= limits.pit_mib_per_face << 20;
        let fits_node = self.pit.len() * PARTS_OF_THE_PIT < limits.pit_entries * usable_parts
            && (self.pit_bytes + charge) * PARTS_OF_THE_PIT
                <= (limits.pit_mib << 20) * usable_parts;
        let fits = fits_face && fits_node;
        if fits {
            face.pending += 1;
            face.pending_bytes += charge;
            self.pit_bytes += charge;
        }
        fits
    }

    /// Nacks an Interest that has no in-record.
    #[cold]
    fn refuse(&mut self, arrival: &Arrival<'_>, nack: NackReason, reason: DropReason) {
        let face = arrival.from.face;
        self.links.drop_packet(face, reason);
        let mut headers = Headers {
            token: arrival.headers.token,
            nack: Some(nack),
            leg: arrival.headers.leg.clone(),
            ..Headers::default()
        };
        self.links
            .send(face, &mut headers, arrival.interest.as_bytes());
    }
}
