//! `cfpc`: a free or stale slot takes anything. Otherwise a name is stored if its count in this
//! period reaches a bar: the moving average of the mean count per name.
//!
//! Rebuilt from its description in the PF-ClusterCache paper (doi:10.3390/app12136706).

use super::registry::Built;
use super::*;
use crate::settings::Seconds;
use crate::settings::node::settings;

settings! {
    #[serde(deny_unknown_fields)]
    Settings {
        period_s: Seconds = Seconds::new(50),
    }
}

struct Cfpc {
    period: Duration,
    bar: f64,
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
        Needs {
            period: Some(self.period),
            freshness: true,
            ..Needs::COUNTS
        }
    }

    fn on_interest(&mut self, node: &mut Context, _: &mut Request<'_>) -> Lookup {
        self.mean_this_period = node.popularity.recent_mean();
        Lookup::Ask
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        if node.has_room() || node.store.has_stale(node.now) {
            return Verdict::store("a slot is free or stale").displacing(Displace::StaleFirst);
        }
        let reaches_bar = f64::from(node.popularity.recent(request.key())) >= self.bar;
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
