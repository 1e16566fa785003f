//! `mpc`, most popular content: when Data passes a router that has had `threshold` requests for it
//! since its last reset, the router stores it, suggests it to its neighbours, and resets.
//!
//! After Bernardini, Silverston and Festor, "MPC: Popularity-based Caching Strategy for Content
//! Centric Networks", rebuilt from partial descriptions.

use super::registry::Built;
use super::*;
use crate::settings::node::settings;

settings! {
    #[serde(deny_unknown_fields)]
    Mpc {
        threshold: u32 = 5,
        suggest: bool = true,
    }
}

pub fn build(setup: &Setup<'_>) -> Built {
    Ok(Box::new(setup.settings::<Mpc>()?))
}

impl Strategy for Mpc {
    fn needs(&self) -> Needs {
        Needs::COUNTS
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        let popular = node
            .popularity
            .reset_if_reached(request.key(), self.threshold);
        node.suggest |= popular && self.suggest;
        Verdict::store_if(
            popular,
            "its count has reached the threshold",
            "its count is below the threshold",
        )
    }

    fn on_suggestion(&mut self, _: &mut Context, _: Name<&[u8]>, _: bool) -> Verdict {
        Verdict::store("a neighbour suggested it")
    }
}
