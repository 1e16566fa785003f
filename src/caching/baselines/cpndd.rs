//! `cpndd`: a router stores if it is well connected and far from the responder. Its degree over the
//! path's highest, times its hops from the responder over the path's, must reach a threshold.
//!
//! Rebuilt from what the cluster-gain paper (doi:10.3390/s21217204) says of Content Placement based
//! on Normalized Node Degree and Distance. The path is that of the routers below the responder.

use serde::Deserialize;

use crate::caching::{
    Built, Context, Fact, Fault, Request, Route, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// The routers that the Interest, or the Data, has crossed.
const HOPS: u8 = 2;
/// The highest degree among them.
const HIGHEST: u8 = 3;

/// `[cache.cpndd]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Cpndd {
    /// This router's links to other routers.
    degree: u32,
    threshold: f64,
}

impl Default for Cpndd {
    fn default() -> Self {
        Self {
            degree: 1,
            // The best on that paper's scenario: see `larder reproduce cluster-gain --study cpndd`.
            threshold: 0.4,
        }
    }
}

pub fn build(setup: &Setup<'_>) -> Built {
    let mut strategy: Cpndd = setup.settings()?;
    Fault::check("threshold", strategy.threshold, 0.0..=1.0)?;
    // A router that stands alone is the best connected one on its path.
    strategy.degree = strategy.degree.max(1);
    Ok(Box::new(strategy))
}

impl Cpndd {
    /// Counts this router into a packet's fields.
    fn cross(&self, fields: &mut CacheControl) {
        fields.count_hop(HOPS);
        let highest = fields.bounded(HIGHEST, u32::MAX.into());
        fields.set(HIGHEST, highest.max(self.degree.into()));
    }
}

impl Strategy for Cpndd {
    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path().with("degree", Fact::Degree)
    }

    fn on_miss(&mut self, _: &mut Context, request: &mut Request<'_>) -> Route {
        self.cross(request.fields);
        Route::OnPath
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        self.cross(stamp);
        let from_responder = stamp.bounded(HOPS, u8::MAX.into());
        // Both packets have counted this router.
        let further_down = request
            .fields
            .bounded(HOPS, u8::MAX.into())
            .saturating_sub(1);
        let highest = stamp.get(HIGHEST).max(request.fields.get(HIGHEST));
        let centrality = f64::from(self.degree) / highest.unwrap_or(1) as f64;
        let distance = from_responder as f64 / (from_responder + further_down) as f64;
        Verdict::store_if(
            centrality * distance >= self.threshold,
            "its degree times its distance reaches the threshold",
            "its degree times its distance is below the threshold",
        )
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![(HOPS, "hops"), (HIGHEST, "highest")]
    }
}
