//! Ways past the HMAC and the handshake, so that a fuzzer reaches the parsers behind them.

use super::Node;
use crate::forwarder::Lookup;
use crate::tables::FaceId;
use crate::wire::Name;

impl Node {
    pub(crate) fn hear_unchecked(&mut self, from: FaceId, payload: &[u8]) {
        _ = self
            .neighbours
            .signer
            .verify(super::channel::Purpose::Link, payload);
        self.on_link_payload(from, Name::of(&["r1"]).borrowed(), payload);
    }

    /// Takes the bytes as a registration, as a lookup, and as the answer to all that is pending.
    pub(crate) fn resolve_unchecked(&mut self, message: &[u8]) {
        let (now, pit) = (self.forwarder.now(), &self.forwarder.pit);
        if let Some(directory) = &mut self.directory
            && let Some(node) = directory.registrant(now, Name::of(&["r1"]).borrowed())
        {
            directory.register(now, node, message);
            directory.answer(now, message);
        }
        let lookups: Vec<_> = pit
            .slots()
            .map(|slot| Lookup {
                slot,
                key: pit[slot].interest.data_name().key(),
            })
            .collect();
        self.apply_answer(&lookups, Some(message));
        self.flush(now);
    }
}
