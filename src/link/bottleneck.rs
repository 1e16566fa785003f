//! The queue in front of a link of limited bandwidth, for drivers that play such a link.

use std::collections::VecDeque;
use std::time::Duration;

use crate::time::Time;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bottleneck {
    pub bits_per_second: f64,
    pub queue: QueueLimit,
}

/// When a queue is full.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum QueueLimit {
    /// Once a frame would wait longer than this.
    Wait(Duration),
    /// Once this many frames wait, beside the one that is being sent.
    Frames(u32),
}

/// The frames that wait for one direction of a link.
#[derive(Debug, Default)]
pub struct BottleneckQueue {
    /// When the link will have sent all that it has taken.
    busy_until: Time,
    /// When each of those frames will have been sent. Kept only if their number is limited.
    departures: VecDeque<Time>,
}

impl BottleneckQueue {
    /// When a frame will have been sent, unless the queue is full.
    pub fn push(&mut self, now: Time, bottleneck: Bottleneck, bytes: usize) -> Option<Time> {
        let gone = self
            .departures
            .partition_point(|&departure| departure <= now);
        self.departures.drain(..gone);
        let is_full = match bottleneck.queue {
            QueueLimit::Wait(longest) => self.busy_until - now > longest,
            QueueLimit::Frames(most) => self.departures.len() > most as usize,
        };
        if is_full {
            return None;
        }
        let seconds = bytes as f64 * 8.0 / bottleneck.bits_per_second;
        self.busy_until = self.busy_until.max(now) + Duration::from_secs_f64(seconds);
        if let QueueLimit::Frames(_) = bottleneck.queue {
            self.departures.push_back(self.busy_until);
        }
        Some(self.busy_until)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For frames that come at these seconds and take a second each, when they have been sent.
    fn departures<const N: usize>(queue: QueueLimit, arrivals: [u64; N]) -> [Option<u64>; N] {
        let bottleneck = Bottleneck {
            bits_per_second: 8000.0,
            queue,
        };
        let mut queue = BottleneckQueue::default();
        arrivals.map(|second| {
            let sent = queue.push(Time::ZERO + Duration::from_secs(second), bottleneck, 1000)?;
            Some(sent.elapsed().as_secs())
        })
    }

    #[test]
    fn a_frame_that_would_wait_too_long_is_dropped() {
        let sent = departures(QueueLimit::Wait(Duration::from_secs(1)), [0, 0, 0, 1]);
        assert_eq!(sent, [Some(1), Some(2), None, Some(3)]);
    }

    #[test]
    fn a_queue_holds_its_length_beside_the_frame_that_is_being_sent() {
        let sent = departures(QueueLimit::Frames(2), [0, 0, 0, 0, 1]);
        assert_eq!(sent, [Some(1), Some(2), Some(3), None, Some(4)]);
    }
}
