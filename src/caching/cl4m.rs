//! `cl4m`: the router below the responder with the highest betweenness stores; among equals, the
//! one nearest the consumer. After Chai, He, Psaras and Pavlou, "Cache 'Less for More' in
//! Information-Centric Networks".

use super::registry::Built;
use super::*;
use crate::settings::node::settings;

/// The highest rank among the routers that the Interest, or the Data, has left.
const HIGHEST: u8 = 2;

settings! {
    #[serde(deny_unknown_fields)]
    Settings {
        betweenness: f64 = 0.0,
    }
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
        let (below, above) = (*request.note, self.raise(stamp));
        Verdict::store_if(
            self.rank > below && self.rank >= above,
            "it has the highest betweenness on the path",
            "another router on the path is more central",
        )
    }
}
