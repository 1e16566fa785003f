//! `cl4m`: the router below the responder with the highest betweenness stores; among equals, the
//! one nearest the consumer. After Chai, He, Psaras and Pavlou, "Cache 'Less for More' in
//! Information-Centric Networks".

use serde::Deserialize;

use crate::caching::{
    Built, Context, Fact, Fault, Request, Route, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// The highest rank among the routers that the Interest, or the Data, has left.
const HIGHEST: u8 = 2;

/// `[cache.cl4m]`
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    betweenness: f64,
}

struct LessForMore {
    /// Thousandths of its betweenness, plus one, so that 0 is "no router".
    rank: u64,
}

pub fn build(setup: &Setup<'_>) -> Built {
    let Settings { betweenness } = setup.settings()?;
    Fault::check("betweenness", betweenness, 0.0..=1e15)?;
    Ok(Box::new(LessForMore {
        rank: (betweenness * 1000.0).round() as u64 + 1,
    }))
}

impl LessForMore {
    /// Raises the field to this router's rank, and returns what it was.
    fn raise(&self, fields: &mut CacheControl) -> u64 {
        let highest = fields.get(HIGHEST).unwrap_or(0);
        fields.set(HIGHEST, highest.max(self.rank));
        highest
    }
}

impl Strategy for LessForMore {
    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path().with("betweenness", Fact::Betweenness)
    }

    fn on_miss(&mut self, _: &mut Context, request: &mut Request<'_>) -> Route {
        *request.note = self.raise(request.fields);
        Route::OnPath
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        let below = *request.note;
        let above = self.raise(stamp);
        Verdict::store_if(
            self.rank > below && self.rank >= above,
            "it has the highest betweenness on the path",
            "another router on the path is more central",
        )
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![(HIGHEST, "highest")]
    }
}
