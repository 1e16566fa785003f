//! `pb-ncc`: one new copy for each request at most, where it displaces the least, and only as many
//! copies of a name as its popularity earns.
//!
//! "PB-NCC: A Popularity-Based Caching Strategy with Number-of-Copies Control in
//! Information-Centric Networks", doi:10.3390/app12020653. A router's floor is 0 while it has room,
//! and else the share of its requests that its least popular stored name has.
//!
//! Unlike the paper's section 4.1, a router counts every request that reaches it: counting only
//! those that it serves makes the root of a tree take every insertion.

use serde::Deserialize;

use crate::caching::{
    Built, Context, Fact, Needs, Request, Responder, Route, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// The least floor among the routers that forwarded the Interest, in units of 2^-32.
const LEAST_FLOOR: u8 = 2;
/// On an Interest: the cached copies that the resolver knows of.
const COPIES: u8 = 3;
/// On Data: 1 while a new copy may still be made.
const FLAG: u8 = 4;
/// A floor of 1, in its units on the wire.
const ONE: u64 = 1 << 32;

/// `[cache.pb-ncc]`
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct PbNcc {
    n_base: Option<u32>,
}

pub fn build(setup: &Setup<'_>) -> Built {
    Ok(Box::new(setup.settings::<PbNcc>()?))
}

/// The popularity that a newcomer must beat; `None` while there is room.
fn least_stored(node: &mut Context) -> Option<f32> {
    if node.has_room() {
        None
    } else {
        Some(node.least_stored_popularity().unwrap_or(f32::MAX))
    }
}

/// The part of all requests at this router that so many are.
fn share(node: &Context, requests: f32) -> f64 {
    (f64::from(requests) / node.counts().total().max(1.0)).min(1.0)
}

impl Strategy for PbNcc {
    fn needs(&self) -> Needs {
        Needs::FIELDS.and(Needs::RANKING).and(Needs::RESOLVER)
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::anywhere().with("n_base", Fact::Routers)
    }

    fn on_miss(&mut self, node: &mut Context, request: &mut Request<'_>) -> Route {
        let floor = least_stored(node).map_or(0, |least| (share(node, least) * ONE as f64) as u64);
        // Floors move while the Interest is pending, so the Data is compared with this one.
        *request.note = floor;
        request.fields.set(
            LEAST_FLOOR,
            floor.min(request.fields.get(LEAST_FLOOR).unwrap_or(ONE)),
        );
        if request.is_ingress() {
            Route::NearestReplica
        } else {
            Route::OnPath
        }
    }

    fn on_resolved(&mut self, request: &mut Request<'_>, copies: usize) {
        request.fields.set(COPIES, copies as u64);
    }

    fn on_answer(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        by: Responder,
        stamp: &mut CacheControl,
    ) {
        let routers = self.n_base.map_or(node.routers(), |n_base| n_base as usize);
        let earned = (routers as f64 * share(node, node.popularity(request.key()))) as u64;
        // This copy exists, whatever a resolver that is down or behind has said.
        let copies = request.fields.bounded(COPIES, ONE).max(1);
        stamp.set(FLAG, (by == Responder::Producer || copies < earned).into());
        stamp.set(LEAST_FLOOR, request.fields.bounded(LEAST_FLOOR, ONE));
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        if stamp.get(FLAG) != Some(1) {
            return Verdict::skip("it has enough copies, or a router above has had the new one");
        }
        if *request.note > stamp.bounded(LEAST_FLOOR, ONE) {
            return Verdict::skip("a router below has a lower floor");
        }
        stamp.set(FLAG, 0);
        Verdict::store_if(
            least_stored(node).is_none_or(|least| node.popularity(request.key()) > least),
            "it has the least floor on the path",
            "the name is no more popular than the least one stored",
        )
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![
            (LEAST_FLOOR, "least_floor"),
            (COPIES, "copies"),
            (FLAG, "flag"),
        ]
    }
}
