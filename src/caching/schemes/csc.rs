//! `csc`: any base strategy, made aware of what the nodes within `hops` links hold.
//!
//! "An Efficient Distributed Content Store-Based Caching Policy for Information-Centric
//! Networking", doi:10.3390/s22041577. Each node advertises a Bloom filter of its fresh names. When
//! the base would store, `skip` refuses a name that a neighbour holds, and `gate` lets it replace
//! only a less popular one.
//!
//! The paper only implies `steer`: after a miss, go to the nearest holder that is closer than the
//! producer. Data outruns adverts, so it also says how many hops ago it was stored.

use serde::Deserialize;

use crate::caching::{
    AdvertPlan, AfterHit, Built, Context, Displace, Fact, Fault, Lookup, Millis, Needs, Request,
    Responder, Route, Seconds, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data, Name};

/// On Data: the links since a node that holds it. Above the numbers that base strategies use.
const SINCE_STORED: u8 = 128;
/// About the mean degree in the paper's network; taken when `neighbourhood` is not set.
const NODES_WITHIN_A_HOP: u32 = 8;
/// A node keeps no more filters than this.
const MAX_NEIGHBOURHOOD: u32 = 256;

/// `[cache.csc]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    base: String,
    hops: u8,
    skip: bool,
    gate: bool,
    steer: bool,
    neighbourhood: Option<u32>,
    false_positives: f64,
    advert_ms: Millis,
    advert_lifetime_s: Seconds,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            base: "mpc".into(),
            hops: 1,
            skip: true,
            gate: true,
            steer: true,
            neighbourhood: None,
            false_positives: 0.01,
            advert_ms: Millis::new(200),
            advert_lifetime_s: Seconds::new(60),
        }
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
        1..=MAX_NEIGHBOURHOOD,
    )?;
    Fault::check("false_positives", settings.false_positives, 0.0001..=0.02)?;
    Fault::check("advert_ms", settings.advert_ms.units(), 1.0..=600_000.0)?;
    Fault::check(
        "advert_lifetime_s",
        settings.advert_lifetime_s.units(),
        1.0..=86_400.0,
    )?;
    let base = setup.base(&settings.base)?;
    Ok(Box::new(Csc { settings, base }))
}

impl Csc {
    fn advert_plan(&self) -> AdvertPlan {
        let settings = &self.settings;
        let guessed = NODES_WITHIN_A_HOP * u32::from(settings.hops).pow(2);
        let neighbourhood = settings
            .neighbourhood
            .unwrap_or(guessed)
            .min(MAX_NEIGHBOURHOOD);

        // The setting is for a lookup in all of the neighbourhood's filters.
        let false_positives = settings.false_positives / f64::from(neighbourhood);
        let mut plan = AdvertPlan::new(settings.hops, false_positives);
        plan.interval = settings.advert_ms.0;
        plan.lifetime = settings.advert_lifetime_s.0;
        plan
    }

    /// Applies `skip` and `gate` to the base's verdict.
    fn restrict(&self, node: &Context, key: u64, held_nearby: bool, verdict: Verdict) -> Verdict {
        if !verdict.admits() {
            verdict
        } else if self.settings.skip && (held_nearby || node.holders(key).next().is_some()) {
            verdict.overruled("a neighbour holds it")
        } else if self.settings.gate {
            verdict.displacing(Displace::LessPopular)
        } else {
            verdict
        }
    }
}

impl Strategy for Csc {
    fn needs(&self) -> Needs {
        let needs = self.base.needs().and(Needs::FIELDS).and(Needs::COUNTS);
        if self.settings.skip || self.settings.steer {
            needs.and(Needs::adverts(self.advert_plan()))
        } else {
            needs
        }
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
            .with("neighbourhood", Fact::RoutersWithin(self.settings.hops))
            .with_base(&self.settings.base, self.base.topology_needs())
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
            .holders(request.key())
            .find(|holder| node.can_reach(holder.name));
        let is_closer = |distance: u8| {
            node.producer_distance(request.name())
                .is_none_or(|far| u64::from(distance) < far)
        };
        holder
            .filter(|holder| is_closer(holder.distance))
            .map_or(route, |holder| Route::Via(holder.name.clone()))
    }

    fn on_resolved(&mut self, request: &mut Request<'_>, copies: usize) {
        self.base.on_resolved(request, copies);
    }

    fn on_no_route(
        &mut self,
        node: &mut Context,
        request: &mut Request<'_>,
        asked: usize,
    ) -> Option<Name> {
        self.base.on_no_route(node, request, asked)
    }

    fn on_answer(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        by: Responder,
        stamp: &mut CacheControl,
    ) {
        self.base.on_answer(node, request, by, stamp);
        if by == Responder::Cache && self.after_hit(request) == AfterHit::Keep {
            stamp.set(SINCE_STORED, 0);
        }
    }

    fn after_hit(&self, request: &Request<'_>) -> AfterHit {
        self.base.after_hit(request)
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

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        [
            self.base.field_names(),
            vec![(SINCE_STORED, "since_stored")],
        ]
        .concat()
    }
}
