//! `prob`: each router stores with probability `p`.

use serde::Deserialize;

use crate::caching::{
    Built, Context, Fault, Needs, Request, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// `[cache.prob]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Prob {
    p: f64,
}

impl Default for Prob {
    fn default() -> Self {
        Self { p: 0.2 }
    }
}

pub fn build(setup: &Setup<'_>) -> Built {
    let prob: Prob = setup.settings()?;
    Fault::check("p", prob.p, 0.0..=1.0)?;
    Ok(Box::new(prob))
}

impl Strategy for Prob {
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        _: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        Verdict::store_if(
            node.chance(self.p),
            "the draw was for it",
            "the draw was against it",
        )
    }
}
