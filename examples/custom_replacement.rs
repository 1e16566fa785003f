//! The whole `larder` command with one more replacement policy, `sieve`.
//!
//! ```sh
//! cargo run --release --example custom_replacement -- \
//!     sim single-cache --set "sweep.cache.replacement=['lru', 'sieve']"
//! ```

use std::collections::BTreeMap;

use larder::caching::{Item, Needs, Policy, PolicySetup, Popularity, Registry};

#[derive(Clone, Copy, Default)]
struct Entry {
    /// Its place in the order of arrival.
    arrival: u64,
    /// Whether it has answered a request since the hand last passed it.
    is_visited: bool,
}

/// A hand moves from the oldest entry to the newest, and again. It spares an entry that has been
/// used since it last came by, and evicts the first that has not. After Zhang et al., "SIEVE is
/// Simpler than LRU".
#[derive(Default)]
struct Sieve {
    /// By slot.
    entries: Vec<Entry>,
    slots_by_arrival: BTreeMap<u64, usize>,
    arrivals: u64,
    /// The arrival at which the next search starts.
    hand: u64,
}

impl Policy for Sieve {
    fn inserted(&mut self, slot: usize, _: &Item<'_>, _: &Popularity) {
        if slot >= self.entries.len() {
            self.entries.resize(slot + 1, Entry::default());
        }
        self.arrivals += 1;
        self.entries[slot] = Entry {
            arrival: self.arrivals,
            is_visited: false,
        };
        self.slots_by_arrival.insert(self.arrivals, slot);
    }

    fn used(&mut self, slot: usize) {
        self.entries[slot].is_visited = true;
    }

    fn removed(&mut self, slot: usize) {
        self.slots_by_arrival.remove(&self.entries[slot].arrival);
    }

    fn victim(&mut self, _: Option<&Item<'_>>, _: &Popularity) -> Option<usize> {
        loop {
            let ahead = self.slots_by_arrival.range(self.hand..).next();
            let (&arrival, &slot) = ahead.or(self.slots_by_arrival.first_key_value())?;
            // Past the newest entry, the hand starts again at the oldest.
            self.hand = if arrival == self.arrivals {
                0
            } else {
                arrival + 1
            };
            let was_visited = std::mem::take(&mut self.entries[slot].is_visited);
            if !was_visited {
                return Some(slot);
            }
        }
    }
}

fn build(_: &PolicySetup) -> Box<dyn Policy> {
    Box::<Sieve>::default()
}

fn main() -> std::process::ExitCode {
    larder::cli::main(Registry::default().with_replacement("sieve", Needs::NOTHING, build))
}
