//! `random`: any one next hop, whatever the costs, which spreads a load evenly.

use rand::seq::IndexedRandom;

use super::strategy::{Decision, Pending, Strategy, Traits};
use crate::tables::Random;

pub struct RandomHop;

impl Strategy for RandomHop {
    fn traits(&self) -> Traits {
        Traits {
            is_unicast: true,
            ..Traits::default()
        }
    }

    fn after_receive_interest(&mut self, pending: &Pending<'_>, random: &mut Random) -> Decision {
        let chosen = pending.upstreams.choose(random);
        chosen.map_or(Decision::NoRoute, |upstream| Decision::Send(upstream.face))
    }
}
