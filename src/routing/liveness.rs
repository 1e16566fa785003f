//! When a neighbour counts as dead.
//!
//! A node with many neighbours greets each of them seldom, so that an idle LAN is quiet. To notice
//! a death soon all the same, it polls a neighbour whose hello is late.

use std::time::Duration;

use crate::time::Time;

/// A neighbour is dead after this many hellos in a row are missing: rare even at 10% loss.
const MISSED_HELLOS: u32 = 5;
/// Or after this many rounds of polls. A poll can be lost either way, so it takes more of them.
const MISSED_POLLS: u32 = 8;
/// The intervals that a neighbour's hello is believed to promise.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(10);
pub const LONGEST_INTERVAL: Duration = Duration::from_secs(60);
/// A poll is given this long at least, however short this node's own rounds are.
const LEAST_PATIENCE: Duration = Duration::from_millis(500);

#[derive(Debug, Clone, Copy)]
pub struct Liveness {
    /// From when it is polled.
    late_at: Time,
    dead_at: Time,
    answers_polls: bool,
    /// Whether it has gone through the handshake, and has sent no hello since.
    is_taciturn: bool,
}

impl Liveness {
    /// For a face of the settings, which may lead to NFD or an application and never say hello.
    pub const ASSUMED: Self = Self {
        late_at: Time::NEVER,
        dead_at: Time::NEVER,
        answers_polls: false,
        is_taciturn: false,
    };

    /// For a face of the settings whose peer has shown itself to be a Larder node. It sends no
    /// hello if its routing is off, so any message of its counts.
    pub fn of_taciturn(now: Time, round: Duration) -> Self {
        let patience = round.max(LEAST_PATIENCE);
        let late_at = now + patience * 3 / 2;
        Self {
            late_at,
            dead_at: late_at + patience * MISSED_POLLS,
            answers_polls: false,
            is_taciturn: true,
        }
    }

    /// For a neighbour that no setting names. `round` is the time between this node's own rounds.
    pub fn of_stranger(now: Time, round: Duration) -> Self {
        Self::after_hello(now, round, round, false)
    }

    /// For a neighbour that has promised its next hello within `interval`.
    pub fn after_hello(
        now: Time,
        interval: Duration,
        round: Duration,
        answers_polls: bool,
    ) -> Self {
        let interval = interval.clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL);
        let mut liveness = Self {
            late_at: now + interval + round / 2,
            dead_at: now + interval * MISSED_HELLOS,
            answers_polls,
            is_taciturn: false,
        };
        liveness.poll_from(liveness.late_at, round);
        liveness
    }

    /// Has it polled from a time on, and counted dead if it answers none of those polls.
    pub fn poll_from(&mut self, start: Time, round: Duration) {
        if self.answers_polls {
            self.late_at = self.late_at.min(start);
            self.dead_at = self
                .dead_at
                .min(start + round.max(LEAST_PATIENCE) * MISSED_POLLS);
        }
    }

    /// Starts the wait for a sign of life anew, unless it is a hello that is awaited.
    pub fn renew_if_taciturn(&mut self, now: Time, round: Duration) {
        if self.is_taciturn {
            *self = Self::of_taciturn(now, round);
        }
    }

    pub fn is_taciturn(&self) -> bool {
        self.is_taciturn
    }

    pub fn is_late(&self, now: Time) -> bool {
        now >= self.late_at
    }

    pub fn is_dead(&self, now: Time) -> bool {
        now >= self.dead_at
    }
}
