//! What a link service knows of its peer, once there is more to it than passing frames on.

use std::time::Duration;

use rand::{RngExt, SeedableRng};

use super::budget::Share;
use super::handshake::Handshake;
use super::options::{LinkCounters, LinkStatus, Options};
use super::outlet::Outlet;
use super::path_mtu::{BASE_MTU, PathMtu};
use super::receiver::{Acks, History};
use super::sender::{Sender, Surroundings};
use crate::tables::Random;
use crate::time::Time;
use crate::wire::MAX_PACKET_SIZE;
use crate::wire::lp::{Frame, FrameParts, MIN_MTU_PROBE};

/// For this long after its offer, a peer is taken to reassemble though it has not echoed yet.
const OFFER_LIFETIME: Duration = Duration::from_secs(2);

/// The face's options, with what its medium adds to them.
pub struct Terms<'a> {
    pub options: &'a Options,
    /// The largest frame that the options and the medium allow, if they set a limit.
    pub mtu: Option<usize>,
    pub negotiates: bool,
}

/// A peer that has echoed an offer.
#[derive(Debug)]
struct Larder {
    path: PathMtu,
    /// That of the handshake.
    round_trip: Duration,
}

#[derive(Debug)]
pub struct Session {
    handshake: Handshake,
    /// Until when the peer's last offer counts.
    offered_until: Time,
    larder: Option<Larder>,
    sender: Option<Sender>,
    acks: Acks,
    history: History,
    counters: LinkCounters,
    random: Random,
    /// Holds nothing itself; senders' shares are made from it.
    share: Share,
}

impl Session {
    pub fn new(seed: u64, share: Share) -> Self {
        let mut random = Random::seed_from_u64(seed);
        Self {
            handshake: Handshake::new(random.random()),
            offered_until: Time::ZERO,
            larder: None,
            sender: None,
            acks: Acks::default(),
            history: History::default(),
            counters: LinkCounters::default(),
            random,
            share,
        }
    }

    pub fn is_reliable(&self, options: &Options) -> bool {
        options.reliability.unwrap_or(self.larder.is_some())
    }

    pub fn status(&self, terms: &Terms<'_>) -> LinkStatus {
        let mtu = self.mtu(Time::NEVER, terms);
        let window = self.sender.as_ref().and_then(Sender::window);
        LinkStatus {
            reliable: self.is_reliable(terms.options),
            path_mtu: self.larder.as_ref().map(|larder| larder.path.mtu()),
            round_trip_us: self.round_trip().map(|time| time.as_micros() as u64),
            window_bytes: window.map(|frames| frames as usize * mtu),
            counters: self.counters,
        }
    }

    fn round_trip(&self) -> Option<Duration> {
        let measured = self.sender.as_ref().and_then(Sender::round_trip);
        measured.or(self.larder.as_ref().map(|larder| larder.round_trip))
    }

    /// The largest frame for the path, if the peer is known to reassemble.
    pub fn path_mtu(&self, now: Time) -> Option<usize> {
        match &self.larder {
            Some(larder) => Some(larder.path.mtu()),
            None => (now < self.offered_until).then_some(BASE_MTU),
        }
    }

    fn mtu(&self, now: Time, terms: &Terms<'_>) -> usize {
        let allowed = terms.mtu.unwrap_or(MAX_PACKET_SIZE);
        self.path_mtu(now).map_or(allowed, |path| path.min(allowed))
    }

    /// A number for a Probe header, if the peer should be asked what it is.
    pub fn offer_if_due(&mut self, now: Time, terms: &Terms<'_>) -> Option<u64> {
        if self.larder.is_some() || !terms.negotiates {
            return None;
        }
        self.handshake.offer_if_due(now)
    }

    pub fn on_packet_to_send(&mut self, now: Time, size: usize) {
        if let Some(larder) = &mut self.larder
            && size > MIN_MTU_PROBE
        {
            larder.path.on_large_packet(now);
        }
    }

    pub fn sender(&mut self, now: Time) -> &mut Sender {
        self.sender.get_or_insert_with(|| {
            let share = self.share.sibling();
            let mut sender = Sender::new(self.random.random(), self.random.random(), share);
            if let Some(larder) = &self.larder {
                sender.on_larder(now, larder.round_trip);
            }
            sender
        })
    }

    /// Acts on a frame's link fields. Returns false if the frame has arrived before.
    pub fn receive(&mut self, frame: &Frame<'_>, terms: &Terms<'_>, out: &mut Outlet<'_>) -> bool {
        if terms.negotiates {
            if let Some(echo) = frame.echo() {
                self.on_echo(out.now, echo, terms);
            }
            if let Some(probe) = frame.probe() {
                self.on_probe(probe, out);
            }
        }
        if let Some(sender) = &mut self.sender {
            sender.on_acks(out.now, frame.acks());
        }
        let Some(tx_sequence) = frame.tx_sequence else {
            return true;
        };
        self.acks.add(out.now, tx_sequence);
        if self.acks.is_full() {
            self.send_acks(terms, out);
        }
        let is_new = frame
            .sequence
            .is_none_or(|sequence| self.history.insert(out.now, sequence));
        self.counters.duplicates += u64::from(!is_new);
        is_new
    }

    fn on_probe(&mut self, number: u64, out: &mut Outlet<'_>) {
        self.offered_until = out.now + OFFER_LIFETIME;
        let own_offer = self.larder.is_none().then(|| self.handshake.offer(out.now));
        out.send(&FrameParts {
            probe: own_offer,
            echo: Some(number),
            ..FrameParts::default()
        });
    }

    fn on_echo(&mut self, now: Time, number: u64, terms: &Terms<'_>) {
        if let Some(larder) = &mut self.larder {
            return larder.path.on_echo(number);
        }
        let Some(round_trip) = self.handshake.round_trip(now, number) else {
            return;
        };
        let ceiling = terms.mtu.unwrap_or(MAX_PACKET_SIZE);
        self.larder = Some(Larder {
            path: PathMtu::new(now, ceiling, self.random.random()),
            round_trip,
        });
        self.acks.is_for_larder = true;
        if let Some(sender) = &mut self.sender {
            sender.on_larder(now, round_trip);
        }
    }

    /// Sends the frames that reliability has ready.
    pub fn send_ready(&mut self, terms: &Terms<'_>, out: &mut Outlet<'_>) {
        let mtu = self.mtu(out.now, terms);
        let Some(sender) = &mut self.sender else {
            return;
        };
        let mut around = Surroundings {
            mtu,
            marking: &terms.options.marking,
            acks: &mut self.acks,
            counters: &mut self.counters,
        };
        sender.poll(&mut around, out);
        if let Some(larder) = &mut self.larder
            && sender.take_suspicion()
        {
            larder.path.on_repeated_loss(out.now);
        }
    }

    fn send_acks(&mut self, terms: &Terms<'_>, out: &mut Outlet<'_>) {
        // A peer that sends reliably may be a Larder node from before this node's restart.
        let offer = self.offer_if_due(out.now, terms);
        self.acks.send_alone(self.mtu(out.now, terms), offer, out);
    }

    pub fn next_wake(&self) -> Time {
        let sender = self.sender.as_ref().map_or(Time::NEVER, Sender::next_wake);
        let path = self.larder.as_ref().map(|larder| larder.path.next_wake());
        sender.min(path.unwrap_or(Time::NEVER)).min(self.acks.due())
    }

    pub fn on_timer(&mut self, terms: &Terms<'_>, out: &mut Outlet<'_>) {
        self.send_ready(terms, out);
        if self.acks.due() <= out.now {
            self.send_acks(terms, out);
        }
        let round_trip = self.round_trip().unwrap_or_default();
        let is_reliable = self.is_reliable(terms.options);
        self.sender
            .take_if(|sender| !is_reliable && sender.is_idle());
        let Some(larder) = &mut self.larder else {
            return;
        };
        larder.path.poll(round_trip, out);
        let is_gone = match &self.sender {
            Some(sender) => sender.is_deserted(out.now),
            None => larder.path.is_unanswered(),
        };
        if is_gone {
            self.forget_peer();
        }
    }

    /// Goes back to what any NDN software understands, until an offer is echoed again.
    fn forget_peer(&mut self) {
        if let Some(sender) = self.sender.take() {
            self.counters.given_up += sender.unacknowledged() as u64;
        }
        self.larder = None;
        self.acks.is_for_larder = false;
        self.handshake.restart();
    }
}
