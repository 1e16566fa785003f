//! `pf-cluster`: a cluster pools its stores, and keeps only what is popular.
//!
//! "PF-ClusterCache: Popularity and Freshness-Aware Collaborative Cache Clustering for Named Data
//! Networking of Things", doi:10.3390/app12136706. The first router steers an Interest to the
//! name's surrogate. Only the surrogate counts the name, and it stores the Data once the name's
//! popularity reaches the threshold. Its replacement is `lpf`.
//!
//! Unlike the paper, it does not force MustBeFresh, which would change which Data may answer; and
//! name2 is a link header, since a Data packet's name is signed and cannot be swapped.

use std::time::Duration;

use serde::Deserialize;

use crate::caching::{
    Built, Cluster, Context, Fact, Fault, Lookup, Needs, Request, Route, Seconds, Setup, Strategy,
    TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data, Name};

/// `[cache.pf-cluster]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    members: Vec<Name>,
    threshold: f32,
    period_s: Seconds,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            members: Vec::new(),
            threshold: 2.0,
            period_s: Seconds::new(50),
        }
    }
}

struct PfCluster {
    cluster: Cluster,
    threshold: f32,
    period: Duration,
}

pub fn build(setup: &Setup<'_>) -> Built {
    let Settings {
        members,
        threshold,
        period_s,
    } = setup.settings()?;
    Fault::check("threshold", threshold, 0.0..=1e9)?;
    Fault::check("period_s", period_s.units(), 0.1..=1e9)?;
    Ok(Box::new(PfCluster {
        cluster: Cluster::new(members)?,
        threshold,
        period: period_s.0,
    }))
}

impl Strategy for PfCluster {
    fn needs(&self) -> Needs {
        Needs::counts_aged_every(self.period)
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::pooling()
            .with("members", Fact::ClusterMembers)
            .with("period_s", Fact::FreshnessSeconds)
    }

    fn on_interest(&mut self, node: &mut Context, request: &mut Request<'_>) -> Lookup {
        self.cluster.on_interest(node, request)
    }

    fn on_miss(&mut self, node: &mut Context, request: &mut Request<'_>) -> Route {
        self.cluster.on_miss(node, request)
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        if !Cluster::is_surrogate(request) {
            return Verdict::skip("it is not this name's surrogate");
        }
        Verdict::store_if(
            node.popularity(request.key()) >= self.threshold,
            "it is the surrogate, and the name is popular",
            "the name's popularity is below the threshold",
        )
    }
}
