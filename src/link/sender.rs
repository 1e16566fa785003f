//! The sending half of reliability: a frame is sent until it is acknowledged, or given up.
//!
//! Towards a Larder node it keeps to a congestion window. Any other peer is treated as NFD treats
//! it: with no window, since that peer may never acknowledge, and with NFD's patience.

use std::time::Duration;

use super::budget::Share;
use super::congestion::{Congestion, MAX_WINDOW};
use super::flight::{Flight, Transmission};
use super::marking::Marking;
use super::options::LinkCounters;
use super::outlet::Outlet;
use super::queue::{Fragment, Queue};
use super::receiver::Acks;
use super::round_trip::RoundTrip;
use crate::time::Time;

/// NFD's limit, and its timeouts.
const NFD_TRANSMISSIONS: u8 = 4;
const NFD_FIRST_TIMEOUT: Duration = Duration::from_secs(1);
const NFD_SHORTEST_TIMEOUT: Duration = Duration::from_millis(200);
/// With a fifth of the frames lost, three in a million are given up.
const LARDER_TRANSMISSIONS: u8 = 8;
/// Added to a timeout for the peer's delay of Acks and the coarseness of both timers.
const ACK_ALLOWANCE: Duration = Duration::from_millis(3);
/// Timeouts in a row double up to this, so that a peer's partial packets do not expire meanwhile.
const LONGEST_BACKOFF: Duration = Duration::from_millis(250);
/// A timeout repeats this many frames. Their Acks tell what became of the others.
const FRAMES_PER_TIMEOUT: usize = 2;
/// A Larder node that acknowledges nothing for this long is gone, or is something else now.
const LONGEST_SILENCE: Duration = Duration::from_secs(3);
/// A frame that is lost this often may be too large for the path.
const SUSPICIOUS_TRANSMISSIONS: u8 = 4;
/// Whatever other faces hold, a neighbour may hold this much.
const NEIGHBOUR_RESERVE: usize = 64 << 10;

/// What a sender needs from the rest of its link service.
pub struct Surroundings<'a> {
    pub mtu: usize,
    pub marking: &'a Marking,
    pub acks: &'a mut Acks,
    pub counters: &'a mut LinkCounters,
}

#[derive(Debug)]
pub struct Sender {
    queue: Queue,
    flight: Flight,
    round_trip: Option<RoundTrip>,
    /// Set if the peer is a Larder node.
    congestion: Option<Congestion>,
    /// When the window and the pacer let the next queued frame go.
    next_release: Time,
    /// Since when frames have been out and nothing has been acknowledged.
    silent_since: Time,
    /// The timeouts since then, and the time of the last.
    timeouts: u32,
    timed_out_at: Time,
    suspects_mtu: bool,
    share: Share,
}

impl Sender {
    /// The numbers start anywhere, so that the peer does not confuse them with an earlier sender's.
    pub fn new(first_sequence: u64, first_tx_sequence: u32, share: Share) -> Self {
        Self {
            queue: Queue::new(first_sequence),
            flight: Flight::new(first_tx_sequence),
            round_trip: None,
            congestion: None,
            next_release: Time::NEVER,
            silent_since: Time::ZERO,
            timeouts: 0,
            timed_out_at: Time::ZERO,
            suspects_mtu: false,
            share,
        }
    }

    /// The peer has proved to be a Larder node, this far away.
    pub fn on_larder(&mut self, now: Time, round_trip: Duration) {
        self.round_trip = Some(RoundTrip::new(round_trip));
        self.congestion = Some(Congestion::new(now, round_trip));
        self.silent_since = now;
    }

    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip.map(|round_trip| round_trip.smoothed)
    }

    /// In frames of the link's MTU.
    pub fn window(&self) -> Option<f64> {
        self.congestion.as_ref().map(Congestion::window)
    }

    pub fn unacknowledged(&self) -> usize {
        self.flight.unacknowledged()
    }

    pub fn is_idle(&self) -> bool {
        self.flight.span() == 0 && self.queue.is_empty()
    }

    /// Whether a Larder node has stopped acknowledging.
    pub fn is_deserted(&self, now: Time) -> bool {
        // Several timeouts are asked for too, since this node itself may have been asleep.
        self.timeouts > 3 && now >= self.silent_since + LONGEST_SILENCE
    }

    /// Whether a frame has been lost suspiciously often since the last call.
    pub fn take_suspicion(&mut self) -> bool {
        std::mem::take(&mut self.suspects_mtu)
    }

    pub fn has_room(&self, queue_limit: usize, is_neighbour: bool) -> bool {
        let is_within_reserve = is_neighbour && self.share.bytes() < NEIGHBOUR_RESERVE;
        self.queue.bytes() <= queue_limit && (is_within_reserve || !self.share.is_total_spent())
    }

    /// Queues a packet for [`Self::poll`].
    pub fn push(&mut self, now: Time, headers: &[u8], packet: &[u8], is_marked: bool) {
        self.queue.push(now, headers, packet, is_marked);
    }

    pub fn on_acks(&mut self, now: Time, acks: impl Iterator<Item = u64>) {
        let usual = self.round_trip().unwrap_or_default();
        let mut frames = 0;
        let mut latest = None;
        for sent_at in acks.filter_map(|ack| self.flight.acknowledge(ack, usual)) {
            frames += 1;
            latest = latest.max(Some(sent_at));
        }
        let Some(sent_at) = latest else { return };
        // Each transmission has a number of its own, so a repeated frame is timed like any other.
        match &mut self.round_trip {
            Some(round_trip) => round_trip.add(now - sent_at),
            None => self.round_trip = Some(RoundTrip::new(now - sent_at)),
        }
        if let Some(congestion) = &mut self.congestion {
            congestion.on_acknowledged(now, frames, sent_at);
        }
        self.silent_since = now;
        self.timeouts = 0;
    }

    pub fn next_wake(&self) -> Time {
        let round_trip = self.round_trip.as_ref();
        let overtaken = round_trip.and_then(|known| self.flight.overtaken_deadline(known));
        overtaken
            .unwrap_or(Time::NEVER)
            .min(self.next_timeout())
            .min(self.next_release)
    }

    /// Sends again what is lost, and sends what the window has room for.
    pub fn poll(&mut self, around: &mut Surroundings<'_>, out: &mut Outlet<'_>) {
        while let Some(round_trip) = &self.round_trip
            && let Some(lost) = self.flight.pop_overtaken(out.now, round_trip)
        {
            if let Some(congestion) = &mut self.congestion {
                congestion.on_lost(lost.sent_at);
            }
            if let Some(fragment) = self.salvage(lost, around) {
                self.queue.push_lost(fragment);
            }
        }
        while self.next_timeout() <= out.now {
            self.on_timeout(around, out);
        }
        self.next_release = self.send_queued(around, out);
        self.share.resize(self.queue.bytes() + self.flight.bytes());
    }

    fn next_timeout(&self) -> Time {
        let Some(sent_at) = self.flight.oldest_sent_at() else {
            return Time::NEVER;
        };
        let Some(round_trip) = &self.round_trip else {
            return sent_at + NFD_FIRST_TIMEOUT;
        };
        if self.congestion.is_none() {
            return sent_at + round_trip.longest_likely().max(NFD_SHORTEST_TIMEOUT);
        }
        let first = round_trip.longest_likely() + ACK_ALLOWANCE;
        let backed_off = (first * (1 << self.timeouts.min(8))).min(LONGEST_BACKOFF);
        sent_at.max(self.silent_since).max(self.timed_out_at) + backed_off.max(first)
    }

    fn on_timeout(&mut self, around: &mut Surroundings<'_>, out: &mut Outlet<'_>) {
        let mut frames = 1;
        if self.congestion.is_some() {
            frames = FRAMES_PER_TIMEOUT.min(self.flight.span());
            self.timeouts += 1;
            self.timed_out_at = out.now;
            self.suspects_mtu |= self.timeouts >= SUSPICIOUS_TRANSMISSIONS.into();
        }
        for _ in 0..frames {
            if let Some(lost) = self.flight.pop_oldest()
                && let Some(fragment) = self.salvage(lost, around)
            {
                self.transmit(fragment, around, out);
            }
        }
    }

    /// The fragment of a lost frame, unless it is to be given up.
    fn salvage(&mut self, lost: Transmission, around: &mut Surroundings<'_>) -> Option<Fragment> {
        let most = match self.congestion {
            Some(_) => LARDER_TRANSMISSIONS,
            None => NFD_TRANSMISSIONS,
        };
        let fragment = lost.fragment;
        self.suspects_mtu |= fragment.transmissions >= SUSPICIOUS_TRANSMISSIONS;
        if fragment.transmissions >= most || fragment.size() > around.mtu {
            around.counters.given_up += 1;
            return None;
        }
        Some(fragment)
    }

    /// Returns when to go on, if no Ack comes first.
    fn send_queued(&mut self, around: &mut Surroundings<'_>, out: &mut Outlet<'_>) -> Time {
        while !self.queue.is_empty() {
            let is_full = self.flight.span() >= MAX_WINDOW;
            if let Some(congestion) = &mut self.congestion {
                let in_flight = self.flight.bytes() as f64 / around.mtu as f64;
                match congestion.next_release(in_flight) {
                    _ if is_full => return Time::NEVER,
                    release if release > out.now => return release,
                    _ => {}
                }
            } else if is_full {
                self.flight.pop_oldest();
                around.counters.given_up += 1;
            }
            if let Some(fragment) = self.queue.pop(around.mtu, around.marking, out) {
                if self.flight.span() == 0 && self.timeouts == 0 {
                    self.silent_since = out.now;
                }
                self.transmit(fragment, around, out);
            }
        }
        Time::NEVER
    }

    fn transmit(
        &mut self,
        mut fragment: Fragment,
        around: &mut Surroundings<'_>,
        out: &mut Outlet<'_>,
    ) {
        match fragment.transmissions {
            0 => around.counters.frames += 1,
            _ => around.counters.retransmissions += 1,
        }
        fragment.transmissions += 1;
        let parts = fragment.parts(self.flight.next_tx_sequence());
        around.acks.send_on(parts, around.mtu, out);
        if let Some(congestion) = &mut self.congestion {
            congestion.on_sent(out.now, fragment.size() as f64 / around.mtu as f64);
        }
        self.flight.push(out.now, fragment);
    }
}
