//! `degree`: the router below the responder with the most links stores; among equals, the one
//! nearest the consumer.
//!
//! Rebuilt from the sentence that the cluster-gain paper (doi:10.3390/s21217204) gives its rival
//! "DC". A router's degree counts its links to other routers only.

use serde::Deserialize;

use crate::caching::{
    Built, Context, Fact, Request, Responder, Route, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// The highest degree among the routers that have forwarded the Interest. The Data carries it back.
const HIGHEST: u8 = 2;

/// `[cache.degree]`
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Degree {
    degree: u32,
}

pub fn build(setup: &Setup<'_>) -> Built {
    Ok(Box::new(setup.settings::<Degree>()?))
}

impl Strategy for Degree {
    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path().with("degree", Fact::Degree)
    }

    fn on_miss(&mut self, _: &mut Context, request: &mut Request<'_>) -> Route {
        let degree = u64::from(self.degree);
        let is_highest_so_far = request
            .fields
            .get(HIGHEST)
            .is_none_or(|below| degree > below);
        if is_highest_so_far {
            request.fields.set(HIGHEST, degree);
        }
        *request.note = is_highest_so_far.into();
        Route::OnPath
    }

    fn on_answer(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        _: Responder,
        stamp: &mut CacheControl,
    ) {
        stamp.set(HIGHEST, request.fields.bounded(HIGHEST, u32::MAX.into()));
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        let was_highest_so_far = *request.note == 1;
        Verdict::store_if(
            was_highest_so_far && stamp.get(HIGHEST) <= Some(self.degree.into()),
            "it has the most links on the path",
            "another router on the path has as many links or more",
        )
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![(HIGHEST, "highest")]
    }
}
