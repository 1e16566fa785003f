//! `cfpc`: a free or stale slot takes anything. Otherwise a name is stored if its count in this
//! period reaches a bar: the moving average of the mean count per name.
//!
//! Rebuilt from its description in the PF-ClusterCache paper (doi:10.3390/app12136706).

use std::time::Duration;

use serde::Deserialize;

use crate::caching::{
    Built, Context, Displace, Fact, Fault, Lookup, Needs, Request, Seconds, Setup, Strategy,
    TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// `[cache.cfpc]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    period_s: Seconds,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            period_s: Seconds::new(50),
        }
    }
}

struct Cfpc {
    period: Duration,
    /// The count that a name must reach to replace a fresh one.
    bar: f64,
    /// The mean count per name so far in this period.
    mean_this_period: Option<f64>,
}

pub fn build(setup: &Setup<'_>) -> Built {
    let Settings { period_s } = setup.settings()?;
    Fault::check("period_s", period_s.units(), 0.1..=1e9)?;
    Ok(Box::new(Cfpc {
        period: period_s.0,
        bar: 1.0,
        mean_this_period: None,
    }))
}

impl Strategy for Cfpc {
    fn needs(&self) -> Needs {
        Needs::counts_aged_every(self.period).and(Needs::FRESHNESS)
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path().with("period_s", Fact::FreshnessSeconds)
    }

    fn on_interest(&mut self, node: &mut Context, _: &mut Request<'_>) -> Lookup {
        self.mean_this_period = node.counts().recent_mean();
        Lookup::Ask
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        if node.has_room() || node.has_stale() {
            return Verdict::store("a slot is free or stale").displacing(Displace::StaleFirst);
        }
        let reaches_bar = f64::from(node.counts().recent(request.key())) >= self.bar;
        Verdict::store_if(
            reaches_bar,
            "its count reaches the bar",
            "its count is below the bar",
        )
    }

    fn on_ageing(&mut self) {
        if let Some(mean) = self.mean_this_period.take() {
            self.bar = self.bar.midpoint(mean);
        }
    }
}
