//! An Interest's meeting with the caching strategy of its face, and with the store.

use super::disk::DiskQueue;
use super::face::{CONTENT_STORE, INTERNAL};
use super::trace::Step;
use super::{Arrival, Forwarder};
use crate::caching::{AfterHit, Context, Lookup, Request, Responder, Route};
use crate::tables::Slot;
use crate::tables::pit::CachingState;
use crate::tables::replacement::Wanted;
use crate::tables::store::Store;
use crate::wire::lp::Headers;
use crate::wire::{CacheControl, Data, Leg};

/// The Cache-Control identifier of a fetch that a node makes for itself, which is not a request
/// and is not counted.
pub const BACKGROUND: u16 = 0;
/// An Interest with fewer hops left than this cannot afford a detour.
const HOPS_FOR_A_DETOUR: u8 = 16;

/// Where the packet that answers an Interest is.
#[derive(Clone, Copy)]
enum Hit {
    Memory(Slot),
    /// It has been read for this Interest.
    Disk,
}

impl Hit {
    #[inline]
    fn packet<'a>(self, store: &'a Store, disk: &'a DiskQueue) -> &'a [u8] {
        match self {
            Self::Memory(slot) => store[slot].as_bytes(),
            Self::Disk => disk.packet().unwrap_or_default(),
        }
    }
}

impl Forwarder {
    /// Fills in what the PIT is to keep for the strategy, and returns where the Interest goes.
    /// `None` if the store has answered.
    #[inline]
    pub(super) fn consult_cache(
        &mut self,
        arrival: &Arrival<'_>,
        kept: &mut CachingState,
    ) -> Option<Route> {
        let interest = arrival.interest;
        if super::versions::query_in(interest).is_some() {
            return (!self.answer_version_query(arrival)).then_some(Route::OnPath);
        }
        let name = interest.data_name();
        let strategy = arrival.from.strategy.unwrap_or(self.caching.default);
        let received = &arrival.headers.cache_control;
        let received_id = received.strategy();
        let is_request = received_id != Some(BACKGROUND) && !self.caching.is_excluded(name);
        let leg = &arrival.headers.leg;

        let running = self.caching.at(strategy);
        let wants_stamp = is_request && received_id == Some(running.id);
        kept.is_ingress = received.is_absent() && leg.is_direct();
        kept.wants_stamp = wants_stamp;
        if wants_stamp {
            kept.fields = received.clone();
        } else {
            kept.foreign = (!received.is_absent()).then(|| Box::new(received.clone()));
            if is_request && running.needs.fields {
                kept.fields = CacheControl::new(running.id);
            }
        }
        if !is_request {
            return self.look_up_uncounted(arrival, strategy);
        }

        let may_steer = leg.is_direct() && self.can_steer(arrival);
        kept.strategy = Some(strategy);
        kept.may_steer = may_steer;
        let mut request = Request::new(kept, name, arrival.name_hashes.key, arrival.from.face);
        request.steered_here = leg.target().is_some_and(|target| target == *self.name());
        request.is_onward = matches!(leg, Leg::Onward(_));
        request.may_steer = may_steer;
        let Some(hit) = self.look_up(arrival, strategy, &mut request) else {
            return Some(self.route_after_miss(strategy, &mut request));
        };
        self.on_content_store_hit(arrival, hit, strategy, wants_stamp.then_some(&mut request));
        None
    }

    /// Only a plain request for content is steered: not a call with parameters, nor a multicast.
    #[inline]
    fn can_steer(&self, arrival: &Arrival<'_>) -> bool {
        let interest = arrival.interest;
        let hops_left = interest.hop_limit();
        interest.parameters().is_none()
            && hops_left.is_none_or(|hops| hops >= HOPS_FOR_A_DETOUR)
            && arrival.headers.next_hop_face.is_none()
            && self.choices.effective(interest.name()).traits.is_unicast
    }

    /// Asks the store and counts the request, if the strategy says so.
    #[inline]
    fn look_up(
        &mut self,
        arrival: &Arrival<'_>,
        strategy: u8,
        request: &mut Request<'_>,
    ) -> Option<Hit> {
        let state = &mut self.state;
        let running = self.caching.at(strategy);
        let is_asked = running.strategy.on_interest(Context::of(state), request) == Lookup::Ask;
        let mut hit = None;
        if is_asked {
            let wanted = Wanted {
                name: request.name,
                key: request.key,
                must_be_fresh: arrival.interest.must_be_fresh(),
            };
            self.caching.count(state, &wanted);
            if self.caching.serves {
                let hash = arrival.name_hashes.index;
                let in_memory = state.store.lookup(state.now, arrival.interest, hash);
                let from_disk = || self.disk_queue.packet().map(|_| Hit::Disk);
                hit = in_memory.map(Hit::Memory).or_else(from_disk);
            }
        }
        let faces = &mut self.links.faces;
        self.caching
            .tally(strategy, faces, request.face, |counters| {
                counters.requests += 1;
                counters.hits += u64::from(hit.is_some());
                counters.misses += u64::from(is_asked && hit.is_none());
            });
        hit
    }

    /// The store may answer what is not a request, but neither it nor the strategy learns of that.
    #[inline(never)]
    fn look_up_uncounted(&mut self, arrival: &Arrival<'_>, strategy: u8) -> Option<Route> {
        let store = &self.state.store;
        let may_answer = arrival.from.face != INTERNAL && self.caching.serves;
        let answers = |&slot: &Slot| store[slot].answers(self.now(), arrival.interest);
        let hit = match store.find(arrival.interest.data_name()).filter(answers) {
            Some(slot) if may_answer => Hit::Memory(slot),
            None if may_answer && self.disk_queue.packet().is_some() => Hit::Disk,
            _ => return Some(Route::OnPath),
        };
        self.on_content_store_hit(arrival, hit, strategy, None);
        None
    }

    #[inline]
    fn route_after_miss(&mut self, strategy: u8, request: &mut Request<'_>) -> Route {
        let node = Context::of(&mut self.state);
        let route = self.caching.at(strategy).strategy.on_miss(node, request);
        let nearest_replica = self.caching.settings.cache.nearest_replica;
        match route {
            _ if !request.may_steer => Route::OnPath,
            Route::OnPath if request.is_ingress && nearest_replica => Route::NearestReplica,
            route => route,
        }
    }

    /// With a request, the strategy writes its fields on the Data.
    #[inline]
    fn on_content_store_hit(
        &mut self,
        arrival: &Arrival<'_>,
        hit: Hit,
        strategy: u8,
        request: Option<&mut Request<'_>>,
    ) {
        let wants_trace = arrival.headers.trace.is_some();
        let reason = match hit {
            Hit::Memory(_) => "its store had it",
            Hit::Disk => "its store on disk had it",
        };
        let trace = wants_trace.then(|| self.traced(&[], Step::answered(Some(strategy), reason)));
        let mut headers = Headers {
            token: arrival.headers.token,
            leg: arrival.headers.leg.clone(),
            incoming_face: Some(CONTENT_STORE),
            trace: trace.as_deref(),
            ..Headers::default()
        };
        let running = self.caching.at(strategy);
        let mut after_hit = AfterHit::Keep;
        if let Some(request) = request {
            if running.needs.chunks
                && let Ok(data) = Data::decode(hit.packet(&self.state.store, &self.disk_queue))
            {
                request.set_chunks(&data);
            }
            let node = Context::of(&mut self.state);
            let stamp = &mut headers.cache_control;
            *stamp = CacheControl::new(running.id);
            running
                .strategy
                .on_answer(node, request, Responder::Cache, stamp);
            after_hit = running.strategy.after_hit(request);
        }
        let packet = hit.packet(&self.state.store, &self.disk_queue);
        running.control_bytes += self.links.send(arrival.from.face, &mut headers, packet);
        let is_kept = after_hit != AfterHit::Remove;
        match hit {
            Hit::Memory(_) if is_kept => {}
            Hit::Memory(slot) => self.state.discard(slot),
            Hit::Disk => self.on_disk_hit(is_kept),
        }
        self.counters.satisfied += 1;
        self.counters.answered_from_store += 1;
    }
}
