//! The consumers and producers of an experiment. Like a node they do no I/O, so both drivers use them.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::io::Write;
use std::iter::Peekable;
use std::time::Duration;

use hashbrown::HashMap;
use smallvec::SmallVec;

pub use super::measure::Source;
use super::measure::Tally;
use super::scenario::Case;
use super::scenario::network::HopsToProducers;
use super::scenario::workload::{Download, Object};
use crate::time::Time;
use crate::wire::tlv::{PutTlv, nest};
use crate::wire::{DataBuilder, Interest, InterestBuilder, Name, NameRef, types};

/// For a flow without a freshness period: longer than any run.
const ALWAYS_FRESH: Duration = Duration::from_secs(200 * 365 * 86_400);
/// A network that cannot keep up must not make the consumers grow without bound.
const MAX_WAITING: usize = 2_000_000;

pub struct Answer {
    pub source: Source,
    pub hops: u32,
}

/// Names are `<producer's prefix>/<seed>/<flow>/<item>`, so that each seed hashes them anew.
struct Naming {
    prefixes: Vec<Name>,
    seed: u64,
}

impl Naming {
    fn producer_of(&self, object: Object) -> usize {
        let hash = xxhash_rust::xxh3::xxh3_64_with_seed(
            &object.item.to_be_bytes(),
            self.seed << 20 ^ object.flow as u64,
        );
        (hash % self.prefixes.len() as u64) as usize
    }

    fn name(&self, object: Object, chunk: Option<u64>) -> Name {
        let mut bytes = Vec::with_capacity(64);
        bytes.extend(self.prefixes[self.producer_of(object)].as_bytes());
        nest(&mut bytes, types::GENERIC, |out| {
            _ = write!(out, "{}", object.flow)
        });
        nest(&mut bytes, types::GENERIC, |out| {
            _ = write!(out, "{}", object.item)
        });
        bytes.put_optional(types::SEGMENT, chunk);
        Name::trusted(bytes.into())
    }

    fn object(name: NameRef<'_>) -> Option<Object> {
        let number = |digits: &[u8]| std::str::from_utf8(digits).ok()?.parse::<u64>().ok();
        let (flow, item) = name.split_segment().0.split_last()?;
        Some(Object {
            flow: number(flow.last()?.value())? as usize,
            item: number(item.value())?,
        })
    }
}

/// One Interest of a download, until it is answered.
struct Request {
    download: Download,
    is_measured: bool,
    first_sent: Time,
    nonce: u32,
    retries: u32,
    resolution: Duration,
}

/// An Interest for a driver to send.
pub struct Outgoing {
    pub consumer: usize,
    pub flow: usize,
    pub wire: Vec<u8>,
}

pub struct Applications<'a> {
    case: &'a Case,
    naming: Naming,
    hops_to_producers: HopsToProducers,
    downloads: Peekable<Box<dyn Iterator<Item = Download> + 'a>>,
    started: u64,
    /// While set, no measured download starts.
    is_held: bool,
    /// How much later than planned the downloads start.
    lag: Duration,
    /// By consumer and name.
    waiting: HashMap<u64, SmallVec<[Request; 1]>>,
    deadlines: VecDeque<(Time, u64, u32)>,
    next_nonce: u32,
    content: Vec<u8>,
    produced: u64,
    pub outgoing: Vec<Outgoing>,
    pub tally: Tally,
}

impl<'a> Applications<'a> {
    /// The measured downloads wait for [`Self::start_measuring`].
    pub fn new(case: &'a Case, seed: u64) -> Self {
        let network = &case.network;
        let prefixes = (0..network.producers.len())
            .map(|producer| network.producer_prefix(producer).child(seed.to_string()))
            .collect();
        let downloads: Box<dyn Iterator<Item = Download>> = Box::new(case.downloads(seed));
        Self {
            case,
            naming: Naming { prefixes, seed },
            hops_to_producers: network.hops_to_producers(),
            downloads: downloads.peekable(),
            started: 0,
            is_held: true,
            lag: Duration::ZERO,
            waiting: HashMap::new(),
            deadlines: VecDeque::new(),
            next_nonce: 0,
            content: vec![0; crate::wire::MAX_PACKET_SIZE],
            produced: 0,
            outgoing: Vec::new(),
            tally: Tally::new(case.workload.flows.len()),
        }
    }

    pub fn started(&self) -> u64 {
        self.started
    }

    /// Whether the warm-up has been sent, and the rest is held back.
    pub fn is_warm(&self) -> bool {
        self.is_held && self.started >= self.case.workload.warmup
    }

    pub fn is_idle(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn is_done(&mut self) -> bool {
        self.is_idle() && self.downloads.peek().is_none()
    }

    pub fn start_measuring(&mut self, now: Time) {
        self.is_held = false;
        self.lag = self
            .downloads
            .peek()
            .map_or(Duration::ZERO, |next| now - next.at);
        self.tally.began = now;
    }

    /// When the next download is to start, held back or not.
    pub fn next_planned(&mut self) -> Time {
        self.downloads
            .peek()
            .map_or(Time::NEVER, |next| next.at + self.lag)
    }

    fn next_start(&mut self) -> Time {
        if self.is_warm() {
            Time::NEVER
        } else {
            self.next_planned()
        }
    }

    pub fn next_wake(&mut self) -> Time {
        self.next_start().min(
            self.deadlines
                .front()
                .map_or(Time::NEVER, |deadline| deadline.0),
        )
    }

    pub fn on_timer(&mut self, now: Time) {
        while let Some((_, key, nonce)) = self.deadlines.pop_front_if(|deadline| deadline.0 <= now)
        {
            let expired = self.take(key, |request| request.nonce == nonce);
            expired
                .into_iter()
                .for_each(|request| self.retry_or_fail(now, request));
        }
        // One at a time, so that a driver that has fallen behind still reads its sockets.
        if self.next_start() <= now
            && let Some(download) = self.downloads.next()
        {
            self.started += 1;
            self.tally.downloads += u64::from(!self.is_held);
            self.tally.ended = now;
            self.ask(now, download, !self.is_held);
        }
    }

    fn key(&self, consumer: usize, name: NameRef<'_>) -> u64 {
        self.waiting.hasher().hash_one((consumer, name))
    }

    fn ask(&mut self, now: Time, download: Download, is_measured: bool) {
        self.send(
            now,
            Request {
                download,
                is_measured,
                first_sent: now,
                nonce: 0,
                retries: 0,
                resolution: Duration::ZERO,
            },
        );
    }

    fn send(&mut self, now: Time, mut request: Request) {
        let Download {
            consumer,
            object,
            ref chunks,
            ..
        } = request.download;
        if self.deadlines.len() >= MAX_WAITING {
            return self.fail(&request);
        }
        let (workload, name) = (
            &self.case.workload,
            self.naming
                .name(object, chunks.as_ref().map(|chunks| chunks.start)),
        );
        let (key, lifetime) = (
            self.key(consumer, name.borrowed()),
            workload.settings.lifetime_ms.0,
        );
        self.next_nonce = self.next_nonce.wrapping_add(1);
        request.nonce = self.next_nonce;
        let interest = InterestBuilder::new(name)
            .must_be_fresh(workload.flows[object.flow].freshness.is_some())
            .lifetime(lifetime);
        self.outgoing.push(Outgoing {
            consumer,
            flow: object.flow,
            wire: interest.encode(request.nonce),
        });
        self.deadlines
            .push_back((now + lifetime, key, request.nonce));
        self.waiting.entry(key).or_default().push(request);
    }

    fn take(&mut self, key: u64, wanted: impl Fn(&Request) -> bool) -> SmallVec<[Request; 1]> {
        let (taken, left): (SmallVec<_>, SmallVec<_>) = self
            .waiting
            .remove(&key)
            .into_iter()
            .flatten()
            .partition(wanted);
        if !left.is_empty() {
            self.waiting.insert(key, left);
        }
        while self
            .deadlines
            .pop_front_if(|(_, key, _)| !self.waiting.contains_key(key))
            .is_some()
        {}
        taken
    }

    fn retry_or_fail(&mut self, now: Time, request: Request) {
        if request.retries < self.case.workload.settings.retries {
            self.send(
                now,
                Request {
                    retries: request.retries + 1,
                    ..request
                },
            );
        } else {
            self.fail(&request);
        }
    }

    /// The download ends here.
    fn fail(&mut self, request: &Request) {
        self.tally.flows[request.download.object.flow].unanswered += u64::from(request.is_measured);
    }

    /// The first router has held this consumer's Interest back until now, to resolve its name.
    pub fn on_resolved(&mut self, now: Time, consumer: usize, name: NameRef<'_>) {
        let (key, access_delay) = (
            self.key(consumer, name),
            self.case.network.access_delay(consumer),
        );
        for request in self
            .waiting
            .get_mut(&key)
            .into_iter()
            .flatten()
            .filter(|request| request.resolution.is_zero() && request.retries == 0)
        {
            request.resolution = now - (request.first_sent + access_delay);
        }
    }

    /// `answer` is called if some request waits for the Data.
    pub fn on_data(
        &mut self,
        now: Time,
        consumer: usize,
        name: NameRef<'_>,
        answer: impl FnOnce() -> Answer,
    ) {
        let requests = self.take(self.key(consumer, name), |_| true);
        if requests.is_empty() {
            return;
        }
        let Answer { mut source, hops } = answer();
        for Request {
            mut download,
            is_measured,
            first_sent,
            resolution,
            ..
        } in requests
        {
            if is_measured {
                let router = self.case.network.consumers[consumer];
                let shortest =
                    self.hops_to_producers[self.naming.producer_of(download.object)][router] + 2;
                let latency = (now - first_sent).saturating_sub(resolution);
                self.tally.record(
                    download.object.flow,
                    source,
                    latency,
                    resolution,
                    hops,
                    shortest,
                );
            }
            source = Source::Aggregated;
            if download
                .chunks
                .as_mut()
                .is_some_and(|chunks| chunks.next().is_some() && !chunks.is_empty())
            {
                self.ask(now, download, is_measured);
            }
        }
    }

    /// A Nack is final only for the last try: the next one waits out the lifetime, as the network may heal.
    pub fn on_nack(&mut self, consumer: usize, name: NameRef<'_>) {
        let retries = self.case.workload.settings.retries;
        self.take(self.key(consumer, name), |request| {
            request.retries >= retries
        })
        .iter()
        .for_each(|request| self.fail(request));
    }

    /// A producer's Data for an Interest. Its content starts with a serial number.
    pub fn produce(
        &mut self,
        interest: &Interest<&[u8]>,
        encode: fn(&DataBuilder, &[u8]) -> Vec<u8>,
    ) -> Option<(u64, Vec<u8>)> {
        let object = Naming::object(interest.name())?;
        let flow = self.case.workload.flows.get(object.flow)?;
        let mut data = DataBuilder::new(interest.name().to_name())
            .freshness(flow.freshness.unwrap_or(ALWAYS_FRESH));
        if let (_, Some(_)) = interest.name().split_segment() {
            data = data.final_segment(self.case.workload.last_chunk(object)?);
        }
        self.produced += 1;
        self.tally.producer_interests += u64::from(!self.is_held);
        self.content[..8].copy_from_slice(&self.produced.to_be_bytes());
        Some((self.produced, encode(&data, &self.content[..flow.size])))
    }
}
