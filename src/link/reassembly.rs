//! Packets of which some fragments have arrived.

use std::collections::VecDeque;
use std::time::Duration;

use hashbrown::HashMap;

use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::DecodeError;
use crate::wire::lp::{Frame, Partial, Piece};

/// As in NFD.
const TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct PacketId {
    face: FaceId,
    first_sequence: u64,
}

/// The unfinished packets of all faces, which share one bound.
#[derive(Debug, Default)]
pub struct Reassembly {
    partials: HashMap<PacketId, Partial>,
    /// When each packet expires. Finished packets stay listed until they reach the front.
    by_age: VecDeque<(Time, PacketId)>,
    /// The face of each packet that was given up and is not yet counted.
    abandoned: Vec<FaceId>,
}

impl Reassembly {
    pub fn len(&self) -> usize {
        self.partials.len()
    }

    /// Returns the packet as one frame when it is whole.
    /// Past `most` packets, the oldest is given up.
    pub fn add(
        &mut self,
        now: Time,
        from: FaceId,
        frame: &Frame<'_>,
        piece: Piece,
        most: usize,
    ) -> Result<Option<Vec<u8>>, DecodeError> {
        let id = PacketId {
            face: from,
            first_sequence: piece.packet,
        };
        if !self.partials.contains_key(&id) {
            self.expire(now, most - 1);
            self.by_age.push_back((now + TIMEOUT, id));
        }
        let outcome = self.partials.entry(id).or_default().add(frame, piece);
        if !matches!(outcome, Ok(None)) {
            self.partials.remove(&id);
            self.expire(now, most);
        }
        outcome
    }

    pub fn next_expiry(&self) -> Time {
        self.by_age
            .front()
            .map_or(Time::NEVER, |&(expires, _)| expires)
    }

    pub fn expire(&mut self, now: Time, most: usize) {
        while let Some(&(expires, id)) = self.by_age.front()
            && (expires <= now || self.by_age.len() > most || !self.partials.contains_key(&id))
        {
            self.by_age.pop_front();
            if self.partials.remove(&id).is_some() {
                self.abandoned.push(id.face);
            }
        }
    }

    /// The face of a packet that was given up, until all have been told.
    pub fn pop_abandoned(&mut self) -> Option<FaceId> {
        self.abandoned.pop()
    }
}
