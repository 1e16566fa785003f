//! `poolcache`: the steering of `pf-cluster`, with a surrogate that stores everything.

use serde::Deserialize;

use crate::caching::{
    Built, Cluster, Context, Fact, Lookup, Needs, Request, Route, Setup, Strategy, TopologyNeeds,
    Verdict,
};
use crate::wire::{CacheControl, Data, Name};

/// `[cache.poolcache]`
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    members: Vec<Name>,
}

struct PoolCache(Cluster);

pub fn build(setup: &Setup<'_>) -> Built {
    let Settings { members } = setup.settings()?;
    Ok(Box::new(PoolCache(Cluster::new(members)?)))
}

impl Strategy for PoolCache {
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::pooling().with("members", Fact::ClusterMembers)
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
            "it is not this name's surrogate",
        )
    }
}
