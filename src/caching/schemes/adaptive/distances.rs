//! What `adaptive` measures in place of a map. All times are round trips, in microseconds.

use crate::caching::Recent;

/// The next hops and prefixes that a round trip is kept for.
const MAX_LINKS: usize = 4096;
/// The routes, and the pairs of a route and an owner, that round trips are kept for.
const MAX_WAYS: usize = 16_384;
/// A round trip moves by one part in so many of the way down to a shorter sample.
const FALL: u64 = 4;
/// It rises by one part in so many of itself at most, so that a passing queue hardly moves it.
const RISE: u64 = 32;

/// A hit at the owner saves the owner's way to the producer, and a miss costs the detour. The
/// detour is taken if it would pay at this hit ratio, which is a modest one for a cluster.
const ASSUMED_HITS_PER_CENT: u64 = 40;
/// Measuring costs a detour for each owner, which a route with fewer requests than this would not
/// earn back. Until it has had so many, its requests go straight and ask every store on the way.
const QUIET_ROUTE: u32 = 32;
/// An owner that was passed over is tried again after so many requests, in case its first
/// measurement was unlucky.
const SECOND_TRY: u32 = 4;
/// After that it is tried once in so many, in case the network has changed.
const LATER_TRIES: u32 = 256;
/// If none of so many requests has gone straight to the producer, one is sent to measure that way.
const STEERED_IN_A_ROW: u32 = 1024;

/// The round trip to each next hop: a low one among the recent samples.
pub struct NextHops(Recent<(u64, u64), Option<u64>>);

impl NextHops {
    pub fn new() -> Self {
        Self(Recent::new(MAX_LINKS))
    }

    /// Takes in a sample, if there is one, and returns the round trip. Behind a hop that does not
    /// tell how long it has waited there may be several producers, which `prefix` tells apart.
    pub fn round_trip(&mut self, face: u64, prefix: u64, sample: Option<u64>) -> Option<u64> {
        let known = self.0.entry((face, prefix));
        *known = match (*known, sample) {
            (Some(old), Some(new)) if new < old => Some(old - (old - new).div_ceil(FALL)),
            (Some(old), Some(new)) => Some(new.min(old + old / RISE + 1)),
            (old, new) => old.or(new),
        };
        *known
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }
}

/// The way from the first router straight to the producer.
#[derive(Default)]
struct Straight {
    round_trip: Option<u64>,
    /// The requests on the route, counted until it is no longer quiet.
    requests: u32,
    /// The requests that were steered since it was last measured.
    steered: u32,
}

/// The way from the first router to the producer through one owner.
#[derive(Default)]
struct Detour {
    round_trip: u64,
    /// The part of it between the owner and the producer.
    beyond: u64,
    /// The requests that did not take it.
    passed_over: u32,
}

/// What a first router has learnt of its ways to the producers, each known by its route.
pub struct Detours {
    straight: Recent<u64, Straight>,
    /// By route and owner.
    detours: Recent<(u64, u64), Option<Detour>>,
}

impl Detours {
    pub fn new() -> Self {
        Self {
            straight: Recent::new(MAX_WAYS),
            detours: Recent::new(MAX_WAYS),
        }
    }

    /// Counts a request, and says whether its route has had too few to use the owners at all.
    pub fn is_quiet(&mut self, route: u64) -> bool {
        let straight = self.straight.entry(route);
        let is_quiet = straight.requests < QUIET_ROUTE;
        straight.requests += u32::from(is_quiet);
        is_quiet
    }

    /// Whether the next request on a route should go by way of its owner: because the detour is
    /// short, or to measure it.
    pub fn should_steer(&mut self, route: u64, owner: u64) -> bool {
        let straight = self.straight.entry(route);
        let Some(straight_trip) = straight.round_trip else {
            return false;
        };
        let steers = self
            .detours
            .entry((route, owner))
            .as_mut()
            .is_none_or(|detour| {
                let longer_by = detour.round_trip.saturating_sub(straight_trip);
                if longer_by * 100 < detour.beyond * ASSUMED_HITS_PER_CENT {
                    return true;
                }
                detour.passed_over = detour.passed_over.wrapping_add(1);
                detour.passed_over == SECOND_TRY || detour.passed_over.is_multiple_of(LATER_TRIES)
            });
        if steers {
            straight.steered = (straight.steered + 1) % STEERED_IN_A_ROW;
        }
        steers && straight.steered != 0
    }

    /// The producer has answered a request that was not steered.
    pub fn on_straight_answer(&mut self, route: u64, round_trip: u64) {
        let straight = self.straight.entry(route);
        straight.round_trip = Some(round_trip);
        straight.steered = 0;
    }

    /// The producer has answered through an owner. One that runs another strategy does not tell its
    /// own way to the producer, and is taken to be as far from it as this router.
    pub fn on_steered_answer(
        &mut self,
        route: u64,
        owner: u64,
        round_trip: u64,
        beyond: Option<u64>,
    ) {
        let straight_trip = self.straight.entry(route).round_trip;
        let detour = self.detours.entry((route, owner)).get_or_insert_default();
        detour.round_trip = round_trip;
        detour.beyond = beyond.or(straight_trip).unwrap_or(round_trip);
    }

    pub fn size(&self) -> usize {
        self.straight.len() + self.detours.len()
    }
}
