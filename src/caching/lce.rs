//! `lce`, leave copy everywhere: every router stores, as NFD does.

use super::registry::Built;
use super::*;

struct Everywhere;

pub fn build(setup: &Setup<'_>) -> Built {
    setup.plain(Everywhere)
}

impl Strategy for Everywhere {
    fn needs(&self) -> Needs {
        Needs::NOTHING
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
