//! What a router counts.

use crate::forwarder::counters::CacheCounters;
use crate::node::status::Status;

/// One router's counters at one time, or what they gained between two times.
#[derive(Debug, Clone, Default)]
pub struct Reading {
    pub cache: CacheCounters,
    pub resolution_wait_s: f64,
    pub(super) control_bytes: u64,
    /// For each face of its settings.
    pub(super) sent_bytes: Vec<u64>,
    /// The most names that its popularity table has held since it started.
    pub(super) peak_popularity: usize,
}

impl From<Status> for Reading {
    fn from(status: Status) -> Self {
        let control_bytes = status.control_bytes.named();
        // The internal face comes first.
        let faces = status.faces.iter().skip(1);
        Self {
            cache: status.cache.counters,
            resolution_wait_s: status.resolver.map_or(0.0, |resolver| resolver.wait_s),
            control_bytes: control_bytes.iter().map(|(_, bytes)| bytes).sum(),
            sent_bytes: faces.map(|face| face.traffic.out_bytes).collect(),
            peak_popularity: status.tables.get("popularity_peak").copied().unwrap_or(0),
        }
    }
}

impl Reading {
    pub fn since(self, earlier: &Self) -> Self {
        let sent = self.sent_bytes.iter().zip(&earlier.sent_bytes);
        Self {
            cache: self.cache - earlier.cache,
            resolution_wait_s: self.resolution_wait_s - earlier.resolution_wait_s,
            control_bytes: self.control_bytes.saturating_sub(earlier.control_bytes),
            sent_bytes: sent.map(|(now, then)| now.saturating_sub(*then)).collect(),
            ..self
        }
    }

    /// Takes as its hits only those whose Data a consumer got. The router cannot know of one that
    /// was lost, or that came after another answer.
    pub fn with_delivered_hits(mut self, hits: u64) -> Self {
        let lookups = self.cache.hits + self.cache.misses;
        self.cache.hits = hits;
        self.cache.misses = lookups.saturating_sub(hits);
        self
    }
}
