//! Finding the entries that match an Interest or a prefix.

use std::ops::ControlFlow;

use super::{Store, buffers};
use crate::tables::Slot;
use crate::tables::pit::NameHashes;
use crate::tables::slot_index::IndexHash;
use crate::time::Time;
use crate::wire::{Interest, NameRef};

/// How many entries a CanBePrefix lookup tries from each end of those under its prefix.
const PREFIX_PROBES: usize = 32;

impl Store {
    /// Has the processor fetch what a request for this name will read, while other work is done.
    #[inline]
    pub fn expect(&self, name: NameHashes) {
        if self.outgrows_cache() {
            self.index.expect(name.index);
            self.policy.expect(name.key);
        }
    }

    /// The entry that answers `interest`, whose name has this hash without any implicit digest.
    #[inline]
    pub fn peek(&self, now: Time, interest: &Interest<&[u8]>, hash: IndexHash) -> Option<Slot> {
        match self.find_at(interest.data_name(), hash) {
            Some(slot) if self.entries[slot].answers(now, interest) => Some(slot),
            _ if interest.can_be_prefix() => self.find_longer(now, interest),
            _ => None,
        }
    }

    /// The same, and the entry then counts as used.
    #[inline]
    pub fn lookup(
        &mut self,
        now: Time,
        interest: &Interest<&[u8]>,
        hash: IndexHash,
    ) -> Option<Slot> {
        let slot = self.peek(now, interest, hash)?;
        if self.outgrows_cache() {
            buffers::expect(&self.entries[slot].buffer);
        }
        self.entries[slot].hits = self.entries[slot].hits.saturating_add(1);
        self.policy.used(slot);
        if self.layout.tracking.ranking {
            self.ranking.touch(slot);
        }
        Some(slot)
    }

    /// The first match in canonical order among the oldest entries, or else among the newest.
    fn find_longer(&self, now: Time, interest: &Interest<&[u8]>) -> Option<Slot> {
        [false, true].into_iter().find_map(|newest_first| {
            let mut best: Option<Slot> = None;
            let mut probes = 0;
            self.prefixes.walk(interest.name(), newest_first, |slot| {
                let entry = &self.entries[slot];
                if entry.answers(now, interest)
                    && best.is_none_or(|best| entry.name() < self.entries[best].name())
                {
                    best = Some(slot);
                }
                probes += 1;
                if probes < PREFIX_PROBES {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            });
            best
        })
    }

    /// One entry for each of the newest `most` components that follow `prefix` in a stored name.
    /// The caller checks their names.
    pub fn one_of_each_branch(&self, prefix: NameRef<'_>, most: usize) -> Vec<Slot> {
        self.prefixes.one_of_each_branch(prefix, most)
    }

    /// Up to `most` entries whose names start with `prefix`.
    pub fn under(&self, prefix: NameRef<'_>, most: usize) -> Vec<Slot> {
        let mut slots: Vec<_> = self.find(prefix).into_iter().collect();
        self.prefixes.walk(prefix, false, |slot| {
            let name = self.entries[slot].name();
            if name.starts_with(&prefix) && name != prefix {
                slots.push(slot);
            }
            if slots.len() < most {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        slots.truncate(most);
        slots
    }
}
