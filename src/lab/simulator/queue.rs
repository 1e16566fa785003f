//! The packets that wait for one direction of a link.

use std::collections::VecDeque;
use std::time::Duration;

use crate::lab::scenario::topology::Link;
use crate::time::Time;

#[derive(Default)]
pub struct Queue {
    /// When the link will have sent all that it has taken.
    busy_until: Time,
    /// When each of those packets will have been sent. Kept only if the link limits their number.
    departures: VecDeque<Time>,
}

impl Queue {
    /// When a frame will have been sent, unless the queue is full. A link without a queue length of
    /// its own is full once a frame would wait longer than `longest_wait`.
    #[inline]
    pub fn push(
        &mut self,
        now: Time,
        link: &Link,
        bytes: usize,
        longest_wait: Duration,
    ) -> Option<Time> {
        let Some(rate) = link.bits_per_second else {
            return Some(now);
        };
        while self
            .departures
            .pop_front_if(|departure| *departure <= now)
            .is_some()
        {}
        let is_full = match link.queue_packets {
            // The first of them is being sent, and does not wait.
            Some(limit) => self.departures.len() > limit as usize,
            None => self.busy_until - now > longest_wait,
        };
        if is_full {
            return None;
        }
        let seconds = bytes as f64 * 8.0 / rate;
        self.busy_until = self.busy_until.max(now) + Duration::from_secs_f64(seconds);
        if link.queue_packets.is_some() {
            self.departures.push_back(self.busy_until);
        }
        Some(self.busy_until)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_queue_holds_its_length_beside_the_packet_that_is_being_sent() {
        let link = Link {
            bits_per_second: Some(8000.0),
            queue_packets: Some(2),
            ..Link::default()
        };
        let at = |seconds| Time::ZERO + Duration::from_secs(seconds);
        let mut queue = Queue::default();
        let mut push = |seconds| queue.push(at(seconds), &link, 1000, Duration::ZERO);
        assert_eq!(push(0), Some(at(1)));
        assert_eq!(push(0), Some(at(2)));
        assert_eq!(push(0), Some(at(3)));
        assert_eq!(push(0), None);
        assert_eq!(push(1), Some(at(4)));
    }
}
