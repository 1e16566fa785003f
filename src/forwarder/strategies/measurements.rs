//! What a strategy remembers about prefixes, each for a limited time.

use std::time::Duration;

use hashbrown::HashMap;

use crate::tables::prefix_map::Depths;
use crate::time::Time;
use crate::wire::{Name, NameRef};

/// Consumers choose the prefixes, so these bound the table. What is not measured is still forwarded.
const MAX_PREFIXES: usize = 4096;
const MAX_PREFIX_BYTES: usize = 1024;
/// A full table is searched for expired entries no more often than this.
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

struct Measurement<T> {
    value: T,
    expires: Time,
}

pub struct Measurements<T> {
    entries: HashMap<Name, Measurement<T>>,
    depths: Depths,
    lifetime: Duration,
    next_sweep: Time,
}

impl<T> Measurements<T> {
    pub fn new(lifetime: Duration) -> Self {
        Self {
            entries: HashMap::new(),
            depths: Depths::default(),
            lifetime,
            next_sweep: Time::ZERO,
        }
    }

    /// The entry of the longest prefix of `name` that has a live one.
    pub fn longest_match(&mut self, now: Time, name: NameRef<'_>) -> Option<&mut T> {
        let mut longest = None;
        self.depths.each_prefix(name, |prefix| {
            let entry = self.entries.get(prefix);
            if entry.is_some_and(|entry| now < entry.expires) {
                longest = Some(prefix);
            }
        });
        Some(&mut self.entries.get_mut(longest?)?.value)
    }

    /// The entry of `prefix`, made if need be, with its lifetime begun anew. `None` without room.
    pub fn renew(
        &mut self,
        now: Time,
        prefix: NameRef<'_>,
        make: impl FnOnce() -> T,
    ) -> Option<&mut T> {
        let expires = now + self.lifetime;
        if !self.entries.contains_key(prefix.as_bytes()) {
            if prefix.as_bytes().len() > MAX_PREFIX_BYTES || !self.make_room(now) {
                return None;
            }
            self.depths.add(prefix.len());
            let value = make();
            let entry = self.entries.entry(prefix.to_name());
            return Some(&mut entry.or_insert(Measurement { value, expires }).value);
        }
        let entry = self.entries.get_mut(prefix.as_bytes())?;
        if entry.expires <= now {
            entry.value = make();
        }
        entry.expires = expires;
        Some(&mut entry.value)
    }

    fn make_room(&mut self, now: Time) -> bool {
        if self.entries.len() >= MAX_PREFIXES && now >= self.next_sweep {
            self.next_sweep = now + SWEEP_INTERVAL;
            for (prefix, _) in self.entries.extract_if(|_, entry| entry.expires <= now) {
                self.depths.remove(prefix.len());
            }
        }
        self.entries.len() < MAX_PREFIXES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_table_takes_a_prefix_only_when_others_have_expired() {
        let lifetime = Duration::from_secs(8);
        let mut table = Measurements::new(lifetime);
        for number in 0..MAX_PREFIXES as u64 {
            let prefix = Name::of(&[]).with_segment(number);
            table.renew(Time::ZERO, prefix.borrowed(), || ());
        }
        let late = Name::of(&["late"]);

        assert!(table.renew(Time::ZERO, late.borrowed(), || ()).is_none());
        let later = Time::ZERO + lifetime;
        assert!(table.renew(later, late.borrowed(), || ()).is_some());
        assert_eq!(table.entries.len(), 1);
    }
}
