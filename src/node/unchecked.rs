//! Ways past the HMAC and the handshake, so that a fuzzer reaches the parsers behind them.

use super::Node;
use crate::forwarder::PendingLookup;
use crate::tables::FaceId;
use crate::wire::Name;
use crate::wire::channel::Purpose;

impl Node {
    pub(crate) fn hear_unchecked(&mut self, from: FaceId, payload: &[u8]) {
        _ = self.verify(Purpose::Link, payload);
        let sender = Name::of(&["r1"]);
        if self.neighbours.name(from).is_none() {
            self.on_neighbour_up(from, sender.clone());
        }
        self.on_link_payload(from, sender.borrowed(), payload);
    }

    /// Takes the bytes as a registration, as a lookup, and as the answer to all that is pending.
    pub(crate) fn resolve_unchecked(&mut self, message: &[u8]) {
        let now = self.now();
        self.resolution.register_here(now, message);
        _ = self.resolution.answer(now, message);
        let pit = &self.forwarder.pit;
        let lookup = |slot| PendingLookup {
            slot,
            key: pit[slot].interest.data_name().key(),
        };
        let lookups: Vec<_> = pit.slots().map(lookup).collect();
        self.apply_answer(&lookups, Some(message));
        self.flush(now);
    }
}
