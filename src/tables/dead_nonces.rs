//! Nonces of Interests that have left the PIT, kept to catch loops that outlast an entry.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::time::Duration;

use hashbrown::HashSet;

use crate::time::Time;
use crate::wire::{Leg, NameRef};

/// As in NFD.
pub const LIFETIME: Duration = Duration::from_secs(6);
/// About 7 MiB. Past it the oldest go early, which leaves very slow loops to the HopLimit.
const CAPACITY: usize = 1 << 18;

#[derive(Debug, Default)]
pub struct DeadNonces {
    hashes: HashSet<u64>,
    by_age: VecDeque<(Time, u64)>,
}

impl DeadNonces {
    pub fn add(&mut self, now: Time, name: NameRef<'_>, leg: &Leg, nonce: u32) {
        self.forget_old(now, CAPACITY - 1);
        let hash = self.hashes.hasher().hash_one((name, leg, nonce));
        if self.hashes.insert(hash) {
            self.by_age.push_back((now + LIFETIME, hash));
        }
    }

    #[inline]
    pub fn contains(&mut self, now: Time, name: NameRef<'_>, leg: &Leg, nonce: u32) -> bool {
        !self.hashes.is_empty() && self.search(now, name, leg, nonce)
    }

    fn search(&mut self, now: Time, name: NameRef<'_>, leg: &Leg, nonce: u32) -> bool {
        self.forget_old(now, CAPACITY);
        let hash = self.hashes.hasher().hash_one((name, leg, nonce));
        self.hashes.contains(&hash)
    }

    pub fn len(&self) -> usize {
        self.hashes.len()
    }

    #[inline]
    fn forget_old(&mut self, now: Time, most: usize) {
        while let Some(&(expires, hash)) = self.by_age.front()
            && (expires <= now || self.by_age.len() > most)
        {
            self.by_age.pop_front();
            self.hashes.remove(&hash);
        }
    }
}
