//! `edge`: only the consumer's router is asked, and stores.

use crate::caching::{Built, Context, Lookup, Request, Setup, Strategy, TopologyNeeds, Verdict};
use crate::wire::{CacheControl, Data};

/// Its header has no fields: that there is one tells the next router that it is not the first.
struct Edge;

pub fn build(setup: &Setup<'_>) -> Built {
    setup.without_settings(Edge)
}

impl Strategy for Edge {
    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_interest(&mut self, _: &mut Context, request: &mut Request<'_>) -> Lookup {
        // With nearest-replica routing, another edge may be after its copy.
        if request.is_ingress() || request.was_steered_here() {
            Lookup::Ask
        } else {
            Lookup::Skip
        }
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        Verdict::store_if(
            request.is_ingress(),
            "it is the consumer's router",
            "it is not the consumer's router",
        )
    }
}
