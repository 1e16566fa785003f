//! What is to happen, in order of time.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use slab::Slab;

use super::wires::End;
use crate::time::Time;

/// Who sent a Data packet first.
#[derive(Clone, Copy)]
pub enum Responder {
    Router(usize),
    Producer,
}

/// What the simulator, and no node, knows of a packet.
#[derive(Clone, Default)]
pub struct Provenance {
    pub flow: usize,
    /// For Data, and shared by its copies. The first consumer to get one takes the responder; the
    /// requests of the others were aggregated.
    pub responder: Option<Rc<Cell<Option<Responder>>>>,
    /// The links that it has crossed.
    pub hops: u32,
    /// Between a consumer and its router, in either direction: the serial number of the last of
    /// that consumer's Interests that the router has had.
    pub serial: u64,
}

impl Provenance {
    /// That of the Data which answers this Interest.
    pub fn answered_by(self, responder: Responder, hops: u32) -> Self {
        Self {
            responder: Some(Rc::new(Cell::new(Some(responder)))),
            hops,
            ..self
        }
    }
}

pub enum Event {
    Arrival {
        to: End,
        frame: Vec<u8>,
        provenance: Provenance,
    },
    /// A router's timer.
    Wake(usize),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    time: Time,
    /// Events of one time keep the order of their scheduling.
    order: u64,
    /// Into the events, which stay out of the heap so that it moves few bytes.
    slot: usize,
}

#[derive(Default)]
pub struct Agenda {
    entries: BinaryHeap<Reverse<Entry>>,
    events: Slab<Event>,
    scheduled: u64,
}

impl Agenda {
    pub fn schedule(&mut self, time: Time, event: Event) {
        self.scheduled += 1;
        self.entries.push(Reverse(Entry {
            time,
            order: self.scheduled,
            slot: self.events.insert(event),
        }));
    }

    pub fn next_time(&self) -> Time {
        self.entries.peek().map_or(Time::NEVER, |next| next.0.time)
    }

    pub fn pop(&mut self) -> Option<Event> {
        Some(self.events.remove(self.entries.pop()?.0.slot))
    }
}
