//! The Routing Information Base, and the FIB's next hops that follow from it.
//!
//! A change that touches many prefixes, such as a reload or the closing of a face, is carried out a
//! prefix at a time by [`Rib::step`], so that packets are forwarded meanwhile.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use smallvec::SmallVec;

use crate::tables::FaceId;
use crate::tables::prefix_map::{NextHop, NextHops};
use crate::tables::route::{ORIGIN_FIB, Route};
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{CAPTURE, CHILD_INHERIT};

type Routes = SmallVec<[Route; 1]>;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Expiry {
    time: Time,
    prefix: Name,
    face: FaceId,
    origin: u64,
}

impl Expiry {
    fn of(prefix: &Name, route: &Route) -> Option<Self> {
        (route.expires != Time::NEVER).then(|| Self {
            time: route.expires,
            prefix: prefix.clone(),
            face: route.face,
            origin: route.origin,
        })
    }
}

/// What is left to do of taking on the routes of the settings.
#[derive(Debug)]
struct Reload {
    wanted: BTreeMap<Name, Routes>,
    /// The last prefix that has been brought into line.
    after: Option<Name>,
}

#[derive(Debug, Default)]
pub struct Rib {
    /// In canonical order, so that the prefixes under one follow it.
    routes: BTreeMap<Name, Routes>,
    /// The prefixes that each face has a route for.
    by_face: BTreeSet<(FaceId, Name)>,
    expiries: BTreeSet<Expiry>,
    /// The next hops that `fib/remove-nexthop` has taken from each prefix, whose routes remain.
    hidden: BTreeMap<Name, Vec<FaceId>>,
    count: usize,
    /// The most routes that it takes besides those of the settings.
    limit: usize,
    reload: Option<Reload>,
    /// The faces whose routes are yet to be removed.
    closed: BTreeSet<FaceId>,
    /// The prefixes whose next hops are to be worked out again. With each is the prefix that has
    /// changed, since all that lie under that one may inherit from it.
    affected: BTreeMap<Name, Name>,
}

fn first_after<'a>(routes: &'a BTreeMap<Name, Routes>, after: Option<&Name>) -> Option<&'a Name> {
    let start = after.map_or(Bound::Unbounded, Bound::Excluded);
    routes
        .range::<Name, _>((start, Bound::Unbounded))
        .next()
        .map(|(prefix, _)| prefix)
}

impl Rib {
    pub fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Name, &[Route])> {
        self.routes
            .iter()
            .map(|(prefix, routes)| (prefix, &routes[..]))
    }

    pub fn get(&self, prefix: &Name) -> &[Route] {
        self.routes.get(prefix).map_or(&[], |routes| routes)
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// Adds a route, or replaces the one with its face and origin. Returns false if it is full.
    pub fn add(&mut self, prefix: &Name, route: Route) -> bool {
        let is_replaced = |old: &Route| old.face == route.face && old.origin == route.origin;
        let position = self.get(prefix).iter().position(is_replaced);
        if position.is_none() && self.count >= self.limit && !route.is_configured {
            return false;
        }
        let routes = self.routes.entry(prefix.clone()).or_default();
        if let Some(position) = position {
            // It keeps its place, and with that its rank among routes of the same cost.
            let old = std::mem::replace(&mut routes[position], route);
            if let Some(expiry) = Expiry::of(prefix, &old) {
                self.expiries.remove(&expiry);
            }
        } else {
            routes.push(route);
            self.by_face.insert((route.face, prefix.clone()));
            self.count += 1;
        }
        self.expiries.extend(Expiry::of(prefix, &route));
        self.end_overrides(prefix, &route);
        self.touch(prefix);
        true
    }

    /// Takes a face out of a prefix's next hops, even if a route has put it there.
    pub fn remove_next_hop(&mut self, prefix: &Name, face: FaceId) {
        self.remove_where(prefix, |route| {
            route.face == face && route.origin == ORIGIN_FIB
        });
        let mut hidden = self.hidden.remove(prefix).unwrap_or_default();
        hidden.push(face);
        let faces = self.next_hops(prefix).into_iter().map(|hop| hop.face);
        let hidden: Vec<_> = faces.filter(|face| hidden.contains(face)).collect();
        if !hidden.is_empty() {
            self.hidden.insert(prefix.clone(), hidden);
            self.touch(prefix);
        }
    }

    /// As in NFD, what a `fib` command has done to a next hop lasts until its route next changes.
    fn end_overrides(&mut self, prefix: &Name, changed: &Route) {
        if let Some(hidden) = self.hidden.get_mut(prefix) {
            hidden.retain(|&face| face != changed.face);
        }
        if changed.origin != ORIGIN_FIB {
            self.remove_where(prefix, |route| {
                route.face == changed.face && route.origin == ORIGIN_FIB
            });
        }
    }

    pub fn remove_where(&mut self, prefix: &Name, is_unwanted: impl Fn(&Route) -> bool) {
        let Some(routes) = self.routes.get_mut(prefix) else {
            return;
        };
        let removed: Routes = routes.iter().copied().filter(&is_unwanted).collect();
        if removed.is_empty() {
            return;
        }
        routes.retain(|route| !is_unwanted(route));
        for route in &removed {
            if let Some(expiry) = Expiry::of(prefix, route) {
                self.expiries.remove(&expiry);
            }
            if routes.iter().all(|kept| kept.face != route.face) {
                self.by_face.remove(&(route.face, prefix.clone()));
            }
        }
        if routes.is_empty() {
            self.routes.remove(prefix);
            self.hidden.remove(prefix);
        }
        self.count -= removed.len();
        for route in &removed {
            self.end_overrides(prefix, route);
        }
        self.touch(prefix);
    }

    /// Makes these the routes of one origin for a prefix. They must be in the order of their
    /// faces. Returns false if there was no room for some.
    pub fn replace(&mut self, prefix: &Name, origin: u64, wanted: &[Route]) -> bool {
        let position = |route: &Route| {
            let position = wanted
                .binary_search_by_key(&route.face, |wanted| wanted.face)
                .ok();
            position.filter(|&position| wanted[position] == *route)
        };
        self.remove_where(prefix, |route| {
            route.origin == origin && position(route).is_none()
        });
        let mut is_missing = vec![true; wanted.len()];
        for present in self.get(prefix).iter().filter_map(position) {
            is_missing[present] = false;
        }
        let mut missing = wanted
            .iter()
            .zip(is_missing)
            .filter(|&(_, is_missing)| is_missing);
        missing.all(|(&route, _)| self.add(prefix, route))
    }

    /// Has these routes take the place of all that the settings have made before.
    pub fn reload(&mut self, routes: impl IntoIterator<Item = (Name, Route)>) {
        let mut wanted = BTreeMap::<Name, Routes>::new();
        for (prefix, route) in routes {
            wanted.entry(prefix).or_default().push(route.configured());
        }
        self.reload = Some(Reload {
            wanted,
            after: None,
        });
    }

    /// Has the routes of a face removed.
    pub fn close_face(&mut self, face: FaceId) {
        self.closed.insert(face);
    }

    /// Has a prefix, and all under it, come out of [`Self::step`].
    pub fn touch(&mut self, prefix: &Name) {
        self.affected
            .entry(prefix.clone())
            .or_insert_with(|| prefix.clone());
    }

    #[inline]
    pub fn next_expiry(&self) -> Time {
        self.expiries
            .first()
            .map_or(Time::NEVER, |expiry| expiry.time)
    }

    /// Whether [`Self::step`] has work.
    #[inline]
    pub fn has_changes(&self, now: Time) -> bool {
        !self.affected.is_empty()
            || !self.closed.is_empty()
            || self.reload.is_some()
            || self.next_expiry() <= now
    }

    /// Does one short step of what is left to do, and may return a prefix whose next hops may have
    /// changed.
    pub fn step(&mut self, now: Time) -> Option<Name> {
        if self.reload.is_some() {
            self.reload_next();
        } else if let Some(&face) = self.closed.first() {
            self.remove_next_of(face);
        } else if let Some(expiry) = self.expiries.first().filter(|due| due.time <= now).cloned() {
            let is_expired =
                |route: &Route| route.face == expiry.face && route.origin == expiry.origin;
            self.remove_where(&expiry.prefix, is_expired);
        }
        self.next_affected()
    }

    fn reload_next(&mut self) -> Option<()> {
        let mut reload = self.reload.take()?;
        let held = first_after(&self.routes, reload.after.as_ref());
        let prefix = held
            .into_iter()
            .chain(reload.wanted.keys().next())
            .min()?
            .clone();
        let wanted = reload.wanted.remove(&prefix).unwrap_or_default();
        if !self
            .get(&prefix)
            .iter()
            .filter(|route| route.is_configured)
            .eq(&wanted)
        {
            self.remove_where(&prefix, |route| route.is_configured);
            for route in wanted {
                self.add(&prefix, route);
            }
        }
        reload.after = Some(prefix);
        self.reload = Some(reload);
        Some(())
    }

    fn remove_next_of(&mut self, face: FaceId) {
        let next = self.by_face.range((face, Name::default())..).next();
        match next.filter(|(other, _)| *other == face).cloned() {
            Some((_, prefix)) => self.remove_where(&prefix, |route| route.face == face),
            None => _ = self.closed.remove(&face),
        }
    }

    fn next_affected(&mut self) -> Option<Name> {
        let (prefix, changed) = self.affected.pop_first()?;
        if let Some(next) = first_after(&self.routes, Some(&prefix))
            && next.starts_with(&changed)
        {
            // Both lie above `next`, so the one that sorts first is the shorter, and covers more.
            let widest = self
                .affected
                .entry(next.clone())
                .or_insert_with(|| next.clone());
            *widest = changed.min(widest.clone());
        }
        Some(prefix)
    }

    /// A prefix's own routes, and those that it inherits from above as far as the first capture.
    pub fn next_hops(&self, prefix: &Name) -> NextHops {
        let own = self.get(prefix);
        let mut hops = NextHops::new();
        // The cost that `fib/add-nexthop` gives a face overrides that of its routes.
        add_hops(
            &mut hops,
            own.iter().filter(|route| route.origin == ORIGIN_FIB),
        );
        add_hops(&mut hops, own.iter());
        let captures = |routes: &[Route]| routes.iter().any(|route| route.has(CAPTURE));
        if !captures(own) && own.iter().any(|route| route.origin != ORIGIN_FIB) {
            let above = (0..prefix.len()).rev().map(|depth| prefix.prefix(depth));
            for routes in above.filter_map(|above| self.routes.get(above.as_bytes())) {
                add_hops(
                    &mut hops,
                    routes.iter().filter(|route| route.has(CHILD_INHERIT)),
                );
                if captures(routes) {
                    break;
                }
            }
        }
        if let Some(hidden) = self.hidden.get(prefix) {
            hops.retain(|hop| !hidden.contains(&hop.face));
        }
        hops.sort_by_key(|hop| hop.cost);
        hops
    }
}

/// Adds the cheapest of these routes for each face that has no next hop yet.
fn add_hops<'a>(hops: &mut NextHops, routes: impl Iterator<Item = &'a Route>) {
    let mut routes: SmallVec<[_; 4]> = routes.collect();
    routes.sort_by_key(|route| route.cost);
    let mut faces: SmallVec<[_; 4]> = hops.iter().map(|hop| hop.face).collect();
    faces.sort_unstable();
    for route in routes {
        if let Err(position) = faces.binary_search(&route.face) {
            faces.insert(position, route.face);
            hops.push(NextHop {
                face: route.face,
                cost: route.cost,
            });
        }
    }
}
