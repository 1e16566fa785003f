//! `csc`: any base strategy, made aware of what the nodes within `hops` links hold.
//!
//! "An Efficient Distributed Content Store-Based Caching Policy for Information-Centric Networking",
//! doi:10.3390/s22041577. Each node advertises a Bloom filter of its fresh names. When the base would
//! store, `skip` refuses a name that a neighbour holds, and `gate` lets it replace only a less popular one.
//!
//! The paper only implies `steer`: after a miss, go to the nearest holder that is closer than the
//! producer. Data outruns adverts, so it also says how many hops ago it was stored.

use super::registry::Built;
use super::*;
use crate::settings::node::settings;
use crate::settings::{Millis, Seconds};

/// On Data: the links since a node that holds it. Above the numbers that base strategies use.
const SINCE_STORED: u8 = 128;

settings! {
    #[serde(deny_unknown_fields)]
    Settings {
        base: String = "mpc".into(),
        hops: u8 = 1,
        skip: bool = true,
        gate: bool = true,
        steer: bool = true,
        neighbourhood: Option<u32> = None,
        false_positives: f64 = 0.01,
        advert_ms: Millis = Millis::new(200),
        advert_lifetime_s: Seconds = Seconds::new(60),
    }
}

struct Csc {
    settings: Settings,
    base: Box<dyn Strategy>,
}

pub fn build(setup: &Setup<'_>) -> Built {
    let settings: Settings = setup.settings()?;
    Fault::check("hops", settings.hops, 1..=8)?;
    Fault::check(
        "neighbourhood",
        settings.neighbourhood.unwrap_or(1),
        1..=256,
    )?;
    Fault::check("false_positives", settings.false_positives, 0.0001..=0.02)?;
    Fault::check("advert_ms", settings.advert_ms.units(), 1.0..=600_000.0)?;
    Fault::check(
        "advert_lifetime_s",
        settings.advert_lifetime_s.units(),
        1.0..=86_400.0,
    )?;
    let base = setup
        .registry
        .find(&settings.base)
        .map_err(|cause| Fault::at("base", cause))?;
    if base.name == "csc" {
        return Err(Fault::at("base", "csc cannot be its own base"));
    }
    Ok(Box::new(Csc {
        base: setup.registry.build(base, setup.node)?,
        settings,
    }))
}

impl Csc {
    fn restrict(&self, node: &Context, key: u64, held_nearby: bool, verdict: Verdict) -> Verdict {
        if !verdict.admits() {
            verdict
        } else if self.settings.skip
            && (held_nearby || node.filters.holders(node.now, key).next().is_some())
        {
            Verdict::skip("a neighbour holds it")
        } else if self.settings.gate {
            verdict.displacing(Displace::LessPopular)
        } else {
            verdict
        }
    }
}

impl Strategy for Csc {
    fn needs(&self) -> Needs {
        let Settings {
            hops,
            skip,
            steer,
            neighbourhood,
            false_positives,
            advert_ms,
            advert_lifetime_s,
            ..
        } = self.settings;
        let neighbourhood = neighbourhood.unwrap_or(8 * u32::from(hops).pow(2)).min(256);
        let adverts = (skip || steer).then_some(AdvertPlan {
            hops,
            false_positives: false_positives / f64::from(neighbourhood),
            interval: advert_ms.0,
            lifetime: advert_lifetime_s.0,
        });
        self.base.needs().and(Needs {
            fields: true,
            adverts,
            ..Needs::COUNTS
        })
    }

    fn on_interest(&mut self, node: &mut Context, request: &mut Request<'_>) -> Lookup {
        self.base.on_interest(node, request)
    }

    fn on_miss(&mut self, node: &mut Context, request: &mut Request<'_>) -> Route {
        let route = self.base.on_miss(node, request);
        if route != Route::OnPath || !self.settings.steer || !request.may_steer() {
            return route;
        }
        let holder = node
            .filters
            .holders(node.now, request.key())
            .find(|holder| node.can_reach(&holder.origin));
        let is_closer = |distance: u8| {
            node.producer_distance(request.name)
                .is_none_or(|far| u64::from(distance) < far)
        };
        holder
            .filter(|holder| is_closer(holder.distance))
            .map_or(route, |holder| Route::Via(holder.origin.clone()))
    }

    fn on_resolved(&mut self, request: &mut Request<'_>, copies: usize) {
        self.base.on_resolved(request, copies);
    }

    fn on_answer(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        by: Responder,
        stamp: &mut CacheControl,
    ) {
        self.base.on_answer(node, request, by, stamp);
        if by == Responder::Cache && !node.delete_answer {
            stamp.set(SINCE_STORED, 0);
        }
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        data: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        let verdict = self.base.on_data(node, request, data, stamp);
        let just_stored = stamp.get(SINCE_STORED).is_some()
            && stamp.count_hop(SINCE_STORED) <= self.settings.hops.into();
        self.restrict(node, request.key(), just_stored, verdict)
    }

    fn on_stored(&mut self, stamp: &mut CacheControl) {
        self.base.on_stored(stamp);
        stamp.set(SINCE_STORED, 0);
    }

    fn on_suggestion(
        &mut self,
        node: &mut Context,
        name: Name<&[u8]>,
        neighbour_holds_it: bool,
    ) -> Verdict {
        let verdict = self.base.on_suggestion(node, name, neighbour_holds_it);
        self.restrict(node, name.key(), neighbour_holds_it, verdict)
    }

    fn on_ageing(&mut self) {
        self.base.on_ageing();
    }

    fn table_size(&self) -> usize {
        self.base.table_size()
    }
}
