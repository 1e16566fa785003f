//! `mpc`, most popular content: when Data passes a router that has had `threshold` requests for it
//! since its last reset, the router stores it, suggests it to its neighbours, and resets.
//!
//! After Bernardini, Silverston and Festor, "MPC: Popularity-based Caching Strategy for Content
//! Centric Networks", rebuilt from partial descriptions.

use serde::Deserialize;

use crate::caching::{Built, Context, Needs, Request, Setup, Strategy, TopologyNeeds, Verdict};
use crate::wire::{CacheControl, Data, Name};

/// `[cache.mpc]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Mpc {
    threshold: u32,
    suggest: bool,
}

impl Default for Mpc {
    fn default() -> Self {
        Self {
            threshold: 5,
            suggest: true,
        }
    }
}

pub fn build(setup: &Setup<'_>) -> Built {
    Ok(Box::new(setup.settings::<Mpc>()?))
}

impl Strategy for Mpc {
    fn needs(&self) -> Needs {
        Needs::COUNTS.and(Needs::SUGGESTIONS)
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        let requests = node.counts().since_reset(request.key());
        if requests.is_none_or(|requests| requests < self.threshold) {
            return Verdict::skip("its count is below the threshold");
        }
        let verdict = Verdict::store("its count has reached the threshold").resetting_count();
        if self.suggest {
            verdict.suggesting()
        } else {
            verdict
        }
    }

    fn on_suggestion(&mut self, _: &mut Context, _: Name<&[u8]>, _: bool) -> Verdict {
        Verdict::store("a neighbour suggested it")
    }
}
