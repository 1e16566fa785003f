//! Names that one node's strategy suggests its neighbours should store.

use super::face::INTERNAL;
use super::lookup::BACKGROUND;
use super::scope::Scope;
use super::{Forwarder, Origin};
use crate::caching::Context;
use crate::tables::FaceId;
use crate::wire::lp::Headers;
use crate::wire::{CacheControl, InterestBuilder, Leg, Name, NameRef};

/// A name for the control plane to suggest to the neighbours.
#[derive(Debug)]
pub struct SuggestedName {
    pub name: Name,
    /// Whether this node has stored it.
    pub is_held: bool,
}

impl Forwarder {
    /// Fetches what a neighbour has suggested, by way of that neighbour, if its face's strategy
    /// wants it.
    pub fn on_suggestion(
        &mut self,
        face: FaceId,
        neighbour: &Name,
        name: Name,
        neighbour_holds_it: bool,
    ) {
        let of_face = self.links.faces.get(face).and_then(|face| face.strategy);
        let strategy = of_face.unwrap_or(self.caching.default);
        if !self.wants_suggested(strategy, name.borrowed(), neighbour_holds_it) {
            return;
        }
        let Ok(interest) = InterestBuilder::new(name).build(self.random()) else {
            return;
        };
        let headers = Headers {
            leg: Leg::steered(neighbour.borrowed()),
            cache_control: CacheControl::new(BACKGROUND),
            token: &[strategy],
            ..Headers::default()
        };
        let origin = Origin {
            face: INTERNAL,
            is_local: true,
            is_neighbour: true,
            is_multi_access: false,
            strategy: Some(strategy),
        };
        // Its only failure is an Interest that cannot take a Nonce, and this one has one.
        let _ = self.on_incoming_interest(origin, &interest.borrowed(), &headers);
    }

    fn wants_suggested(&mut self, strategy: u8, name: NameRef<'_>, is_held: bool) -> bool {
        let state = &mut self.state;
        let strategy = &mut self.caching.at(strategy).strategy;
        let verdict = strategy.on_suggestion(Context::of(state), name, is_held);
        let Some(displace) = verdict.displace else {
            return false;
        };
        state.store.find(name).is_none()
            && state.store.would_take(name, displace, &state.popularity)
            && !self.caching.is_excluded(name)
            && Scope::of(name) == Scope::Content
    }
}
