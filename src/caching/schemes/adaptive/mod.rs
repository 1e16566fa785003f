//! `adaptive`: one copy of a name in a cluster, and more near the consumers for a favourite.
//!
//! Each name has an owner among the cluster's members. The first router steers an Interest to the
//! owner if the detour is short. Every router up to the owner, or on the whole path if there is no
//! steering, asks its store and offers it the Data, along with the time that a hit there would
//! save: the round trip to the nearest copy above. The replacement policy `adaptive` weighs that
//! against the name's count. The onward leg only passes.
//!
//! It needs no map. Each router tells the next how long it has waited for the Data, which leaves
//! the round trip of the link between them, and the Data adds these up on its way down.

mod distances;

use std::time::Duration;

use serde::Deserialize;

use crate::caching::{
    Built, Context, Fact, Lookup, Needs, Owners, Request, Responder, Route, Setup, Strategy,
    TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data, Name};
use distances::{Detours, NextHops};

/// On an Interest: 1 once a router has decided whether to steer it.
const DECIDED: u8 = 2;
/// On Data: how long the Interest was pending at the sender. Times are in microseconds.
const WAITED: u8 = 3;
/// On Data: the round trip from the sender to the nearest copy. Absent if no store has one.
const TO_COPY: u8 = 4;
/// On Data: the round trip from the sender to the producer. Absent if a store answered.
const TO_PRODUCER: u8 = 5;
/// On Data: the round trip from the owner to the producer.
const BEYOND_OWNER: u8 = 6;
/// On Data: 1 if the sender's own copy counts as the producer's, and not as one in the cluster.
const FROM_PRODUCER: u8 = 7;
/// A minute. A longer time from a neighbour is cut to this.
const LONGEST_US: u64 = 60_000_000;

/// With `prefer = "producer"` distances do not count, and on a busy LAN they would be mostly noise.
/// A second copy is then taken to save this much.
const SECOND_COPY_US: u64 = 1000;
/// The only copy saves so many times more, so only a great favourite gets a second in its place.
const ONLY_COPY_US: u64 = 32 * SECOND_COPY_US;
/// The members that are asked for a name after its route has led to a Nack. Each of them tries the
/// same route, so they are few.
const SEARCHES_BESIDE_A_ROUTE: usize = 2;

/// What this router is to a request. It is kept in the request's note.
mod role {
    /// The request is past its owner.
    pub const ONWARD: u64 = 0;
    /// It is past its owner, and this router announces the producer's prefix.
    pub const PRODUCERS_NODE: u64 = 1;
    /// It has not reached its owner yet, or is not steered.
    pub const ON_THE_WAY: u64 = 2;
    /// Another router has steered it here.
    pub const OWNER: u64 = 3;
    /// This is its first router, and owns its name. The roles from here on are a first router's.
    pub const FIRST_AND_OWNER: u64 = 4;
    /// Its first router has steered it to the owner.
    pub const FIRST_STEERING: u64 = 5;
    /// Its first router has passed the owner over.
    pub const FIRST_NOT_STEERING: u64 = 6;
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Prefer {
    /// The shortest round trip: steer only where the detour is short.
    #[default]
    Latency,
    /// The fewest requests at the producer: always steer.
    Producer,
}

/// `[cache.adaptive]`
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    prefer: Prefer,
    members: Vec<Name>,
    weights: Vec<u64>,
}

struct Adaptive {
    prefer: Prefer,
    /// Whether the settings list the members.
    lists_members: bool,
    owners: Owners,
    next_hops: NextHops,
    detours: Detours,
}

pub fn build(setup: &Setup<'_>) -> Built {
    let settings: Settings = setup.settings()?;
    Ok(Box::new(Adaptive {
        prefer: settings.prefer,
        lists_members: !settings.members.is_empty(),
        owners: Owners::new(settings.members, &settings.weights)?,
        next_hops: NextHops::new(),
        detours: Detours::new(),
    }))
}

fn microseconds(time: Duration) -> u64 {
    time.as_micros().min(LONGEST_US.into()) as u64
}

fn time(stamp: &CacheControl, field: u8) -> Option<u64> {
    stamp.get(field).map(|time| time.min(LONGEST_US))
}

/// Lengthens a round trip by one link, if the Data carries it.
fn lengthen(stamp: &mut CacheControl, field: u8, link: u64) -> Option<u64> {
    let longer = time(stamp, field)? + link;
    stamp.set(field, longer);
    Some(longer)
}

impl Adaptive {
    /// Whether this router's store counts as part of the producer. Its copy does not spare the
    /// producer's link, so the owner's must still count as the only one.
    fn stands_for_producer(&self, request: &Request<'_>) -> bool {
        self.prefer == Prefer::Producer && *request.note == role::PRODUCERS_NODE
    }

    /// The round trip of the link that the Data came over.
    fn link_round_trip(&mut self, request: &Request<'_>, stamp: &CacheControl) -> u64 {
        let waited_above = time(stamp, WAITED);
        let own_part = |wait| microseconds(wait).saturating_sub(waited_above.unwrap_or(0));
        let measured = request.upstream().and_then(|upstream| {
            let prefix = waited_above.map_or_else(|| request.name().prefix(1).key(), |_| 0);
            let sample = upstream.round_trip.map(own_part);
            self.next_hops.round_trip(upstream.face, prefix, sample)
        });
        measured.unwrap_or_else(|| own_part(request.waited()))
    }

    /// The producer has answered a request whose first router this is.
    fn learn(
        &mut self,
        node: &Context,
        request: &Request<'_>,
        stamp: &CacheControl,
        round_trip: u64,
    ) {
        let Some(route) = node.route_key(request.name()) else {
            return;
        };
        match request.upstream().and_then(|upstream| upstream.steered_to) {
            Some(owner) => {
                let beyond = time(stamp, BEYOND_OWNER);
                self.detours
                    .on_steered_answer(route, owner, round_trip, beyond);
            }
            None => self.detours.on_straight_answer(route, round_trip),
        }
    }

    /// The first router's role, given the name's owner.
    fn first_role(&mut self, node: &Context, name: Name<&[u8]>, owner: &Name) -> u64 {
        // Without a route there is nothing to weigh: the owner's store is the only hope.
        let route = match self.prefer {
            Prefer::Latency => node.route_key(name),
            Prefer::Producer => None,
        };
        if route.is_some_and(|route| self.detours.is_quiet(route)) {
            role::FIRST_NOT_STEERING
        } else if owner == node.name() {
            role::FIRST_AND_OWNER
        } else if route.is_none_or(|route| self.detours.should_steer(route, owner.key())) {
            role::FIRST_STEERING
        } else {
            role::FIRST_NOT_STEERING
        }
    }
}

impl Strategy for Adaptive {
    fn needs(&self) -> Needs {
        Needs::FIELDS.and(Needs::TIMING)
    }

    fn topology_needs(&self) -> TopologyNeeds {
        if self.lists_members {
            // The map's weights would be those of other members.
            return TopologyNeeds::pooling();
        }
        TopologyNeeds::pooling()
            .with("members", Fact::PoolMembers)
            .with("weights", Fact::PoolCapacities)
    }

    fn on_interest(&mut self, node: &mut Context, request: &mut Request<'_>) -> Lookup {
        *request.note = if request.was_steered_here() {
            role::OWNER
        } else if !request.is_onward() {
            role::ON_THE_WAY
        } else if node.announces(request.name()) {
            // It owns none of these names, so its store would otherwise stand idle.
            role::PRODUCERS_NODE
        } else {
            role::ONWARD
        };
        if *request.note == role::ONWARD {
            Lookup::Skip
        } else {
            Lookup::Ask
        }
    }

    fn on_miss(&mut self, node: &mut Context, request: &mut Request<'_>) -> Route {
        if !request.may_steer() || request.fields.get(DECIDED).is_some() {
            return Route::OnPath;
        }
        request.fields.set(DECIDED, 1);
        let name = request.name();
        let owner = self
            .owners
            .ranked(node, name, request.key())
            .next()
            .cloned();
        let is_produced_here = || node.announces(name) && node.producer_distance(name) == Some(0);
        let Some(owner) = owner.filter(|_| !is_produced_here()) else {
            return Route::OnPath;
        };
        *request.note = self.first_role(node, name, &owner);
        if *request.note == role::FIRST_NOT_STEERING {
            Route::OnPath
        } else {
            Route::Via(owner)
        }
    }

    /// When members come and go, a name's earlier owners are the next in its ranking.
    fn on_no_route(
        &mut self,
        node: &mut Context,
        request: &mut Request<'_>,
        asked: usize,
    ) -> Option<Name> {
        let name = request.name();
        let has_route = node.route_key(name).is_some();
        if *request.note < role::FIRST_AND_OWNER || (has_route && asked >= SEARCHES_BESIDE_A_ROUTE)
        {
            return None;
        }
        let was_steered = *request.note == role::FIRST_STEERING;
        let ranked = self.owners.ranked(node, name, request.key());
        let mut others = ranked.filter(|member| *member != node.name());
        others.nth(asked + usize::from(was_steered)).cloned()
    }

    fn on_answer(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        by: Responder,
        stamp: &mut CacheControl,
    ) {
        if by == Responder::Cache {
            stamp.set(WAITED, 0);
        }
        if by == Responder::Cache && !self.stands_for_producer(request) {
            stamp.set(TO_COPY, 0);
        } else {
            stamp.set(TO_PRODUCER, 0);
        }
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        let role = *request.note;
        let link = self.link_round_trip(request, stamp);
        stamp.set(WAITED, microseconds(request.waited()));
        let to_copy = lengthen(stamp, TO_COPY, link);
        let to_producer = lengthen(stamp, TO_PRODUCER, link);
        if let Some(round_trip) = to_producer {
            if role == role::OWNER {
                stamp.set(BEYOND_OWNER, round_trip);
            } else if role >= role::FIRST_AND_OWNER && self.prefer == Prefer::Latency {
                self.learn(node, request, stamp, round_trip);
            }
        }

        let stands_for_producer = self.stands_for_producer(request);
        if stands_for_producer || stamp.get(FROM_PRODUCER).is_some() {
            stamp.set(FROM_PRODUCER, stands_for_producer.into());
        }

        let reason = match role {
            role::ONWARD => return Verdict::skip("the request was past the name's owner"),
            role::PRODUCERS_NODE => "it is the producer's node, and a copy is worth its slot",
            role::OWNER | role::FIRST_AND_OWNER => "it owns the name, and a copy is worth its slot",
            role::FIRST_NOT_STEERING => {
                "the owner is far or unmeasured; a copy here is worth its slot"
            }
            _ => "a copy on the way is worth its slot",
        };
        let saving = match self.prefer {
            Prefer::Latency => to_copy.or(to_producer).unwrap_or(link),
            Prefer::Producer if to_copy.is_some() => SECOND_COPY_US,
            Prefer::Producer => ONLY_COPY_US,
        };
        Verdict::store(reason).saving(Duration::from_micros(saving))
    }

    fn on_stored(&mut self, stamp: &mut CacheControl) {
        if stamp.get(FROM_PRODUCER) != Some(1) {
            stamp.set(TO_COPY, 0);
        }
    }

    fn table_size(&self) -> usize {
        self.next_hops.size() + self.detours.size()
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![
            (DECIDED, "decided"),
            (WAITED, "waited"),
            (TO_COPY, "to_copy"),
            (TO_PRODUCER, "to_producer"),
            (BEYOND_OWNER, "beyond_owner"),
            (FROM_PRODUCER, "from_producer"),
        ]
    }
}
