//! The upkeep that a strategy asks of its node. A node pays only for what is asked.

use std::time::Duration;

/// What a strategy has the node do for it. Combine them with [`Needs::and`].
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Needs {
    pub(crate) fields: bool,
    pub(crate) counts: bool,
    /// How often the counts age; without a period, they age by the number of requests.
    pub(crate) period: Option<Duration>,
    pub(crate) ranking: bool,
    pub(crate) freshness: bool,
    pub(crate) chunks: bool,
    pub(crate) timing: bool,
    pub(crate) resolver: bool,
    pub(crate) suggestions: bool,
    pub(crate) adverts: Option<AdvertPlan>,
}

impl Needs {
    /// Nothing: the strategy decides alone, and sends no Cache-Control header.
    pub const NOTHING: Self = Self {
        fields: false,
        counts: false,
        period: None,
        ranking: false,
        freshness: false,
        chunks: false,
        timing: false,
        resolver: false,
        suggestions: false,
        adverts: None,
    };

    /// Carry its fields to and from the neighbours.
    pub const FIELDS: Self = Self {
        fields: true,
        ..Self::NOTHING
    };

    /// Count the requests that reach the store, for [`super::Context::popularity`].
    pub const COUNTS: Self = Self {
        counts: true,
        ..Self::NOTHING
    };

    /// Count requests and rank what is stored, for [`super::Context::least_stored_popularity`].
    pub const RANKING: Self = Self {
        ranking: true,
        ..Self::COUNTS
    };

    /// Follow which stored packets are stale, for [`super::Context::has_stale`].
    pub const FRESHNESS: Self = Self {
        freshness: true,
        ..Self::NOTHING
    };

    /// Read each Data's FinalBlockId, for [`super::Request::chunks`].
    pub const CHUNKS: Self = Self {
        chunks: true,
        ..Self::NOTHING
    };

    /// Time each Interest that is forwarded, for [`super::Request::upstream`].
    pub const TIMING: Self = Self {
        timing: true,
        ..Self::NOTHING
    };

    /// Register the store with the name resolution service, for [`super::Route::NearestReplica`].
    pub const RESOLVER: Self = Self {
        resolver: true,
        ..Self::NOTHING
    };

    /// Count what [`super::Verdict::suggesting`] sends as this strategy's control traffic.
    pub const SUGGESTIONS: Self = Self {
        suggestions: true,
        ..Self::NOTHING
    };

    /// Count requests, and age the counts once in each period.
    pub const fn counts_aged_every(period: Duration) -> Self {
        Self {
            period: Some(period),
            ..Self::COUNTS
        }
    }

    /// Exchange adverts of the stores with nearby nodes, for [`super::Context::holders`].
    pub const fn adverts(plan: AdvertPlan) -> Self {
        Self {
            adverts: Some(plan),
            ..Self::NOTHING
        }
    }

    /// Both. Where both give a period or an advert plan, this one's is taken.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            fields: self.fields || other.fields,
            counts: self.counts || other.counts,
            period: self.period.or(other.period),
            ranking: self.ranking || other.ranking,
            freshness: self.freshness || other.freshness,
            chunks: self.chunks || other.chunks,
            timing: self.timing || other.timing,
            resolver: self.resolver || other.resolver,
            suggestions: self.suggestions || other.suggestions,
            adverts: self.adverts.or(other.adverts),
        }
    }
}

/// How a node advertises its store to those near it, as a Bloom filter of its fresh names.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct AdvertPlan {
    /// How many links an advert crosses, from 1 to 8.
    pub hops: u8,
    /// The share of absent names that one node's filter claims.
    pub false_positives: f64,
    /// The least time between two adverts.
    pub interval: Duration,
    /// How long an advert is believed unless it is renewed.
    pub lifetime: Duration,
}

impl AdvertPlan {
    /// Five adverts a second at most, each believed for a minute.
    pub const fn new(hops: u8, false_positives: f64) -> Self {
        Self {
            hops,
            false_positives,
            interval: Duration::from_millis(200),
            lifetime: Duration::from_secs(60),
        }
    }
}
