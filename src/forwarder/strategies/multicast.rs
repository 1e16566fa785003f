//! `multicast`: every next hop. With none, the Interest waits for one to be added.

use super::strategy::{AfterNack, Decision, Pending, Strategy, Traits, Upstream};
use super::suppression::is_suppressed;
use crate::settings::forwarding::Suppression;
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::{NackReason, NameRef};

pub struct Multicast {
    pub suppression: Suppression,
}

impl Strategy for Multicast {
    fn traits(&self) -> Traits {
        Traits {
            is_multicast: true,
            ..Traits::default()
        }
    }

    fn after_receive_interest(&mut self, pending: &Pending<'_>, _: &mut Random) -> Decision {
        let is_due = |upstream: &&Upstream| {
            let asked = upstream.asked;
            asked.is_none_or(|asked| !is_suppressed(&self.suppression, pending.now, asked))
        };
        let due = pending.upstreams.iter().filter(is_due);
        Decision::SendAll(due.map(|upstream| upstream.face).collect())
    }

    fn after_receive_nack(
        &mut self,
        _: Time,
        _: NameRef<'_>,
        _: FaceId,
        _: NackReason,
    ) -> AfterNack {
        AfterNack::Discard
    }
}
