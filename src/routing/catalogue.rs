//! The prefixes that each node announces. What touches a whole list is done a prefix at a time.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::messages::{
    Changes, ListRequest, PAGE_BYTES, Page, PageEnd, node_digest, prefix_digest,
};
use crate::time::Time;
use crate::wire::{Name, tlv, types};

/// The pages that answer one request. They fit a queue of 1 ms at 100 Mbit/s.
const PAGES_PER_REQUEST: u64 = 8;

#[derive(Default)]
struct List {
    /// Each with the time at which it was last heard of.
    prefixes: BTreeMap<Name, Time>,
    digest: u64,
    /// Whether it has once been whole. Until then it is not passed on.
    is_complete: bool,
}

/// A visit to each prefix of a list.
#[derive(Default)]
struct Walk {
    after: Option<Name>,
    /// Prefixes that were last heard of before this are removed.
    stale_before: Time,
    /// Whether the others count as changed, since the ways to their origin have.
    touches_all: bool,
}

/// The changes to a list that the neighbours have not been told of.
#[derive(Default)]
struct News {
    prefixes: BTreeSet<Name>,
    /// What they take on the wire, with those that were left out for want of room.
    bytes: usize,
}

fn size(prefix: &Name) -> usize {
    tlv::element_size(types::NAME, prefix.as_bytes().len())
}

#[derive(Default)]
pub struct Catalogue {
    /// By origin.
    lists: BTreeMap<Name, List>,
    /// By prefix.
    origins: HashMap<Name, SmallVec<[Name; 1]>>,
    count: usize,
    /// The count at which no more prefixes are to be taken from other nodes.
    limit: usize,
    /// The prefixes whose routes are to be worked out again.
    touched: BTreeSet<Name>,
    /// By origin.
    walks: BTreeMap<Name, Walk>,
    /// By origin.
    news: BTreeMap<Name, News>,
}

impl Catalogue {
    /// The number of prefixes, each counted once for each of its origins.
    pub fn len(&self) -> usize {
        self.count
    }

    pub fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
    }

    pub fn is_full(&self) -> bool {
        self.count >= self.limit
    }

    /// The origins that have a list.
    pub fn listed(&self) -> impl Iterator<Item = &Name> {
        self.lists.keys()
    }

    pub fn origins(&self, prefix: &Name) -> &[Name] {
        self.origins.get(prefix).map_or(&[], |origins| origins)
    }

    pub fn digest(&self, origin: &Name) -> u64 {
        self.lists.get(origin).map_or(0, |list| list.digest)
    }

    /// The share of a list in the digest of several.
    pub fn share(&self, origin: &Name) -> u64 {
        let numbers = self
            .lists
            .get(origin)
            .map(|list| [list.digest, list.is_complete.into()]);
        node_digest(origin, &numbers.unwrap_or_default())
    }

    pub fn is_complete(&self, origin: &Name) -> bool {
        self.lists.get(origin).is_some_and(|list| list.is_complete)
    }

    pub fn contains(&self, origin: &Name, prefix: &Name) -> bool {
        self.lists
            .get(origin)
            .is_some_and(|list| list.prefixes.contains_key(prefix))
    }

    /// The prefixes of an origin that follow `after`, in canonical order.
    pub fn prefixes<'a>(
        &'a self,
        origin: &Name,
        after: Option<&Name>,
    ) -> impl Iterator<Item = &'a Name> + use<'a> {
        let rest = (
            after.map_or(Bound::Unbounded, Bound::Excluded),
            Bound::Unbounded,
        );
        let range = self
            .lists
            .get(origin)
            .map(|list| list.prefixes.range::<Name, _>(rest));
        range.into_iter().flatten().map(|(prefix, _)| prefix)
    }

    /// Adds a prefix to an origin's list, or notes that it is still there.
    pub fn insert(&mut self, now: Time, origin: &Name, prefix: &Name) {
        let list = self.lists.entry(origin.clone()).or_default();
        if list.prefixes.insert(prefix.clone(), now).is_none() {
            list.digest = list.digest.wrapping_add(prefix_digest(prefix));
            self.origins
                .entry(prefix.clone())
                .or_default()
                .push(origin.clone());
            self.count += 1;
            self.record(origin, prefix);
        }
    }

    pub fn remove(&mut self, origin: &Name, prefix: &Name) {
        if let Some(list) = self.lists.get_mut(origin)
            && list.prefixes.remove(prefix).is_some()
        {
            list.digest = list.digest.wrapping_sub(prefix_digest(prefix));
            if let Some(origins) = self.origins.get_mut(prefix) {
                origins.retain(|other| other != origin);
            }
            if self.origins(prefix).is_empty() {
                self.origins.remove(prefix);
            }
            self.count -= 1;
            self.record(origin, prefix);
        }
    }

    fn record(&mut self, origin: &Name, prefix: &Name) {
        self.touched.insert(prefix.clone());
        let news = self.news.entry(origin.clone()).or_default();
        news.bytes += size(prefix);
        if news.bytes <= PAGE_BYTES {
            news.prefixes.insert(prefix.clone());
        }
    }

    /// A list may now be passed on, and those who have asked for it in vain are told.
    pub fn complete(&mut self, origin: &Name) {
        let list = self.lists.entry(origin.clone()).or_default();
        if !std::mem::replace(&mut list.is_complete, true) {
            self.publish(origin);
        }
    }

    /// The ways to an origin have changed, and with them those to its name and all its prefixes.
    pub fn touch_all(&mut self, origin: &Name) {
        self.touched.insert(origin.clone());
        let walk = self.walks.entry(origin.clone()).or_default();
        walk.after = None;
        walk.touches_all = true;
    }

    /// Removes those prefixes of an origin that have not been heard of since a time.
    pub fn expire(&mut self, origin: &Name, stale_before: Time) {
        let walk = self.walks.entry(origin.clone()).or_default();
        walk.after = None;
        walk.stale_before = walk.stale_before.max(stale_before);
    }

    /// Removes the list of an origin that is gone. It takes a second call, once the list is empty.
    pub fn discard(&mut self, now: Time, origin: &Name) {
        match self.lists.get_mut(origin) {
            Some(list) if !list.prefixes.is_empty() => {
                list.is_complete = false;
                self.expire(origin, now);
            }
            _ => _ = self.lists.remove(origin),
        }
    }

    #[inline]
    pub fn has_changes(&self) -> bool {
        !self.touched.is_empty() || !self.walks.is_empty()
    }

    /// Does one step of what is left to do, and may return a prefix whose routes have changed.
    pub fn step(&mut self) -> Option<Name> {
        if self.touched.is_empty() {
            self.walk_on();
        }
        self.touched.pop_first()
    }

    fn walk_on(&mut self) -> Option<()> {
        let (origin, mut walk) = self.walks.pop_first()?;
        let prefix = self.prefixes(&origin, walk.after.as_ref()).next()?.clone();
        if *self.lists.get(&origin)?.prefixes.get(&prefix)? < walk.stale_before {
            self.remove(&origin, &prefix);
        } else if walk.touches_all {
            self.touched.insert(prefix.clone());
        }
        walk.after = Some(prefix);
        self.walks.insert(origin, walk);
        Some(())
    }

    #[inline]
    pub fn has_news(&self) -> bool {
        !self.news.is_empty()
    }

    /// The changes to one list since the last call, and whether they are all there.
    pub fn take_news(&mut self) -> Option<(Changes, bool)> {
        let (origin, news) = self.news.pop_first()?;
        let prefixes = news.prefixes.into_iter();
        let (added, withdrawn) = prefixes.partition(|prefix| self.contains(&origin, prefix));
        let digest = self.digest(&origin);
        Some((
            Changes {
                origin,
                digest,
                added,
                withdrawn,
            },
            news.bytes <= PAGE_BYTES,
        ))
    }

    /// Has the neighbours told of a list's digest.
    pub fn publish(&mut self, origin: &Name) {
        self.news.entry(origin.clone()).or_default();
    }

    /// The pages that answer a request.
    pub fn pages(&self, request: &ListRequest) -> Vec<Page> {
        let origin = &request.origin;
        let digest = self.digest(origin);
        let page = |index, end, prefixes| Page {
            origin: origin.clone(),
            number: request.number,
            index,
            end,
            digest,
            prefixes,
        };
        if !self.is_complete(origin) {
            return vec![page(0, PageEnd::Unready, Vec::new())];
        }
        if digest == request.digest {
            return vec![page(0, PageEnd::Last, Vec::new())];
        }
        let mut rest = self.prefixes(origin, request.after.as_ref()).peekable();
        let mut pages = Vec::new();
        for index in 0..PAGES_PER_REQUEST {
            let mut prefixes = Vec::new();
            let mut bytes = 0;
            while let Some(next) =
                rest.next_if(|next| bytes == 0 || bytes + size(next) <= PAGE_BYTES)
            {
                bytes += size(next);
                prefixes.push(next.clone());
            }
            if rest.peek().is_none() {
                pages.push(page(index, PageEnd::Last, prefixes));
                break;
            }
            let end = if index + 1 < PAGES_PER_REQUEST {
                PageEnd::More
            } else {
                PageEnd::Pause
            };
            pages.push(page(index, end, prefixes));
        }
        pages
    }
}

#[cfg(any(test, feature = "internals"))]
impl Catalogue {
    /// Panics unless the digests, the count and the index by prefix agree with the lists.
    pub fn check(&self) {
        let mut count = 0;
        for (origin, list) in &self.lists {
            let digests = list.prefixes.keys().map(prefix_digest);
            assert_eq!(list.digest, digests.fold(0, u64::wrapping_add));
            let is_indexed = |prefix| self.origins(prefix).contains(origin);
            assert!(list.prefixes.keys().all(is_indexed));
            count += list.prefixes.len();
        }
        assert_eq!(self.count, count);
        assert_eq!(
            self.origins.values().map(SmallVec::len).sum::<usize>(),
            count
        );
    }
}
