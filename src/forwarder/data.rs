//! The incoming and outgoing Data pipelines.

use super::admission::Reply;
use super::counters::DropReason;
use super::suggestions::SuggestedName;
use super::trace::Step;
use super::{Forwarder, Origin, scope};
use crate::tables::pit::InRecord;
use crate::tables::slot_index::IndexHash;
use crate::tables::{FaceId, Slot, dead_nonces};
use crate::wire::lp::Headers;
use crate::wire::{CacheControl, Data, trace};

impl Forwarder {
    #[inline]
    pub(super) fn on_incoming_data(
        &mut self,
        from: Origin,
        data: &Data<&[u8]>,
        headers: &Headers<'_>,
    ) {
        tracing::trace!(face = from.face, name = %data.name(), leg = ?headers.leg, "Data");
        if !from.is_local && scope::is_localhost(data.name()) {
            return self.links.drop_packet(from.face, DropReason::Scope);
        }
        let hash = IndexHash::of_name(data.name());
        let mut satisfied = self.pit.matching_at(data, hash);
        let has_asked = |slot: &Slot| self.pit[*slot].has_asked(from.face, &headers.leg);
        let asked = satisfied.iter().filter(|slot| has_asked(slot)).count();
        // As with NFD, an application on this host may answer an Interest that it was not sent.
        if asked < satisfied.len() && !from.is_local {
            satisfied.retain(|slot| has_asked(slot));
        }
        let satisfied = &satisfied[..];
        if self.choices.any_watches_data() {
            self.measure(data.name(), from.face, satisfied);
            if let Some(announcement) = headers.announcement {
                self.learn(data.name(), from.face, satisfied, announcement);
            }
        }
        if satisfied.is_empty() {
            return self.links.drop_packet(from.face, DropReason::Unsolicited);
        }

        let mut replies = std::mem::take(&mut self.replies);
        for &slot in satisfied {
            self.time_answer(slot, from.face);
            self.ask_strategies(slot, from.face, data, headers, &mut replies);
        }
        let veto = self.reason_not_to_store(headers, asked > 0);
        let veto = veto.or_else(|| self.veto_query_answer(data.name(), satisfied));
        let is_stored = self.admit(data, hash, veto, &mut replies);
        for (position, reply) in replies.iter().enumerate() {
            if !self.is_redundant(reply, &replies[..position], from, headers) {
                self.on_outgoing_data(reply, is_stored, from, data, headers);
            }
        }
        if veto.is_none() && replies.iter().any(|reply| reply.verdict.suggests) {
            self.suggestions.push(SuggestedName {
                name: data.name().to_name(),
                is_held: is_stored,
            });
        }
        replies.clear();
        self.replies = replies;

        let is_soon_stale = data.freshness() < dead_nonces::LIFETIME;
        for &slot in satisfied {
            // Otherwise a looping copy of the Interest would end in a cache.
            if is_soon_stale && self.pit[slot].interest.must_be_fresh() {
                self.bury_nonces_sent_to(slot, from.face);
            }
            self.on_interest_finalize(slot, true);
        }
    }

    /// What keeps a packet out of the store whatever the strategies say.
    #[inline]
    fn reason_not_to_store(&self, headers: &Headers<'_>, was_asked: bool) -> Option<&'static str> {
        if headers.no_cache {
            Some("the producer asked that it not be cached")
        } else if !was_asked {
            Some("it came from a face that was not asked")
        } else if !self.caching.admits {
            Some("admission is switched off")
        } else {
            None
        }
    }

    fn bury_nonces_sent_to(&mut self, slot: Slot, upstream: FaceId) {
        let now = self.now();
        let entry = &self.pit[slot];
        let name = entry.interest.name();
        for record in &entry.out_records {
            if record.face == upstream {
                self.dead_nonces.add(now, name, &record.leg, record.nonce);
            }
        }
    }

    #[inline]
    fn in_record_of(&self, reply: &Reply) -> &InRecord {
        &self.pit[reply.slot].in_records[reply.in_record]
    }

    /// A face gets one copy for each leg and token, and none of what it has just sent.
    #[inline]
    fn is_redundant(
        &self,
        reply: &Reply,
        earlier: &[Reply],
        from: Origin,
        headers: &Headers<'_>,
    ) -> bool {
        let record = self.in_record_of(reply);
        let is_its_sender = record.face == from.face && record.leg == headers.leg;
        let mut of_other_entries = earlier.iter().take_while(|other| other.slot != reply.slot);
        is_its_sender
            || of_other_entries.any(|other| {
                let other = self.in_record_of(other);
                other.face == record.face && other.leg == record.leg && other.token == record.token
            })
    }

    #[inline]
    fn on_outgoing_data(
        &mut self,
        reply: &Reply,
        is_stored: bool,
        from: Origin,
        data: &Data<&[u8]>,
        received: &Headers<'_>,
    ) {
        let record = &self.pit[reply.slot].in_records[reply.in_record];
        if scope::is_localhost(data.name())
            && let Some(face) = self.links.faces.get(record.face)
            && !face.is_local
        {
            return self.links.drop_packet(record.face, DropReason::Scope);
        }
        let trace = record
            .wants_trace
            .then(|| self.trace_for(reply, is_stored, from, received));
        let cache_control = match &record.caching.foreign {
            Some(foreign) if foreign.strategy() == received.cache_control.strategy() => {
                received.cache_control.clone()
            }
            None if record.caching.wants_stamp => reply.stamp.clone(),
            _ => CacheControl::default(),
        };
        let announcement = (self.choices.any_watches_data())
            .then(|| self.announcement_for(data.name(), record, received.announcement))
            .flatten();
        let mut headers = Headers {
            token: &record.token,
            announcement: announcement.as_deref(),
            incoming_face: Some(from.face),
            no_cache: received.no_cache && reply.strategy.is_some(),
            congestion_mark: received.congestion_mark,
            leg: record.leg.clone(),
            cache_control,
            trace: trace.as_deref(),
            ..Headers::default()
        };
        let header_bytes = self.links.send(record.face, &mut headers, data.as_bytes());
        if let Some(strategy) = reply.strategy {
            self.caching.at(strategy).control_bytes += header_bytes;
        } else if scope::is_relayed_control(data.name(), from.face, record.face) {
            self.links.control_bytes.relayed += data.as_bytes().len() as u64;
        }
    }

    /// The trace that came with the Data, with this node's verdict added.
    #[cold]
    fn trace_for(
        &self,
        reply: &Reply,
        is_stored: bool,
        from: Origin,
        received: &Headers<'_>,
    ) -> Vec<u8> {
        let so_far = if from.is_local {
            self.traced(&[], Step::answered(None, "a producer on this node"))
        } else {
            received.trace.unwrap_or_default().to_vec()
        };
        // Only the router that began the steered leg names its target.
        let came_direct = self.in_record_of(reply).leg.is_direct();
        let target = self.pit[reply.slot].leg.target().filter(|_| came_direct);
        let step = Step {
            strategy: reply.strategy,
            action: if is_stored {
                trace::STORED
            } else {
                trace::NOT_STORED
            },
            reason: reply.verdict.reason,
            steered_to: target.map(|target| target.to_name()),
        };
        self.traced(&so_far, step)
    }
}
