//! The load generator, which is consumer and producer in one thread, and the relay without tables.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use larder::internals::{Batch, Receiver, Sender, bind, payload};

/// An Interest's name starts `/load/<port>/`, so that the relay knows where its Data goes.
const PREFIX: &[u8] = b"\x08\x04load\x08\x02";
const CHUNKS: u64 = 20;
const SILENCE: Duration = Duration::from_millis(200);

#[derive(Clone, Copy)]
pub struct Load {
    /// Bytes of content, taken in turn.
    pub sizes: &'static [usize],
    /// How many names there are; `None` if each is new.
    pub catalogue: Option<u64>,
    pub window: u64,
    pub peers: usize,
    /// Extra components of twelve bytes in each name.
    pub padding: usize,
    /// The names spread over this many prefixes, `/load/<port>/<n>`.
    pub prefixes: u64,
    pub freshness_ms: u16,
}

#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub exchanges: u64,
    pub per_second: f64,
    pub answered: f64,
    pub median_us: f64,
}

fn put_header(out: &mut Vec<u8>, kind: u8, length: usize) {
    match u8::try_from(length) {
        Ok(length @ ..253) => out.extend([kind, length]),
        _ => out.extend([kind, 253, (length >> 8) as u8, length as u8]),
    }
}

fn put(out: &mut Vec<u8>, kind: u8, value: &[u8]) {
    put_header(out, kind, value.len());
    out.extend(value);
}

/// The Name element of a packet, and that element's value.
fn name_in(packet: &[u8]) -> Option<(&[u8], &[u8])> {
    let header = |element: &[u8]| match *element {
        [_, 253, high, low, ..] => Some((4, usize::from(u16::from_be_bytes([high, low])))),
        [_, length, ..] => Some((2, length.into())),
        _ => None,
    };
    let body = packet.get(header(packet)?.0..)?;
    let (start, length) = header(body)?;
    Some((
        body.get(..start + length)?,
        body.get(start..start + length)?,
    ))
    .filter(|(_, name)| name.starts_with(PREFIX))
}

/// Datagrams on their way out of one socket.
#[derive(Default)]
struct Outgoing {
    bytes: Vec<u8>,
    batch: Batch,
    sender: Sender,
}

impl Outgoing {
    fn add(&mut self, to: SocketAddr, offload_up_to: usize, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        write(&mut self.bytes);
        self.batch
            .push(to, to.port().into(), start..self.bytes.len(), offload_up_to);
    }

    fn send(&mut self, socket: &UdpSocket) {
        self.sender
            .send(socket, &self.bytes, &self.batch, |_, _| ());
        self.bytes.clear();
        self.batch.clear();
    }
}

pub struct Generator {
    pub consumers: Vec<UdpSocket>,
    pub producer: UdpSocket,
    load: Load,
    next: u64,
    receiver: Receiver,
    outgoing: Outgoing,
}

impl Generator {
    pub fn new(own: IpAddr, load: Load) -> Self {
        let socket = || bind((own, 0).into()).unwrap();
        let (consumers, next) = (
            (0..load.peers).map(|_| socket()).collect(),
            rand::random::<u64>() >> 16,
        );
        Self {
            consumers,
            producer: socket(),
            load,
            next,
            receiver: Receiver::default(),
            outgoing: Outgoing::default(),
        }
    }

    pub fn port(&self, peer: usize) -> [u8; 2] {
        self.consumers[peer]
            .local_addr()
            .unwrap()
            .port()
            .to_be_bytes()
    }

    /// Sends with segmentation offload, so that it outruns the forwarder, and receives without, as most programs do.
    pub fn run(&mut self, forwarder: SocketAddr, duration: Duration) -> Outcome {
        let (load, began, mut name) = (self.load, Instant::now(), Vec::new());
        let ports: Vec<_> = (0..load.peers).map(|peer| self.port(peer)).collect();
        // A real link refuses to offload what is above its MTU.
        let offload_up_to = if forwarder.ip().is_loopback() {
            usize::MAX
        } else {
            1400
        };
        let (mut sent, mut answered, mut awaited, mut delays) = (0, 0, VecDeque::new(), Vec::new());
        let (mut asked_at, mut heard_at) = (began, began);
        while began.elapsed() < duration || !awaited.is_empty() {
            while (awaited.len() as u64) < load.window && began.elapsed() < duration {
                self.next += 1;
                let (item, peer) = (
                    load.catalogue.map_or(self.next, |names| self.next % names),
                    self.next as usize % load.peers,
                );
                name.clear();
                name.extend(PREFIX.iter().chain(&ports[peer]));
                put(
                    &mut name,
                    8,
                    &((item.wrapping_mul(7919) % load.prefixes) as u32).to_be_bytes(),
                );
                (0..load.padding).for_each(|_| put(&mut name, 8, b"padding..."));
                put(&mut name, 8, &(item / CHUNKS).to_be_bytes());
                put(&mut name, 50, &[(item % CHUNKS) as u8]);
                self.outgoing.add(forwarder, offload_up_to, |out| {
                    put_header(out, 5, name.len() + if name.len() < 253 { 12 } else { 14 });
                    put(out, 7, &name);
                    put(out, 10, &(self.next as u32).to_be_bytes());
                    put(out, 12, &1000u16.to_be_bytes());
                });
                awaited.push_back(peer);
                (sent, asked_at) = (sent + 1, Instant::now());
                if load.peers > 1 {
                    self.outgoing.send(&self.consumers[peer]);
                }
            }
            self.outgoing.send(&self.consumers[0]);
            self.produce(offload_up_to);
            while let Some(&peer) = awaited.front() {
                self.receiver.receive(&self.consumers[peer]);
                let frames = self.receiver.received().flat_map(|(_, frames)| frames);
                let count = frames
                    .filter_map(payload)
                    .filter(|packet| packet.first() == Some(&6))
                    .count()
                    .min(awaited.len());
                if count > 0 {
                    (answered, heard_at) = (answered + count as u64, Instant::now());
                    delays.extend((load.window == 1).then(|| heard_at - asked_at));
                    awaited.drain(..count);
                }
                if count == 0 || load.peers == 1 {
                    break;
                }
            }
            if heard_at.elapsed() > SILENCE {
                heard_at = Instant::now();
                awaited.clear();
            }
        }
        delays.sort_unstable();
        let median_us = delays
            .get(delays.len() / 2)
            .map_or(0.0, |delay: &Duration| delay.as_secs_f64() * 1e6);
        Outcome {
            exchanges: answered,
            per_second: answered as f64 / began.elapsed().as_secs_f64(),
            answered: answered as f64 / f64::from(sent),
            median_us,
        }
    }

    /// The signature is left zero: forwarders do not verify it.
    fn produce(&mut self, offload_up_to: usize) {
        static ZEROS: [u8; 8192] = [0; 8192];
        self.receiver.receive(&self.producer);
        for (from, frames) in self.receiver.received() {
            for (element, name) in frames.filter_map(payload).filter_map(name_in) {
                let size =
                    self.load.sizes[usize::from(name[name.len() - 1]) % self.load.sizes.len()];
                let [high, low] = self.load.freshness_ms.to_be_bytes();
                self.outgoing.add(from, offload_up_to, |out| {
                    put_header(
                        out,
                        6,
                        element.len() + 11 + if size < 253 { 2 } else { 4 } + size + 39,
                    );
                    out.extend(element);
                    put(out, 20, &[25, 2, high, low, 26, 3, 50, 1, CHUNKS as u8 - 1]);
                    put(out, 21, &ZEROS[..size]);
                    put(out, 22, &[27, 1, 0]);
                    put(out, 23, &ZEROS[..32]);
                });
            }
        }
        self.outgoing.send(&self.producer);
    }
}

/// What `recvmmsg` and `sendmmsg` alone cost. It prints its address, and ends after a minute of silence.
pub fn relay(own: IpAddr, producer: SocketAddr) {
    let (socket, mut receiver, mut outgoing) = (
        bind((own, 0).into()).unwrap(),
        Receiver::default(),
        Outgoing::default(),
    );
    socket
        .set_nonblocking(false)
        .and_then(|()| socket.set_read_timeout(Some(Duration::from_secs(60))))
        .unwrap();
    println!("{}", socket.local_addr().unwrap());
    while receiver.receive(&socket) || receiver.received().next().is_some() {
        for packet in receiver.received().flat_map(|(_, frames)| frames) {
            let Some((_, name)) = name_in(packet) else {
                continue;
            };
            let consumer = (
                producer.ip(),
                u16::from_be_bytes([name[PREFIX.len()], name[PREFIX.len() + 1]]),
            )
                .into();
            outgoing.add(if packet[0] == 5 { producer } else { consumer }, 0, |out| {
                out.extend(packet)
            });
        }
        outgoing.send(&socket);
    }
}
