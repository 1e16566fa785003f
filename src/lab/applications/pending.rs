//! The requests that wait for their Data.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::time::Duration;

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::lab::scenario::workload::Download;
use crate::time::Time;
use crate::wire::NameRef;

/// A network that cannot keep up must not make the consumers grow without bound.
const MAX_WAITING: usize = 2_000_000;

/// One packet of a download, until it is answered.
pub struct Request {
    pub download: Download,
    pub first_sent: Time,
    /// The number of its latest Interest, among those of all consumers.
    pub serial: u64,
    pub retries: u32,
    /// How long its first router waited for the resolver.
    pub resolution: Duration,
}

pub type Requests = SmallVec<[Request; 1]>;

/// A hash of a consumer and a name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key(u64);

struct Deadline {
    at: Time,
    key: Key,
    serial: u64,
}

#[derive(Default)]
pub struct Pending {
    waiting: HashMap<Key, Requests>,
    /// In order, since all Interests have the same lifetime.
    deadlines: VecDeque<Deadline>,
}

impl Pending {
    pub fn key(&self, consumer: usize, name: NameRef<'_>) -> Key {
        Key(self.waiting.hasher().hash_one((consumer, name)))
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.deadlines.len() >= MAX_WAITING
    }

    pub fn next_deadline(&self) -> Time {
        self.deadlines.front().map_or(Time::NEVER, |next| next.at)
    }

    pub fn insert(&mut self, key: Key, request: Request, deadline: Time) {
        self.deadlines.push_back(Deadline {
            at: deadline,
            key,
            serial: request.serial,
        });
        self.waiting.entry(key).or_default().push(request);
    }

    pub fn get_mut(&mut self, key: Key) -> impl Iterator<Item = &mut Request> {
        self.waiting.get_mut(&key).into_iter().flatten()
    }

    pub fn take(&mut self, key: Key, wanted: impl Fn(&Request) -> bool) -> Requests {
        let mut taken = self.waiting.remove(&key).unwrap_or_default();
        if !taken.iter().all(&wanted) {
            let left;
            (taken, left) = taken.into_iter().partition(wanted);
            self.waiting.insert(key, left);
        }
        let is_settled = |deadline: &mut Deadline| !self.waiting.contains_key(&deadline.key);
        while self.deadlines.pop_front_if(is_settled).is_some() {}
        taken
    }

    pub fn take_expired(&mut self, now: Time) -> Option<Request> {
        loop {
            let deadline = self.deadlines.pop_front_if(|deadline| deadline.at <= now)?;
            let mut expired = self.take(deadline.key, |request| request.serial == deadline.serial);
            if let Some(request) = expired.pop() {
                return Some(request);
            }
        }
    }
}
