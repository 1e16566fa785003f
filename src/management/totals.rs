//! The few figures that the live page draws over time.

use serde::Serialize;

use crate::forwarder::Forwarder;
use crate::forwarder::counters::{DropReason, Loss};
use crate::forwarder::face::Face;

/// The ways in which the node itself loses a frame that it sends.
const OWN_LOSSES: [DropReason; 3] = [
    DropReason::EmulatedLoss,
    DropReason::QueueFull,
    DropReason::SendFailed,
];

/// A node's counters at one time. They are much cheaper to gather than its whole status.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Totals {
    pub uptime_s: f64,
    pub hits: u64,
    /// The hits and the misses.
    pub lookups: u64,
    pub in_interests: u64,
    pub in_data: u64,
    /// The forwarded Interests that got their Data, and the time that they took together.
    pub latency_count: u64,
    pub latency_sum_us: u64,
    /// On the faces that are open now, and lead to other hosts.
    #[serde(flatten)]
    pub loss: Loss,
}

impl Totals {
    pub fn of(forwarder: &Forwarder) -> Self {
        let traffic = forwarder.links.faces.total_traffic();
        let mut totals = Self {
            uptime_s: forwarder.now().elapsed().as_secs_f64(),
            in_interests: traffic.in_interests,
            in_data: traffic.in_data,
            ..Self::default()
        };
        for strategy in &forwarder.caching.running {
            totals.hits += strategy.counters.hits;
            totals.lookups += strategy.counters.hits + strategy.counters.misses;
            totals.latency_count += strategy.latency.buckets.iter().sum::<u64>();
            totals.latency_sum_us += strategy.latency.sum_us;
        }
        for (_, face) in forwarder.links.faces.sorted() {
            if !face.is_local {
                totals.loss = totals.loss + loss(face);
            }
        }
        totals
    }
}

/// A link with acknowledgements knows all its losses. Any other knows only those at this end.
pub fn loss(face: &Face) -> Loss {
    let link = face.link.status().counters;
    let packets = face.traffic.out_interests + face.traffic.out_data + face.traffic.out_nacks;
    let own_losses = OWN_LOSSES
        .iter()
        .filter_map(|reason| face.drops.get(reason));
    let lost_frames = (link.retransmissions + link.given_up).max(own_losses.sum());
    Loss {
        sent_frames: (link.frames.max(packets) + link.retransmissions).max(lost_frames),
        lost_frames,
    }
}
