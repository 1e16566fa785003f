//! An Interest's meeting with the caching strategy of its face, and with the store.

use super::caching::request;
use super::face::{CONTENT_STORE, INTERNAL};
use super::interest::Arrival;
use super::{Forwarder, Forwarding};
use crate::caching::{AfterHit, Context, Lookup, Request, Responder, Route};
use crate::tables::Slot;
use crate::tables::pit::Remembered;
use crate::wire::lp::Headers;
use crate::wire::{CacheControl, trace};

/// The Cache-Control identifier of a fetch that a node makes for itself: no request, and not counted.
pub const BACKGROUND: u16 = 0;
/// An Interest with fewer hops left than this cannot afford a detour.
const HOPS_FOR_A_DETOUR: u8 = 16;

impl Forwarder {
    /// Fills in what the PIT is to remember, and returns where the Interest goes. `None` if the store has answered.
    #[inline]
    pub(super) fn consult_cache(
        &mut self,
        arrival: &mut Arrival<'_>,
        remembered: &mut Remembered,
    ) -> Option<Route> {
        let (interest, strategy) = (
            arrival.interest,
            arrival.from.strategy.unwrap_or(self.caching.default),
        );
        let (name, running) = (
            interest.data_name(),
            &self.caching.running[usize::from(strategy)],
        );
        let received = std::mem::take(&mut arrival.headers.cache_control);
        let (received_id, is_direct) = (received.strategy(), arrival.headers.leg.is_direct());
        let is_request = received_id != Some(BACKGROUND) && !self.caching.is_excluded(name);

        remembered.is_ingress = received.is_absent() && is_direct;
        remembered.wants_stamp = is_request && received_id == Some(running.id);
        if remembered.wants_stamp {
            remembered.fields = received;
        } else {
            remembered.foreign = (!received.is_absent()).then(|| Box::new(received));
            if is_request && running.needs.fields {
                remembered.fields = CacheControl::new(running.id);
            }
        }
        if !is_request {
            return self.look_up_uncounted(arrival, strategy);
        }
        remembered.strategy = Some(strategy);
        let wants_stamp = remembered.wants_stamp;
        let mut request = request(remembered, name, name.key(), arrival.from.face);
        request.steered_here = arrival
            .headers
            .leg
            .target()
            .is_some_and(|target| target == *self.name());
        request.may_steer = is_direct && self.can_steer(arrival);
        match self.look_up(arrival, strategy, &mut request) {
            Some(slot) => self.on_content_store_hit(
                arrival,
                slot,
                strategy,
                wants_stamp.then_some(&mut request),
            ),
            None => return Some(self.route_after_miss(strategy, &mut request)),
        }
        None
    }

    /// Only a plain request for content is steered: not a call with parameters, nor a multicast.
    #[inline]
    fn can_steer(&self, arrival: &Arrival<'_>) -> bool {
        let interest = &arrival.interest;
        interest.parameters().is_none()
            && interest
                .hop_limit()
                .is_none_or(|hops| hops >= HOPS_FOR_A_DETOUR)
            && arrival.headers.next_hop_face.is_none()
            && self.forwarding_for(interest.name()) == Forwarding::BestRoute
    }

    #[inline]
    fn look_up(
        &mut self,
        arrival: &Arrival<'_>,
        strategy: u8,
        request: &mut Request<'_>,
    ) -> Option<Slot> {
        let caching = &mut self.caching;
        let is_asked = caching.running[usize::from(strategy)]
            .strategy
            .on_interest(Context::of(&mut self.state), request)
            == Lookup::Ask;
        if is_asked {
            caching.count(&mut self.state, request.name, request.key);
        }
        let context = &mut self.state;
        let hit = (is_asked && caching.serves)
            .then(|| context.store.lookup(context.now, &arrival.interest))
            .flatten();
        caching.tally(strategy, &mut self.links.faces, request.face, |counters| {
            counters.requests += 1;
            counters.hits += u64::from(hit.is_some());
            counters.misses += u64::from(is_asked && hit.is_none());
        });
        hit
    }

    /// The store may answer what is not a request, but neither it nor the strategy learns of that.
    fn look_up_uncounted(&mut self, arrival: &mut Arrival<'_>, strategy: u8) -> Option<Route> {
        let store = &self.state.store;
        let slot = store
            .find(arrival.interest.data_name())
            .filter(|&slot| store[slot].answers(self.now(), &arrival.interest));
        let Some(slot) = slot.filter(|_| arrival.from.face != INTERNAL && self.caching.serves)
        else {
            return Some(Route::OnPath);
        };
        self.on_content_store_hit(arrival, slot, strategy, None);
        None
    }

    #[inline]
    fn route_after_miss(&mut self, strategy: u8, request: &mut Request<'_>) -> Route {
        let caching = &mut self.caching;
        match caching.running[usize::from(strategy)]
            .strategy
            .on_miss(Context::of(&mut self.state), request)
        {
            _ if !request.may_steer => Route::OnPath,
            Route::OnPath if request.is_ingress && caching.settings.cache.nearest_replica => {
                Route::NearestReplica
            }
            route => route,
        }
    }

    /// With a request, the strategy writes its fields on the Data.
    #[inline]
    fn on_content_store_hit(
        &mut self,
        arrival: &mut Arrival<'_>,
        slot: Slot,
        strategy: u8,
        request: Option<&mut Request<'_>>,
    ) {
        let trace = arrival.headers.trace.map(|_| {
            self.traced(
                &[],
                Some(strategy),
                trace::ANSWERED,
                "its store had it",
                None,
            )
        });
        let (running, context) = (
            &mut self.caching.running[usize::from(strategy)],
            &mut self.state,
        );
        let (token, leg) = (
            arrival.headers.token,
            std::mem::take(&mut arrival.headers.leg),
        );
        let mut headers = Headers {
            token,
            leg,
            incoming_face: Some(CONTENT_STORE),
            trace: trace.as_deref(),
            ..Headers::default()
        };
        let mut after_hit = AfterHit::Keep;
        if let Some(request) = request {
            if running.needs.chunks {
                request.chunks = context.store[slot]
                    .data()
                    .and_then(|data| data.final_segment()?.checked_add(1));
            }
            headers.cache_control = CacheControl::new(running.id);
            running.strategy.on_answer(
                Context::of(context),
                request,
                Responder::Cache,
                &mut headers.cache_control,
            );
            after_hit = running.strategy.after_hit(request);
        }
        running.control_bytes +=
            self.links
                .send(arrival.from.face, headers, context.store[slot].as_bytes());
        if after_hit == AfterHit::Remove {
            context.store.remove(slot);
        }
        self.counters.satisfied += 1;
        self.counters.answered_from_store += 1;
    }
}
