//! The frames that have been sent and not acknowledged, and the rule for when one is lost.

use std::collections::VecDeque;
use std::time::Duration;

use super::queue::Fragment;
use super::round_trip::RoundTrip;
use crate::time::Time;

/// A frame is lost when the one this many after it is acknowledged, as in NFD and TCP.
const REORDERING_FRAMES: u64 = 3;
/// Or when any later one is acknowledged, and it is this much older than a round trip.
const REORDERING_TIME: Duration = Duration::from_millis(1);
/// How many losses are remembered, to find out that a frame was only late.
const REMEMBERED_LOSSES: usize = 64;

#[derive(Debug)]
pub struct Transmission {
    pub fragment: Fragment,
    pub sent_at: Time,
}

#[derive(Debug)]
struct WrittenOff {
    tx_sequence: u64,
    sent_at: Time,
    /// Whether the Acks of later frames were the reason, and not a timeout.
    was_overtaken: bool,
}

#[derive(Debug)]
pub struct Flight {
    /// By TxSequence, from `first` on. The front one is always unacknowledged.
    slots: VecDeque<Option<Transmission>>,
    /// Starts low enough never to wrap.
    first: u64,
    bytes: usize,
    highest_acknowledged: u64,
    /// The transmissions that were last taken for lost, in order.
    written_off: VecDeque<WrittenOff>,
    /// The extra time that a frame gets on a path that has been seen to reorder.
    patience: Duration,
}

impl Flight {
    pub fn new(first_tx_sequence: u32) -> Self {
        Self {
            slots: VecDeque::new(),
            first: first_tx_sequence.into(),
            bytes: 0,
            highest_acknowledged: 0,
            written_off: VecDeque::new(),
            patience: Duration::ZERO,
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The transmissions from the oldest unacknowledged one on.
    pub fn span(&self) -> usize {
        self.slots.len()
    }

    pub fn unacknowledged(&self) -> usize {
        self.slots.iter().flatten().count()
    }

    pub fn next_tx_sequence(&self) -> u64 {
        self.first + self.slots.len() as u64
    }

    pub fn oldest_sent_at(&self) -> Option<Time> {
        Some(self.slots.front()?.as_ref()?.sent_at)
    }

    pub fn push(&mut self, now: Time, fragment: Fragment) {
        self.bytes += fragment.size();
        self.slots.push_back(Some(Transmission {
            fragment,
            sent_at: now,
        }));
    }

    pub fn pop_oldest(&mut self) -> Option<Transmission> {
        self.write_off_oldest(false)
    }

    /// Returns when the frame was sent, unless the Ack is for nothing that is awaited.
    pub fn acknowledge(&mut self, tx_sequence: u64, round_trip: Duration) -> Option<Time> {
        let Some(position) = tx_sequence.checked_sub(self.first) else {
            return self.on_late_ack(tx_sequence, round_trip);
        };
        let transmission = self.remove(position.try_into().ok()?)?;
        self.highest_acknowledged = self.highest_acknowledged.max(tx_sequence);
        Some(transmission.sent_at)
    }

    /// When the oldest frame counts as lost, if a later one has been acknowledged.
    pub fn overtaken_deadline(&self, round_trip: &RoundTrip) -> Option<Time> {
        let sent_at = self.oldest_sent_at()?;
        match self.highest_acknowledged.checked_sub(self.first)? {
            REORDERING_FRAMES.. if self.patience < REORDERING_TIME / 2 => Some(sent_at),
            _ => {
                let usual = round_trip.latest.max(round_trip.smoothed);
                Some(sent_at + usual + self.patience.max(REORDERING_TIME))
            }
        }
    }

    /// The oldest frame, if the Acks of later ones show that it is lost.
    pub fn pop_overtaken(&mut self, now: Time, round_trip: &RoundTrip) -> Option<Transmission> {
        if self.overtaken_deadline(round_trip)? > now {
            return None;
        }
        // Real losses wear the patience down again.
        self.patience -= self.patience / 16;
        self.write_off_oldest(true)
    }

    fn write_off_oldest(&mut self, was_overtaken: bool) -> Option<Transmission> {
        let tx_sequence = self.first;
        let transmission = self.remove(0)?;
        if self.written_off.len() == REMEMBERED_LOSSES {
            self.written_off.pop_front();
        }
        self.written_off.push_back(WrittenOff {
            tx_sequence,
            sent_at: transmission.sent_at,
            was_overtaken,
        });
        Some(transmission)
    }

    /// Such an Ack is the only measure of a round trip that has outgrown the timeout.
    fn on_late_ack(&mut self, tx_sequence: u64, round_trip: Duration) -> Option<Time> {
        let position = self
            .written_off
            .binary_search_by_key(&tx_sequence, |lost| lost.tx_sequence);
        let late = self.written_off.remove(position.ok()?)?;
        if late.was_overtaken {
            let step = (round_trip / 4).max(REORDERING_TIME);
            self.patience = (self.patience + step).min(step * 8);
        }
        Some(late.sent_at)
    }

    fn remove(&mut self, position: usize) -> Option<Transmission> {
        let transmission = self.slots.get_mut(position)?.take()?;
        self.bytes -= transmission.fragment.size();
        while self.slots.pop_front_if(|slot| slot.is_none()).is_some() {
            self.first += 1;
        }
        Some(transmission)
    }
}
