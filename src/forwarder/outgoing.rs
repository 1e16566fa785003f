//! The outgoing Interest pipeline.

use super::Forwarder;
use super::counters::DropReason;
use crate::tables::pit::OutRecord;
use crate::tables::{FaceId, Slot};
use crate::wire::lp::Headers;

/// A PIT entry on its way out, for one of its downstreams.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sending {
    pub slot: Slot,
    /// The position of the downstream's in-record.
    pub downstream: usize,
    pub congestion_mark: bool,
    /// Tells a self-learning upstream that this node has a route, and wants no flooding.
    pub non_discovery: bool,
}

impl Sending {
    #[inline]
    pub fn of(slot: Slot, downstream: usize) -> Self {
        Self {
            slot,
            downstream,
            congestion_mark: false,
            non_discovery: false,
        }
    }
}

impl Forwarder {
    #[inline]
    pub(super) fn on_outgoing_interest(&mut self, sending: Sending, to: FaceId) {
        let now = self.now();
        let entry = &mut self.pit[sending.slot];
        let faces = &self.links.faces;
        let Some(face) = faces.get(to) else {
            return;
        };
        if entry.interest.hop_limit() == Some(0) && !face.is_local {
            let downstream = entry.in_records[sending.downstream].face;
            return self.links.drop_packet(downstream, DropReason::HopLimit);
        }

        let lifetime = entry
            .interest
            .lifetime()
            .min(self.limits.interest_lifetime_s.0);
        let mut sent = OutRecord {
            face: to,
            leg: entry.leg.clone(),
            nonce: entry.interest.nonce().unwrap_or(0),
            sent: now,
            expires: now + lifetime,
            nack: None,
            resent: 0,
            non_discovery: sending.non_discovery,
        };
        let mut records = entry.out_records.iter_mut();
        match records.find(|record| record.face == to && record.leg == entry.leg) {
            Some(earlier) => {
                sent.resent = earlier.resent.saturating_add(1);
                *earlier = sent;
            }
            None => {
                entry
                    .out_records
                    .retain(|record| faces.get(record.face).is_some());
                entry.out_records.push(sent);
            }
        }

        let downstream = &entry.in_records[sending.downstream];
        let caching = &downstream.caching;
        let mut headers = Headers {
            incoming_face: Some(downstream.face),
            congestion_mark: sending.congestion_mark,
            non_discovery: sending.non_discovery && !face.is_local,
            ..Headers::default()
        };
        if face.is_neighbour {
            headers.leg = entry.leg.clone();
            headers.cache_control = caching
                .foreign
                .as_deref()
                .unwrap_or(&caching.fields)
                .clone();
            headers.trace = downstream.wants_trace.then_some(&[]);
        }
        let header_bytes = self.links.send(to, &mut headers, entry.interest.as_bytes());
        if let Some(strategy) = caching.strategy {
            self.caching.at(strategy).control_bytes += header_bytes;
        } else if super::scope::is_relayed_control(entry.interest.name(), downstream.face, to) {
            self.links.control_bytes.relayed += entry.interest.as_bytes().len() as u64;
        }
    }
}
