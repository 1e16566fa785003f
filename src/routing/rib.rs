//! The Routing Information Base, and the FIB that follows from it.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::tables::FaceId;
use crate::tables::prefix_map::{NextHop, NextHops};
use crate::tables::route::{ORIGIN_FIB, Route};
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{CAPTURE, CHILD_INHERIT};

#[derive(Debug, Default)]
pub struct Rib {
    /// In canonical order, so that the prefixes under one follow it.
    routes: BTreeMap<Name, SmallVec<[Route; 1]>>,
    expiries: BTreeSet<(Time, Name, FaceId, u64)>,
    per_face: HashMap<FaceId, usize>,
    count: usize,
    limit: usize,
    changed: Vec<Name>,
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

    /// Adds a route, or replaces the one with its face and origin. Returns false if the RIB is full.
    pub fn add(&mut self, prefix: &Name, route: Route) -> bool {
        self.remove_where(prefix, |old| {
            (old.face, old.origin) == (route.face, route.origin)
        });
        if self.count >= self.limit && !route.is_configured {
            return false;
        }
        if route.expires != Time::NEVER {
            self.expiries
                .insert((route.expires, prefix.clone(), route.face, route.origin));
        }
        self.routes.entry(prefix.clone()).or_default().push(route);
        *self.per_face.entry(route.face).or_default() += 1;
        self.count += 1;
        self.changed.push(prefix.clone());
        true
    }

    pub fn remove_where(&mut self, prefix: &Name, unwanted: impl Fn(&Route) -> bool) {
        let Some(routes) = self.routes.get_mut(prefix) else {
            return;
        };
        routes.retain(|route| {
            if unwanted(route) {
                self.expiries
                    .remove(&(route.expires, prefix.clone(), route.face, route.origin));
                self.per_face
                    .entry(route.face)
                    .and_replace_entry_with(|_, count| (count > 1).then(|| count - 1));
                self.count -= 1;
                self.changed.push(prefix.clone());
            }
            !unwanted(route)
        });
        if routes.is_empty() {
            self.routes.remove(prefix);
        }
    }

    pub fn remove_everywhere(&mut self, unwanted: impl Fn(&Route) -> bool) {
        let prefixes = self
            .iter()
            .filter(|(_, routes)| routes.iter().any(&unwanted))
            .map(|(prefix, _)| prefix.clone());
        for prefix in prefixes.collect::<Vec<_>>() {
            self.remove_where(&prefix, &unwanted);
        }
    }

    pub fn remove_face(&mut self, face: FaceId) {
        if self.per_face.contains_key(&face) {
            self.remove_everywhere(|route| route.face == face);
        }
    }

    #[inline]
    pub fn next_expiry(&self) -> Time {
        self.expiries.first().map_or(Time::NEVER, |expiry| expiry.0)
    }

    pub fn expire(&mut self, now: Time) {
        while let Some((_, prefix, face, origin)) = self
            .expiries
            .first()
            .filter(|expiry| expiry.0 <= now)
            .cloned()
        {
            self.remove_where(&prefix, |route| {
                (route.face, route.origin) == (face, origin)
            });
        }
    }

    #[inline]
    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// The prefixes whose next hops may have changed: those that were touched, and all under them.
    pub fn take_affected(&mut self) -> Vec<Name> {
        let mut changed = std::mem::take(&mut self.changed);
        changed.sort_unstable();
        let mut affected = changed.clone();
        changed.dedup_by(|later, first| later.starts_with(first));
        for prefix in &changed {
            let under = self
                .routes
                .range::<Name, _>(prefix..)
                .map(|(name, _)| name)
                .take_while(|name| name.starts_with(prefix));
            affected.extend(under.cloned());
        }
        affected.sort_unstable();
        affected.dedup();
        affected
    }

    /// A prefix's own routes, and those that it inherits from above as far as the first capture.
    pub fn next_hops(&self, prefix: &Name) -> NextHops {
        let own = self.get(prefix);
        let mut hops = NextHops::new();
        let mut take = |routes: &[Route], inherited: bool| {
            let mut routes: SmallVec<[_; 4]> = routes
                .iter()
                .filter(|route| !inherited || route.has(CHILD_INHERIT))
                .collect();
            routes.sort_by_key(|route| route.cost);
            for route in routes {
                if hops.iter().all(|hop| hop.face != route.face) {
                    hops.push(NextHop {
                        face: route.face,
                        cost: route.cost,
                    });
                }
            }
        };
        take(own, false);
        let captures = |routes: &[Route]| routes.iter().any(|route| route.has(CAPTURE));
        if !captures(own) && own.iter().any(|route| route.origin != ORIGIN_FIB) {
            for routes in (0..prefix.len())
                .rev()
                .filter_map(|depth| self.routes.get(prefix.prefix(depth).as_bytes()))
            {
                take(routes, true);
                if captures(routes) {
                    break;
                }
            }
        }
        hops.sort_by_key(|hop| hop.cost);
        hops
    }
}
