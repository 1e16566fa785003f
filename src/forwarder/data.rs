//! The incoming Data pipeline: the PIT, each downstream's strategy, the store, and the way down.

use smallvec::SmallVec;

use super::caching::request;
use super::counters::DropReason;
use super::face::INTERNAL;
use super::{Forwarder, Origin, scope};
use crate::caching::{Context, Responder, Verdict};
use crate::tables::pit::Entry;
use crate::tables::store::{Displace, Insertion};
use crate::tables::{Slot, dead_nonces};
use crate::wire::lp::Headers;
use crate::wire::{CacheControl, Data, Name, trace};

/// One downstream's part in a Data packet.
struct Reply {
    slot: Slot,
    record: usize,
    key: u64,
    strategy: Option<u8>,
    verdict: Verdict,
    stamp: CacheControl,
}

type Replies = SmallVec<[Reply; 2]>;

/// Data without name2 comes from a hop that does not know of legs, and answers them all.
#[inline]
fn asked(entry: &Entry, from: Origin, headers: &Headers<'_>) -> bool {
    entry.out_records.iter().any(|record| {
        record.face == from.face && (headers.leg.is_direct() || record.leg == headers.leg)
    })
}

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
        let mut satisfied = self.pit.matching(data);
        let was_asked = satisfied
            .iter()
            .any(|&slot| asked(&self.pit[slot], from, headers));
        // As with NFD, an application on this host may answer an Interest that it was not sent.
        satisfied.retain(|slot| from.is_local || asked(&self.pit[*slot], from, headers));
        if satisfied.is_empty() {
            return self.links.drop_packet(from.face, DropReason::Unsolicited);
        }

        let mut replies = Replies::new();
        for &slot in &satisfied {
            self.ask_strategies(slot, data, headers, &mut replies);
        }
        let veto = match () {
            () if headers.no_cache => Some("the producer asked that it not be cached"),
            () if !was_asked => Some("it came from a face that was not asked"),
            () if !self.caching.admits => Some("admission is switched off"),
            () => None,
        };
        let is_stored = self.admit(data, veto, &mut replies);
        for (position, reply) in replies.iter().enumerate() {
            if !self.is_redundant(reply, &replies[..position], from, headers) {
                self.on_outgoing_data(reply, is_stored, from, data, headers);
            }
        }
        if replies.iter().any(|reply| reply.verdict.suggests) && veto.is_none() {
            self.suggestions.push((data.name().to_name(), is_stored));
        }

        let (now, soon_stale) = (self.now(), data.freshness() < dead_nonces::LIFETIME);
        for slot in satisfied {
            // Otherwise a looping copy of the Interest would end in a cache.
            let entry = &self.pit[slot];
            if soon_stale && entry.interest.must_be_fresh() {
                for record in entry
                    .out_records
                    .iter()
                    .filter(|record| record.face == from.face)
                {
                    self.dead_nonces
                        .add(now, entry.interest.name(), &record.leg, record.nonce);
                }
            }
            self.on_interest_finalize(slot, true);
        }
    }

    #[inline]
    fn ask_strategies(
        &mut self,
        slot: Slot,
        data: &Data<&[u8]>,
        headers: &Headers<'_>,
        replies: &mut Replies,
    ) {
        let (entry, caching) = (&mut self.pit[slot], &mut self.caching);
        let (name, now, received) = (
            entry.interest.data_name(),
            self.state.now,
            &headers.cache_control,
        );
        let key = name.key();
        for (position, record) in entry
            .in_records
            .iter_mut()
            .enumerate()
            .filter(|(_, record)| record.expires >= now)
        {
            let verdict = Verdict::skip("caching does not apply to it here");
            let strategy = record.caching.strategy;
            let mut reply = Reply {
                slot,
                record: position,
                key,
                strategy,
                verdict,
                stamp: CacheControl::default(),
            };
            if let Some(strategy) = strategy {
                let running = &mut caching.running[usize::from(strategy)];
                let mut request = request(&mut record.caching, name, key, record.face);
                if running.needs.chunks {
                    request.chunks = data.final_segment().and_then(|last| last.checked_add(1));
                }
                if running.needs.fields && received.strategy() == Some(running.id) {
                    reply.stamp = received.clone();
                } else if running.needs.fields {
                    reply.stamp = CacheControl::new(running.id);
                    running.strategy.on_answer(
                        Context::of(&mut self.state),
                        &request,
                        Responder::Producer,
                        &mut reply.stamp,
                    );
                }
                reply.verdict = running.strategy.on_data(
                    Context::of(&mut self.state),
                    &request,
                    data,
                    &mut reply.stamp,
                );
                if reply.verdict.resets_count {
                    self.state.popularity.reset(key);
                }
                running.latency.record(now - record.arrived);
            } else if let (INTERNAL, &[strategy]) = (record.face, &record.token[..]) {
                // This node's own fetch of a suggested name: the token says whose wish it was.
                let running = &mut caching.running[usize::from(strategy)];
                reply.verdict = running.strategy.on_suggestion(
                    Context::of(&mut self.state),
                    data.name(),
                    false,
                );
                reply.strategy = Some(strategy);
            }
            replies.push(reply);
        }
    }

    /// Stores the Data if any downstream admits it, and corrects the verdicts by what came of that.
    #[inline]
    fn admit(
        &mut self,
        data: &Data<&[u8]>,
        veto: Option<&'static str>,
        replies: &mut Replies,
    ) -> bool {
        let admitting = replies
            .iter()
            .enumerate()
            .filter_map(|(position, reply)| Some((position, reply.verdict.displace?)));
        let keenest = admitting.min_by_key(|&(_, displace)| displace == Displace::LessPopular);
        let context = &mut self.state;
        let outcome = keenest.map(|(position, displace)| match veto {
            Some(reason) => Insertion::Refused(reason),
            None => context.store.insert(
                context.now,
                data,
                replies[position].key,
                displace,
                &context.popularity,
            ),
        });
        let is_stored = matches!(
            outcome,
            Some(Insertion::Stored { .. } | Insertion::Refreshed)
        );
        let counted = keenest
            .map(|(position, _)| position)
            .or_else(|| replies.iter().position(|reply| reply.strategy.is_some()));
        if let Some(reply) = counted.map(|position| &replies[position])
            && let Some(strategy) = reply.strategy
        {
            let face = self.pit[reply.slot].in_records[reply.record].face;
            self.caching
                .tally(strategy, &mut self.links.faces, face, |counters| {
                    *if is_stored {
                        &mut counters.admitted
                    } else {
                        &mut counters.refused
                    } += 1;
                    if let Some(Insertion::Stored { evicted }) = outcome {
                        counters.evictions += u64::from(evicted);
                    }
                });
        }
        for reply in replies {
            match (outcome, reply.strategy) {
                (Some(Insertion::Refused(reason)), _) if reply.verdict.admits() => {
                    reply.verdict = reply.verdict.overruled(reason)
                }
                (_, Some(strategy)) if is_stored => {
                    self.caching.running[usize::from(strategy)]
                        .strategy
                        .on_stored(&mut reply.stamp);
                    if !reply.verdict.admits() {
                        reply.verdict.reason = "another request for it admitted it";
                    }
                }
                _ => {}
            }
        }
        is_stored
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
        let record = &self.pit[reply.slot].in_records[reply.record];
        let mut of_other_entries = earlier.iter().take_while(|other| other.slot != reply.slot);
        (record.face == from.face && record.leg == headers.leg)
            || of_other_entries.any(|other| {
                let other = &self.pit[other.slot].in_records[other.record];
                (other.face, &other.leg, &other.token) == (record.face, &record.leg, &record.token)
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
        let entry = &self.pit[reply.slot];
        let record = &entry.in_records[reply.record];
        let trace = record.wants_trace.then(|| {
            let mut so_far = received.trace.unwrap_or_default().to_vec();
            if from.is_local {
                so_far = self.traced(&[], None, trace::ANSWERED, "a producer on this node", None);
            }
            let steered_to = entry
                .leg
                .target()
                .filter(|_| record.leg.is_direct())
                .map(|target| target.to_name());
            let action = if is_stored {
                trace::STORED
            } else {
                trace::NOT_STORED
            };
            self.traced(
                &so_far,
                reply.strategy,
                action,
                reply.verdict.reason,
                steered_to,
            )
        });
        let cache_control = match &record.caching.foreign {
            Some(foreign) if foreign.strategy() == received.cache_control.strategy() => {
                received.cache_control.clone()
            }
            None if record.caching.wants_stamp => reply.stamp.clone(),
            _ => CacheControl::default(),
        };
        let headers = Headers {
            token: &record.token,
            incoming_face: Some(from.face),
            no_cache: received.no_cache && reply.strategy.is_some(),
            congestion_mark: received.congestion_mark,
            leg: record.leg.clone(),
            cache_control,
            trace: trace.as_deref(),
            ..Headers::default()
        };
        if scope::is_localhost(data.name())
            && self
                .links
                .faces
                .get(record.face)
                .is_some_and(|face| !face.is_local)
        {
            return self.links.drop_packet(record.face, DropReason::Scope);
        }
        let header_bytes = self.links.send(record.face, headers, data.as_bytes());
        if let Some(strategy) = reply.strategy {
            self.caching.running[usize::from(strategy)].control_bytes += header_bytes;
        }
    }

    /// A trace with this node's record added, if the node takes part in traces.
    #[cold]
    pub(super) fn traced(
        &self,
        so_far: &[u8],
        strategy: Option<u8>,
        action: &str,
        reason: &str,
        steered_to: Option<Name>,
    ) -> Vec<u8> {
        if !self.allows_trace {
            return so_far.to_vec();
        }
        let strategy = strategy
            .map_or("", |strategy| {
                self.caching.running[usize::from(strategy)].name
            })
            .into();
        trace::Record {
            node: self.name().clone(),
            strategy,
            action: action.into(),
            reason: reason.into(),
            steered_to,
        }
        .appended_to(so_far)
    }
}
