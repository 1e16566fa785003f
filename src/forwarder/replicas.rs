//! Which copy of a name is the nearest by delay. The producer counts as one of the copies.
//!
//! A node has no map, so it times the Interests that it sends. A replica that it has not yet asked
//! is taken to lie as far, for each unit of its route's cost, as those that it has.

use std::time::Duration;

use smallvec::SmallVec;

use crate::tables::recent::Recent;
use crate::wire::NameRef;

/// The nodes, and the producers' routes, whose round trips are kept.
const TIMED_PLACES: usize = 1024;
/// Of so many round trips, two may be cut short by aggregation or drawn out by a miss, and the
/// median still is right.
const SAMPLES: usize = 5;
/// A replica that seems this much further than the producer is still taken, since that spares the
/// producer, and equal paths never measure quite the same.
const TOLERANCE: f64 = 1.02;
/// The same goes for a difference this small. On real hosts, each router on the way can add a tick
/// of its timer or a wait for the processor, so it does not tell which place is nearer.
const TIMING_NOISE: Duration = Duration::from_millis(4);
/// While no replica has been timed, one in so many of those that seem too far is tried anyway.
const TRIAL_INTERVAL: u64 = 16;
/// After so many replicas have been passed over, the last one's round trips are forgotten, in case
/// they were bad luck.
const FORGET_INTERVAL: u64 = 256;

/// The latest round trips to one place, the oldest first.
#[derive(Debug, Clone, Default)]
struct RoundTrips(SmallVec<[Duration; SAMPLES]>);

impl RoundTrips {
    fn record(&mut self, round_trip: Duration) {
        if self.0.len() == SAMPLES {
            self.0.remove(0);
        }
        self.0.push(round_trip);
    }

    fn median(&self) -> Option<Duration> {
        let mut sorted = self.0.clone();
        sorted.sort_unstable();
        sorted.get(sorted.len().checked_sub(1)? / 2).copied()
    }
}

/// A node that holds a copy.
#[derive(Debug, Clone, Copy)]
pub(super) struct Replica<'a> {
    pub name: NameRef<'a>,
    /// Of the route to it.
    pub cost: u64,
}

/// The origin of a name.
#[derive(Debug, Clone, Copy)]
pub(super) struct Producer {
    /// A hash of the prefix and the cost of its route, so that a new route is timed anew.
    pub route: u64,
    /// Of the route to its router, if that is known.
    pub cost: Option<u64>,
}

#[derive(Debug)]
pub(super) struct Distances {
    /// By the key of the node's name.
    replicas: Recent<u64, RoundTrips>,
    /// By [`Producer::route`].
    producers: Recent<u64, RoundTrips>,
    /// Round trips to replicas, each divided by its route's cost.
    per_cost: RoundTrips,
    passed_over: u64,
}

impl Default for Distances {
    fn default() -> Self {
        Self {
            replicas: Recent::new(TIMED_PLACES),
            producers: Recent::new(TIMED_PLACES),
            per_cost: RoundTrips::default(),
            passed_over: 0,
        }
    }
}

fn cost_as_factor(cost: u64) -> u32 {
    cost.clamp(1, u32::MAX.into()) as u32
}

impl Distances {
    pub fn on_replica_timed(&mut self, replica: Replica<'_>, round_trip: Duration) {
        self.replicas.entry(replica.name.key()).record(round_trip);
        self.per_cost
            .record(round_trip / cost_as_factor(replica.cost));
    }

    pub fn on_producer_timed(&mut self, producer: Producer, round_trip: Duration) {
        self.producers.entry(producer.route).record(round_trip);
    }

    /// The nearest of the replicas, unless the producer is nearer still.
    pub fn choose<'a>(
        &mut self,
        replicas: impl Iterator<Item = Replica<'a>>,
        producer: Producer,
    ) -> Option<NameRef<'a>> {
        let per_cost = self.per_cost.median();
        let round_trip = |replica: Replica<'_>| {
            let timed = self.replicas.get(&replica.name.key());
            let guessed = || Some(per_cost?.saturating_mul(cost_as_factor(replica.cost)));
            timed.and_then(RoundTrips::median).or_else(guessed)
        };
        let ranked = replicas.map(|replica| (round_trip(replica), replica.cost, replica.name));
        let (to_replica, cost, name) = ranked.min()?;
        let to_producer = self
            .producers
            .get(&producer.route)
            .and_then(RoundTrips::median);
        let is_nearer = match to_replica.zip(to_producer) {
            Some((replica, producer)) => {
                replica <= producer.mul_f64(TOLERANCE).max(producer + TIMING_NOISE)
            }
            // The producer lies one link beyond its router.
            None => producer
                .cost
                .is_none_or(|router| cost <= router.saturating_add(1)),
        };
        if is_nearer {
            return Some(name);
        }
        self.passed_over += 1;
        if self.passed_over.is_multiple_of(FORGET_INTERVAL) {
            *self.replicas.entry(name.key()) = RoundTrips::default();
        }
        let is_on_trial = per_cost.is_none() && self.passed_over.is_multiple_of(TRIAL_INTERVAL);
        is_on_trial.then_some(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::ms;
    use crate::wire::Name;

    const PRODUCER: Producer = Producer {
        route: 1,
        cost: Some(2),
    };

    fn replica(name: &Name, cost: u64) -> Replica<'_> {
        let name = name.borrowed();
        Replica { name, cost }
    }

    fn takes(distances: &mut Distances, replica: Replica<'_>) -> bool {
        distances.choose([replica].into_iter(), PRODUCER).is_some()
    }

    #[test]
    fn costs_decide_until_something_has_been_timed() {
        let node = Name::of(&["a"]);
        let mut distances = Distances::default();
        assert!(takes(&mut distances, replica(&node, 3)));
        assert!(!takes(&mut distances, replica(&node, 4)));
        assert!((0..TRIAL_INTERVAL).any(|_| takes(&mut distances, replica(&node, 4))));
    }

    #[test]
    fn an_untried_replica_is_judged_by_the_delay_of_others() {
        let [tried, untried] = ["a", "b"].map(|name| Name::of(&[name]));
        let mut distances = Distances::default();
        distances.on_producer_timed(PRODUCER, ms(100));
        distances.on_replica_timed(replica(&tried, 2), ms(20));
        assert!(takes(&mut distances, replica(&untried, 10)));
        assert!(!takes(&mut distances, replica(&untried, 11)));
    }

    #[test]
    fn a_replica_is_not_passed_over_for_a_difference_within_the_noise() {
        let [close, further] = ["a", "b"].map(|name| Name::of(&[name]));
        let mut distances = Distances::default();
        distances.on_producer_timed(PRODUCER, ms(14));
        distances.on_replica_timed(replica(&close, 4), ms(17));
        distances.on_replica_timed(replica(&further, 4), ms(19));
        assert!(takes(&mut distances, replica(&close, 4)));
        assert!(!takes(&mut distances, replica(&further, 4)));
    }

    #[test]
    fn a_replica_behind_a_slow_link_is_passed_over_and_later_tried_again() {
        let [fast, slow] = ["a", "b"].map(|name| Name::of(&[name]));
        let mut distances = Distances::default();
        distances.on_producer_timed(PRODUCER, ms(100));
        distances.on_replica_timed(replica(&fast, 1), ms(10));
        distances.on_replica_timed(replica(&slow, 1), ms(300));
        assert!((0..FORGET_INTERVAL).all(|_| !takes(&mut distances, replica(&slow, 1))));
        assert!(takes(&mut distances, replica(&slow, 1)));
    }
}
