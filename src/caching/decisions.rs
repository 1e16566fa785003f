//! What a strategy returns: all that it wants its node to do.

use std::time::Duration;

use crate::tables::store::Displace;
use crate::wire::Name;

/// Whether the store is asked, and the request counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lookup {
    /// It is.
    Ask,
    /// The Interest only passes.
    Skip,
}

/// Where an Interest goes after a miss. If a node cannot be reached, it goes to the producer.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// Towards the producer.
    OnPath,
    /// To this node first. If that is this node: to the producer, and no later router steers it.
    Via(Name),
    /// To the nearest copy that the name resolution service knows of.
    NearestReplica,
}

/// What becomes of a stored packet once it has answered a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum AfterHit {
    /// It stays.
    Keep,
    /// It leaves the store, since a router below is to hold it.
    Remove,
}

/// Whether to store a packet, and why, in the words that `larder trace` shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Verdict {
    /// What the packet may push out of a full store; `None` if it is not to be stored.
    pub(crate) displace: Option<Displace>,
    pub(crate) reason: &'static str,
    pub(crate) saving: Option<Duration>,
    pub(crate) suggests: bool,
    pub(crate) resets_count: bool,
}

impl Verdict {
    /// Offer it to the store, whose replacement policy may still refuse it.
    pub const fn store(reason: &'static str) -> Self {
        Self {
            displace: Some(Displace::Victim),
            ..Self::skip(reason)
        }
    }

    /// Pass it on only.
    pub const fn skip(reason: &'static str) -> Self {
        Self {
            displace: None,
            reason,
            saving: None,
            suggests: false,
            resets_count: false,
        }
    }

    /// [`Self::store`] if the condition holds, or else [`Self::skip`].
    pub const fn store_if(condition: bool, stored: &'static str, skipped: &'static str) -> Self {
        if condition {
            Self::store(stored)
        } else {
            Self::skip(skipped)
        }
    }

    /// Whether it offers the packet to the store.
    pub fn admits(&self) -> bool {
        self.displace.is_some()
    }

    /// Says which entry the packet may push out of a full store, if it is offered.
    #[must_use]
    pub fn displacing(self, displace: Displace) -> Self {
        Self {
            displace: self.displace.and(Some(displace)),
            ..self
        }
    }

    /// Tells the replacement policy how much time a hit on this copy would save.
    #[must_use]
    pub fn saving(self, time: Duration) -> Self {
        Self {
            saving: Some(time),
            ..self
        }
    }

    /// Passes the packet on after all. What else the verdict asks for is still done.
    #[must_use]
    pub fn overruled(self, reason: &'static str) -> Self {
        Self {
            displace: None,
            reason,
            ..self
        }
    }

    /// Also suggests the name to the neighbours, whose [`super::Strategy::on_suggestion`] decides.
    #[must_use]
    pub fn suggesting(self) -> Self {
        Self {
            suggests: true,
            ..self
        }
    }

    /// Also sets the name's [`super::Popularity::since_reset`] to zero.
    #[must_use]
    pub fn resetting_count(self) -> Self {
        Self {
            resets_count: true,
            ..self
        }
    }
}
