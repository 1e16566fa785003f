//! `probcache`: each router stores with probability `N / (window * S) * (x / c)^c`.
//!
//! S is its capacity, c the caches on the delivery path, x its place below the responder, and N
//! the capacities from the previous hop down to the consumer. After Psaras, Chai and Pavlou,
//! "Probabilistic In-Network Caching for Information-Centric Networks", as Icarus reads it.

use serde::Deserialize;

use crate::caching::{
    Built, Context, Fault, Request, Responder, Route, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// On an Interest: the routers that have forwarded it. On Data: those that it has reached.
const HOPS: u8 = 2;
/// On an Interest: the sum of those routers' capacities. On Data: the previous hop's capacity.
const CAPACITY: u8 = 3;
/// On Data: 1 if a cache answered.
const FROM_CACHE: u8 = 4;
/// Far above any real sum of capacities, and far from overflow.
const MAX_CAPACITY: u64 = 1 << 40;

/// `[cache.probcache]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ProbCache {
    window: f64,
}

impl Default for ProbCache {
    fn default() -> Self {
        Self { window: 10.0 }
    }
}

pub fn build(setup: &Setup<'_>) -> Built {
    let strategy: ProbCache = setup.settings()?;
    Fault::check("window", strategy.window, 0.01..=1e6)?;
    Ok(Box::new(strategy))
}

impl ProbCache {
    fn probability(&self, own: u64, from_previous_hop: u64, place: u64, caches: u64) -> f64 {
        from_previous_hop as f64 / (self.window * own.max(1) as f64)
            * (place as f64 / caches as f64).powi(caches as i32)
    }
}

impl Strategy for ProbCache {
    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_miss(&mut self, node: &mut Context, request: &mut Request<'_>) -> Route {
        request.fields.count_hop(HOPS);
        request.fields.set(
            CAPACITY,
            request.fields.bounded(CAPACITY, MAX_CAPACITY) + node.capacity() as u64,
        );
        Route::OnPath
    }

    fn on_answer(
        &mut self,
        node: &mut Context,
        _: &Request<'_>,
        by: Responder,
        stamp: &mut CacheControl,
    ) {
        if by == Responder::Cache {
            stamp.set(CAPACITY, node.capacity() as u64);
            stamp.set(FROM_CACHE, 1);
        }
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        let own = node.capacity() as u64;
        let place = stamp.count_hop(HOPS);
        let caches = request
            .fields
            .bounded(HOPS, u8::MAX.into())
            .saturating_sub(1)
            + place
            + stamp.bounded(FROM_CACHE, 1);
        let from_previous_hop =
            stamp.bounded(CAPACITY, MAX_CAPACITY) + request.fields.bounded(CAPACITY, MAX_CAPACITY);
        stamp.set(CAPACITY, own);
        let drawn = node.chance(self.probability(own, from_previous_hop, place, caches));
        Verdict::store_if(
            drawn,
            "the draw for its place on the path was for it",
            "the draw for its place on the path was against it",
        )
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![
            (HOPS, "hops"),
            (CAPACITY, "capacity"),
            (FROM_CACHE, "from_cache"),
        ]
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn four_equal_routers_after_a_producer() {
        let chances = [(1, 4), (2, 4), (3, 3), (4, 2)].map(|(place, routers)| {
            super::ProbCache::default().probability(50, routers * 50, place, 4)
        });
        assert_eq!(
            chances.map(|chance| (chance * 1e4).round()),
            [16.0, 250.0, 949.0, 2000.0]
        );
    }
}
