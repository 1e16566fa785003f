//! `cluster-gain`: one copy in the consumer's cluster, at the first router where popularity times
//! distance is worth it.
//!
//! "QoS Improvement Using In-Network Caching Based on Clustering and Popularity Heuristics in CCN",
//! doi:10.3390/s21217204. The gain is `count * HD / HI`: the name's count in a window of recent
//! requests, the hops that the Data has come, and the hops that the Interest went.
//!
//! The count is raw: the paper's example divides it by ten without saying so. HI is this
//! request's own hops plus HD, which is the same number, and right for aggregated requests too.

use std::collections::VecDeque;

use hashbrown::HashMap;
use serde::Deserialize;

use crate::caching::{
    Built, Context, Fact, Fault, Lookup, Request, Responder, Setup, Strategy, TopologyNeeds,
    Verdict,
};
use crate::wire::{CacheControl, Data};

/// HI: on an Interest the routers reached so far, on Data all of them with the responder.
const INTEREST_HOPS: u8 = 2;
/// The cluster of the first router.
const CONSUMER_CLUSTER: u8 = 3;
/// HD: the routers that the Data has reached.
const DATA_HOPS: u8 = 4;
/// Absent for a producer, which is a cluster of its own.
const RESPONDER_CLUSTER: u8 = 5;
/// 1 until a router of the consumer's cluster has stored it.
const OPEN: u8 = 6;

/// `[cache.cluster-gain]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    cluster: Option<String>,
    window: usize,
    threshold: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            cluster: None,
            window: 500,
            threshold: 1.5,
        }
    }
}

struct ClusterGain {
    /// A 32-bit hash of the name of this router's cluster.
    cluster: u64,
    threshold: f64,
    window_size: usize,
    /// The keys of the latest requests, oldest first.
    window: VecDeque<u64>,
    /// How often each key is in the window.
    counts: HashMap<u64, u32>,
}

pub fn build(setup: &Setup<'_>) -> Built {
    let Settings {
        cluster,
        window,
        threshold,
    } = setup.settings()?;
    Fault::check("window", window, 1..=10_000_000)?;
    Fault::check("threshold", threshold, 0.0..=1e9)?;
    let cluster = cluster
        .or_else(|| setup.cluster_name().map(str::to_owned))
        .unwrap_or_default();
    let cluster = xxhash_rust::xxh3::xxh3_64(cluster.as_bytes()) >> 32;
    Ok(Box::new(ClusterGain {
        cluster,
        threshold,
        window_size: window,
        window: VecDeque::new(),
        counts: HashMap::new(),
    }))
}

impl Strategy for ClusterGain {
    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path().with("cluster", Fact::ClusterName)
    }

    fn on_interest(&mut self, _: &mut Context, request: &mut Request<'_>) -> Lookup {
        if request.fields.count_hop(INTEREST_HOPS) == 1 {
            request.fields.set(CONSUMER_CLUSTER, self.cluster);
        }
        self.window.push_back(request.key());
        *self.counts.entry(request.key()).or_default() += 1;
        if self.window.len() > self.window_size
            && let Some(oldest) = self.window.pop_front()
        {
            self.counts
                .entry(oldest)
                .and_replace_entry_with(|_, count| (count > 1).then(|| count - 1));
        }
        Lookup::Ask
    }

    fn on_answer(
        &mut self,
        _: &mut Context,
        _: &Request<'_>,
        by: Responder,
        stamp: &mut CacheControl,
    ) {
        if by == Responder::Cache {
            stamp.set(RESPONDER_CLUSTER, self.cluster);
        }
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        let data_hops = stamp.count_hop(DATA_HOPS);
        let interest_hops = request.fields.bounded(INTEREST_HOPS, u8::MAX.into()) + data_hops;
        let consumer = request.fields.bounded(CONSUMER_CLUSTER, u32::MAX.into());
        // A copy that was made for another cluster's request does not serve this one.
        let open = stamp.get(OPEN) != Some(0) || stamp.get(CONSUMER_CLUSTER) != Some(consumer);
        let count = self.counts.get(&request.key()).copied().unwrap_or(0);
        let verdict = if consumer != self.cluster {
            Verdict::skip("it is not in the consumer's cluster")
        } else if stamp.get(RESPONDER_CLUSTER) == Some(consumer) || !open {
            Verdict::skip("the cluster has a copy already")
        } else {
            let worth_it =
                f64::from(count) * data_hops as f64 >= self.threshold * interest_hops as f64;
            Verdict::store_if(
                worth_it,
                "the gain reaches the threshold",
                "the gain is below the threshold",
            )
        };
        stamp.set(INTEREST_HOPS, interest_hops);
        stamp.set(CONSUMER_CLUSTER, consumer);
        stamp.set(OPEN, (open && !verdict.admits()).into());
        verdict
    }

    fn table_size(&self) -> usize {
        self.counts.len()
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![
            (INTEREST_HOPS, "interest_hops"),
            (CONSUMER_CLUSTER, "consumer_cluster"),
            (DATA_HOPS, "data_hops"),
            (RESPONDER_CLUSTER, "responder_cluster"),
            (OPEN, "open"),
        ]
    }
}
