//! `access`: for the last hop before producers that come and go under one prefix.
//!
//! The first Interest goes to every next hop. Its siblings go to the one that answered, and to the
//! others only if that one takes longer than its round trips suggest.

use std::time::Duration;

use super::measurements::Measurements;
use super::round_trip::RoundTrip;
use super::strategy::{AfterNack, Answer, Decision, Pending, Strategy, Traits};
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::{NackReason, NameRef};

/// NFD's values for this strategy, which takes no parameters.
const SUPPRESSION: Duration = Duration::from_millis(100);
const MEMORY: Duration = Duration::from_secs(8);

/// The upstream that answered last for the names under a prefix.
struct LastUpstream {
    face: FaceId,
    round_trip: RoundTrip,
}

pub struct Access {
    last_upstreams: Measurements<LastUpstream>,
}

impl Access {
    pub fn new() -> Self {
        Self {
            last_upstreams: Measurements::new(MEMORY),
        }
    }
}

impl Strategy for Access {
    fn traits(&self) -> Traits {
        Traits {
            measures: true,
            ..Traits::default()
        }
    }

    fn after_receive_interest(&mut self, pending: &Pending<'_>, _: &mut Random) -> Decision {
        let faces = pending.all_faces();
        if let Some(forwarded) = pending.forwarded {
            let is_too_soon = pending.now - forwarded.sent < SUPPRESSION;
            return if is_too_soon {
                Decision::Wait
            } else {
                Decision::SendAll(faces)
            };
        }
        match self.last_upstreams.longest_match(pending.now, pending.name) {
            Some(last) if faces.contains(&last.face) => Decision::Try {
                face: last.face,
                until: pending.now + last.round_trip.timeout(),
            },
            _ if faces.is_empty() => Decision::Reject,
            _ => Decision::SendAll(faces),
        }
    }

    fn after_timeout(&mut self, pending: &Pending<'_>) -> Decision {
        let upstreams = pending.upstreams.iter();
        let unasked = upstreams.filter(|upstream| upstream.asked.is_none());
        Decision::SendAll(unasked.map(|upstream| upstream.face).collect())
    }

    fn on_data(&mut self, answer: &Answer<'_>) {
        let Some(sample) = answer.round_trip else {
            return;
        };
        let parent = answer.name.split_last().map(|(parent, _)| parent);
        let newcomer = || LastUpstream {
            face: answer.upstream,
            round_trip: RoundTrip::default(),
        };
        let prefix = parent.unwrap_or(answer.name);
        if let Some(last) = self.last_upstreams.renew(answer.now, prefix, newcomer) {
            if last.face != answer.upstream {
                *last = newcomer();
            }
            last.round_trip.add(sample);
        }
    }

    /// The timeout asks the others, as it does after silence.
    fn after_receive_nack(
        &mut self,
        _: Time,
        _: NameRef<'_>,
        _: FaceId,
        _: NackReason,
    ) -> AfterNack {
        AfterNack::Wait
    }
}
