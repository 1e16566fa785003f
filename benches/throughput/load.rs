//! The load generator, which is consumer and producer in one thread.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use larder::internals::{Receiver, bind, payload};

use crate::packets::{
    DATA, GENERIC, Outgoing, PREFIX, SEGMENT, SEGMENTS, name_in, put, put_data, put_interest,
};

/// After this long without an answer, all that is awaited counts as lost.
const SILENCE: Duration = Duration::from_millis(200);
/// A real link refuses to offload what is above its MTU.
const LINK_OFFLOAD_BYTES: usize = 1400;
/// A prime, whose multiples spread consecutive numbers evenly.
pub const SCATTER: u64 = 7919;

#[derive(Clone, Copy)]
pub struct Load {
    /// Bytes of content, taken in turn.
    pub sizes: &'static [usize],
    /// How many names there are; `None` if each is new.
    pub catalogue: Option<u64>,
    /// Each request is for the name this far on in the catalogue.
    pub stride: u64,
    /// The Interests that are awaited at once.
    pub window: usize,
    /// The sockets that the Interests come from in turn.
    pub peers: usize,
    /// Extra components of twelve bytes in each name.
    pub padding: usize,
    /// The names spread over this many prefixes, `/load/<port>/<n>`.
    pub prefixes: u64,
    pub freshness_ms: u16,
    /// How long it sleeps between two looks at its sockets. With none it takes a whole core.
    pub pause: Duration,
}

/// The load from which the others are made: each request is for a new name.
pub const MISS: Load = Load {
    sizes: &[1024],
    catalogue: None,
    stride: 1,
    window: 64,
    peers: 1,
    padding: 0,
    prefixes: 1,
    freshness_ms: 60_000,
    pause: Duration::ZERO,
};

#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub exchanges: u64,
    pub per_second: f64,
    /// The share of the Interests that got their Data.
    pub answered: f64,
    /// The round trip, which is measured only with a window of one.
    pub median_us: f64,
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// The state of one [`Generator::run`].
struct Round {
    forwarder: SocketAddr,
    offload_up_to: usize,
    sent: u64,
    answered: u64,
    /// The peer of each Interest that awaits its Data, oldest first.
    awaited: VecDeque<usize>,
    asked_at: Instant,
    heard_at: Instant,
    round_trips_us: Vec<f64>,
}

pub struct Generator {
    pub producer: UdpSocket,
    pub load: Load,
    consumers: Vec<UdpSocket>,
    /// The consumers' ports, as they stand in names.
    pub ports: Vec<[u8; 2]>,
    /// The number of the last request, which is its nonce too.
    request: u64,
    name: Vec<u8>,
    receiver: Receiver,
    outgoing: Outgoing,
}

impl Generator {
    pub fn new(own: IpAddr, load: Load) -> Self {
        let socket = || bind((own, 0).into()).unwrap();
        let consumers: Vec<_> = (0..load.peers).map(|_| socket()).collect();
        let port = |socket: &UdpSocket| socket.local_addr().unwrap().port().to_be_bytes();
        Self {
            producer: socket(),
            load,
            ports: consumers.iter().map(port).collect(),
            consumers,
            // So that a forwarder which has met another generator still sees new names.
            request: rand::random::<u64>() >> 16,
            name: Vec::new(),
            receiver: Receiver::default(),
            outgoing: Outgoing::default(),
        }
    }

    /// Sends with segmentation offload, so that it outruns the forwarder, and receives without,
    /// as most programs do.
    pub fn run(&mut self, forwarder: SocketAddr, duration: Duration) -> Outcome {
        let began = Instant::now();
        let is_loopback = forwarder.ip().is_loopback();
        let mut round = Round {
            forwarder,
            offload_up_to: if is_loopback {
                usize::MAX
            } else {
                LINK_OFFLOAD_BYTES
            },
            sent: 0,
            answered: 0,
            awaited: VecDeque::new(),
            asked_at: began,
            heard_at: began,
            round_trips_us: Vec::new(),
        };
        while began.elapsed() < duration || !round.awaited.is_empty() {
            while round.awaited.len() < self.load.window && began.elapsed() < duration {
                self.ask(&mut round);
            }
            self.outgoing.send(&self.consumers[0]);
            self.produce(round.offload_up_to);
            self.collect(&mut round);
            if !self.load.pause.is_zero() {
                std::thread::sleep(self.load.pause);
            }
        }
        Outcome {
            exchanges: round.answered,
            per_second: round.answered as f64 / began.elapsed().as_secs_f64(),
            answered: round.answered as f64 / round.sent as f64,
            median_us: median(round.round_trips_us),
        }
    }

    fn ask(&mut self, round: &mut Round) {
        self.request += 1;
        let peer = self.request as usize % self.load.peers;
        self.write_name(peer);
        let write = |out: &mut _| put_interest(out, &self.name, self.request as u32);
        self.outgoing
            .add(round.forwarder, round.offload_up_to, write);
        round.awaited.push_back(peer);
        round.sent += 1;
        round.asked_at = Instant::now();
        if self.load.peers > 1 {
            self.outgoing.send(&self.consumers[peer]);
        }
    }

    fn write_name(&mut self, peer: usize) {
        let Self { load, name, .. } = self;
        let item = match load.catalogue {
            Some(names) => self.request * load.stride % names,
            None => self.request,
        };
        let prefix = (item.wrapping_mul(SCATTER) % load.prefixes) as u32;
        name.clear();
        name.extend(PREFIX.iter().chain(&self.ports[peer]));
        put(name, GENERIC, &prefix.to_be_bytes());
        for _ in 0..load.padding {
            put(name, GENERIC, b"padding...");
        }
        put(name, GENERIC, &(item / u64::from(SEGMENTS)).to_be_bytes());
        put(name, SEGMENT, &[(item % u64::from(SEGMENTS)) as u8]);
    }

    fn produce(&mut self, offload_up_to: usize) {
        let Load {
            sizes,
            freshness_ms,
            ..
        } = self.load;
        self.receiver.receive(&self.producer);
        for (from, frames) in self.receiver.received() {
            for name in frames.filter_map(payload).filter_map(name_in) {
                let segment = usize::from(name[name.len() - 1]);
                let size = sizes[segment % sizes.len()];
                let write = |out: &mut _| put_data(out, name, size, freshness_ms);
                self.outgoing.add(from, offload_up_to, write);
            }
        }
        self.outgoing.send(&self.producer);
    }

    /// Takes in the Data that has come, at the peers that have waited longest.
    fn collect(&mut self, round: &mut Round) {
        while let Some(&peer) = round.awaited.front() {
            self.receiver.receive(&self.consumers[peer]);
            let frames = self.receiver.received().flat_map(|(_, frames)| frames);
            let data = frames
                .filter_map(payload)
                .filter(|packet| packet.first() == Some(&DATA));
            let count = data.count().min(round.awaited.len());
            if count == 0 {
                break;
            }
            round.answered += count as u64;
            round.heard_at = Instant::now();
            round.awaited.drain(..count);
            if self.load.window == 1 {
                let round_trip = round.heard_at - round.asked_at;
                round.round_trips_us.push(round_trip.as_secs_f64() * 1e6);
            }
            if self.load.peers == 1 {
                break;
            }
        }
        if round.heard_at.elapsed() > SILENCE {
            round.heard_at = Instant::now();
            round.awaited.clear();
        }
    }
}
