//! The routing protocol: what each message does to the tables, and what is sent when they change.
//!
//! Only changes are sent. Each hello has digests of what its receiver should have heard, and a
//! receiver that finds them wrong asks again. A neighbour whose hellos have no digests is an old
//! one, and is spoken to in the first protocol: an update for each prefix, repeated in rounds.

use std::time::Duration;

use super::catalogue::Catalogue;
use super::distances::{Distances, MAX_NODES, Offer};
use super::messages::{Changes, Digests, ListRequest, Outgoing, Page, SequenceRequest, Update};
use super::peers::Peers;
use super::transfers::Transfers;
use crate::forwarder::counters::DropReason;
use crate::tables::FaceId;
use crate::tables::prefix_map::NextHop;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::control::{
    DIGESTS, LIST_CHANGES, LIST_PAGE, LIST_REQUEST, SEQUENCE_REQUEST, TABLE_REQUEST, UPDATE,
};
use crate::wire::tlv::{self, Element};

/// How often expired entries are dropped, and old neighbours get their round.
const SWEEP: Duration = Duration::from_secs(2);
/// How long an update lasts in the first protocol.
const OLD_LIFETIME: Duration = Duration::from_secs(11);
/// Offers that do not match their digest last this long: several repairs even at their slowest.
const DOUBTED_LIFETIME: Duration = Duration::from_secs(120);
/// The list of a node that cannot be reached is kept this long, so that a short cut costs little.
const LIST_MEMORY: Duration = Duration::from_secs(10);
/// The pages that are sent after one batch of packets, which is enough for 32 neighbours that all
/// ask for as much as they may. A request past that is dropped, and its sender repeats it.
const MAX_REPLIES: usize = 4096;

pub struct Routing {
    /// This node's name.
    name: Name,
    /// The most other nodes that it knows.
    node_limit: usize,
    distances: Distances,
    catalogue: Catalogue,
    transfers: Transfers,
    peers: Peers,
    /// Elements that are sent without pacing, since each answers one that has come.
    replies: Vec<Outgoing>,
    /// Never, while routing is off.
    next_sweep: Time,
}

impl Routing {
    pub fn new(name: Name) -> Self {
        Self {
            distances: Distances::new(name.clone()),
            name,
            node_limit: 0,
            catalogue: Catalogue::default(),
            transfers: Transfers::default(),
            peers: Peers::default(),
            replies: Vec::new(),
            next_sweep: Time::NEVER,
        }
    }

    pub fn configure(&mut self, now: Time, is_on: bool, limit: usize) {
        self.node_limit = limit.min(MAX_NODES);
        self.catalogue.set_limit(limit);
        if is_on && !self.is_on() {
            self.catalogue.complete(&self.name);
            self.catalogue.touch_all(&self.name);
            self.next_sweep = now + SWEEP;
        } else if !is_on && self.is_on() {
            self.next_sweep = Time::NEVER;
            for face in self.peers.faces() {
                self.distances.forget_face(now, face);
            }
            for origin in self.catalogue.listed().cloned().collect::<Vec<_>>() {
                self.catalogue.discard(now, &origin);
            }
        }
    }

    fn is_on(&self) -> bool {
        self.next_sweep != Time::NEVER
    }

    /// The nodes and prefixes that it holds.
    pub fn len(&self) -> usize {
        self.distances.len() + self.catalogue.len()
    }

    /// The other nodes that can be reached, with the costs of the ways to them.
    pub fn nodes(&self) -> impl Iterator<Item = (&Name, u64)> {
        self.distances.reachable()
    }

    /// The reachable nodes that announce a prefix, this one included, in order.
    pub fn origins(&self, prefix: &Name) -> Vec<Name> {
        let is_reachable =
            |origin: &&Name| **origin == self.name || self.distances.source(origin).is_some();
        let listed = self.catalogue.origins(prefix).iter();
        let mut origins: Vec<_> = listed
            .chain([prefix])
            .filter(is_reachable)
            .cloned()
            .collect();
        origins.sort();
        origins
    }

    /// Whether any node has a prefix in its list.
    pub fn is_announced(&self, prefix: &Name) -> bool {
        !self.catalogue.origins(prefix).is_empty()
    }

    /// The ways to each origin of a prefix, or to the node of that name: one for each face.
    pub fn next_hops(&self, prefix: &Name) -> Vec<NextHop> {
        let origins = self.catalogue.origins(prefix).iter().chain([prefix]);
        let mut hops: Vec<_> = origins
            .flat_map(|origin| self.distances.ways(origin))
            .copied()
            .collect();
        hops.sort_unstable_by_key(|hop| (hop.face, hop.cost));
        hops.dedup_by_key(|hop| hop.face);
        hops
    }

    /// Says whether this node announces a prefix. Its own name needs no announcing.
    pub fn set_own(&mut self, now: Time, prefix: &Name, is_announced: bool) {
        if is_announced && *prefix != self.name {
            self.catalogue.insert(now, &self.name, prefix);
        } else {
            self.catalogue.remove(&self.name, prefix);
        }
    }

    pub fn add_neighbour(&mut self, face: FaceId, name: Name, link_cost: u32) {
        self.peers.insert(face, name, link_cost);
        self.owe_offers(face);
    }

    pub fn remove_neighbour(&mut self, now: Time, face: FaceId) {
        self.peers.remove(face);
        self.distances.forget_face(now, face);
    }

    pub fn set_link_cost(&mut self, now: Time, face: FaceId, link_cost: u32) {
        if let Some(peer) = self
            .peers
            .get_mut(face)
            .filter(|peer| peer.link_cost != link_cost)
        {
            peer.link_cost = link_cost;
            self.distances.set_link_cost(now, face, link_cost);
        }
    }

    fn owe_offers(&mut self, face: FaceId) {
        for way in self.distances.all_advertised(face) {
            self.peers.owe(face, way.origin);
        }
    }

    /// The element that goes with each hello.
    pub fn digests_for(&self, face: FaceId) -> Vec<u8> {
        let peer = self
            .peers
            .get(face)
            .filter(|peer| peer.is_owed_nothing() && !self.has_news());
        Digests::encode(peer.map(|peer| {
            let mut digests = Digests::default();
            for way in self
                .distances
                .all_advertised(face)
                .filter(|way| *way.origin != peer.name)
            {
                digests.routes = digests.routes.wrapping_add(way.distance.share(way.origin));
                if way.is_followed {
                    digests.lists = digests.lists.wrapping_add(self.catalogue.share(way.origin));
                }
            }
            digests
        }))
    }

    /// A hello has come without digests.
    pub fn on_old_hello(&mut self, now: Time, from: FaceId) {
        if let Some(peer) = self.peers.get_mut(from).filter(|peer| !peer.is_old) {
            peer.is_old = true;
            self.distances.doubt(from, now + OLD_LIFETIME);
            self.owe_offers(from);
        }
    }

    /// Takes an element of a link message. One that is not routing's is skipped.
    pub fn on_element(
        &mut self,
        now: Time,
        from: FaceId,
        element: Element<'_>,
    ) -> Result<(), DropReason> {
        if !self.is_on() || self.peers.get(from).is_none() {
            return Ok(());
        }
        let value = element.value;
        let malformed = DropReason::Malformed;
        match element.kind {
            UPDATE => self.on_update(now, from, &Update::decode(value).ok_or(malformed)?)?,
            LIST_CHANGES => {
                self.on_changes(now, from, &Changes::decode(value).ok_or(malformed)?)?
            }
            LIST_PAGE => self.on_page(now, from, &Page::decode(value).ok_or(malformed)?)?,
            LIST_REQUEST if self.replies.len() >= MAX_REPLIES => return Err(DropReason::QueueFull),
            LIST_REQUEST => {
                let pages = self
                    .catalogue
                    .pages(&ListRequest::decode(value).ok_or(malformed)?);
                let reply = |page: &Page| Outgoing {
                    face: from,
                    element: page.encode(),
                };
                self.replies.extend(pages.iter().map(reply));
            }
            SEQUENCE_REQUEST => {
                let request = SequenceRequest::decode(value).ok_or(malformed)?;
                let is_known = request.origin == self.name || self.distances.knows(&request.origin);
                if is_known && self.distances.on_request(from, &request) {
                    self.peers.owe(from, &request.origin);
                }
            }
            TABLE_REQUEST => self
                .distances
                .origins()
                .for_each(|origin| self.peers.owe(from, origin)),
            DIGESTS => {
                _ = Digests::decode(value).and_then(|heard| self.on_digests(now, from, heard))
            }
            _ => {}
        }
        Ok(())
    }

    fn on_update(&mut self, now: Time, from: FaceId, update: &Update) -> Result<(), DropReason> {
        let origin = &update.origin;
        let Some(peer) = self.peers.get(from).filter(|_| *origin != self.name) else {
            return Ok(());
        };
        if update.prefix != *origin {
            return self.on_old_update(now, from, update);
        }
        let Some(distance) = update.distance else {
            self.distances.retract(now, origin, from);
            return Ok(());
        };
        if self.distances.len() >= self.node_limit && !self.distances.knows(origin) {
            return Err(DropReason::RoutesFull);
        }
        let expires = if peer.is_old {
            now + OLD_LIFETIME
        } else {
            Time::NEVER
        };
        let offer = Offer {
            face: from,
            distance,
            link_cost: peer.link_cost,
            expires,
        };
        self.distances.offer(now, origin, offer);
        Ok(())
    }

    /// An update for a prefix only says whether the origin has it; the way is that to the origin.
    fn on_old_update(
        &mut self,
        now: Time,
        from: FaceId,
        update: &Update,
    ) -> Result<(), DropReason> {
        if self.distances.source(&update.origin) != Some(from) {
            return Ok(());
        }
        if update.distance.is_none() {
            self.catalogue.remove(&update.origin, &update.prefix);
            return Ok(());
        }
        self.catalogue.complete(&update.origin);
        self.learn(now, &update.origin, std::slice::from_ref(&update.prefix))
    }

    fn learn(&mut self, now: Time, origin: &Name, prefixes: &[Name]) -> Result<(), DropReason> {
        let mut outcome = Ok(());
        for prefix in prefixes {
            if !self.catalogue.is_full() || self.catalogue.contains(origin, prefix) {
                self.catalogue.insert(now, origin, prefix);
            } else {
                outcome = Err(DropReason::RoutesFull);
            }
        }
        outcome
    }

    fn on_changes(&mut self, now: Time, from: FaceId, changes: &Changes) -> Result<(), DropReason> {
        let origin = &changes.origin;
        if self.distances.source(origin) != Some(from) {
            return Ok(());
        }
        for prefix in &changes.withdrawn {
            self.catalogue.remove(origin, prefix);
        }
        let outcome = self.learn(now, origin, &changes.added);
        if self.catalogue.digest(origin) == changes.digest {
            self.catalogue.complete(origin);
        } else {
            self.transfers.want(now, origin);
        }
        outcome
    }

    fn on_page(&mut self, now: Time, from: FaceId, page: &Page) -> Result<(), DropReason> {
        let taken = if self.transfers.awaits(from, page) {
            &page.prefixes[..]
        } else {
            &[]
        };
        let outcome = self.learn(now, &page.origin, taken);
        self.transfers.on_page(now, from, page, &mut self.catalogue);
        outcome
    }

    fn on_digests(&mut self, now: Time, from: FaceId, heard: Digests) -> Option<()> {
        let shares = self
            .distances
            .through(from)
            .map(|origin| self.catalogue.share(origin));
        let own = Digests {
            routes: self.distances.digest_of_offers(from),
            lists: shares.fold(0, u64::wrapping_add),
        };
        let peer = self.peers.get_mut(from)?;
        if own.routes == heard.routes && std::mem::take(&mut peer.is_doubted) {
            self.distances.confirm(from);
        }
        if own == heard {
            peer.on_matching_digests();
        } else if peer.may_repair(now) {
            if own.routes == heard.routes {
                self.distances
                    .through(from)
                    .for_each(|origin| self.transfers.want(now, origin));
            } else {
                peer.is_doubted = true;
                self.distances.doubt(from, now + DOUBTED_LIFETIME);
                let element = tlv::encode(TABLE_REQUEST, |_| {});
                self.replies.push(Outgoing {
                    face: from,
                    element,
                });
            }
        }
        Some(())
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        self.next_sweep
            .min(self.peers.next_wake())
            .min(self.transfers.next_wake())
    }

    /// Does what is due. Call [`Self::take_news`] next.
    pub fn on_timer(&mut self, now: Time) {
        if now < self.next_sweep {
            return;
        }
        self.next_sweep = now + SWEEP;
        self.distances.sweep(now);
        let others = self
            .catalogue
            .listed()
            .filter(|origin| **origin != self.name);
        for origin in others.cloned().collect::<Vec<_>>() {
            let unchanged_for = now - self.distances.since(&origin);
            match self.distances.source(&origin) {
                None if unchanged_for >= LIST_MEMORY => self.catalogue.discard(now, &origin),
                Some(face) if self.peers.is_old(face) && unchanged_for >= OLD_LIFETIME => {
                    self.catalogue
                        .expire(&origin, Time::ZERO + (now.elapsed() - OLD_LIFETIME));
                }
                _ => {}
            }
        }
        for face in self.peers.faces() {
            // A round that has not ended is not begun again, or its last origins would starve.
            if self
                .peers
                .get(face)
                .is_some_and(|peer| peer.is_old && peer.is_owed_nothing())
            {
                self.owe_offers(face);
            }
        }
    }

    /// Whether [`Self::take_news`] has work, even though [`Self::next_wake`] has not come.
    #[inline]
    pub fn has_news(&self) -> bool {
        self.distances.has_news()
            || self.catalogue.has_news()
            || self.peers.can_send()
            || !self.replies.is_empty()
    }

    /// The elements to send now.
    pub fn take_news(&mut self, now: Time) -> Vec<Outgoing> {
        self.follow_distances(now);
        let lists = self.list_news();
        let mut news = self
            .peers
            .take_updates(now, &self.distances, &self.catalogue);
        news.append(&mut self.distances.take_requests());
        news.append(&mut self.replies);
        news.extend(lists);
        let source = |origin: &Name| {
            self.distances
                .source(origin)
                .filter(|&face| !self.peers.is_old(face))
        };
        news.extend(self.transfers.take_requests(now, &self.catalogue, source));
        if !self.is_on() {
            self.peers.cancel();
            news.clear();
        }
        news
    }

    fn follow_distances(&mut self, now: Time) {
        for (origin, change) in self.distances.take_changes() {
            if change.has_new_ways {
                self.catalogue.touch_all(&origin);
            }
            if change.has_new_source {
                self.transfers.restart(now, &origin);
            }
            if change.has_new_source || change.has_new_distance {
                self.peers
                    .faces()
                    .into_iter()
                    .for_each(|face| self.peers.owe(face, &origin));
            }
        }
    }

    /// The changes to each list, for the neighbours that learn it from this node.
    fn list_news(&mut self) -> Vec<Outgoing> {
        let mut news = Vec::new();
        while let Some((changes, is_whole)) = self.catalogue.take_news() {
            let origin = &changes.origin;
            // A list that is being fetched is told of when it has come.
            let is_settled =
                self.catalogue.is_complete(origin) && !self.transfers.is_running(origin);
            for face in self.peers.faces() {
                let Some(distance) = self.distances.advertised(origin, face) else {
                    continue;
                };
                if self.peers.is_old(face) {
                    let added = changes.added.iter().map(|prefix| (prefix, Some(distance)));
                    let withdrawn = changes.withdrawn.iter().map(|prefix| (prefix, None));
                    news.extend(added.chain(withdrawn).map(|(prefix, distance)| Outgoing {
                        face,
                        element: Update::encode(prefix, origin, distance),
                    }));
                    if !is_whole {
                        self.peers.owe(face, origin);
                    }
                } else if is_settled && self.distances.is_followed(origin, face) {
                    news.push(Outgoing {
                        face,
                        element: changes.encode(),
                    });
                }
            }
        }
        news
    }

    /// Whether [`Self::next_change`] has steps left.
    #[inline]
    pub fn has_changes(&self) -> bool {
        self.catalogue.has_changes()
    }

    /// Does one short step, and may return a prefix whose next hops have changed.
    pub fn next_change(&mut self) -> Option<Name> {
        self.catalogue.step()
    }
}

#[cfg(any(test, feature = "internals"))]
impl Routing {
    /// Panics unless the tables agree with each other, and with the name of each face's neighbour.
    pub fn check<'a>(&self, neighbour_on: impl Fn(FaceId) -> Option<&'a Name>) {
        self.catalogue.check();
        assert!(self.distances.len() <= self.node_limit);
        for face in self.peers.faces() {
            assert_eq!(
                self.peers.get(face).map(|peer| &peer.name),
                neighbour_on(face)
            );
        }
        for origin in self.distances.origins() {
            let ways = self.distances.ways(origin);
            assert!(ways.is_sorted_by_key(|way| way.cost));
            assert!(ways.iter().all(|way| self.peers.get(way.face).is_some()));
        }
    }
}
