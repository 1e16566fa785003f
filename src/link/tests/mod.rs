//! Two link services joined by an emulated path, under a clock that the test moves.

mod congestion;
mod path;
mod reliability;

use std::collections::BTreeMap;
use std::time::Duration;

use rand::{RngExt, SeedableRng};

use super::{Effort, End};
use crate::tables::Random;
use crate::testing::ms;
use crate::time::Time;
use crate::wire::MAX_PACKET_SIZE;
use crate::wire::lp::{Frame, Headers};

/// What Ethernet, IP and UDP add to a frame.
const FRAMING: usize = 42;

/// The same in both directions.
#[derive(Clone, Copy)]
struct Path {
    mbps: f64,
    delay: Duration,
    /// Each frame takes up to this much longer, so that frames overtake each other.
    jitter: Duration,
    queue: Duration,
    loss: f64,
    /// Larger frames vanish.
    mtu: usize,
}

const LAN: Path = Path {
    mbps: 100.0,
    delay: Duration::from_micros(50),
    jitter: Duration::ZERO,
    queue: Duration::from_millis(50),
    loss: 0.0,
    mtu: 1472,
};

/// A TCP flow through the same queue as the frames from end 0.
#[derive(Default)]
struct Rival {
    window: f64,
    /// Whether the window follows Reno. Otherwise it is fixed, as BBR's is on a LAN.
    is_reno: bool,
    in_flight: usize,
    decreased_at: Time,
    delivered: usize,
}

enum Event {
    Arrival { end: usize, frame: Vec<u8> },
    RivalAck { sent_at: Time, is_lost: bool },
}

struct Pair {
    now: Time,
    ends: [End; 2],
    path: Path,
    rival: Rival,
    /// When each direction's queue is empty again.
    busy_until: [Time; 2],
    queue_drops: usize,
    events: BTreeMap<(Time, u64), Event>,
    event_count: u64,
    packets_sent: u32,
    random: Random,
}

impl Pair {
    /// Only end 0 has the other for a neighbour, as when only one node's file lists the face.
    fn new(path: Path) -> Self {
        let mut pair = Self {
            now: Time::ZERO,
            ends: [End::new(1), End::new(2)],
            path,
            rival: Rival::default(),
            busy_until: [Time::ZERO; 2],
            queue_drops: 0,
            events: BTreeMap::new(),
            event_count: 0,
            packets_sent: 0,
            random: Random::seed_from_u64(3),
        };
        pair.ends[1].is_neighbour = false;
        pair
    }

    /// A pair that has exchanged enough to know each other and the path.
    fn acquainted(path: Path) -> Self {
        let mut pair = Self::new(path);
        pair.chat(ms(3000));
        pair
    }

    /// Sends a small packet now and then, and forgets that they came.
    fn chat(&mut self, duration: Duration) {
        for _ in 0..duration.as_millis() / 100 {
            self.ends[0].send(self.now, 0, 40);
            self.run(ms(100));
        }
        self.run(self.path.delay * 4);
        self.ends[1].delivered.clear();
        self.packets_sent = 0;
    }

    /// Sends packets of 8,000 bytes from end 0, numbered in order.
    fn send(&mut self, count: usize) {
        for _ in 0..count {
            self.ends[0].send(self.now, self.packets_sent, 8000);
            self.packets_sent += 1;
        }
    }

    /// Keeps end 0 busy, and returns the share of the path's rate that arrived as packets.
    fn saturate(&mut self, duration: Duration) -> f64 {
        let before = self.ends[1].delivered.len();
        let on_the_way = self.path.queue + self.path.delay * 4 + ms(20);
        let ahead = (on_the_way.as_secs_f64() * self.path.mbps * 1e6 / 64_000.0) as usize + 4;
        let mut sent = 0;
        for _ in 0..duration.as_millis() / 5 {
            let wanted = self.ends[1].delivered.len() - before + ahead;
            self.send(wanted - sent);
            sent = wanted;
            self.run(ms(5));
        }
        self.share_of((self.ends[1].delivered.len() - before) * 8000, duration)
    }

    fn share_of(&self, bytes: usize, duration: Duration) -> f64 {
        bytes as f64 * 8.0 / duration.as_secs_f64() / (self.path.mbps * 1e6)
    }

    fn run(&mut self, duration: Duration) {
        let end = self.now + duration;
        loop {
            self.transmit();
            let event = self.events.first_key_value().map(|(&(time, _), _)| time);
            let wakes = self.ends.iter().map(|end| end.layer.next_wake());
            let next = wakes.chain(event).fold(Time::NEVER, Time::min);
            self.now = next.clamp(self.now, end);
            if next > end {
                return;
            }
            if event == Some(next) {
                self.on_next_event();
            }
            self.ends.iter_mut().for_each(|end| end.on_timer(self.now));
        }
    }

    fn on_next_event(&mut self) {
        let rival = &mut self.rival;
        match self.events.pop_first().unwrap().1 {
            Event::Arrival { end, frame } => self.ends[end].receive(self.now, &frame),
            Event::RivalAck { sent_at, is_lost } => {
                rival.in_flight -= 1;
                rival.delivered += if is_lost { 0 } else { 1448 };
                if rival.is_reno && !is_lost {
                    rival.window += 1.0 / rival.window;
                } else if rival.is_reno && sent_at > rival.decreased_at {
                    rival.window = (rival.window * 0.7).max(2.0);
                    rival.decreased_at = self.now;
                }
            }
        }
    }

    fn transmit(&mut self) {
        for from in 0..2 {
            for frame in self.ends[from].take_frames() {
                if frame.len() <= self.path.mtu
                    && let Some(arrival) = self.cross(from, frame.len())
                    && !self.random.random_bool(self.path.loss)
                {
                    let jitter = self.path.jitter.mul_f64(self.random.random());
                    let end = 1 - from;
                    self.schedule(arrival + jitter, Event::Arrival { end, frame });
                }
            }
        }
        while self.rival.in_flight < self.rival.window as usize {
            self.rival.in_flight += 1;
            let arrival = self.cross(0, 1472);
            let ack = Event::RivalAck {
                sent_at: self.now,
                is_lost: arrival.is_none(),
            };
            self.schedule(arrival.unwrap_or(self.busy_until[0]) + self.path.delay, ack);
        }
    }

    /// When a frame arrives, unless the queue is full.
    fn cross(&mut self, from: usize, size: usize) -> Option<Time> {
        if self.busy_until[from] - self.now > self.path.queue {
            self.queue_drops += 1;
            return None;
        }
        let seconds = ((size + FRAMING) * 8) as f64 / (self.path.mbps * 1e6);
        let sent = self.busy_until[from].max(self.now) + Duration::from_secs_f64(seconds);
        self.busy_until[from] = sent;
        Some(sent + self.path.delay)
    }

    fn schedule(&mut self, time: Time, event: Event) {
        self.event_count += 1;
        self.events.insert((time, self.event_count), event);
    }

    #[track_caller]
    fn assert_each_packet_came_once(&self) {
        let mut delivered = self.ends[1].delivered.clone();
        delivered.sort_unstable();
        assert_eq!(delivered, (0..self.packets_sent).collect::<Vec<_>>());
    }
}
