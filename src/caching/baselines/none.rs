//! `none`: the store is neither asked nor filled.

use crate::caching::{
    Built, Context, Lookup, Needs, Request, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

struct NoCaching;

pub fn build(setup: &Setup<'_>) -> Built {
    setup.without_settings(NoCaching)
}

impl Strategy for NoCaching {
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_interest(&mut self, _: &mut Context, _: &mut Request<'_>) -> Lookup {
        Lookup::Skip
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        _: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        Verdict::skip("this face does not cache")
    }
}
