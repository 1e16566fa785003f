//! Packets of which some fragments have arrived.

use std::collections::BTreeSet;
use std::time::Duration;

use hashbrown::HashMap;

use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::DecodeError;
use crate::wire::lp::{Frame, Partial, Piece};

/// A packet is given up this long after its latest fragment, as in NFD.
const TIMEOUT: Duration = Duration::from_millis(500);

/// Where a frame comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Source {
    pub face: FaceId,
    /// Tells apart the senders on a face that has several. Zero on any other.
    pub sender: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct PacketId {
    from: Source,
    first_sequence: u64,
}

#[derive(Debug)]
struct Unfinished {
    partial: Partial,
    expires: Time,
    /// Its time in [`Reassembly::by_expiry`], which is brought up to date only when it has come.
    listed_for: Time,
}

/// The unfinished packets of all faces, which share one bound.
#[derive(Debug, Default)]
pub struct Reassembly {
    packets: HashMap<PacketId, Unfinished>,
    by_expiry: BTreeSet<(Time, PacketId)>,
    /// The face of each packet that was given up and is not yet counted.
    abandoned: Vec<FaceId>,
}

impl Reassembly {
    pub fn len(&self) -> usize {
        self.packets.len()
    }

    /// Returns the packet as one frame when it is whole.
    /// Past `most` packets, the oldest is given up.
    pub fn add(
        &mut self,
        now: Time,
        from: Source,
        frame: &Frame<'_>,
        piece: Piece,
        most: usize,
    ) -> Result<Option<Vec<u8>>, DecodeError> {
        let id = PacketId {
            from,
            first_sequence: piece.packet,
        };
        while self.packets.len() >= most
            && !self.packets.contains_key(&id)
            && let Some((_, oldest)) = self.by_expiry.pop_first()
        {
            self.abandon(oldest);
        }
        let expires = now + TIMEOUT;
        let packet = self.packets.entry(id).or_insert_with(|| {
            self.by_expiry.insert((expires, id));
            Unfinished {
                partial: Partial::default(),
                expires,
                listed_for: expires,
            }
        });
        packet.expires = expires;
        let outcome = packet.partial.add(frame, piece);
        if !matches!(outcome, Ok(None)) {
            self.by_expiry.remove(&(packet.listed_for, id));
            self.packets.remove(&id);
        }
        outcome
    }

    #[inline]
    pub fn next_expiry(&self) -> Time {
        self.by_expiry
            .first()
            .map_or(Time::NEVER, |&(expires, _)| expires)
    }

    pub fn expire(&mut self, now: Time) {
        while self.next_expiry() <= now
            && let Some((_, id)) = self.by_expiry.pop_first()
        {
            match self.packets.get_mut(&id) {
                Some(packet) if packet.expires > now => {
                    packet.listed_for = packet.expires;
                    self.by_expiry.insert((packet.expires, id));
                }
                _ => self.abandon(id),
            }
        }
    }

    fn abandon(&mut self, id: PacketId) {
        self.packets.remove(&id);
        self.abandoned.push(id.from.face);
    }

    /// The face of a packet that was given up, until all have been told.
    pub fn pop_abandoned(&mut self) -> Option<FaceId> {
        self.abandoned.pop()
    }
}
