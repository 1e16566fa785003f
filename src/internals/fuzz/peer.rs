//! The far end of a face: it checks what the node sends there, and keeps what it may answer.

use std::collections::BTreeMap;

use super::setup::KEY;
use crate::forwarder::scope::{Scope, control_prefix};
use crate::tables::FaceId;
use crate::wire::channel::{Channel, Purpose, Signer};
use crate::wire::lp::{Frame, MAX_FRAME_SIZE, Partial};
use crate::wire::{Data, Interest, InterestBuilder, Name};

/// A node's side of the authenticated channels.
pub struct Identity {
    signer: Signer,
    link: Channel,
    resolution: Channel,
}

impl Identity {
    pub fn new(name: Name, seed: u64, has_key: bool) -> Self {
        let mut signer = Signer::new(name, seed);
        signer.set_key(has_key.then_some(&KEY));
        Self {
            link: signer.channel(),
            resolution: signer.channel(),
            signer,
        }
    }

    pub fn link_message(&mut self, payload: &[u8]) -> Vec<u8> {
        let message = self.signer.seal(Purpose::Link, &mut self.link, payload);
        let name = control_prefix(&Name::of(&["localhop"]));
        InterestBuilder::new(name).parameters(message).encode(0)
    }

    /// A registration, or the receipt for one.
    pub fn seal(&mut self, purpose: Purpose, payload: &[u8]) -> Vec<u8> {
        self.signer.seal(purpose, &mut self.resolution, payload)
    }

    pub fn open(&mut self, purpose: Purpose, message: &[u8]) {
        let channel = match purpose {
            Purpose::Link => &mut self.link,
            _ => &mut self.resolution,
        };
        if let Ok(envelope) = self.signer.verify(purpose, message) {
            self.signer.open(channel, &envelope);
        }
    }
}

#[derive(Default)]
pub struct Peer {
    pub face: FaceId,
    pub is_local: bool,
    pub identity: Option<Identity>,
    /// The transmissions that it has yet to acknowledge.
    pub unacknowledged: Vec<u64>,
    /// The last Probe that it has got.
    pub probe: Option<u64>,
    /// The names that it has asked for.
    asked: Vec<Name>,
    /// Whether it has sent fragments, which may have made up any Interest.
    has_sent_fragments: bool,
    /// By the number of their first fragments.
    unfinished: BTreeMap<u64, Partial>,
}

impl Peer {
    pub fn new(face: FaceId, is_local: bool) -> Self {
        Self {
            face,
            is_local,
            ..Self::default()
        }
    }

    pub fn on_sending(&mut self, wire: &[u8]) {
        let Ok(frame) = Frame::decode(wire) else {
            return;
        };
        self.has_sent_fragments |= frame.piece.is_some();
        if let Ok(interest) = Interest::decode(frame.payload) {
            self.asked.push(interest.data_name().to_name());
        }
    }

    /// Panics at a frame that the node must not send. Returns an Interest that wants an answer.
    pub fn receive(&mut self, wire: &[u8]) -> Option<Vec<u8>> {
        assert!(wire.len() <= MAX_FRAME_SIZE);
        let frame = Frame::decode(wire).expect("a frame");
        self.unacknowledged.extend(frame.tx_sequence);
        self.probe = frame.probe().or(self.probe);
        if let Some(piece) = frame.piece {
            let partial = self.unfinished.entry(piece.packet).or_default();
            let whole = partial.add(&frame, piece).expect("a fragment that fits")?;
            return self.receive(&whole);
        }
        if frame.payload.is_empty() {
            return None;
        }
        if let Ok(data) = Data::decode(frame.payload) {
            self.on_data(&data);
            return None;
        }
        let interest = Interest::decode(frame.payload).expect("an Interest or Data");
        let scope = Scope::of(interest.name());
        assert!(self.is_local || scope != Scope::Localhost);
        if scope == Scope::Link {
            let message = interest.parameters().unwrap_or_default();
            self.identity.as_mut()?.open(Purpose::Link, message);
            return None;
        }
        frame.headers.nack.is_none().then(|| wire.to_vec())
    }

    fn on_data(&mut self, data: &Data<&[u8]>) {
        let name = data.name();
        let scope = Scope::of(name);
        assert!(self.is_local || scope != Scope::Localhost);
        let was_asked_for = self.asked.iter().any(|asked| name.starts_with(asked));
        assert!(was_asked_for || self.has_sent_fragments, "unasked: {name}");
        if let Some(identity) = self.identity.as_mut().filter(|_| scope == Scope::Control) {
            identity.open(Purpose::Receipt, data.content());
        }
    }
}
