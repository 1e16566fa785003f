//! `pf-cluster`: a cluster pools its stores, and keeps only what is popular.
//!
//! "PF-ClusterCache: Popularity and Freshness-Aware Collaborative Cache Clustering for Named Data
//! Networking of Things", doi:10.3390/app12136706. The first router steers an Interest to the
//! name's surrogate. Only the surrogate counts the name, and it stores the Data once the name's
//! popularity reaches the threshold. Its replacement is `lpf`.
//!
//! Unlike the paper, it does not force MustBeFresh, which would change which Data may answer; and
//! name2 is a link header, since a Data packet's name is signed and cannot be swapped.

use super::registry::Built;
use super::surrogate::{Cluster, NOT_SURROGATE};
use super::*;
use crate::settings::Seconds;
use crate::settings::node::settings;

settings! {
    #[serde(deny_unknown_fields)]
    Settings {
        members: Vec<Name> = Vec::new(),
        threshold: f32 = 2.0,
        period_s: Seconds = Seconds::new(50),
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
        Needs {
            period: Some(self.period),
            ..Needs::COUNTS
        }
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
            return Verdict::skip(NOT_SURROGATE);
        }
        Verdict::store_if(
            node.popularity(request.key()) >= self.threshold,
            "it is the surrogate, and the name is popular",
            "the name's popularity is below the threshold",
        )
    }
}
