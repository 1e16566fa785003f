//! The node's side of the store on disk. It does no I/O: it gathers what the driver is to do.

mod index;
mod messages;

use std::sync::Arc;
use std::time::Duration;

pub use self::index::{Index, Located, Place, Query};
pub use self::messages::{
    Answer, Event, Fetched, Listed, Packet, REMOVAL_CHARGE, Read, Request, Shared, Ticket, Watch,
    Writes,
};
use crate::time::Time;
use crate::wire::Data;

/// The pace at which registrations are renewed, which is that of the store in memory.
const RENEWAL_KEYS: usize = 512;
const RENEWAL_PAUSE: Duration = Duration::from_millis(2);
/// A filter is sized for at least this many packets on disk, so that it is seldom remade.
const LEAST_FILTERED: usize = 1 << 14;

pub struct DiskStore {
    pub shared: Arc<Shared>,
    pub max_bytes: u64,
    /// The requests that it has answered.
    pub hits: u64,
    /// What the driver has yet to take.
    pub reads: Vec<Read>,
    pub requests: Vec<Request>,
    watch: Watch,
    /// The packets on disk that the node's filter has been sized for.
    filtered: usize,
    renewal: Renewal,
}

/// How far the registrations of the packets on disk have been renewed.
enum Renewal {
    Idle,
    AwaitingKeys,
    Sending { keys: Vec<u64>, next: Time },
}

impl DiskStore {
    pub fn new(shared: Arc<Shared>, max_bytes: u64) -> Self {
        Self {
            shared,
            max_bytes,
            hits: 0,
            reads: Vec::new(),
            requests: Vec::new(),
            watch: Watch::default(),
            filtered: 0,
            renewal: Renewal::Idle,
        }
    }

    pub fn len(&self) -> usize {
        self.shared.packets.get() as usize
    }

    /// Whether it can take packets without evicting any.
    pub fn has_room(&self) -> bool {
        self.shared.room.get() > 0
    }

    /// Whether the packet with this key is on disk, or it cannot be told at once.
    pub fn may_hold(&self, key: u64) -> bool {
        self.shared.index.try_get(key) != Ok(None)
    }

    /// Whether a packet is among the next to be evicted.
    pub fn is_fading(&self, place: Place) -> bool {
        u64::from(place.segment) < self.shared.fading_below.get()
    }

    /// Has a packet written, unless the disk has fallen too far behind.
    pub fn write(&mut self, data: &Data<&[u8]>, fresh_until: Time) {
        if !self.shared.reserve_backlog(data.as_bytes().len() as u64) {
            return self.shared.unwritten.add(1);
        }
        if let Some(Request::Write(writes)) = self.requests.last_mut() {
            return writes.push(data, fresh_until);
        }
        let mut writes = Writes::default();
        writes.push(data, fresh_until);
        self.requests.push(Request::Write(writes));
    }

    /// Takes a packet out of the index, unless the disk has fallen too far behind.
    pub fn forget(&mut self, key: u64) {
        if !self.shared.reserve_backlog(REMOVAL_CHARGE) {
            return;
        }
        match self.requests.last_mut() {
            Some(Request::Forget(keys)) => keys.push(key),
            _ => self.requests.push(Request::Forget(vec![key])),
        }
    }

    /// Asks to hear of these changes from now on. Returns how many packets a filter should expect.
    pub fn watch(&mut self, presence: bool, freshness: bool) -> usize {
        let was_watching = self.watch.presence || self.watch.freshness;
        self.watch = Watch {
            epoch: self.watch.epoch + 1,
            presence,
            freshness,
        };
        if was_watching || presence || freshness {
            self.requests.push(Request::Watch(self.watch));
        }
        self.filtered = (2 * self.len()).max(LEAST_FILTERED);
        self.filtered
    }

    /// Whether changes with this epoch belong to the latest [`Self::watch`].
    pub fn is_current(&self, epoch: u64) -> bool {
        epoch == self.watch.epoch
    }

    pub fn has_outgrown_filter(&self) -> bool {
        self.watch.freshness && self.len() > self.filtered
    }

    /// Begins to renew the registrations, unless the last renewal is still going on.
    pub fn begin_renewal(&mut self) {
        if matches!(self.renewal, Renewal::Idle) {
            self.renewal = Renewal::AwaitingKeys;
            self.requests.push(Request::Keys);
        }
    }

    pub fn on_keys(&mut self, now: Time, keys: Vec<u64>) {
        self.renewal = Renewal::Sending { keys, next: now };
    }

    pub fn next_renewal(&self) -> Time {
        match self.renewal {
            Renewal::Sending { next, .. } => next,
            _ => Time::NEVER,
        }
    }

    /// The keys whose turn to be registered again has come.
    pub fn take_renewals(&mut self, now: Time) -> Vec<u64> {
        let Renewal::Sending { keys, next } = &mut self.renewal else {
            return Vec::new();
        };
        if now < *next {
            return Vec::new();
        }
        *next = now + RENEWAL_PAUSE;
        let mut due = keys.split_off(keys.len().saturating_sub(RENEWAL_KEYS));
        if keys.is_empty() {
            self.renewal = Renewal::Idle;
        }
        due.retain(|&key| self.may_hold(key));
        due
    }
}
