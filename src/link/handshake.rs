//! Finding out whether the peer is a Larder node.
//!
//! A Probe header rides on a frame that is sent anyway, and other NDN software skips it. A Larder
//! node echoes its number. The number is random, so an echo also shows that the peer is at
//! the address that it claims, and nothing is ever repeated to a forged one.

use std::time::Duration;

use crate::time::Time;

/// The pause between offers doubles from the first of these to the second.
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
/// An echo that takes longer is not believed.
const LONGEST_ROUND_TRIP: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub struct Handshake {
    /// An offer's number is this plus the time in microseconds, so an echo tells its own age.
    secret: u64,
    next_offer: Time,
    pause: Duration,
}

impl Handshake {
    pub fn new(secret: u64) -> Self {
        Self {
            secret,
            next_offer: Time::ZERO,
            pause: SHORTEST_PAUSE,
        }
    }

    pub fn offer(&self, now: Time) -> u64 {
        self.secret.wrapping_add(now.elapsed().as_micros() as u64)
    }

    /// An offer, unless the last one is recent.
    pub fn offer_if_due(&mut self, now: Time) -> Option<u64> {
        if now < self.next_offer {
            return None;
        }
        self.next_offer = now + self.pause;
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        Some(self.offer(now))
    }

    /// How long ago the offer with this number was made, if one was.
    pub fn round_trip(&self, now: Time, echo: u64) -> Option<Duration> {
        let age = Duration::from_micros(self.offer(now).wrapping_sub(echo));
        (age <= LONGEST_ROUND_TRIP).then_some(age)
    }

    /// Makes offers as eagerly as at first.
    pub fn restart(&mut self) {
        *self = Self::new(self.secret);
    }
}
