//! `lcd`, leave copy down: only the first router below the responder stores.

use crate::caching::{Built, Context, Request, Setup, Strategy, TopologyNeeds, Verdict};
use crate::wire::{CacheControl, Data};

/// On Data: the routers that it has reached since the responder.
const HOPS: u8 = 2;

struct CopyDown;

pub fn build(setup: &Setup<'_>) -> Built {
    setup.without_settings(CopyDown)
}

impl Strategy for CopyDown {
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
        Verdict::store_if(
            stamp.count_hop(HOPS) == 1,
            "it is the first router below the responder",
            "it is not the first router below the responder",
        )
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![(HOPS, "hops")]
    }
}
