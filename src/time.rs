//! The time that a driver hands to a node.

use std::ops::{Add, Sub};
use std::time::Duration;

/// A moment, in nanoseconds since the driver started. Its arithmetic saturates.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(u64);

impl Time {
    pub const ZERO: Self = Self(0);
    pub const NEVER: Self = Self(u64::MAX);

    #[inline]
    pub fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    #[inline]
    pub fn as_nanos(self) -> u64 {
        self.0
    }

    #[inline]
    pub fn elapsed(self) -> Duration {
        self - Self::ZERO
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    #[inline]
    fn add(self, duration: Duration) -> Self {
        let nanos = duration
            .as_secs()
            .saturating_mul(1_000_000_000)
            .saturating_add(duration.subsec_nanos().into());
        Self(self.0.saturating_add(nanos))
    }
}

impl Sub for Time {
    type Output = Duration;

    #[inline]
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

/// Lets something happen at most once in five seconds, such as a log line that a peer can cause.
#[derive(Debug, Default)]
pub struct Throttle {
    next: Time,
}

impl Throttle {
    pub fn allows(&mut self, now: Time) -> bool {
        let allowed = now >= self.next;
        if allowed {
            self.next = now + Duration::from_secs(5);
        }
        allowed
    }
}
