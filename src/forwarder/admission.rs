//! A Data packet's meeting with the caching strategy of each downstream, and with the store.

use super::Forwarder;
use super::face::INTERNAL;
use crate::caching::{Context, Request, Responder, Upstream, Verdict};
use crate::tables::pit::{Entry, OutRecord};
use crate::tables::slot_index::IndexHash;
use crate::tables::store::{Displace, Insertion, Offer};
use crate::tables::{FaceId, Slot};
use crate::time::Time;
use crate::wire::lp::Headers;
use crate::wire::{CacheControl, Data};

/// One downstream's part in a Data packet.
pub(super) struct Reply {
    pub slot: Slot,
    /// The position of the downstream among the entry's in-records.
    pub in_record: usize,
    /// The key of the name that it asked for.
    key: u64,
    /// The position of its caching strategy; `None` if caching does not apply.
    pub strategy: Option<u8>,
    pub verdict: Verdict,
    /// The Cache-Control header that it is to get.
    pub stamp: CacheControl,
}

/// What an entry's records tell of the way that its Data came.
fn upstream_of(entry: &Entry, from: FaceId, headers: &Headers<'_>, now: Time) -> Upstream {
    let mut asked = entry.out_records.iter();
    let asked = asked.find(|record| record.is_answered_by(from, &headers.leg));
    // After a retransmission, nobody can tell which Interest the Data answers.
    let sent_once = asked.filter(|record| record.resent == 0);
    let target = |record: &OutRecord| Some(record.leg.target()?.key());
    Upstream {
        face: from,
        round_trip: sent_once.map(|record| now - record.sent),
        steered_to: asked.and_then(target),
    }
}

impl Forwarder {
    /// Adds a reply for each downstream of an entry that still waits.
    #[inline]
    pub(super) fn ask_strategies(
        &mut self,
        slot: Slot,
        from: FaceId,
        data: &Data<&[u8]>,
        headers: &Headers<'_>,
        replies: &mut Vec<Reply>,
    ) {
        let now = self.now();
        let entry = &mut self.pit[slot];
        let is_timed = self.caching.needs.timing;
        let upstream = is_timed.then(|| upstream_of(entry, from, headers, now));
        let name = entry.interest.data_name();
        let key = entry.name_hashes.key;
        let received = &headers.cache_control;
        for (in_record, record) in entry.in_records.iter_mut().enumerate() {
            if record.expires < now {
                continue;
            }
            let reply = replies.push_mut(Reply {
                slot,
                in_record,
                key,
                strategy: record.caching.strategy,
                verdict: Verdict::skip("caching does not apply to it here"),
                stamp: CacheControl::default(),
            });
            let node = Context::of(&mut self.state);
            if let Some(strategy) = reply.strategy {
                let running = self.caching.at(strategy);
                let mut request = Request::new(&mut record.caching, name, key, record.face);
                request.waited = now - record.arrived;
                request.upstream = upstream;
                if running.needs.chunks {
                    request.set_chunks(data);
                }
                let stamp = &mut reply.stamp;
                if running.needs.fields && received.strategy() == Some(running.id) {
                    *stamp = received.clone();
                } else if running.needs.fields {
                    *stamp = CacheControl::new(running.id);
                    running
                        .strategy
                        .on_answer(node, &request, Responder::Producer, stamp);
                }
                reply.verdict = running.strategy.on_data(node, &request, data, stamp);
                running.latency.record(request.waited);
                if reply.verdict.resets_count {
                    self.state.popularity.reset(key);
                }
            } else if record.face == INTERNAL
                && let &[strategy] = &record.token[..]
            {
                // This node's own fetch of a suggested name: the token says whose wish it was.
                let running = self.caching.at(strategy);
                reply.verdict = running.strategy.on_suggestion(node, data.name(), false);
                reply.strategy = Some(strategy);
            }
        }
    }

    /// Stores the Data if any downstream admits it and nothing vetoes that, and corrects the
    /// verdicts by what came of it. Returns whether the store now holds it.
    #[inline]
    pub(super) fn admit(
        &mut self,
        data: &Data<&[u8]>,
        hash: IndexHash,
        veto: Option<&'static str>,
        replies: &mut [Reply],
    ) -> bool {
        let admitting = replies.iter().filter(|reply| reply.verdict.admits());
        let is_choosy = |reply: &&Reply| reply.verdict.displace == Some(Displace::LessPopular);
        let keenest = admitting.min_by_key(is_choosy);
        let outcome = keenest.map(|reply| match veto {
            Some(reason) => Insertion::Refused(reason),
            None => self.offer(data, hash, reply),
        });
        let is_stored = outcome.is_some_and(Insertion::is_stored);
        let first_with_strategy = || replies.iter().find(|reply| reply.strategy.is_some());
        if let Some(reply) = keenest.or_else(first_with_strategy) {
            self.count_admission(reply, outcome);
        }
        for reply in replies {
            if let Some(Insertion::Refused(reason)) = outcome
                && reply.verdict.admits()
            {
                reply.verdict = reply.verdict.overruled(reason);
            } else if is_stored && let Some(strategy) = reply.strategy {
                let running = self.caching.at(strategy);
                running.strategy.on_stored(&mut reply.stamp);
                if !reply.verdict.admits() {
                    reply.verdict.reason = "another request for it admitted it";
                }
            }
        }
        is_stored
    }

    #[inline]
    fn offer(&mut self, data: &Data<&[u8]>, hash: IndexHash, reply: &Reply) -> Insertion {
        let offer = Offer {
            key: reply.key,
            hash,
            fresh_until: self.now() + data.freshness(),
            displace: reply.verdict.displace.unwrap_or(Displace::Victim),
            saving: reply.verdict.saving,
        };
        let state = &mut self.state;
        let in_memory = state
            .store
            .insert(state.now, data, &offer, &state.popularity);
        self.write_through(data, in_memory)
    }

    /// A packet counts once, for the strategy and the face of one reply.
    #[inline]
    fn count_admission(&mut self, reply: &Reply, outcome: Option<Insertion>) {
        let Some(strategy) = reply.strategy else {
            return;
        };
        let face = self.pit[reply.slot].in_records[reply.in_record].face;
        let faces = &mut self.links.faces;
        self.caching
            .tally(strategy, faces, face, |counters| match outcome {
                Some(Insertion::Stored { evicted }) => {
                    counters.admitted += 1;
                    counters.evictions += u64::from(evicted);
                }
                Some(Insertion::Refreshed) => counters.admitted += 1,
                Some(Insertion::Refused(_)) | None => counters.refused += 1,
            });
    }
}
