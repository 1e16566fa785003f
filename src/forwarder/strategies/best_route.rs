//! `best-route`: the cheapest next hop. A retransmission tries the others in turn.

use super::strategy::{Decision, Pending, Strategy, Traits};
use super::suppression::is_suppressed;
use crate::settings::forwarding::Suppression;
use crate::tables::Random;

#[derive(Default)]
pub struct BestRoute {
    pub suppression: Suppression,
}

impl Strategy for BestRoute {
    fn traits(&self) -> Traits {
        Traits {
            is_unicast: true,
            ..Traits::default()
        }
    }

    #[inline]
    fn after_receive_interest(&mut self, pending: &Pending<'_>, _: &mut Random) -> Decision {
        let Some(forwarded) = pending.forwarded else {
            let cheapest = pending.upstreams.first();
            return cheapest.map_or(Decision::NoRoute, |upstream| Decision::Send(upstream.face));
        };
        if is_suppressed(&self.suppression, pending.now, forwarded) {
            return Decision::Wait;
        }
        let next = pending.least_recently_asked();
        next.map_or(Decision::Wait, |upstream| Decision::Send(upstream.face))
    }
}
