//! Packets of which some fragments have arrived.

use std::collections::VecDeque;
use std::time::Duration;

use hashbrown::HashMap;

use super::counters::DropReason;
use super::link::Links;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::DecodeError;
use crate::wire::lp::{Frame, Partial, Piece};

/// As in NFD.
const TIMEOUT: Duration = Duration::from_millis(500);

type PacketId = (FaceId, u64);

#[derive(Debug, Default)]
pub struct Reassembly {
    partials: HashMap<PacketId, Partial>,
    /// Finished packets stay listed until they reach the front.
    by_age: VecDeque<(Time, PacketId)>,
}

impl Reassembly {
    pub fn len(&self) -> usize {
        self.partials.len()
    }

    /// Returns the packet as one frame when it is whole. Past `most` packets, the oldest is given up.
    pub fn add(
        &mut self,
        from: FaceId,
        frame: &Frame<'_>,
        piece: Piece,
        most: usize,
        links: &mut Links,
    ) -> Result<Option<Vec<u8>>, DecodeError> {
        let id = (from, piece.packet);
        if !self.partials.contains_key(&id) {
            self.expire(most - 1, links);
            self.by_age.push_back((links.now + TIMEOUT, id));
        }
        let outcome = self.partials.entry(id).or_default().add(frame, piece);
        if !matches!(outcome, Ok(None)) {
            self.partials.remove(&id);
            self.expire(most, links);
        }
        outcome
    }

    pub fn next_expiry(&self) -> Time {
        self.by_age
            .front()
            .map_or(Time::NEVER, |&(expires, _)| expires)
    }

    pub fn expire(&mut self, most: usize, links: &mut Links) {
        while let Some(&(expires, id)) = self.by_age.front()
            && (expires <= links.now
                || self.by_age.len() > most
                || !self.partials.contains_key(&id))
        {
            self.by_age.pop_front();
            if self.partials.remove(&id).is_some() {
                links.drop_packet(id.0, DropReason::Reassembly);
            }
        }
    }
}
