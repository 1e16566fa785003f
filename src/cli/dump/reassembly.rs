//! Joins the fragments that `larder dump` sees.

use std::collections::VecDeque;

use crate::management::capture::Passage;
use crate::wire::lp::{Frame, Partial};

/// Unfinished packets, of 9 KiB at most. Beyond this many, the oldest is given up.
const MAX_UNFINISHED: usize = 256;

/// A frame, with where and when it passed.
pub struct Seen {
    pub passage: Passage,
    pub wire: Vec<u8>,
}

/// A whole packet.
pub struct Packet {
    /// As one frame, which passed with the last fragment.
    pub whole: Seen,
    /// Empty if it came whole.
    pub fragments: Vec<Seen>,
}

struct Unfinished {
    /// The sequence number of its first fragment.
    number: u64,
    partial: Partial,
    fragments: Vec<Seen>,
}

#[derive(Default)]
pub struct Reassembly(VecDeque<Unfinished>);

impl Reassembly {
    /// Returns the packet that this frame is, or completes.
    pub fn add(&mut self, passage: Passage, wire: &[u8]) -> Option<Packet> {
        let seen = |wire| Seen { passage, wire };
        let frame = Frame::decode(wire).unwrap_or_default();
        let Some(piece) = frame.piece else {
            return Some(Packet {
                whole: seen(wire.into()),
                fragments: Vec::new(),
            });
        };
        let is_its = |unfinished: &Unfinished| {
            let first = unfinished.fragments[0].passage;
            unfinished.number == piece.packet
                && first.face == passage.face
                && first.direction == passage.direction
        };
        let known = self.0.iter().position(is_its);
        let known = known.and_then(|position| self.0.remove(position));
        let mut packet = known.unwrap_or(Unfinished {
            number: piece.packet,
            partial: Partial::default(),
            fragments: Vec::new(),
        });
        packet.fragments.push(seen(wire.into()));
        if let Some(whole) = packet.partial.add(&frame, piece).ok()? {
            return Some(Packet {
                whole: seen(whole),
                fragments: packet.fragments,
            });
        }
        // A fragment may be sent again, but a peer must not make this grow by repeating one.
        if packet.fragments.len() <= 2 * piece.count {
            self.0.push_back(packet);
        }
        if self.0.len() > MAX_UNFINISHED {
            self.0.pop_front();
        }
        None
    }
}
