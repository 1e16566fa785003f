//! `none`: the store is neither asked nor filled.

use super::registry::Built;
use super::*;

struct NoCaching;

pub fn build(setup: &Setup<'_>) -> Built {
    setup.plain(NoCaching)
}

impl Strategy for NoCaching {
    fn needs(&self) -> Needs {
        Needs::NOTHING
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
