//! Distance-vector routing with Babel's sequence numbers and feasibility rule (RFC 8966).
//!
//! A route leads to a prefix at one origin. A node never takes a route that is no better than one
//! that it has advertised under the same sequence number, so no loop forms. If only such routes are
//! left, it asks the origin for a new number.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use crate::forwarder::counters::DropReason;
use crate::tables::FaceId;
use crate::tables::prefix_map::MAX_DEPTH;
use crate::tables::prefix_map::NextHop;
use crate::time::Time;
use crate::wire::control::{HOPS, METRIC, ORIGIN, SEQUENCE, SEQUENCE_REQUEST, UPDATE};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Leg, Name, NameRef};

const UNREACHABLE: u64 = 255;
/// Changes are sent at once; these full rounds repair what was lost.
const ROUND: Duration = Duration::from_secs(2);
const OFFER_LIFETIME: Duration = Duration::from_secs(11);
/// Long enough for every stale offer of a lost route to have expired.
const MEMORY: Duration = Duration::from_secs(180);

/// A node that has restarted catches up with its old sequence number, but no request can use them all up.
const LONGEST_LEAP: u64 = 1 << 20;

/// A prefix and its origin.
type Destination = (Name, Name);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Offer {
    face: FaceId,
    sequence: u64,
    /// From this node: one more than the neighbour advertised.
    metric: u64,
}

#[derive(Debug, Default)]
struct Entry {
    offers: Vec<(Offer, Time)>,
    selected: Option<Offer>,
    /// The sequence number and the least metric advertised under it.
    feasibility: Option<(u64, u64)>,
    forget_at: Time,
}

impl Entry {
    fn best(&self) -> Option<Offer> {
        let is_feasible = |offer: &Offer| {
            self.feasibility.is_none_or(|(sequence, metric)| {
                offer.sequence > sequence || (offer.sequence == sequence && offer.metric <= metric)
            })
        };
        let in_use = self.selected.map(|offer| offer.face);
        self.offers
            .iter()
            .map(|&(offer, _)| offer)
            .filter(is_feasible)
            .min_by_key(|offer| (offer.metric, Some(offer.face) != in_use))
    }
}

pub struct Routing {
    name: Name,
    sequence: u64,
    own: BTreeSet<Name>,
    table: BTreeMap<Destination, Entry>,
    next_round: Time,
    changed: BTreeSet<Destination>,
    /// The faces that are owed the whole table; `None` for all.
    owed_everything: BTreeSet<Option<FaceId>>,
    requests: Vec<(FaceId, Vec<u8>)>,
}

fn encode(kind: u32, (prefix, origin): &Destination, sequence: u64, last: (u32, u64)) -> Vec<u8> {
    tlv::encode(kind, |out| {
        prefix.encode(out);
        out.put_element(ORIGIN, origin.as_bytes());
        out.put_number(SEQUENCE, sequence);
        out.put_number(last.0, last.1);
    })
}

fn decode(value: &[u8], last: u32) -> Option<(Destination, u64, u64)> {
    let is_sound = |prefix: &NameRef<'_>| {
        prefix.len() <= MAX_DEPTH && crate::forwarder::scope::may_leave_host(*prefix, false)
    };
    let prefix = NameRef::find(value).filter(is_sound)?;
    let origin =
        Name::decode(tlv::find(value, ORIGIN).filter(|origin| origin.len() <= Leg::MAX_NODE_NAME)?)
            .ok()?;
    Some((
        (prefix.to_name(), origin.to_name()),
        tlv::find_number(value, SEQUENCE)?,
        tlv::find_number(value, last)?,
    ))
}

impl Routing {
    pub fn new(name: Name) -> Self {
        let (own, table, changed, owed_everything, requests) = Default::default();
        Self {
            name,
            sequence: 1,
            own,
            table,
            next_round: Time::NEVER,
            changed,
            owed_everything,
            requests,
        }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        !self.changed.is_empty() || !self.owed_everything.is_empty() || !self.requests.is_empty()
    }

    pub fn own_prefixes(&self) -> Vec<Name> {
        self.own.iter().cloned().collect()
    }

    pub fn set_own(&mut self, prefix: &Name, is_announced: bool) {
        if if is_announced {
            self.own.insert(prefix.clone())
        } else {
            self.own.remove(prefix)
        } {
            self.changed.insert((prefix.clone(), self.name.clone()));
        }
    }

    pub fn tell_all_to(&mut self, face: FaceId) {
        self.owed_everything.insert(Some(face));
    }

    fn selected_for(&self, prefix: &Name) -> impl Iterator<Item = (&Name, Offer)> {
        let entries = self
            .table
            .range((prefix.clone(), Name::default())..)
            .take_while(move |((other, _), _)| other == prefix);
        entries.filter_map(|((_, origin), entry)| Some((origin, entry.selected?)))
    }

    /// The reachable nodes that announce a prefix, this one included, in order.
    pub fn origins(&self, prefix: &Name) -> Vec<Name> {
        let own = self.own.contains(prefix).then_some(&self.name);
        let mut origins: Vec<_> = self
            .selected_for(prefix)
            .map(|(origin, _)| origin)
            .chain(own)
            .cloned()
            .collect();
        origins.sort();
        origins
    }

    /// The other nodes that can be reached, with their distances.
    pub fn nodes(&self) -> impl Iterator<Item = (&Name, u64)> {
        let nodes = self
            .table
            .iter()
            .filter(|((prefix, origin), _)| prefix == origin);
        nodes.filter_map(|((name, _), entry)| Some((name, entry.selected?.metric)))
    }

    /// Drops some of a destination's offers, and selects again.
    fn revise(
        &mut self,
        now: Time,
        destination: &Destination,
        keep: impl Fn(&(Offer, Time)) -> bool,
    ) {
        let Some(entry) = self.table.get_mut(destination) else {
            return;
        };
        entry.offers.retain(keep);
        let best = entry.best();
        if best != entry.selected {
            entry.selected = best;
            self.changed.insert(destination.clone());
        }
        if let Some(best) = best {
            (entry.feasibility, entry.forget_at) =
                (Some((best.sequence, best.metric)), now + MEMORY);
        }
        // A shorter route that is not feasible would become so with a new sequence number.
        let blocked = entry
            .offers
            .iter()
            .map(|&(offer, _)| offer)
            .min_by_key(|offer| offer.metric);
        if let (Some(blocked), Some((sequence, _))) = (blocked, entry.feasibility)
            && best.is_none_or(|best| blocked.metric < best.metric)
        {
            let wanted = sequence.saturating_add(best.is_none().into());
            self.requests.push((
                blocked.face,
                encode(SEQUENCE_REQUEST, destination, wanted, (HOPS, UNREACHABLE)),
            ));
        }
    }

    fn revise_all(&mut self, now: Time, keep: impl Fn(&(Offer, Time)) -> bool) {
        for destination in self.table.keys().cloned().collect::<Vec<_>>() {
            self.revise(now, &destination, &keep);
        }
    }

    pub fn forget_face(&mut self, now: Time, face: FaceId) {
        self.revise_all(now, |(offer, _)| offer.face != face);
    }

    pub fn forget_all(&mut self, now: Time) {
        self.revise_all(now, |_| false);
    }

    pub fn on_timer(&mut self, now: Time) {
        if now >= self.next_round {
            self.next_round = now + ROUND;
            self.revise_all(now, |&(_, expires)| now < expires);
            self.table
                .retain(|_, entry| !entry.offers.is_empty() || now < entry.forget_at);
            self.owed_everything.insert(None);
        }
    }

    /// What to advertise to a neighbour. The one that a route goes through hears that there is none.
    fn advertised(&self, destination: &Destination, to: FaceId) -> (u64, u64) {
        if destination.1 == self.name {
            return (
                self.sequence,
                if self.own.contains(&destination.0) {
                    0
                } else {
                    UNREACHABLE
                },
            );
        }
        let selected = self
            .table
            .get(destination)
            .and_then(|entry| entry.selected)
            .filter(|offer| offer.face != to);
        selected.map_or((0, UNREACHABLE), |offer| (offer.sequence, offer.metric))
    }

    pub fn on_update(
        &mut self,
        now: Time,
        from: FaceId,
        update: &[u8],
        limit: usize,
    ) -> Result<(), DropReason> {
        let Some((destination, sequence, metric)) = decode(update, METRIC) else {
            return Err(DropReason::Malformed);
        };
        if destination.1 == self.name {
            return Ok(());
        }
        if metric >= UNREACHABLE - 1 {
            self.revise(now, &destination, |(offer, _)| offer.face != from);
            return Ok(());
        }
        if self.table.len() >= limit && !self.table.contains_key(&destination) {
            return Err(DropReason::RoutesFull);
        }
        let offers = &mut self.table.entry(destination.clone()).or_default().offers;
        offers.retain(|(offer, _)| offer.face != from);
        offers.push((
            Offer {
                face: from,
                sequence,
                metric: metric + 1,
            },
            now + OFFER_LIFETIME,
        ));
        self.revise(now, &destination, |_| true);
        Ok(())
    }

    pub fn on_sequence_request(&mut self, from: FaceId, request: &[u8]) -> Result<(), DropReason> {
        let Some((destination, wanted, hops)) = decode(request, HOPS) else {
            return Err(DropReason::Malformed);
        };
        match self
            .table
            .get(&destination)
            .and_then(|entry| entry.selected)
        {
            _ if destination.1 == self.name => {
                self.sequence =
                    wanted.clamp(self.sequence, self.sequence.saturating_add(LONGEST_LEAP))
            }
            Some(offer) if offer.sequence < wanted => {
                if offer.face != from && hops > 1 {
                    let hops = (HOPS, hops.min(UNREACHABLE) - 1);
                    self.requests.push((
                        offer.face,
                        encode(SEQUENCE_REQUEST, &destination, wanted, hops),
                    ));
                }
                return Ok(());
            }
            _ => {}
        }
        self.changed.insert(destination);
        Ok(())
    }

    pub fn set_next_round(&mut self, time: Time) {
        self.next_round = time;
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        self.next_round
    }

    /// The prefixes whose routes have changed since the news was last told.
    pub fn changed_prefixes(&self) -> Vec<Name> {
        self.changed
            .iter()
            .map(|(prefix, _)| prefix.clone())
            .collect()
    }

    /// The way to each origin of a prefix.
    pub fn next_hops(&self, prefix: &Name) -> Vec<NextHop> {
        let next_hop = |(_, offer): (_, Offer)| NextHop {
            face: offer.face,
            cost: offer.metric,
        };
        self.selected_for(prefix).map(next_hop).collect()
    }

    /// Passes to `tell` each element that is owed to one of these neighbours.
    pub fn tell_news(&mut self, faces: &[FaceId], mut tell: impl FnMut(FaceId, &[u8])) {
        let changed = std::mem::take(&mut self.changed);
        let owed = std::mem::take(&mut self.owed_everything);
        for &face in faces {
            let own = self
                .own
                .iter()
                .map(|prefix| (prefix.clone(), self.name.clone()));
            let is_owed = owed.contains(&None) || owed.contains(&Some(face));
            let everything = own
                .chain(self.table.keys().cloned())
                .take_while(|_| is_owed);
            let unchanged = everything.filter(|destination| !changed.contains(destination));
            for destination in changed.iter().cloned().chain(unchanged) {
                let (sequence, metric) = self.advertised(&destination, face);
                if metric < UNREACHABLE || changed.contains(&destination) {
                    tell(
                        face,
                        &encode(UPDATE, &destination, sequence, (METRIC, metric)),
                    );
                }
            }
        }
        for (face, request) in self.requests.drain(..) {
            tell(face, &request);
        }
    }
}
