//! Fetching the list of an origin's prefixes from a neighbour, some pages at a time.
//!
//! The receiver asks for each burst of pages, so a long list overruns no queue, and a lost page
//! costs only the rest of its burst.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use hashbrown::{HashMap, HashSet};

use super::catalogue::Catalogue;
use super::messages::{ListRequest, Outgoing, Page, PageEnd};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::Name;

/// The lists that are fetched at one time, so that their pages fit a socket's buffer.
const MAX_RUNNING: usize = 16;
/// A request is repeated after this long. The wait doubles each time, to suit a slow link.
const FIRST_TIMEOUT: Duration = Duration::from_millis(250);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(4);
/// A list that is still wrong after it was fetched is fetched again after this long. The wait
/// doubles each time.
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// A list that does not fit `limits.routes` is never right, and is tried seldom.
const LONGEST_PAUSE_WHEN_FULL: Duration = Duration::from_secs(60);

struct Transfer {
    face: FaceId,
    started: Time,
    /// The last prefix that has come.
    after: Option<Name>,
    /// That of the request that is out.
    number: u64,
    /// The index of the page that is awaited.
    next_page: u64,
    timeout: Duration,
    /// When the next request is sent.
    ask_at: Time,
}

pub struct Transfers {
    /// By origin.
    running: BTreeMap<Name, Transfer>,
    /// The origins whose lists are wanted, each with the time from which it may be fetched.
    queue: BTreeSet<(Time, Name)>,
    /// The same origins.
    queued: HashSet<Name>,
    /// For each list that was wrong after its last transfer, the wait before the next.
    pauses: HashMap<Name, Duration>,
    last_number: u64,
    next_wake: Time,
}

impl Default for Transfers {
    fn default() -> Self {
        Self {
            running: BTreeMap::new(),
            queue: BTreeSet::new(),
            queued: HashSet::new(),
            pauses: HashMap::new(),
            last_number: 0,
            next_wake: Time::NEVER,
        }
    }
}

impl Transfers {
    pub fn is_running(&self, origin: &Name) -> bool {
        self.running.contains_key(origin)
    }

    /// Has a list fetched, unless that is in hand.
    pub fn want(&mut self, now: Time, origin: &Name) {
        if !self.is_running(origin) && self.queued.insert(origin.clone()) {
            let start = now + self.pauses.get(origin).copied().unwrap_or_default();
            self.queue.insert((start, origin.clone()));
            self.next_wake = self.next_wake.min(start);
        }
    }

    /// A list is to come from another neighbour, or from none.
    pub fn restart(&mut self, now: Time, origin: &Name) {
        self.running.remove(origin);
        self.pauses.remove(origin);
        self.want(now, origin);
    }

    /// Whether a page is the next of a transfer, so that its prefixes are to be taken.
    pub fn awaits(&self, from: FaceId, page: &Page) -> bool {
        self.running.get(&page.origin).is_some_and(|transfer| {
            transfer.face == from
                && transfer.number == page.number
                && transfer.next_page == page.index
        })
    }

    /// Takes any page, after its prefixes have gone into the catalogue if it was awaited.
    pub fn on_page(&mut self, now: Time, from: FaceId, page: &Page, catalogue: &mut Catalogue) {
        let origin = &page.origin;
        let is_awaited = self.awaits(from, page);
        let is_answered =
            |transfer: &&mut Transfer| transfer.face == from && transfer.number == page.number;
        let Some(transfer) = self.running.get_mut(origin).filter(is_answered) else {
            return;
        };
        if is_awaited {
            transfer.next_page += 1;
            transfer.after = page.prefixes.last().cloned().or(transfer.after.take());
        }
        match page.end {
            PageEnd::More => return,
            PageEnd::Unready => _ = self.running.remove(origin),
            PageEnd::Last if is_awaited => self.finish(now, page, catalogue),
            // The burst is over, whole or not.
            PageEnd::Last | PageEnd::Pause => {
                transfer.timeout = (transfer.timeout / 2).max(FIRST_TIMEOUT);
                transfer.ask_at = now;
            }
        }
        self.next_wake = now;
    }

    fn finish(&mut self, now: Time, last: &Page, catalogue: &mut Catalogue) {
        let origin = &last.origin;
        let Some(transfer) = self.running.remove(origin) else {
            return;
        };
        catalogue.complete(origin);
        if transfer.after.is_some() {
            catalogue.publish(origin);
        }
        if catalogue.digest(origin) == last.digest {
            self.pauses.remove(origin);
            return;
        }
        // Either the copy has prefixes that are gone, or the list has changed meanwhile.
        let is_listed_whole = transfer.after.is_some() || last.digest == 0;
        if is_listed_whole {
            catalogue.expire(origin, transfer.started);
        }
        let longest = if catalogue.is_full() {
            LONGEST_PAUSE_WHEN_FULL
        } else {
            LONGEST_PAUSE
        };
        let pause = self
            .pauses
            .get(origin)
            .map_or(FIRST_PAUSE, |&pause| pause * 2);
        self.pauses.insert(origin.clone(), pause.min(longest));
        self.want(now, origin);
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        self.next_wake
    }

    /// The requests that are due. `source` gives the face that a list can be fetched from.
    pub fn take_requests(
        &mut self,
        now: Time,
        catalogue: &Catalogue,
        source: impl Fn(&Name) -> Option<FaceId>,
    ) -> Vec<Outgoing> {
        let mut requests = Vec::new();
        if now < self.next_wake {
            return requests;
        }
        self.running
            .retain(|origin, transfer| source(origin) == Some(transfer.face));
        self.start_due(now, source);
        for (origin, transfer) in self.running.iter_mut().filter(|(_, due)| due.ask_at <= now) {
            self.last_number += 1;
            transfer.number = self.last_number;
            transfer.next_page = 0;
            transfer.ask_at = now + transfer.timeout;
            transfer.timeout = (transfer.timeout * 2).min(LONGEST_TIMEOUT);
            let request = ListRequest {
                origin: origin.clone(),
                number: transfer.number,
                digest: catalogue.digest(origin),
                after: transfer.after.clone(),
            };
            requests.push(Outgoing {
                face: transfer.face,
                element: request.encode(),
            });
        }
        let has_room = self.running.len() < MAX_RUNNING;
        let next_start = self
            .queue
            .first()
            .filter(|_| has_room)
            .map(|&(start, _)| start);
        let timeouts = self.running.values().map(|transfer| transfer.ask_at);
        self.next_wake = timeouts.chain(next_start).min().unwrap_or(Time::NEVER);
        requests
    }

    fn start_due(&mut self, now: Time, source: impl Fn(&Name) -> Option<FaceId>) {
        while self.running.len() < MAX_RUNNING
            && self.queue.first().is_some_and(|&(start, _)| start <= now)
            && let Some((_, origin)) = self.queue.pop_first()
        {
            self.queued.remove(&origin);
            if let Some(face) = source(&origin) {
                let transfer = Transfer {
                    face,
                    started: now,
                    after: None,
                    number: 0,
                    next_page: 0,
                    timeout: FIRST_TIMEOUT,
                    ask_at: now,
                };
                self.running.insert(origin, transfer);
            }
        }
    }
}
