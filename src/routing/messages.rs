//! The routing protocol's elements of a link message. See docs/wire-format.md.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::forwarder::scope::may_leave_host;
use crate::tables::FaceId;
use crate::tables::prefix_map::MAX_DEPTH;
use crate::wire::control::{
    AFTER, DIGEST, DIGESTS, HOPS, LIST_CHANGES, LIST_PAGE, LIST_REQUEST, METRIC, ORIGIN, PAGE_END,
    PAGE_INDEX, ROUTES_DIGEST, SEQUENCE, SEQUENCE_REQUEST, UPDATE, WIDE_METRIC, WITHDRAWN,
};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Leg, Name, NameRef, types};

/// The greatest cost of a way. A longer one counts as none.
pub const MAX_METRIC: u64 = u32::MAX as u64;
/// The greatest value of a Metric element that is not a retraction.
const MAX_NARROW_METRIC: u64 = 253;
const RETRACTED: u64 = 255;
/// The prefixes of a page or of a list of changes take about this many bytes at most, so that the
/// element fits one link message.
pub const PAGE_BYTES: usize = 800;
/// A longer prefix would not fit a link message beside the longest names of nodes, and the page
/// that holds it would keep the rest of its list from ever arriving.
pub const MAX_PREFIX_BYTES: usize = 8000;

/// A prefix's share in the digest of a list. Shares are summed, so a change costs one addition.
pub fn prefix_digest(prefix: &Name) -> u64 {
    xxh3_64(prefix.as_bytes())
}

/// The share of some numbers about a node in a digest of all nodes.
pub fn node_digest(node: &Name, numbers: &[u64]) -> u64 {
    let fold = |seed, number: &u64| xxh3_64_with_seed(&number.to_be_bytes(), seed);
    numbers.iter().fold(xxh3_64(node.as_bytes()), fold)
}

fn origin_in(value: &[u8]) -> Option<Name> {
    let origin = tlv::find(value, ORIGIN)?;
    let is_node_name = (1..=Leg::MAX_NODE_NAME).contains(&origin.len());
    routable(origin).filter(|_| is_node_name)
}

/// The name with these components, if routes to it may be taken from another host.
fn routable(components: &[u8]) -> Option<Name> {
    let prefix: NameRef<'_> = Name::decode(components).ok()?;
    let fits = prefix.len() <= MAX_DEPTH && components.len() <= MAX_PREFIX_BYTES;
    (fits && may_leave_host(prefix, false)).then(|| prefix.to_name())
}

fn prefixes_in(value: &[u8], kind: u32) -> Option<Vec<Name>> {
    tlv::find_all(value, kind).map(routable).collect()
}

/// How far a node is from an origin.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Distance {
    /// The origin's sequence number, which says how new the news is.
    pub sequence: u64,
    /// The sum of the links' costs.
    pub metric: u64,
}

impl Distance {
    /// The share of a way in [`Digests::routes`].
    pub fn share(self, origin: &Name) -> u64 {
        node_digest(origin, &[self.sequence, self.metric])
    }
}

/// A way to an origin. Where the prefix is not the origin's name, it is in the first protocol,
/// which routed each prefix by itself.
#[derive(Debug, PartialEq, Eq)]
pub struct Update {
    pub prefix: Name,
    pub origin: Name,
    /// `None` retracts the way.
    pub distance: Option<Distance>,
}

impl Update {
    pub fn encode(prefix: &Name, origin: &Name, distance: Option<Distance>) -> Vec<u8> {
        let metric = distance.map(|distance| distance.metric);
        let narrow = metric.filter(|&metric| metric <= MAX_NARROW_METRIC);
        tlv::encode(UPDATE, |out| {
            prefix.encode(out);
            out.put_element(ORIGIN, origin.as_bytes());
            out.put_number(SEQUENCE, distance.map_or(0, |distance| distance.sequence));
            out.put_number(METRIC, narrow.unwrap_or(RETRACTED));
            out.put_optional(WIDE_METRIC, metric.filter(|_| narrow.is_none()));
        })
    }

    pub fn decode(value: &[u8]) -> Option<Self> {
        let sequence = tlv::find_number(value, SEQUENCE)?;
        let metric = match tlv::find_number(value, METRIC)? {
            narrow @ ..=MAX_NARROW_METRIC => Some(narrow),
            _ => tlv::find_number(value, WIDE_METRIC).filter(|&wide| wide <= MAX_METRIC),
        };
        Some(Self {
            prefix: routable(tlv::find(value, types::NAME)?)?,
            origin: origin_in(value)?,
            distance: metric.map(|metric| Distance { sequence, metric }),
        })
    }
}

/// Asks for a way to an origin with at least this sequence number.
#[derive(Debug, PartialEq, Eq)]
pub struct SequenceRequest {
    pub origin: Name,
    pub sequence: u64,
    /// How many more links it may cross.
    pub hops: u8,
}

impl SequenceRequest {
    pub fn encode(&self) -> Vec<u8> {
        tlv::encode(SEQUENCE_REQUEST, |out| {
            self.origin.encode(out);
            out.put_element(ORIGIN, self.origin.as_bytes());
            out.put_number(SEQUENCE, self.sequence);
            out.put_number(HOPS, self.hops.into());
        })
    }

    pub fn decode(value: &[u8]) -> Option<Self> {
        Some(Self {
            origin: origin_in(value)?,
            sequence: tlv::find_number(value, SEQUENCE)?,
            hops: tlv::find_number(value, HOPS)?.try_into().unwrap_or(u8::MAX),
        })
    }
}

/// What a neighbour should have heard from the sender, in two numbers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Digests {
    /// Of the ways that the sender offers it.
    pub routes: u64,
    /// Of the lists of those origins that it reaches through the sender.
    pub lists: u64,
}

impl Digests {
    /// `None` says that the sender has more to tell before its digests would hold.
    pub fn encode(digests: Option<Self>) -> Vec<u8> {
        tlv::encode(DIGESTS, |out| {
            out.put_optional(ROUTES_DIGEST, digests.map(|digests| digests.routes));
            out.put_optional(DIGEST, digests.map(|digests| digests.lists));
        })
    }

    pub fn decode(value: &[u8]) -> Option<Self> {
        Some(Self {
            routes: tlv::find_number(value, ROUTES_DIGEST)?,
            lists: tlv::find_number(value, DIGEST)?,
        })
    }
}

/// Asks for some pages of the list of an origin's prefixes.
#[derive(Debug, PartialEq, Eq)]
pub struct ListRequest {
    pub origin: Name,
    /// The pages repeat it.
    pub number: u64,
    /// That of the asker's copy. If it is right, no prefix need be sent.
    pub digest: u64,
    /// The last prefix that the asker has got.
    pub after: Option<Name>,
}

impl ListRequest {
    pub fn encode(&self) -> Vec<u8> {
        tlv::encode(LIST_REQUEST, |out| {
            out.put_element(ORIGIN, self.origin.as_bytes());
            out.put_number(SEQUENCE, self.number);
            out.put_number(DIGEST, self.digest);
            if let Some(after) = &self.after {
                out.put_element(AFTER, after.as_bytes());
            }
        })
    }

    pub fn decode(value: &[u8]) -> Option<Self> {
        Some(Self {
            origin: origin_in(value)?,
            number: tlv::find_number(value, SEQUENCE)?,
            digest: tlv::find_number(value, DIGEST)?,
            after: prefixes_in(value, AFTER)?.pop(),
        })
    }
}

/// What follows a page.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PageEnd {
    /// Another page for the same request.
    More = 0,
    /// The rest of the list, which is to be asked for.
    Pause = 1,
    /// Nothing: the list is at its end, or the asker's copy is right.
    Last = 2,
    /// The sender has no list yet, and will say when it has.
    Unready = 3,
}

/// A part of the list of an origin's prefixes, in canonical order.
#[derive(Debug, PartialEq, Eq)]
pub struct Page {
    pub origin: Name,
    /// That of the request.
    pub number: u64,
    /// Its place among the pages for that request, from 0.
    pub index: u64,
    pub end: PageEnd,
    /// That of the whole list.
    pub digest: u64,
    pub prefixes: Vec<Name>,
}

impl Page {
    pub fn encode(&self) -> Vec<u8> {
        tlv::encode(LIST_PAGE, |out| {
            out.put_element(ORIGIN, self.origin.as_bytes());
            out.put_number(SEQUENCE, self.number);
            out.put_number(PAGE_INDEX, self.index);
            out.put_number(PAGE_END, self.end as u64);
            out.put_number(DIGEST, self.digest);
            self.prefixes.iter().for_each(|prefix| prefix.encode(out));
        })
    }

    pub fn decode(value: &[u8]) -> Option<Self> {
        let code = tlv::find_number(value, PAGE_END)?;
        let ends = [
            PageEnd::More,
            PageEnd::Pause,
            PageEnd::Last,
            PageEnd::Unready,
        ];
        Some(Self {
            origin: origin_in(value)?,
            number: tlv::find_number(value, SEQUENCE)?,
            index: tlv::find_number(value, PAGE_INDEX)?,
            end: ends.into_iter().find(|&end| end as u64 == code)?,
            digest: tlv::find_number(value, DIGEST)?,
            prefixes: prefixes_in(value, types::NAME)?,
        })
    }
}

/// Changes to the list of an origin's prefixes. Where they are many, some are left out, and the
/// digest tells the receiver that it must ask for the list.
#[derive(Debug, PartialEq, Eq)]
pub struct Changes {
    pub origin: Name,
    /// That of the list after the changes.
    pub digest: u64,
    pub added: Vec<Name>,
    pub withdrawn: Vec<Name>,
}

impl Changes {
    pub fn encode(&self) -> Vec<u8> {
        tlv::encode(LIST_CHANGES, |out| {
            out.put_element(ORIGIN, self.origin.as_bytes());
            out.put_number(DIGEST, self.digest);
            self.added.iter().for_each(|prefix| prefix.encode(out));
            for prefix in &self.withdrawn {
                out.put_element(WITHDRAWN, prefix.as_bytes());
            }
        })
    }

    pub fn decode(value: &[u8]) -> Option<Self> {
        Some(Self {
            origin: origin_in(value)?,
            digest: tlv::find_number(value, DIGEST)?,
            added: prefixes_in(value, types::NAME)?,
            withdrawn: prefixes_in(value, WITHDRAWN)?,
        })
    }
}

/// An element for the neighbour on a face.
#[derive(Debug)]
pub struct Outgoing {
    pub face: FaceId,
    pub element: Vec<u8>,
}
