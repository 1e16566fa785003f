//! `poolcache`: the steering of `pf-cluster`, with a surrogate that stores everything.

use super::registry::Built;
use super::surrogate::{Cluster, NOT_SURROGATE};
use super::*;
use crate::settings::node::settings;

settings! {
    #[serde(deny_unknown_fields)]
    Settings {
        members: Vec<Name> = Vec::new(),
    }
}

struct PoolCache(Cluster);

pub fn build(setup: &Setup<'_>) -> Built {
    Ok(Box::new(PoolCache(Cluster::new(
        setup.settings::<Settings>()?.members,
    )?)))
}

impl Strategy for PoolCache {
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }

    fn on_interest(&mut self, node: &mut Context, request: &mut Request<'_>) -> Lookup {
        self.0.on_interest(node, request)
    }

    fn on_miss(&mut self, node: &mut Context, request: &mut Request<'_>) -> Route {
        self.0.on_miss(node, request)
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        Verdict::store_if(
            Cluster::is_surrogate(request),
            "it is this name's surrogate",
            NOT_SURROGATE,
        )
    }
}
