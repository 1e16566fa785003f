//! `cpccs`: a name in the router's top quartile of counts is stored; any other only one hop below
//! the responder.
//!
//! After Naeem et al., "Compound Popular Content Caching Strategy in Named Data Networking",
//! rebuilt from partial descriptions.

use crate::caching::{
    Built, Context, Lookup, Needs, Request, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// On Data: the routers that it has reached since the responder.
const HOPS: u8 = 2;
/// The quartile is found anew after this many Interests.
const INTERESTS_PER_QUARTILE: u64 = 100;

#[derive(Default)]
struct Cpccs {
    interests: u64,
    /// The count that a name must exceed to be in the top quartile.
    quartile: f32,
}

pub fn build(setup: &Setup<'_>) -> Built {
    setup.without_settings(Cpccs::default())
}

impl Strategy for Cpccs {
    fn needs(&self) -> Needs {
        Needs::FIELDS.and(Needs::COUNTS)
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_interest(&mut self, node: &mut Context, _: &mut Request<'_>) -> Lookup {
        self.interests += 1;
        if self.interests.is_multiple_of(INTERESTS_PER_QUARTILE) {
            self.quartile = node.counts().at_rank(node.counts().len() / 4);
        }
        Lookup::Ask
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        if stamp.count_hop(HOPS) == 1 {
            return Verdict::store("it is the first router below the responder");
        }
        Verdict::store_if(
            node.popularity(request.key()) > self.quartile,
            "the name is in its top quartile",
            "the name is not in its top quartile",
        )
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![(HOPS, "hops")]
    }
}
