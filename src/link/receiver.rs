//! The receiving half of reliability: acknowledgements, and frames that arrive twice.

use std::time::Duration;

use super::outlet::Outlet;
use crate::time::Time;
use crate::wire::lp::{FrameParts, NUMBERED_FIELD_SIZE};

/// A Larder node is sent Acks when this many wait, which is well under its smallest window.
const ACKS_AT_ONCE: usize = 3;
/// Fewer wait this long for a frame to ride on.
const ACK_DELAY: Duration = Duration::from_millis(1);
/// However busy the node is, no more wait than fit the smallest IPv6 link.
const MAX_WAITING: usize = 96;
/// A Larder node gets the latest Acks twice, so that a lost frame of Acks causes no retransmission.
const REPEATED: usize = 6;
/// The LpPacket's type and length, and a Probe.
const IDLE_OVERHEAD: usize = 4 + NUMBERED_FIELD_SIZE;
/// How far back a repeated frame is known: four times what a sender may have unacknowledged.
const HISTORY: u64 = 16_384;
/// NFD counts from zero again after a restart, so a history that has stood still is forgotten.
const HISTORY_LIFETIME: Duration = Duration::from_secs(2);

/// The Acks that the peer is owed.
#[derive(Debug, Default)]
pub struct Acks {
    /// Those that have been sent once, and then those that have not.
    numbers: Vec<u64>,
    sent_once: usize,
    due: Option<Time>,
    latest: u64,
    /// Whether the peer is a Larder node, which expects Acks to be gathered and repeated.
    pub is_for_larder: bool,
}

impl Acks {
    pub fn add(&mut self, now: Time, tx_sequence: u64) {
        // The sender should learn of a gap at once.
        let is_in_order = tx_sequence == self.latest.wrapping_add(1);
        self.latest = tx_sequence;
        self.numbers.push(tx_sequence);
        let can_wait = self.is_for_larder && is_in_order && self.waiting() < ACKS_AT_ONCE;
        let due = if can_wait { now + ACK_DELAY } else { now };
        self.due = Some(self.due().min(due));
    }

    pub fn due(&self) -> Time {
        self.due.unwrap_or(Time::NEVER)
    }

    pub fn is_full(&self) -> bool {
        self.waiting() >= MAX_WAITING
    }

    fn waiting(&self) -> usize {
        self.numbers.len() - self.sent_once
    }

    /// Sends a frame, with the waiting Acks on it if all of them fit.
    pub fn send_on(&mut self, frame: FrameParts<'_>, mtu: usize, out: &mut Outlet<'_>) {
        let laden = FrameParts {
            acks: &self.numbers,
            ..frame
        };
        if self.due.is_some() && laden.size() <= mtu {
            out.send(&laden);
            self.on_sent();
        } else {
            out.send(&frame);
        }
    }

    /// Sends the waiting Acks in idle packets, the first with `probe`.
    pub fn send_alone(&mut self, mtu: usize, mut probe: Option<u64>, out: &mut Outlet<'_>) {
        let per_frame = (mtu.saturating_sub(IDLE_OVERHEAD) / NUMBERED_FIELD_SIZE).max(1);
        for acks in self.numbers.chunks(per_frame) {
            out.send(&FrameParts {
                acks,
                probe: probe.take(),
                ..FrameParts::default()
            });
        }
        self.on_sent();
    }

    fn on_sent(&mut self) {
        let most = if self.is_for_larder { REPEATED } else { 0 };
        let kept = self.waiting().min(most);
        self.numbers.drain(..self.numbers.len() - kept);
        self.sent_once = kept;
        self.due = None;
    }
}

/// Which of the latest Sequence numbers have arrived.
#[derive(Debug, Default)]
pub struct History {
    /// One bit for each number, at the number modulo [`HISTORY`]. Empty until a frame comes.
    bits: Vec<u64>,
    highest: u64,
    expires: Time,
}

impl History {
    /// Records a number, and returns whether it is new.
    pub fn insert(&mut self, now: Time, sequence: u64) -> bool {
        let ahead = sequence.wrapping_sub(self.highest);
        let behind = self.highest.wrapping_sub(sequence);
        if now >= self.expires || ahead.min(behind) >= HISTORY {
            self.bits.clear();
            self.bits.resize((HISTORY / 64) as usize, 0);
            self.highest = sequence;
        } else if ahead < HISTORY {
            for step in 1..=ahead {
                self.replace(self.highest.wrapping_add(step), false);
            }
            self.highest = sequence;
        }
        let is_new = !self.replace(sequence, true);
        if is_new {
            self.expires = now + HISTORY_LIFETIME;
        }
        is_new
    }

    fn replace(&mut self, sequence: u64, has_arrived: bool) -> bool {
        let word = &mut self.bits[(sequence % HISTORY / 64) as usize];
        let bit = 1 << (sequence % 64);
        let had_arrived = *word & bit != 0;
        *word = if has_arrived {
            *word | bit
        } else {
            *word & !bit
        };
        had_arrived
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_new_once_in_any_order_and_across_the_wrap() {
        let mut history = History::default();
        let numbers = [u64::MAX - 1, 1, u64::MAX, 0];
        for number in numbers {
            assert!(history.insert(Time::ZERO, number));
        }
        for number in numbers {
            assert!(!history.insert(Time::ZERO, number));
        }
    }

    #[test]
    fn a_number_is_not_mistaken_for_one_a_whole_history_earlier() {
        let mut history = History::default();
        assert!((0..HISTORY * 3).all(|number| history.insert(Time::ZERO, number)));
    }

    #[test]
    fn a_peer_that_counts_from_zero_again_is_heard() {
        let mut history = History::default();
        history.insert(Time::ZERO, 0);
        assert!(history.insert(Time::ZERO + HISTORY_LIFETIME, 0));
    }
}
