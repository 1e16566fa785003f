//! What a node counts.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DropReason {
    /// It cannot be decoded.
    Malformed,
    /// Its HopLimit has run out.
    HopLimit,
    /// A `/localhost` or `/localhop` name would leave its scope.
    Scope,
    /// The sender may not do this.
    Forbidden,
    /// Its Nonce has been here before.
    Loop,
    NoRoute,
    /// Data or a Nack that no Interest waits for.
    Unsolicited,
    NameTooLong,
    PitFull,
    FacesFull,
    RoutesFull,
    /// Its face's queue, or the host's, had no room.
    QueueFull,
    /// Some of its fragments never came.
    Reassembly,
    /// The headers leave no room in the face's MTU.
    Mtu,
    /// There is no way to the peer.
    SendFailed,
    /// A control message with a wrong HMAC.
    BadKey,
    /// A control message that has come before.
    Replay,
    /// A filter advert that is malformed or too full.
    BadAdvert,
    /// The resolver has no room for a registration.
    DirectoryFull,
    /// An HTTP connection beyond `limits.http_connections`.
    HttpBusy,
    /// Lost on purpose, by the face's `loss` setting.
    EmulatedLoss,
}

impl std::fmt::Display for DropReason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

pub type Drops = BTreeMap<DropReason, u64>;

/// Declares a set of counters that can be summed and listed by name.
macro_rules! counters {
    ($(#[$about:meta])* $set:ident { $($(#[$attribute:meta])* $counter:ident,)* }) => {
        $(#[$about])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        pub struct $set {
            $($(#[$attribute])* pub $counter: u64,)*
        }

        impl $set {
            pub fn named(&self) -> Vec<(&'static str, u64)> {
                vec![$((stringify!($counter), self.$counter),)*]
            }
        }

        impl std::ops::Add for $set {
            type Output = Self;

            fn add(self, other: Self) -> Self {
                Self { $($counter: self.$counter + other.$counter,)* }
            }
        }

        impl std::ops::Sub for $set {
            type Output = Self;

            fn sub(self, earlier: Self) -> Self {
                Self { $($counter: self.$counter.saturating_sub(earlier.$counter),)* }
            }
        }
    };
}

counters! {
    /// What has crossed a face. Bytes are those of whole frames.
    Traffic {
        in_interests,
        in_data,
        in_nacks,
        in_bytes,
        out_interests,
        out_data,
        out_nacks,
        out_bytes,
        /// The marks that this node has added.
        congestion_marks,
    }
}

counters! {
    /// Kept for each strategy and for each face. Management and control traffic is in none of them.
    CacheCounters {
        /// Interests for content, less retransmissions, whether or not the store was asked.
        requests,
        hits,
        misses,
        /// Data that the strategy has stored, and Data that it has passed over.
        admitted,
        refused,
        evictions,
        steered,
        /// Steered Interests that were sent on to the producer after all.
        fell_back,
    }
}

counters! {
    /// What a face has sent, and how much of that is known to be lost.
    Loss {
        sent_frames,
        lost_frames,
    }
}

counters! {
    /// Bytes sent for cooperation.
    ControlBytes {
        /// name2 and Cache-Control.
        headers,
        adverts,
        suggestions,
        resolution,
        probes,
        routing,
        /// What carries adverts, suggestions and routing from one node to the next.
        envelopes,
        /// Other nodes' name resolution and probes, passed on.
        relayed,
    }
}

/// What the pipelines count for the whole node.
#[derive(Debug, Default)]
pub struct Counters {
    /// PIT entries that got their Data, and those that ended without it.
    pub satisfied: u64,
    pub unsatisfied: u64,
    /// Interests that joined a pending one and were not forwarded.
    pub aggregated: u64,
    /// The hits, and the answers to other nodes' own fetches.
    pub answered_from_store: u64,
    /// The time that Interests have waited for the name resolution service.
    pub resolution_wait: Duration,
}

/// The time from an Interest to its Data, for those that were forwarded.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Latency {
    /// One for each of [`Self::BOUNDS_US`], and one for all above.
    pub buckets: [u64; 12],
    pub sum_us: u64,
}

impl Latency {
    pub const BOUNDS_US: [u64; 11] = [
        100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000, 3_000_000, 10_000_000,
    ];

    #[inline]
    pub fn record(&mut self, time: Duration) {
        let micros = time.as_micros() as u64;
        let exceeded = Self::BOUNDS_US.iter().take_while(|&&bound| bound < micros);
        self.buckets[exceeded.count()] += 1;
        self.sum_us = self.sum_us.saturating_add(micros);
    }
}
