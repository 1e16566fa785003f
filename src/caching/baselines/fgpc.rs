//! `fgpc`: a router stores everything while it has room, and then only a name whose count of
//! requests reaches a threshold.
//!
//! Rebuilt from what the cluster-gain paper (doi:10.3390/s21217204) says of Fine-Grained
//! Popularity-based Caching.

use serde::Deserialize;

use crate::caching::{Built, Context, Needs, Request, Setup, Strategy, TopologyNeeds, Verdict};
use crate::wire::{CacheControl, Data};

/// `[cache.fgpc]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Fgpc {
    threshold: u32,
}

impl Default for Fgpc {
    /// The best on that paper's scenario: see `larder reproduce cluster-gain --study fgpc`.
    fn default() -> Self {
        Self { threshold: 20 }
    }
}

pub fn build(setup: &Setup<'_>) -> Built {
    Ok(Box::new(setup.settings::<Fgpc>()?))
}

impl Strategy for Fgpc {
    fn needs(&self) -> Needs {
        Needs::COUNTS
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
        if node.has_room() {
            return Verdict::store("the store has room");
        }
        Verdict::store_if(
            node.popularity(request.key()) >= self.threshold as f32,
            "its count reaches the threshold",
            "its count is below the threshold",
        )
    }
}
