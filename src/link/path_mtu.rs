//! Finding the largest frame that reaches the peer whole, in the manner of RFC 8899.
//!
//! Padded probes are sent, and the peer echoes those that arrive. No ICMP is needed.

use std::time::Duration;

use super::outlet::Outlet;
use crate::time::Time;
use crate::wire::lp::MIN_MTU_PROBE;

/// What UDP carries on the smallest IPv6 link. It is assumed until the probes tell better.
pub const BASE_MTU: usize = 1232;
/// Tried first: a floor, the smallest IPv4 and IPv6 links, and Ethernet under IPv6 and IPv4.
const COMMON_SIZES: [usize; 5] = [MIN_MTU_PROBE, 548, BASE_MTU, 1452, 1472];
/// A size is too large when this many probes of it go unanswered. With a tenth of the probes or
/// their echoes lost, one search in ten thousand ends too low.
const TRIES: u32 = 4;
/// Long enough for a busy peer to be scheduled.
const SHORTEST_WAIT: Duration = Duration::from_millis(25);
/// A path that carries large packets is searched again this often, in case it has changed.
const REFRESH: Duration = Duration::from_secs(60);
/// The least time between a search and one that losses have asked for.
const SUSPICION_PAUSE: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub struct PathMtu {
    mtu: usize,
    /// The largest size that is worth trying.
    ceiling: usize,
    /// A probe's number is this plus its size. It changes with each search.
    base_number: u64,
    search: Option<Search>,
    searched_at: Time,
    is_unanswered: bool,
}

#[derive(Debug)]
struct Search {
    /// The largest size that has been echoed, or zero.
    passes: usize,
    /// The smallest size that is known to be too large.
    fails: usize,
    candidates: Vec<usize>,
    tries: u32,
    next_try: Time,
}

impl PathMtu {
    pub fn new(now: Time, ceiling: usize, secret: u64) -> Self {
        let mut path = Self {
            mtu: BASE_MTU.min(ceiling),
            ceiling,
            base_number: secret,
            search: None,
            searched_at: now,
            is_unanswered: false,
        };
        path.start_search(now);
        path
    }

    pub fn mtu(&self) -> usize {
        self.mtu
    }

    /// Whether the last search got no echo at all.
    pub fn is_unanswered(&self) -> bool {
        self.is_unanswered
    }

    pub fn next_wake(&self) -> Time {
        self.search
            .as_ref()
            .map_or(Time::NEVER, |search| search.next_try)
    }

    /// A packet is being sent that the MTU may matter to.
    pub fn on_large_packet(&mut self, now: Time) {
        if now >= self.searched_at + REFRESH {
            self.start_search(now);
        }
    }

    /// A frame has been lost several times, perhaps because the path has shrunk.
    pub fn on_repeated_loss(&mut self, now: Time) {
        if now >= self.searched_at + SUSPICION_PAUSE {
            self.start_search(now);
        }
    }

    pub fn on_echo(&mut self, number: u64) {
        let size = number.wrapping_sub(self.base_number);
        if let Some(search) = &mut self.search
            && (MIN_MTU_PROBE as u64..=self.ceiling as u64).contains(&size)
        {
            search.passes = search.passes.max(size as usize);
            self.mtu = self.mtu.max(search.passes);
        }
    }

    /// Sends the probes that are due.
    pub fn poll(&mut self, round_trip: Duration, out: &mut Outlet<'_>) {
        let Some(search) = &mut self.search else {
            return;
        };
        if out.now < search.next_try {
            return;
        }
        search.candidates.retain(|&size| size > search.passes);
        if search.tries == TRIES || search.candidates.is_empty() {
            self.is_unanswered = search.passes == 0;
            if !self.is_unanswered {
                self.mtu = search.passes;
                search.narrow();
            }
            if self.is_unanswered || search.candidates.is_empty() {
                self.search = None;
                self.searched_at = out.now;
                return;
            }
        }
        for &size in &search.candidates {
            out.send_mtu_probe(self.base_number.wrapping_add(size as u64), size);
        }
        search.tries += 1;
        search.next_try = out.now + (round_trip * 2).max(SHORTEST_WAIT);
    }

    fn start_search(&mut self, now: Time) {
        if self.search.is_some() || self.ceiling < MIN_MTU_PROBE {
            return;
        }
        let mut candidates = COMMON_SIZES.to_vec();
        candidates.extend([self.mtu, self.ceiling]);
        candidates.retain(|&size| size <= self.ceiling);
        candidates.sort_unstable();
        candidates.dedup();
        // A late echo from the last search then stands for no size.
        self.base_number = self.base_number.wrapping_add(1 << 32);
        self.search = Some(Search {
            passes: 0,
            fails: self.ceiling + 1,
            candidates,
            tries: 0,
            next_try: now,
        });
    }
}

impl Search {
    /// Takes the unanswered candidates for too large, and picks new ones below them. One is the
    /// next size up, which ends the search at once if a common size was the right one.
    fn narrow(&mut self) {
        self.fails = self.candidates.first().copied().unwrap_or(self.fails);
        let gap = self.fails.saturating_sub(self.passes);
        let steps = [1, gap / 4, gap / 2, gap * 3 / 4].into_iter();
        self.candidates = steps
            .filter(|step| (1..gap).contains(step))
            .map(|step| self.passes + step)
            .collect();
        self.candidates.dedup();
        self.tries = 0;
    }
}
