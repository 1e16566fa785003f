//! `lce`, leave copy everywhere: every router stores, as NFD does.

use crate::caching::{Built, Context, Needs, Request, Setup, Strategy, TopologyNeeds, Verdict};
use crate::wire::{CacheControl, Data};

struct Everywhere;

pub fn build(setup: &Setup<'_>) -> Built {
    setup.without_settings(Everywhere)
}

impl Strategy for Everywhere {
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        _: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        Verdict::store("every router stores")
    }
}
