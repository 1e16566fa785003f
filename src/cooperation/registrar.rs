//! What a node has yet to tell the resolver of its store, and when.

use std::time::Duration;

use super::directory::{ADDED, CHANGE_SIZE, REMOVED};
use crate::tables::Slot;
use crate::tables::store::{Change, Store};
use crate::time::Time;

/// So that a batch with its envelope fits one Ethernet frame.
const CHANGES_PER_BATCH: usize = 128;
/// Changes wait this long for company.
const BATCH_DELAY: Duration = Duration::from_millis(2);
/// The pace of a renewal: these many batches in each such delay.
const RENEWAL_BATCHES: usize = 4;
/// A lease is renewed this often within its term, so that it outlives two losses.
const RENEWALS_PER_LEASE: u32 = 3;
const RETRY_HANDSHAKE: Duration = Duration::from_secs(1);

pub struct Registrar {
    /// Whether a strategy in use needs the resolver.
    is_active: bool,
    /// Changes, as they go on the wire.
    unsent: Vec<u8>,
    send_at: Time,
    renew_at: Time,
    /// How far through the store the present renewal has come.
    renewing_from: Slot,
    /// Whether a renewal has begun that the disk has not been told of.
    pub has_begun_renewal: bool,
}

impl Default for Registrar {
    fn default() -> Self {
        Self {
            is_active: false,
            unsent: Vec::new(),
            send_at: Time::NEVER,
            renew_at: Time::NEVER,
            renewing_from: 0,
            has_begun_renewal: false,
        }
    }
}

impl Registrar {
    pub fn set_active(&mut self, is_active: bool) {
        self.is_active = is_active;
    }

    /// Has all that the store holds registered again.
    pub fn renew(&mut self, now: Time) {
        self.renew_at = if self.is_active { now } else { Time::NEVER };
        self.renewing_from = 0;
    }

    #[inline]
    pub fn on_change(&mut self, now: Time, change: Change) {
        match change {
            Change::Added(key) if self.is_active => self.push(ADDED, key),
            Change::Removed(key) if self.is_active => self.push(REMOVED, key),
            _ => return,
        }
        self.send_at = self.send_at.min(now + BATCH_DELAY);
        if self.renew_at == Time::NEVER {
            self.renew(now);
        }
    }

    /// Nothing is due until the store next changes.
    pub fn rest(&mut self) {
        self.unsent.clear();
        self.send_at = Time::NEVER;
        self.renew_at = Time::NEVER;
    }

    fn push(&mut self, change: u8, key: u64) {
        self.unsent.push(change);
        self.unsent.extend(key.to_be_bytes());
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        self.send_at.min(self.renew_at)
    }

    /// While there is no channel to the resolver: an empty batch, if a handshake is due.
    pub fn take_handshake(&mut self, now: Time) -> Vec<Vec<u8>> {
        self.send_at = Time::NEVER;
        // A full renewal follows the handshake, so nothing need be kept until then.
        self.unsent.clear();
        if now < self.renew_at {
            return Vec::new();
        }
        self.renew_at = now + RETRY_HANDSHAKE;
        vec![Vec::new()]
    }

    /// The changes so far, and the next part of a renewal if one is due.
    pub fn take_batches(&mut self, now: Time, store: &Store, lease: Duration) -> Vec<Vec<u8>> {
        self.send_at = Time::NEVER;
        if now >= self.renew_at {
            self.has_begun_renewal |= self.renewing_from == 0;
            let mut entries = store.entries_from(self.renewing_from);
            for (_, entry) in entries.by_ref().take(RENEWAL_BATCHES * CHANGES_PER_BATCH) {
                self.push(ADDED, entry.key);
            }
            let rest = entries.next().map(|(slot, _)| slot);
            let pause = if rest.is_some() {
                BATCH_DELAY
            } else {
                lease / RENEWALS_PER_LEASE
            };
            self.renewing_from = rest.unwrap_or(0);
            self.renew_at = now + pause;
        }
        let changes = std::mem::take(&mut self.unsent);
        changes
            .chunks(CHANGE_SIZE * CHANGES_PER_BATCH)
            .map(Vec::from)
            .collect()
    }
}
