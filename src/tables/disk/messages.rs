//! What a node asks of its driver's disk, and what it is told in return.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;

use super::index::{Index, Located, Query};
use crate::tables::store::Change;
use crate::time::Time;
use crate::wire::{Data, Name, NameRef};

/// What may wait for the thread that writes: a fraction of a second at the fastest forwarding.
const MAX_BACKLOG_BYTES: u64 = 64 << 20;
/// What the removal of one packet counts for in the backlog, with the message that carries it.
pub const REMOVAL_CHARGE: u64 = 128;

/// Pairs a request with its answer.
pub type Ticket = u64;

/// A figure that one thread sets and another shows.
#[derive(Debug, Default)]
pub struct Gauge(AtomicU64);

impl Gauge {
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Ordering::Relaxed);
    }

    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Ordering::Relaxed);
    }

    pub fn subtract(&self, amount: u64) {
        self.0.fetch_sub(amount, Ordering::Relaxed);
    }
}

/// What the node and the disk's threads both see.
#[derive(Default)]
pub struct Shared {
    pub index: Index,
    pub packets: Gauge,
    /// The bytes of the store's files.
    pub bytes: Gauge,
    /// The part of the store's bound that no segment has been charged for.
    pub room: Gauge,
    /// The bytes that wait for the thread that writes.
    pub backlog: Gauge,
    /// Segments with lower numbers than this are the next to be evicted.
    pub fading_below: Gauge,
    /// The packets, and stretches of a journal, that failed their checksums.
    pub damaged: Gauge,
    /// The packets that were not written, because the disk failed or fell behind.
    pub unwritten: Gauge,
}

impl Shared {
    /// Adds to the backlog, unless that is at its bound already.
    pub fn reserve_backlog(&self, bytes: u64) -> bool {
        let has_room = self.backlog.get() <= MAX_BACKLOG_BYTES;
        if has_room {
            self.backlog.add(bytes);
        }
        has_room
    }
}

/// A request for the packet that answers an Interest.
#[derive(Debug, Clone, Copy)]
pub struct Read {
    pub ticket: Ticket,
    pub query: Query,
    /// `None` if the index was busy, and must be asked again.
    pub located: Option<Located>,
}

/// A packet that has been read and has passed its checksum.
#[derive(Debug)]
pub struct Fetched {
    pub wire: Bytes,
    pub located: Located,
}

/// The answer to a [`Read`].
#[derive(Debug)]
pub struct Answer {
    pub ticket: Ticket,
    pub fetched: Option<Fetched>,
}

/// Packets to be written, in one buffer.
#[derive(Debug, Default)]
pub struct Writes {
    bytes: Vec<u8>,
    packets: Vec<Outline>,
}

/// Where a packet and its name lie in [`Writes::bytes`].
#[derive(Debug)]
struct Outline {
    wire: Range<usize>,
    name: Range<usize>,
    fresh_until: Time,
}

/// One of [`Writes`].
pub struct Packet<'a> {
    pub wire: &'a [u8],
    pub name: NameRef<'a>,
    pub fresh_until: Time,
}

impl Writes {
    pub fn push(&mut self, data: &Data<&[u8]>, fresh_until: Time) {
        let start = self.bytes.len();
        let name = data.name_span().range();
        self.bytes.extend_from_slice(data.as_bytes());
        self.packets.push(Outline {
            wire: start..self.bytes.len(),
            name: start + name.start..start + name.end,
            fresh_until,
        });
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Packet<'_>> {
        self.packets.iter().map(|outline| Packet {
            wire: &self.bytes[outline.wire.clone()],
            name: Name::trusted(&self.bytes[outline.name.clone()]),
            fresh_until: outline.fresh_until,
        })
    }
}

/// Which changes of the disk's content the node wants to hear of.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Watch {
    /// Marks the changes, so that those of an earlier watch can be told apart.
    pub epoch: u64,
    /// Packets that come and go, for the resolver.
    pub presence: bool,
    /// Packets that become fresh or stop being so, for the filter. It starts with all that are.
    pub freshness: bool,
}

/// What the disk does in the order in which it is asked.
#[derive(Debug)]
pub enum Request {
    Write(Writes),
    /// Takes the packets with these keys out of the index.
    Forget(Vec<u64>),
    /// Erases for good up to `most` packets under a prefix, and those there that were forgotten.
    Erase {
        ticket: Ticket,
        prefix: Name,
        most: u64,
    },
    /// Lists some of the packets under a prefix. The first page is at 0.
    List {
        ticket: Ticket,
        prefix: Name,
        from: u64,
    },
    Watch(Watch),
    /// Asks for the keys of all packets.
    Keys,
}

/// A packet on disk, as `larder cs` shows it.
#[derive(Debug)]
pub struct Listed {
    pub name: Name,
    pub bytes: usize,
    pub age_ms: u64,
    pub fresh_until: Time,
}

#[derive(Debug)]
pub enum Event {
    Read(Vec<Answer>),
    Erased {
        ticket: Ticket,
        count: u64,
    },
    Listed {
        ticket: Ticket,
        packets: Vec<Listed>,
        /// Where the next page is, if there is one.
        next: Option<u64>,
    },
    Changes {
        epoch: u64,
        changes: Vec<Change>,
    },
    Keys(Vec<u64>),
}
