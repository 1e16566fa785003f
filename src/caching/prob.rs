//! `prob`: each router stores with probability `p`.

use super::registry::Built;
use super::*;
use crate::settings::node::settings;

settings! {
    #[serde(deny_unknown_fields)]
    Prob {
        p: f64 = 0.2,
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
