//! What is to happen, in order of time.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use slab::Slab;

use super::wires::End;
use crate::tables::heap::Heap;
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

/// A frame on its way.
pub struct Arrival {
    pub to: End,
    pub frame: Vec<u8>,
    pub provenance: Provenance,
}

pub enum Event {
    Arrival(Arrival),
    /// A router's timer.
    Wake(usize),
}

/// When an event happens. Those of one time keep the order of their scheduling.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn(u128);

impl Turn {
    const NEVER: Self = Self(u128::MAX);

    #[inline]
    fn time(self) -> Time {
        Time::from_nanos((self.0 >> u64::BITS) as u64)
    }
}

#[derive(Default)]
pub struct Agenda {
    /// With places in `arrivals`, which stay out of the heap so that it moves few bytes.
    turns: BinaryHeap<Reverse<(Turn, usize)>>,
    arrivals: Slab<Arrival>,
    /// By router. Most are taken back before their time, when an Interest is answered.
    timers: Heap<Turn>,
    scheduled: u64,
}

impl Agenda {
    #[inline]
    fn next_turn_at(&mut self, time: Time) -> Turn {
        self.scheduled += 1;
        Turn(u128::from(time.as_nanos()) << u64::BITS | u128::from(self.scheduled))
    }

    #[inline]
    pub fn schedule(&mut self, time: Time, arrival: Arrival) {
        let turn = self.next_turn_at(time);
        let place = self.arrivals.insert(arrival);
        self.turns.push(Reverse((turn, place)));
    }

    /// Sets a router's one timer, or with [`Time::NEVER`] takes it back.
    #[inline]
    pub fn set_timer(&mut self, router: usize, time: Time) {
        if time == Time::NEVER {
            self.timers.remove(router);
        } else if self.timers.get(router).map(Turn::time) != Some(time) {
            let turn = self.next_turn_at(time);
            self.timers.set(router, turn);
        }
    }

    #[inline]
    fn next_arrival(&self) -> Turn {
        self.turns.peek().map_or(Turn::NEVER, |next| next.0.0)
    }

    #[inline]
    pub fn next_time(&self) -> Time {
        let timer = self.timers.least().map_or(Turn::NEVER, |(turn, _)| turn);
        timer.min(self.next_arrival()).time()
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Event> {
        if let Some((turn, router)) = self.timers.least()
            && turn < self.next_arrival()
        {
            self.timers.remove(router);
            return Some(Event::Wake(router));
        }
        let Reverse((_, place)) = self.turns.pop()?;
        Some(Event::Arrival(self.arrivals.remove(place)))
    }
}
