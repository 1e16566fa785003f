//! The ways to each node: distance vectors, with Babel's feasibility rule (RFC 8966).
//!
//! A node never takes a way through a neighbour that is no nearer than the node itself has been
//! under the same sequence number, so no loop forms. If only such ways are left, it asks the origin
//! for a new number.

use std::collections::BTreeMap;
use std::time::Duration;

use smallvec::SmallVec;

use super::messages::{Distance, MAX_METRIC, Outgoing, SequenceRequest};
use crate::tables::FaceId;
use crate::tables::prefix_map::NextHop;
use crate::time::Time;
use crate::wire::Name;

/// The most nodes that are known at one time. Some steps visit them all, and this keeps each short.
pub const MAX_NODES: usize = 4096;
/// The most ways to one node that are used: the shortest, and two to turn to.
const MAX_WAYS: usize = 3;
/// A node is remembered this long after the last way to it, until every stale offer has expired.
const MEMORY: Duration = Duration::from_secs(180);
/// A node that has restarted catches up with its old sequence number, but no request can use them
/// all up.
const LONGEST_LEAP: u64 = 1 << 20;

/// A neighbour's way to an origin.
#[derive(Debug, Clone, Copy)]
pub struct Offer {
    pub face: FaceId,
    /// From the neighbour.
    pub distance: Distance,
    /// The cost of the link to the neighbour.
    pub link_cost: u32,
    pub expires: Time,
}

impl Offer {
    /// From this node.
    fn metric(&self) -> u64 {
        self.distance.metric + u64::from(self.link_cost)
    }

    fn is_feasible(&self, bound: Option<Distance>) -> bool {
        let Distance { sequence, metric } = self.distance;
        bound.is_none_or(|bound| {
            sequence > bound.sequence || (sequence == bound.sequence && metric < bound.metric)
        })
    }
}

/// A way that a neighbour is told of.
pub struct Advertised<'a> {
    pub origin: &'a Name,
    pub distance: Distance,
    /// As [`Distances::is_followed`] says.
    pub is_followed: bool,
}

/// What has changed about an origin.
#[derive(Debug, Clone, Copy, Default)]
pub struct Change {
    pub has_new_ways: bool,
    pub has_new_distance: bool,
    /// Whether the shortest way goes through another neighbour, or through none.
    pub has_new_source: bool,
}

#[derive(Debug, Default)]
struct Entry {
    /// In the order of their faces.
    offers: Vec<Offer>,
    /// The ways in use, shortest first.
    ways: SmallVec<[NextHop; MAX_WAYS]>,
    /// Along the first of them.
    distance: Option<Distance>,
    /// The newest sequence number that this node has advertised, and the least metric under it.
    feasibility: Option<Distance>,
    /// When the shortest way last changed its neighbour, or was lost.
    since: Time,
    /// The face that has been asked for a new sequence number since the last sweep.
    asked: Option<FaceId>,
}

impl Entry {
    fn position(&self, face: FaceId) -> Result<usize, usize> {
        self.offers.binary_search_by_key(&face, |offer| offer.face)
    }

    fn source(&self) -> Option<FaceId> {
        self.ways.first().map(|way| way.face)
    }

    /// Whether a change to a face's offer can leave the ways as they are. On a LAN most can.
    fn is_unmoved_by(&self, face: FaceId, offer: Option<Distance>) -> bool {
        let is_no_nearer = |own: Distance| offer.is_none_or(|offer| offer.metric >= own.metric);
        self.distance.is_some_and(is_no_nearer) && self.ways.iter().all(|way| way.face != face)
    }

    /// Chooses the ways anew, and returns what has changed, if anything has.
    fn select(&mut self, now: Time) -> Option<Change> {
        let old_source = self.source();
        let usable = self
            .offers
            .iter()
            .filter(|offer| offer.metric() <= MAX_METRIC);
        let best = usable
            .filter(|offer| offer.is_feasible(self.feasibility))
            .min_by_key(|offer| (offer.metric(), Some(offer.face) != old_source))
            .copied();
        let distance = best.map(|best| Distance {
            metric: best.metric(),
            ..best.distance
        });
        if let Some(new) = distance {
            let is_tighter = |old: Distance| new.sequence > old.sequence || new.metric < old.metric;
            if self.feasibility.is_none_or(is_tighter) {
                self.feasibility = distance;
            }
        }
        let ways = best.map(|best| self.ways_beside(best)).unwrap_or_default();
        if ways == self.ways && distance == self.distance {
            return None;
        }
        let has_new_ways = ways != self.ways;
        let has_new_distance = distance != self.distance;
        self.ways = ways;
        self.distance = distance;
        let has_new_source = self.source() != old_source;
        if has_new_source {
            self.since = now;
        }
        Some(Change {
            has_new_ways,
            has_new_distance,
            has_new_source,
        })
    }

    /// The best offer, and those of other neighbours that are nearer than this node is.
    fn ways_beside(&self, best: Offer) -> SmallVec<[NextHop; MAX_WAYS]> {
        let others = self.offers.iter().filter(|offer| {
            offer.face != best.face
                && offer.distance.metric < best.metric()
                && offer.is_feasible(self.feasibility)
        });
        let next_hop = |offer: &Offer| NextHop {
            face: offer.face,
            cost: offer.metric(),
        };
        let mut ways: Vec<_> = [&best].into_iter().chain(others).map(next_hop).collect();
        ways.sort_by_key(|way| way.cost);
        ways.into_iter().take(MAX_WAYS).collect()
    }

    /// A shorter way that is not feasible would become so with a new sequence number. Returns the
    /// face to ask for it, and the number.
    fn blocked(&self) -> Option<(FaceId, u64)> {
        let bound = self.feasibility?;
        let shortest = self.offers.iter().min_by_key(|offer| offer.metric())?;
        if shortest.metric() >= self.distance.map_or(MAX_METRIC + 1, |own| own.metric) {
            return None;
        }
        let only_lags = self.distance.is_some() && shortest.distance.sequence < bound.sequence;
        Some((
            shortest.face,
            bound.sequence.saturating_add((!only_lags).into()),
        ))
    }
}

pub struct Distances {
    /// This node's name.
    name: Name,
    /// This node's sequence number.
    sequence: u64,
    entries: BTreeMap<Name, Entry>,
    changed: BTreeMap<Name, Change>,
    requests: Vec<Outgoing>,
}

impl Distances {
    pub fn new(name: Name) -> Self {
        Self {
            name,
            sequence: 1,
            entries: BTreeMap::new(),
            changed: BTreeMap::new(),
            requests: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn knows(&self, origin: &Name) -> bool {
        self.entries.contains_key(origin)
    }

    /// This node, and all that it remembers, whether they can be reached or not.
    pub fn origins(&self) -> impl Iterator<Item = &Name> {
        [&self.name].into_iter().chain(self.entries.keys())
    }

    /// The other nodes that can be reached, with their metrics.
    pub fn reachable(&self) -> impl Iterator<Item = (&Name, u64)> {
        self.entries
            .iter()
            .filter_map(|(name, entry)| Some((name, entry.distance?.metric)))
    }

    /// The ways to a node, shortest first.
    pub fn ways(&self, origin: &Name) -> &[NextHop] {
        self.entries.get(origin).map_or(&[], |entry| &entry.ways)
    }

    /// The face of the shortest way to a node, from which its prefixes are learnt too.
    pub fn source(&self, origin: &Name) -> Option<FaceId> {
        self.entries.get(origin)?.source()
    }

    /// Since when a node has had its present source, or none.
    pub fn since(&self, origin: &Name) -> Time {
        self.entries
            .get(origin)
            .map_or(Time::ZERO, |entry| entry.since)
    }

    /// The way that a neighbour is told of. The one that the way goes through hears of none.
    pub fn advertised(&self, origin: &Name, to: FaceId) -> Option<Distance> {
        if *origin == self.name {
            return Some(Distance {
                sequence: self.sequence,
                metric: 0,
            });
        }
        let entry = self.entries.get(origin)?;
        entry.distance.filter(|_| entry.source() != Some(to))
    }

    /// Whether a neighbour reaches an origin through this node, as it offers no way of its own.
    pub fn is_followed(&self, origin: &Name, by: FaceId) -> bool {
        let offers_none = |entry: &Entry| entry.position(by).is_err();
        self.advertised(origin, by).is_some() && self.entries.get(origin).is_none_or(offers_none)
    }

    /// All the ways that a neighbour is told of.
    pub fn all_advertised(&self, to: FaceId) -> impl Iterator<Item = Advertised<'_>> {
        let own = Advertised {
            origin: &self.name,
            distance: Distance {
                sequence: self.sequence,
                metric: 0,
            },
            is_followed: true,
        };
        let others = self.entries.iter().filter_map(move |(origin, entry)| {
            let distance = entry.distance.filter(|_| entry.source() != Some(to))?;
            Some(Advertised {
                origin,
                distance,
                is_followed: entry.position(to).is_err(),
            })
        });
        [own].into_iter().chain(others)
    }

    /// The nodes whose shortest way goes through a face.
    pub fn through(&self, face: FaceId) -> impl Iterator<Item = &Name> {
        let entries = self
            .entries
            .iter()
            .filter(move |(_, entry)| entry.source() == Some(face));
        entries.map(|(origin, _)| origin)
    }

    /// The digest of the ways that a neighbour has offered.
    pub fn digest_of_offers(&self, face: FaceId) -> u64 {
        let share = |(origin, entry): (&Name, &Entry)| {
            let distance = entry.offers[entry.position(face).ok()?].distance;
            Some(distance.share(origin))
        };
        self.entries
            .iter()
            .filter_map(share)
            .fold(0, u64::wrapping_add)
    }

    pub fn offer(&mut self, now: Time, origin: &Name, offer: Offer) {
        let entry = self.entries.entry(origin.clone()).or_default();
        match entry.position(offer.face) {
            Ok(position) => entry.offers[position] = offer,
            Err(position) => entry.offers.insert(position, offer),
        }
        if !entry.is_unmoved_by(offer.face, Some(offer.distance)) {
            self.revise(now, origin);
        }
    }

    pub fn retract(&mut self, now: Time, origin: &Name, face: FaceId) {
        if let Some(entry) = self.entries.get_mut(origin)
            && let Ok(position) = entry.position(face)
        {
            entry.offers.remove(position);
            if !entry.is_unmoved_by(face, None) {
                self.revise(now, origin);
            }
        }
    }

    fn revise(&mut self, now: Time, origin: &Name) {
        let Some(entry) = self.entries.get_mut(origin) else {
            return;
        };
        if let Some(change) = entry.select(now) {
            let so_far = self.changed.entry(origin.clone()).or_default();
            so_far.has_new_ways |= change.has_new_ways;
            so_far.has_new_distance |= change.has_new_distance;
            so_far.has_new_source |= change.has_new_source;
        }
        let blocked = entry.blocked();
        let was_asked = std::mem::replace(&mut entry.asked, blocked.map(|(face, _)| face));
        if let Some((face, sequence)) = blocked.filter(|&(face, _)| Some(face) != was_asked) {
            let request = SequenceRequest {
                origin: origin.clone(),
                sequence,
                hops: u8::MAX,
            };
            self.requests.push(Outgoing {
                face,
                element: request.encode(),
            });
        }
    }

    /// The origins that a face has offered a way to.
    fn offered_by(&self, face: FaceId) -> Vec<Name> {
        let offered = self
            .entries
            .iter()
            .filter(|(_, entry)| entry.position(face).is_ok());
        offered.map(|(origin, _)| origin.clone()).collect()
    }

    pub fn forget_face(&mut self, now: Time, face: FaceId) {
        for origin in self.offered_by(face) {
            self.retract(now, &origin, face);
        }
    }

    /// Changes each offer of a face, but not its distance.
    fn amend(&mut self, face: FaceId, amend: impl Fn(&mut Offer)) {
        for entry in self.entries.values_mut() {
            if let Ok(position) = entry.position(face) {
                amend(&mut entry.offers[position]);
            }
        }
    }

    /// Has a face's offers expire, unless they are made again by then.
    pub fn doubt(&mut self, face: FaceId, deadline: Time) {
        self.amend(face, |offer| offer.expires = offer.expires.min(deadline));
    }

    /// Has a face's offers last until they are retracted.
    pub fn confirm(&mut self, face: FaceId) {
        self.amend(face, |offer| offer.expires = Time::NEVER);
    }

    pub fn set_link_cost(&mut self, now: Time, face: FaceId, link_cost: u32) {
        self.amend(face, |offer| offer.link_cost = link_cost);
        for origin in self.offered_by(face) {
            self.revise(now, &origin);
        }
    }

    /// Passes a request on towards its origin. Returns true if this node's way answers it instead.
    pub fn on_request(&mut self, from: FaceId, request: &SequenceRequest) -> bool {
        if request.origin == self.name && request.sequence > self.sequence {
            self.sequence = request
                .sequence
                .min(self.sequence.saturating_add(LONGEST_LEAP));
            self.changed
                .entry(self.name.clone())
                .or_default()
                .has_new_distance = true;
        }
        let Some(entry) = self.entries.get(&request.origin) else {
            return true;
        };
        let is_too_old = entry
            .distance
            .is_some_and(|own| own.sequence < request.sequence);
        let onward = entry
            .source()
            .filter(|&face| face != from && request.hops > 1);
        if let Some(face) = onward.filter(|_| is_too_old) {
            let origin = request.origin.clone();
            let request = SequenceRequest {
                origin,
                hops: request.hops - 1,
                ..*request
            };
            self.requests.push(Outgoing {
                face,
                element: request.encode(),
            });
        }
        !is_too_old
    }

    /// Drops expired offers, repeats requests, and forgets nodes that are long gone.
    pub fn sweep(&mut self, now: Time) {
        let mut unsettled = Vec::new();
        self.entries.retain(|origin, entry| {
            let offers = entry.offers.len();
            entry.offers.retain(|offer| now < offer.expires);
            let was_blocked = entry.asked.take().is_some();
            if was_blocked || entry.offers.len() < offers {
                unsettled.push(origin.clone());
            }
            offers > 0 || now < entry.since + MEMORY
        });
        for origin in unsettled {
            self.revise(now, &origin);
        }
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        !self.changed.is_empty() || !self.requests.is_empty()
    }

    pub fn take_changes(&mut self) -> BTreeMap<Name, Change> {
        std::mem::take(&mut self.changed)
    }

    pub fn take_requests(&mut self) -> Vec<Outgoing> {
        std::mem::take(&mut self.requests)
    }
}
