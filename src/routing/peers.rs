//! What the routing protocol owes each neighbour, and the pace at which it is sent.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use super::catalogue::Catalogue;
use super::distances::Distances;
use super::messages::{Outgoing, Update};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::Name;

/// At most this many updates, about 12 kB, are sent in each [`PACE`].
const BURST: usize = 256;
const PACE: Duration = Duration::from_millis(2);
/// The updates that one neighbour gets before the next has its turn: a few full messages.
const TURN: usize = 64;
/// The least time between two repairs with one neighbour. It doubles while they do not help.
const FIRST_REPAIR_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_REPAIR_PAUSE: Duration = Duration::from_secs(30);

/// A neighbour that is alive.
pub struct Peer {
    pub name: Name,
    pub link_cost: u32,
    /// Whether it speaks only the first protocol: it has an update for each prefix, sends no
    /// digests, and forgets what is not repeated.
    pub is_old: bool,
    /// Whether its offers have been given a deadline, since its digest did not match them.
    pub is_doubted: bool,
    /// The origins that it is owed an update for.
    owed: BTreeSet<Name>,
    /// For an old peer: the origin whose prefixes it is being told.
    listing: Option<Listing>,
    /// Whether it is among those that wait for their turn.
    is_queued: bool,
    next_repair: Time,
    repair_pause: Duration,
}

struct Listing {
    origin: Name,
    after: Option<Name>,
}

impl Peer {
    pub fn is_owed_nothing(&self) -> bool {
        self.owed.is_empty() && self.listing.is_none()
    }

    /// Its digests did not match. Returns whether a repair may begin now.
    pub fn may_repair(&mut self, now: Time) -> bool {
        let is_due = now >= self.next_repair;
        if is_due {
            self.next_repair = now + self.repair_pause;
            self.repair_pause = (self.repair_pause * 2).min(LONGEST_REPAIR_PAUSE);
        }
        is_due
    }

    pub fn on_matching_digests(&mut self) {
        self.next_repair = Time::ZERO;
        self.repair_pause = FIRST_REPAIR_PAUSE;
    }

    fn next_update(
        &mut self,
        face: FaceId,
        distances: &Distances,
        catalogue: &Catalogue,
    ) -> Option<Vec<u8>> {
        if let Some(Listing { origin, after }) = self.listing.take()
            && let Some(prefix) = catalogue.prefixes(&origin, after.as_ref()).next()
        {
            let update = Update::encode(prefix, &origin, distances.advertised(&origin, face));
            self.listing = Some(Listing {
                origin,
                after: Some(prefix.clone()),
            });
            return Some(update);
        }
        let origin = self.owed.pop_first()?;
        let update = Update::encode(&origin, &origin, distances.advertised(&origin, face));
        self.listing = self.is_old.then_some(Listing {
            origin,
            after: None,
        });
        Some(update)
    }
}

#[derive(Default)]
pub struct Peers {
    by_face: BTreeMap<FaceId, Peer>,
    /// The faces that are owed something, in the order of their turns.
    turns: VecDeque<FaceId>,
    /// The updates that have been sent in the present burst.
    sent: usize,
    next_burst: Time,
}

impl Peers {
    pub fn insert(&mut self, face: FaceId, name: Name, link_cost: u32) {
        let peer = Peer {
            name,
            link_cost,
            is_old: false,
            is_doubted: false,
            owed: BTreeSet::new(),
            listing: None,
            is_queued: false,
            next_repair: Time::ZERO,
            repair_pause: FIRST_REPAIR_PAUSE,
        };
        self.by_face.insert(face, peer);
    }

    pub fn remove(&mut self, face: FaceId) {
        self.by_face.remove(&face);
        self.turns.retain(|&other| other != face);
    }

    pub fn get(&self, face: FaceId) -> Option<&Peer> {
        self.by_face.get(&face)
    }

    pub fn get_mut(&mut self, face: FaceId) -> Option<&mut Peer> {
        self.by_face.get_mut(&face)
    }

    pub fn is_old(&self, face: FaceId) -> bool {
        self.get(face).is_some_and(|peer| peer.is_old)
    }

    pub fn faces(&self) -> Vec<FaceId> {
        self.by_face.keys().copied().collect()
    }

    /// Has a neighbour told the way to an origin, as it is when its turn comes.
    pub fn owe(&mut self, face: FaceId, origin: &Name) {
        // A node needs no way to itself.
        if let Some(peer) = self
            .by_face
            .get_mut(&face)
            .filter(|peer| peer.name != *origin)
        {
            peer.owed.insert(origin.clone());
            if !std::mem::replace(&mut peer.is_queued, true) {
                self.turns.push_back(face);
            }
        }
    }

    /// Drops all that is owed.
    pub fn cancel(&mut self) {
        self.turns.clear();
        for peer in self.by_face.values_mut() {
            peer.owed.clear();
            peer.listing = None;
            peer.is_queued = false;
        }
    }

    /// Whether updates are owed that the present burst has room for.
    #[inline]
    pub fn can_send(&self) -> bool {
        !self.turns.is_empty() && self.sent < BURST
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        if self.turns.is_empty() {
            Time::NEVER
        } else {
            self.next_burst
        }
    }

    /// The updates that are owed, as far as the pace allows.
    pub fn take_updates(
        &mut self,
        now: Time,
        distances: &Distances,
        catalogue: &Catalogue,
    ) -> Vec<Outgoing> {
        if now >= self.next_burst {
            self.next_burst = now + PACE;
            self.sent = 0;
        }
        let mut updates = Vec::new();
        while self.sent + updates.len() < BURST
            && let Some(face) = self.turns.pop_front()
            && let Some(peer) = self.by_face.get_mut(&face)
        {
            let turn = std::iter::from_fn(|| peer.next_update(face, distances, catalogue));
            updates.extend(turn.take(TURN).map(|element| Outgoing { face, element }));
            peer.is_queued = !peer.is_owed_nothing();
            if peer.is_queued {
                self.turns.push_back(face);
            }
        }
        self.sent += updates.len();
        updates
    }
}
