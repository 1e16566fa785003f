//! Packets that wait for a reliable link's window, and their cutting into fragments.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;

use super::marking::{Marker, Marking};
use super::outlet::Outlet;
use crate::time::Time;
use crate::wire::lp::{self, FrameParts};

/// Half the usual lifetime of an Interest. A packet that has waited longer is of little use.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// What a reliable fragment may take beyond its payload and its packet's headers.
const OVERHEAD: usize = lp::FRAGMENT_OVERHEAD + lp::NUMBERED_FIELD_SIZE;

/// A frame, but for what changes from one transmission to the next.
#[derive(Debug)]
pub struct Fragment {
    sequence: u64,
    index: u16,
    count: u16,
    headers: Bytes,
    adds_mark: bool,
    payload: Bytes,
    /// How often it has been sent.
    pub transmissions: u8,
}

impl Fragment {
    pub fn parts(&self, tx_sequence: u64) -> FrameParts<'_> {
        FrameParts {
            sequence: Some(self.sequence),
            index: self.index.into(),
            count: self.count.into(),
            headers: &self.headers,
            adds_mark: self.adds_mark,
            tx_sequence: Some(tx_sequence),
            payload: &self.payload,
            ..FrameParts::default()
        }
    }

    /// The most that its frame takes without Acks.
    pub fn size(&self) -> usize {
        OVERHEAD + self.headers.len() + self.payload.len()
    }
}

#[derive(Debug)]
struct Waiting {
    headers: Bytes,
    packet: Bytes,
    /// Whether the headers have a congestion mark.
    is_marked: bool,
    since: Time,
}

#[derive(Debug)]
pub struct Queue {
    /// Those that were lost, and then the rest of the packet that was cut last.
    fragments: VecDeque<Fragment>,
    /// A packet is cut only when its turn comes, so that it fits the MTU of that time.
    packets: VecDeque<Waiting>,
    bytes: usize,
    next_sequence: u64,
    marker: Marker,
}

impl Queue {
    pub fn new(first_sequence: u64) -> Self {
        Self {
            fragments: VecDeque::new(),
            packets: VecDeque::new(),
            bytes: 0,
            next_sequence: first_sequence,
            marker: Marker::default(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn is_empty(&self) -> bool {
        self.fragments.is_empty() && self.packets.is_empty()
    }

    pub fn push(&mut self, now: Time, headers: &[u8], packet: &[u8], is_marked: bool) {
        let mut both = Bytes::from([headers, packet].concat());
        self.bytes += OVERHEAD + both.len();
        self.packets.push_back(Waiting {
            headers: both.split_to(headers.len()),
            packet: both,
            is_marked,
            since: now,
        });
    }

    /// Puts a lost fragment ahead of all else.
    pub fn push_lost(&mut self, fragment: Fragment) {
        self.bytes += fragment.size();
        self.fragments.push_front(fragment);
    }

    pub fn pop(&mut self, mtu: usize, marking: &Marking, out: &mut Outlet<'_>) -> Option<Fragment> {
        while self.fragments.is_empty() {
            let waiting = self.packets.pop_front()?;
            self.bytes -= OVERHEAD + waiting.headers.len() + waiting.packet.len();
            if out.now - waiting.since > LONGEST_WAIT {
                out.report.overflowed += 1;
                continue;
            }
            // Marking at the head of the queue tells the consumer a whole queue sooner.
            let is_due = self.marker.is_due(marking, out.now, self.bytes);
            out.report.marks += u32::from(is_due);
            if self
                .cut(&waiting, is_due && !waiting.is_marked, mtu)
                .is_none()
            {
                out.report.too_large += 1;
            }
        }
        let fragment = self.fragments.pop_front()?;
        self.bytes -= fragment.size();
        Some(fragment)
    }

    fn cut(&mut self, waiting: &Waiting, adds_mark: bool, mtu: usize) -> Option<()> {
        let headers = waiting.headers.len() + if adds_mark { lp::MARK_SIZE } else { 0 };
        let places = lp::cut(headers, waiting.packet.len(), mtu.checked_sub(OVERHEAD)?)?;
        let count = places.len() as u16;
        for (index, place) in (0..count).zip(places) {
            let is_first = index == 0;
            let fragment = Fragment {
                sequence: self.next_sequence,
                index,
                count,
                headers: if is_first {
                    waiting.headers.clone()
                } else {
                    Bytes::new()
                },
                adds_mark: adds_mark && is_first,
                payload: waiting.packet.slice(place),
                transmissions: 0,
            };
            self.next_sequence = self.next_sequence.wrapping_add(1);
            self.bytes += fragment.size();
            self.fragments.push_back(fragment);
        }
        Some(())
    }
}
