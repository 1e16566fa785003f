//! The pipelines' use of the store on disk.
//!
//! An Interest that only the disk can answer waits outside the pipeline while the driver reads
//! the packet. Then it goes through the pipeline once, as any other does, with that packet at hand.

use std::collections::VecDeque;
use std::time::Duration;

use super::face::INTERNAL;
use super::scope::Scope;
use super::versions::query_in;
use super::{Arrival, Forwarder, Origin};
use crate::tables::disk::{Answer, Fetched, Index, Query, Read, Ticket};
use crate::tables::slot_index::IndexHash;
use crate::tables::store::{Displace, Insertion, Offer};
use crate::time::Time;
use crate::wire::lp::Frame;
use crate::wire::version_query::{Audience, VersionQuery};
use crate::wire::{Data, Interest, Name};

/// Past either bound, an Interest is forwarded as if the disk did not have its Data.
const MAX_WAITING: usize = 8192;
const MAX_WAITING_BYTES: usize = 16 << 20;
/// The same after this long, or after half its lifetime, for a device that hangs.
const PATIENCE: Duration = Duration::from_secs(1);
/// Once memory is full, one hit on the disk in so many moves its packet there. A popular packet
/// soon gets in, and a large file that is read once does not push everything else out.
const HITS_PER_PROMOTION: u32 = 8;

struct Waiting {
    from: Origin,
    /// The Interest with its link headers.
    frame: Vec<u8>,
}

/// The place of one ticket in the queue.
struct Seat {
    /// Never earlier than that of the seat before it, so only the first needs a timer.
    deadline: Time,
    /// `None` once it has been answered.
    waiting: Option<Waiting>,
}

/// What has become of a packet that was read for the Interest in the pipeline.
#[derive(Default)]
enum AtHand {
    #[default]
    Nothing,
    /// The disk has been asked, and has no answer.
    Missing,
    Read(Fetched),
    /// It has been sent, and should move into memory.
    Served(Fetched),
}

/// The Interests that wait for the disk.
#[derive(Default)]
pub struct DiskQueue {
    /// In the order of their tickets.
    seats: VecDeque<Seat>,
    first_ticket: Ticket,
    bytes: usize,
    at_hand: AtHand,
    /// The prefixes that the disk is erasing, and must not answer for meanwhile.
    erasing: Vec<Name>,
    /// Reads with earlier tickets began before an erasure, and may bring what it has erased.
    first_trusted: Ticket,
}

impl DiskQueue {
    fn next_ticket(&self) -> Ticket {
        self.first_ticket + self.seats.len() as u64
    }

    fn is_full(&self) -> bool {
        self.seats.len() >= MAX_WAITING || self.bytes >= MAX_WAITING_BYTES
    }

    fn take(&mut self, ticket: Ticket) -> Option<Waiting> {
        let position = ticket.checked_sub(self.first_ticket)?;
        let waiting = self.seats.get_mut(position as usize)?.waiting.take()?;
        self.bytes -= waiting.frame.len();
        while self
            .seats
            .pop_front_if(|seat| seat.waiting.is_none())
            .is_some()
        {
            self.first_ticket += 1;
        }
        Some(waiting)
    }

    #[inline]
    pub(super) fn next_deadline(&self) -> Time {
        self.seats.front().map_or(Time::NEVER, |seat| seat.deadline)
    }

    /// The packet from the disk that answers the Interest in the pipeline.
    #[inline]
    pub(super) fn packet(&self) -> Option<&[u8]> {
        match &self.at_hand {
            AtHand::Read(fetched) => Some(&fetched.wire),
            _ => None,
        }
    }

    pub fn begin_erasure(&mut self, prefix: Name) {
        self.erasing.push(prefix);
    }

    /// The disk erases in the order in which it is asked to.
    pub fn end_erasure(&mut self) {
        self.erasing.drain(..self.erasing.len().min(1));
        self.first_trusted = self.next_ticket();
    }

    fn is_erasing(&self, data: &Data<&[u8]>) -> bool {
        let mut prefixes = self.erasing.iter();
        prefixes.any(|prefix| data.name().starts_with(prefix))
    }
}

/// The packet by which the disk answers a query for the newest version in the stores.
fn first_segment_of_newest(index: &Index, versions: &VersionQuery<'_>) -> Option<Query> {
    if versions.audience != Audience::Stores {
        return None;
    }
    let version = index.try_highest_version(versions.object).ok()??;
    let name = versions.object.with_version(version).with_segment(0);
    Some(Query::exactly(name.borrowed()))
}

impl Forwarder {
    /// Sets an Interest aside and asks for its Data, if only the disk may have that.
    #[inline]
    pub(super) fn waits_for_disk(&mut self, arrival: &Arrival<'_>) -> bool {
        self.state.disk.is_some() && self.ask_disk(arrival).is_some()
    }

    #[inline(never)]
    fn ask_disk(&mut self, arrival: &Arrival<'_>) -> Option<()> {
        let now = self.now();
        let queue = &mut self.disk_queue;
        if !matches!(queue.at_hand, AtHand::Nothing)
            || queue.is_full()
            || arrival.from.face == INTERNAL
            || !self.caching.serves
            || self
                .state
                .store
                .peek(now, arrival.interest, arrival.name_hashes.index)
                .is_some()
        {
            return None;
        }
        let disk = self.state.disk.as_mut()?;
        let query = match query_in(arrival.interest) {
            Some(versions) => first_segment_of_newest(&disk.shared.index, &versions)?,
            None => Query::new(now, arrival.interest),
        };
        let located = match disk.shared.index.try_find(&query) {
            Ok(found) => Some(found?),
            Err(_busy) => None,
        };
        let ticket = queue.next_ticket();
        disk.reads.push(Read {
            ticket,
            query,
            located,
        });
        let frame = arrival.headers.wrap(arrival.interest.as_bytes());
        let own_deadline = now + PATIENCE.min(arrival.interest.lifetime() / 2);
        let earlier = queue.seats.back().map_or(Time::ZERO, |seat| seat.deadline);
        queue.bytes += frame.len();
        let from = arrival.from;
        queue.seats.push_back(Seat {
            deadline: own_deadline.max(earlier),
            waiting: Some(Waiting { from, frame }),
        });
        Some(())
    }

    /// Takes the Interest that has waited for this answer through the pipeline.
    pub fn on_disk_answer(&mut self, answer: Answer) -> Option<()> {
        let Waiting { from, frame } = self.disk_queue.take(answer.ticket)?;
        self.links.faces.get(from.face)?;
        let frame = Frame::decode(&frame).ok()?;
        let interest = Interest::decode(frame.payload).ok()?;
        let arrival = Arrival::new(from, &interest, &frame.headers, interest.nonce()?);
        let is_trusted = answer.ticket >= self.disk_queue.first_trusted;
        let is_of_use = |fetched: &Fetched| is_trusted && self.answers(fetched, &interest);
        self.disk_queue.at_hand = answer
            .fetched
            .filter(is_of_use)
            .map_or(AtHand::Missing, AtHand::Read);
        self.on_checked_interest(&arrival, Scope::Content);
        if let AtHand::Served(fetched) = std::mem::take(&mut self.disk_queue.at_hand) {
            self.promote(&fetched, &interest);
        }
        Some(())
    }

    /// The index knows only hashes, so what it has found is matched as any stored packet is.
    fn answers(&self, fetched: &Fetched, interest: &Interest<&[u8]>) -> bool {
        let Ok(data) = Data::decode(&fetched.wire[..]) else {
            return false;
        };
        let is_fresh = self.now() < fetched.located.place.fresh_until();
        let is_match = match query_in(interest) {
            Some(versions) => data.name().starts_with(&versions.object),
            None => interest.matches(&data) && (is_fresh || !interest.must_be_fresh()),
        };
        is_match && !self.disk_queue.is_erasing(&data)
    }

    /// The packet at hand has been sent. Its strategy may want it gone from this node.
    pub(super) fn on_disk_hit(&mut self, is_kept: bool) {
        let at_hand = std::mem::replace(&mut self.disk_queue.at_hand, AtHand::Missing);
        if let AtHand::Read(fetched) = at_hand
            && let Some(disk) = &mut self.state.disk
        {
            disk.hits += 1;
            if is_kept {
                self.disk_queue.at_hand = AtHand::Served(fetched);
            } else {
                disk.forget(fetched.located.key);
            }
        }
    }

    /// Offers a packet from the disk to the store in memory, under the key of its Interest.
    fn promote(&mut self, fetched: &Fetched, interest: &Interest<&[u8]>) -> Option<()> {
        let place = fetched.located.place;
        let is_fading = self.state.disk.as_ref()?.is_fading(place);
        let is_promoted =
            self.state.store.has_room() || self.random::<u32>().is_multiple_of(HITS_PER_PROMOTION);
        if !is_fading && !is_promoted {
            return None;
        }
        let data = Data::decode(&fetched.wire[..]).ok()?;
        let state = &mut self.state;
        // What is in memory under that name is newer.
        if state.store.find(data.name()).is_some() {
            return None;
        }
        let fresh_until = place.fresh_until();
        if is_promoted {
            let offer = Offer {
                key: interest.data_name().key(),
                hash: IndexHash::of_name(data.name()),
                fresh_until,
                displace: Displace::Victim,
                saving: None,
            };
            let store = &mut state.store;
            store.insert(state.now, &data, &offer, &state.popularity);
        }
        // The disk evicts the oldest first, so a packet that is in use is written anew.
        if is_fading {
            state.disk.as_mut()?.write(&data, fresh_until);
        }
        Some(())
    }

    /// Has the disk take a packet that a strategy has admitted, whatever memory has made of it.
    /// Returns what came of the two together.
    #[inline]
    pub(super) fn write_through(&mut self, data: &Data<&[u8]>, in_memory: Insertion) -> Insertion {
        let now = self.now();
        let Some(disk) = &mut self.state.disk else {
            return in_memory;
        };
        let is_nothing_new = in_memory == Insertion::Refreshed
            && data.freshness().is_zero()
            && disk.may_hold(data.name().key());
        if !is_nothing_new {
            disk.write(data, now + data.freshness());
        }
        match in_memory {
            Insertion::Refused(_) => Insertion::Stored { evicted: 0 },
            stored => stored,
        }
    }

    /// Forwards the Interests that the disk has kept waiting too long.
    pub(super) fn give_up_on_disk(&mut self) {
        while self.disk_queue.next_deadline() <= self.now() {
            self.on_disk_answer(Answer {
                ticket: self.disk_queue.first_ticket,
                fetched: None,
            });
        }
    }
}
