//! `self-learning`: flood an Interest that has no route, and learn one from the Data.
//!
//! After J. Shi, E. Newberry and B. Zhang, "On Broadcast-based Self-Learning in Named Data
//! Networking". An Interest that follows a route is marked NonDiscovery, so that nobody further on
//! floods it. Data for a flooded one carries a prefix announcement, which `learning.rs` turns into
//! a route.

use super::strategy::{AfterNack, Decision, Pending, Strategy, Traits};
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::{NackReason, NameRef};

pub struct SelfLearning;

impl Strategy for SelfLearning {
    fn traits(&self) -> Traits {
        Traits {
            learns_routes: true,
            ..Traits::default()
        }
    }

    fn after_receive_interest(&mut self, pending: &Pending<'_>, _: &mut Random) -> Decision {
        if !pending.upstreams.is_empty() {
            Decision::SendAll(pending.all_faces())
        } else if pending.is_non_discovery {
            Decision::NoRoute
        } else {
            Decision::Flood
        }
    }

    /// A flood draws Duplicate Nacks from every ring in the network, and they mean nothing.
    fn after_receive_nack(
        &mut self,
        _: Time,
        _: NameRef<'_>,
        _: FaceId,
        reason: NackReason,
    ) -> AfterNack {
        match reason {
            NackReason::NoRoute => AfterNack::Relay,
            _ => AfterNack::Wait,
        }
    }
}
