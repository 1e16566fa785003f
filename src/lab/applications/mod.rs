//! The consumers and producers of an experiment. Like a node they do no I/O, so both drivers use
//! them.
//!
//! The measured downloads are held back until the warm-up's have ended, so that no counter of a
//! router or a producer mixes the two. The scenario's clock stands still for that pause.

mod naming;
mod pending;

use std::iter::Peekable;
use std::time::Duration;

use self::naming::Naming;
use self::pending::{Pending, Request};
pub use super::measure::Source;
use super::measure::{Answered, Slice, Tally};
use super::scenario::Case;
use super::scenario::network::HopsToProducers;
use super::scenario::workload::Download;
use crate::time::Time;
use crate::wire::{DataBuilder, Interest, InterestBuilder, NameRef};

/// For a flow without a freshness period: longer than any run.
const ALWAYS_FRESH: Duration = Duration::from_secs(200 * 365 * 86_400);
/// The consumer's and the producer's.
const ACCESS_LINKS: u32 = 2;

/// What a driver knows of a Data packet that has reached a consumer.
pub struct Answer {
    pub source: Source,
    /// The links that it crossed.
    pub hops: u32,
}

/// An Interest for a driver to send.
pub struct Outgoing {
    pub consumer: usize,
    pub flow: usize,
    /// Its number among the Interests of all consumers, from 1 on.
    pub serial: u64,
    pub wire: Vec<u8>,
}

pub struct Applications<'a> {
    case: &'a Case,
    naming: Naming,
    /// By producer, then by router.
    hops_to_producers: HopsToProducers,
    downloads: Peekable<Box<dyn Iterator<Item = Download> + 'a>>,
    started: u64,
    is_measuring: bool,
    /// How long the scenario's clock stood still after the warm-up.
    pause: Duration,
    pending: Pending,
    interests_sent: u64,
    content: Vec<u8>,
    produced: u64,
    pub outgoing: Vec<Outgoing>,
    pub tally: Tally,
}

impl<'a> Applications<'a> {
    /// The measured downloads wait for [`Self::start_measuring`].
    pub fn new(case: &'a Case, seed: u64) -> Self {
        let network = &case.network;
        let downloads: Box<dyn Iterator<Item = Download>> = Box::new(case.downloads(seed));
        Self {
            case,
            naming: Naming::new(network, seed),
            hops_to_producers: network.hops_to_producers(),
            downloads: downloads.peekable(),
            started: 0,
            is_measuring: false,
            pause: Duration::ZERO,
            pending: Pending::default(),
            interests_sent: 0,
            content: vec![0; crate::wire::MAX_PACKET_SIZE],
            produced: 0,
            outgoing: Vec::new(),
            tally: Tally::new(case.workload.flows.len()),
        }
    }

    /// The downloads that have started, the warm-up's among them.
    pub fn started(&self) -> u64 {
        self.started
    }

    /// Whether the warm-up has been sent, and the rest is held back.
    pub fn is_warm(&self) -> bool {
        !self.is_measuring && self.started >= self.case.workload.warmup
    }

    pub fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }

    pub fn is_done(&mut self) -> bool {
        self.is_idle() && self.downloads.peek().is_none()
    }

    /// To be called once the applications are warm and idle.
    pub fn start_measuring(&mut self, now: Time) {
        let due = self.downloads.peek().map_or(now, |next| next.at);
        self.is_measuring = true;
        self.pause = now - due;
        self.tally.began = now;
        self.tally.timeline.measured_from = due - Time::ZERO;
    }

    /// When the scenario's clock shows `time`. During the pause that is not known yet.
    pub fn time_of(&mut self, time: Time) -> Time {
        if self.is_warm() && self.downloads.peek().is_some_and(|next| next.at <= time) {
            Time::NEVER
        } else {
            time + self.pause
        }
    }

    /// When the next download is to start.
    pub fn next_planned(&mut self) -> Time {
        let planned = self.downloads.peek().map(|next| next.at);
        planned.map_or(Time::NEVER, |planned| self.time_of(planned))
    }

    pub fn next_wake(&mut self) -> Time {
        self.next_planned().min(self.pending.next_deadline())
    }

    pub fn on_timer(&mut self, now: Time) {
        while let Some(mut request) = self.pending.take_expired(now) {
            if request.retries < self.case.workload.settings.retries {
                request.retries += 1;
                self.send(now, request);
            } else {
                self.give_up(now, &request);
            }
        }
        // One at a time, so that a driver that has fallen behind still reads its sockets.
        if self.next_planned() <= now
            && let Some(download) = self.downloads.next()
        {
            self.started += 1;
            self.tally.downloads += u64::from(self.is_measuring);
            self.ask(now, download);
        }
    }

    /// Requests a download's next packet.
    fn ask(&mut self, now: Time, download: Download) {
        let request = Request {
            download,
            first_sent: now,
            serial: 0,
            retries: 0,
            resolution: Duration::ZERO,
        };
        self.send(now, request);
    }

    fn send(&mut self, now: Time, mut request: Request) {
        if self.pending.is_full() {
            return self.give_up(now, &request);
        }
        self.interests_sent += 1;
        request.serial = self.interests_sent;
        let download = &request.download;
        let chunk = download.chunks.as_ref().map(|chunks| chunks.start);
        let name = self.naming.name(download.object, chunk);
        let key = self.pending.key(download.consumer, name.borrowed());
        let workload = &self.case.workload;
        let lifetime = workload.settings.lifetime_ms.0;
        let interest = InterestBuilder::new(name)
            .must_be_fresh(workload.flows[download.object.flow].freshness.is_some())
            .lifetime(lifetime);
        self.outgoing.push(Outgoing {
            consumer: download.consumer,
            flow: download.object.flow,
            serial: request.serial,
            wire: interest.encode(request.serial as u32),
        });
        self.pending.insert(key, request, now + lifetime);
    }

    fn slice_of(&mut self, request: &Request) -> &mut Slice {
        let sent = (request.first_sent - Time::ZERO).saturating_sub(self.pause);
        self.tally.timeline.at(sent)
    }

    /// The download ends here.
    fn give_up(&mut self, now: Time, request: &Request) {
        self.slice_of(request).unanswered += 1;
        if self.is_measuring {
            let flow = request.download.object.flow;
            self.tally.record_unanswered(now, flow);
        }
    }

    /// The first router has held this consumer's Interest back until now, to resolve its name.
    pub fn on_resolved(&mut self, now: Time, consumer: usize, name: NameRef<'_>) {
        let key = self.pending.key(consumer, name);
        for request in self.pending.get_mut(key) {
            if request.resolution.is_zero() && request.retries == 0 {
                let arrived = request.first_sent + self.case.network.access_delay(consumer);
                request.resolution = now - arrived;
            }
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
        self.on_data_up_to(now, consumer, name, u64::MAX, answer);
    }

    /// The same, for a driver that knows the `serial` of the consumer's last Interest that had
    /// reached the router when the Data left it. Later Interests will get answers of their own.
    pub fn on_data_up_to(
        &mut self,
        now: Time,
        consumer: usize,
        name: NameRef<'_>,
        serial: u64,
        answer: impl FnOnce() -> Answer,
    ) {
        let key = self.pending.key(consumer, name);
        let requests = self.pending.take(key, |request| request.serial <= serial);
        if requests.is_empty() {
            return;
        }
        let mut answer = answer();
        for request in requests {
            self.record(now, &request, &answer);
            answer.source = Source::Aggregated;
            let mut download = request.download;
            if let Some(chunks) = &mut download.chunks {
                chunks.start += 1;
                if !chunks.is_empty() {
                    self.ask(now, download);
                }
            }
        }
    }

    fn record(&mut self, now: Time, request: &Request, answer: &Answer) {
        let total_latency = now - request.first_sent;
        let slice = self.slice_of(request);
        slice.answered += 1;
        slice.hits += u64::from(answer.source == Source::Cache);
        slice.latency_s += total_latency.as_secs_f64();
        if !self.is_measuring {
            return;
        }
        let download = &request.download;
        let router = self.case.network.consumers[download.consumer];
        let producer = self.naming.producer_of(download.object);
        let answered = Answered {
            flow: download.object.flow,
            source: answer.source,
            total_latency,
            resolution: request.resolution,
            hops: answer.hops,
            shortest_hops: self.hops_to_producers[producer][router] + ACCESS_LINKS,
        };
        self.tally.record(now, &answered);
    }

    /// A Nack is final only for the last try. An earlier one waits out its lifetime, as the network
    /// may heal.
    pub fn on_nack(&mut self, now: Time, consumer: usize, name: NameRef<'_>) {
        let retries = self.case.workload.settings.retries;
        let key = self.pending.key(consumer, name);
        for request in self.pending.take(key, |request| request.retries >= retries) {
            self.give_up(now, &request);
        }
    }

    /// A producer's Data for an Interest, with the serial number that its content starts with.
    pub fn produce(
        &mut self,
        interest: &Interest<&[u8]>,
        encode: fn(&DataBuilder, &[u8]) -> Vec<u8>,
    ) -> Option<(u64, Vec<u8>)> {
        let (object, chunk) = Naming::object(interest.name())?;
        let flow = self.case.workload.flows.get(object.flow)?;
        let mut data = DataBuilder::new(interest.name().to_name())
            .freshness(flow.freshness.unwrap_or(ALWAYS_FRESH));
        if chunk.is_some() {
            data = data.final_segment(self.case.workload.last_chunk(object)?);
        }
        self.produced += 1;
        self.tally.producer_interests += u64::from(self.is_measuring);
        self.content[..8].copy_from_slice(&self.produced.to_be_bytes());
        Some((self.produced, encode(&data, &self.content[..flow.size])))
    }
}
