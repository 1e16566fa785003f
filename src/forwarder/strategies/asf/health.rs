//! Whether one upstream answers for one route, and how fast.

use std::time::Duration;

use crate::forwarder::strategies::round_trip::RoundTrip;
use crate::forwarder::strategies::strategy::Answer;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::NameRef;

/// An upstream's place in the ranking, best first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// With its smoothed round trip.
    Answering(Duration),
    Unmeasured,
    Failed,
}

pub struct Health {
    pub face: FaceId,
    pub last_used: Time,
    round_trip: RoundTrip,
    has_failed: bool,
    /// The timeouts since its last Data.
    timeouts: u64,
    /// One Interest at a time is watched for a timeout: when it was sent, while it is.
    watched_since: Option<Time>,
    /// That Interest's name, in a buffer that is used again.
    watched_name: Vec<u8>,
}

impl Health {
    pub fn new(face: FaceId) -> Self {
        Self {
            face,
            last_used: Time::ZERO,
            round_trip: RoundTrip::default(),
            has_failed: false,
            timeouts: 0,
            watched_since: None,
            watched_name: Vec::new(),
        }
    }

    pub fn standing(&self) -> Standing {
        match self.round_trip.smoothed() {
            _ if self.has_failed => Standing::Failed,
            Some(smoothed) => Standing::Answering(smoothed),
            None => Standing::Unmeasured,
        }
    }

    pub fn on_sent(&mut self, now: Time, name: NameRef<'_>) {
        self.last_used = now;
        if self.watched_since.is_none() {
            self.watched_since = Some(now);
            self.watched_name.clear();
            self.watched_name.extend_from_slice(name.as_bytes());
        }
    }

    pub fn on_data(&mut self, answer: &Answer<'_>) {
        let is_watched = answer.name.as_bytes().starts_with(&self.watched_name);
        let watched_since = self.watched_since.take_if(|_| is_watched);
        // A probe that lost the race finds no PIT entry, but still tells how slow it was.
        let watched_for = watched_since.map(|sent| answer.now - sent);
        if let Some(sample) = answer.round_trip.or(watched_for) {
            self.round_trip.add(sample);
            self.has_failed = false;
            self.timeouts = 0;
        }
    }

    pub fn check_timeout(&mut self, now: Time, max_timeouts: u64) {
        let timeout = self.round_trip.timeout();
        if self
            .watched_since
            .take_if(|sent| now - *sent >= timeout)
            .is_some()
        {
            self.timeouts += 1;
            if self.timeouts >= max_timeouts {
                self.fail();
            }
        }
    }

    pub fn fail(&mut self) {
        self.has_failed = true;
        self.timeouts = 0;
        self.watched_since = None;
    }
}
