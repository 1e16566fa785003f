//! `hectic`: each router keeps the chunks of the highest cost, which is a chunk's count of requests
//! times its hops from the responder. Its replacement is `cost`.
//!
//! Rebuilt from the sentence that the PPCS paper (doi:10.3390/s19030694) gives it.

use std::time::Duration;

use crate::caching::{Built, Context, Needs, Request, Setup, Strategy, TopologyNeeds, Verdict};
use crate::wire::{CacheControl, Data};

/// On Data: the routers that it has reached.
const HOPS: u8 = 2;
/// The policy compares savings with one another only, so any time will do for a hop.
const HOP: Duration = Duration::from_millis(1);

struct Hectic;

pub fn build(setup: &Setup<'_>) -> Built {
    setup.without_settings(Hectic)
}

impl Strategy for Hectic {
    fn needs(&self) -> Needs {
        Needs::FIELDS.and(Needs::COUNTS)
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        _: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        let hops = stamp.count_hop(HOPS) as u32;
        Verdict::store("the store keeps the chunks of the highest cost").saving(HOP * hops)
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![(HOPS, "hops")]
    }
}
