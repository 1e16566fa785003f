//! What a forwarding strategy is shown, and what it may ask for.

use std::time::Duration;

use smallvec::SmallVec;

use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::{NackReason, NameRef};

/// One forwarding strategy, for the names under one prefix. The methods are NFD's triggers.
pub trait Strategy: Send {
    fn traits(&self) -> Traits;

    /// An Interest has missed the store, or has been sent again by its downstream.
    fn after_receive_interest(&mut self, pending: &Pending<'_>, random: &mut Random) -> Decision;

    /// The time that [`Decision::Try`] allowed has passed without Data.
    fn after_timeout(&mut self, _pending: &Pending<'_>) -> Decision {
        Decision::Wait
    }

    /// Data has come. Only a strategy that [measures](Traits::measures) is told.
    fn on_data(&mut self, _answer: &Answer<'_>) {}

    /// An upstream has Nacked the Interest for `name`.
    fn after_receive_nack(
        &mut self,
        _now: Time,
        _name: NameRef<'_>,
        _upstream: FaceId,
        _reason: NackReason,
    ) -> AfterNack {
        AfterNack::Relay
    }
}

/// How the pipelines treat the Interests of a strategy.
#[derive(Debug, Clone, Copy, Default)]
pub struct Traits {
    /// It sends an Interest one way, so a caching strategy may steer it elsewhere first.
    pub is_unicast: bool,
    /// It sends every Interest all ways. Duplicates are then expected and are not Nacked, and a
    /// next hop that is added gets the Interests that are pending.
    pub is_multicast: bool,
    /// It is told of Data, and of the route that each Interest matches.
    pub measures: bool,
    /// It exchanges NonDiscovery and PrefixAnnouncement headers, and learns routes from them.
    pub learns_routes: bool,
}

/// A PIT entry that is to be forwarded for one of its downstreams.
pub struct Pending<'a> {
    pub now: Time,
    pub name: NameRef<'a>,
    /// The prefix of the FIB entry that the name matches, if the strategy measures.
    pub route: NameRef<'a>,
    /// The next hops that scope and the way it came allow, cheapest first.
    pub upstreams: &'a [Upstream],
    /// While any upstream may still answer: the sendings to all upstreams, taken together.
    pub forwarded: Option<Asked>,
    /// Whether the downstream has a route for the name, and so wants no flooding.
    pub is_non_discovery: bool,
}

impl Pending<'_> {
    /// The cheapest upstream that is not being waited for, or else the one asked longest ago.
    #[inline]
    pub fn least_recently_asked(&self) -> Option<&Upstream> {
        self.upstreams.iter().min_by_key(|upstream| {
            let asked = upstream.asked.filter(|asked| self.now < asked.expires);
            asked.map(|asked| asked.sent)
        })
    }

    pub fn all_faces(&self) -> Faces {
        self.upstreams
            .iter()
            .map(|upstream| upstream.face)
            .collect()
    }
}

/// A next hop that an Interest may take.
#[derive(Debug, Clone, Copy)]
pub struct Upstream {
    pub face: FaceId,
    pub cost: u64,
    /// Set if this Interest has gone there before.
    pub asked: Option<Asked>,
}

/// How an Interest has been sent so far.
#[derive(Debug, Clone, Copy)]
pub struct Asked {
    /// When it was sent last.
    pub sent: Time,
    pub expires: Time,
    /// How often it was sent after the first time.
    pub resent: u8,
}

/// Data that an upstream has sent.
pub struct Answer<'a> {
    pub now: Time,
    pub name: NameRef<'a>,
    pub upstream: FaceId,
    /// `None` if no Interest waits for it any more, as when another upstream was quicker.
    pub round_trip: Option<Duration>,
}

pub type Faces = SmallVec<[FaceId; 4]>;

/// What is done with a pending Interest.
#[derive(Debug, PartialEq, Eq)]
pub enum Decision {
    /// Nothing, as for a retransmission that comes too soon.
    Wait,
    Send(FaceId),
    SendAll(Faces),
    /// Send it, and a copy under a nonce of its own to measure another upstream.
    Probe {
        best: FaceId,
        probed: FaceId,
    },
    /// Send it, and call [`Strategy::after_timeout`] if no Data has come by then.
    Try {
        face: FaceId,
        until: Time,
    },
    /// Send it to every face that is not local, as a discovery Interest.
    Flood,
    /// Give up, with a Nack.
    NoRoute,
    /// Give up in silence.
    Reject,
}

/// What follows a Nack.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AfterNack {
    /// The downstreams are Nacked once every upstream has.
    Relay,
    /// The entry is removed in silence once every upstream has.
    Discard,
    /// The entry stays until its Data or its end.
    Wait,
}
