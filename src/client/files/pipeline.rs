//! Keeping a window of Interests out for an object's segments, and handing those on in order.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::layout::{CONTENT_TYPE_NACK, PacketDigest};
use super::verifier::Verifier;
use crate::client::Error;
use crate::client::connection::{Connection, Packet, Reply};
use crate::client::consumer::{Consumer, pause_after_nack};
use crate::client::window::Window;
use crate::wire::{DIGESTS_AT_ONCE, Data, NackReason, Name, NameRef, sha256_of_each};

/// How far past a missing segment the download goes: 18 MiB with the largest segments.
const MAX_AHEAD: usize = 2048;
/// How often the Interests that are out are looked at.
const TIMER_STEP: Duration = Duration::from_millis(20);
/// A longer gap between two looks means that the caller was busy, and does not count as a stall.
const LONGEST_STEP: Duration = Duration::from_millis(500);
/// The most patience that is spent on a segment after a wrong answer. It outlasts the usual
/// FreshnessPeriod, after which a store lets an Interest for a fresh packet pass.
const PATIENCE_AFTER_WRONG_ANSWER: Duration = Duration::from_secs(12);

/// A segment that has been asked for.
struct Request {
    sent: Instant,
    retry_at: Instant,
    retries: u32,
    /// The reason in the Nack for its latest Interest.
    nack: Option<NackReason>,
    /// What was wrong with the last answer, if there was one.
    rejection: Option<Error>,
}

enum Segment {
    Requested(Request),
    Arrived(Data),
}

pub struct Pipeline {
    /// A connection of its own keeps the segments out of the consumer's channels.
    connection: Connection,
    is_connected: bool,
    object: Name,
    verifier: Verifier,
    window: Window,
    /// The segments from `next` on that have been asked for.
    segments: VecDeque<Segment>,
    /// The segment that the caller gets next.
    next: u64,
    /// The object's last segment, once a FinalBlockId has told it.
    last: Option<u64>,
    in_flight: usize,
    most_retries: u32,
    patience: Option<Duration>,
    /// How long it has waited since a right segment last came.
    stalled_for: Duration,
    last_check: Instant,
}

impl Pipeline {
    /// Starts after the first segment, which has told `last` if it has a FinalBlockId.
    pub async fn open(
        consumer: &Consumer,
        object: &Name,
        verifier: Verifier,
        last: Option<u64>,
    ) -> Result<Self, Error> {
        Ok(Self {
            connection: Connection::open(&consumer.transport).await?,
            is_connected: true,
            object: object.clone(),
            verifier,
            window: Window::default(),
            segments: VecDeque::new(),
            next: 1,
            last,
            in_flight: 0,
            // One of very many segments may be unlucky several times.
            most_retries: consumer.retries.saturating_mul(2),
            patience: consumer.patience,
            stalled_for: Duration::ZERO,
            last_check: Instant::now(),
        })
    }

    pub fn last(&self) -> Option<u64> {
        self.last
    }

    pub fn restart_at(&mut self, segment: u64) {
        self.next = segment;
        self.segments.clear();
        self.in_flight = 0;
    }

    /// Cancel safe.
    pub async fn next_segment(&mut self) -> Result<Option<Data>, Error> {
        while self.last.is_none_or(|last| self.next <= last) {
            let has_arrived = |first: &mut Segment| matches!(first, Segment::Arrived(_));
            if let Some(Segment::Arrived(data)) = self.segments.pop_front_if(has_arrived) {
                self.next += 1;
                return Ok(Some(data));
            }
            if !self.is_connected {
                self.reconnect().await?;
            }
            if !self.verifier.covers(self.next) {
                self.verifier.advance_to(self.next).await?;
            }
            if let Some(packet) = self.receive().await? {
                self.on_packets(packet)?;
            }
        }
        Ok(None)
    }

    /// Takes in a packet and some that were read with it, since hashing several is much quicker.
    fn on_packets(&mut self, first: Packet) -> Result<(), Error> {
        let mut replies = Vec::new();
        let mut next = Some(first);
        while let Some(packet) = next.take() {
            match packet {
                Packet::Data(reply) => replies.push(reply),
                Packet::Nack(interest, reason) => self.on_nack(interest.data_name(), reason),
                Packet::Interest(_) => {}
            }
            if replies.len() < DIGESTS_AT_ONCE {
                next = self.connection.try_receive();
            }
        }
        let parts = replies
            .iter()
            .map(|reply| self.verifier.hashed_part(&reply.data));
        let hashes = sha256_of_each(&parts.collect::<Vec<_>>());
        for (reply, hash) in replies.into_iter().zip(hashes) {
            self.on_data(reply, &hash)?;
        }
        Ok(())
    }

    /// The next packet, unless the timer's next step or the end of the connection comes first.
    async fn receive(&mut self) -> Result<Option<Packet>, Error> {
        if let Some(packet) = self.connection.try_receive() {
            return Ok(Some(packet));
        }
        let now = Instant::now();
        if now >= self.last_check + TIMER_STEP {
            self.stalled_for += (now - self.last_check).min(LONGEST_STEP);
            self.last_check = now;
            self.retransmit(now)?;
        }
        self.fill_window(now);
        let received = timeout_at(self.last_check + TIMER_STEP, self.connection.receive()).await;
        self.is_connected = !matches!(received, Ok(Err(_)));
        Ok(received.ok().and_then(Result::ok))
    }

    async fn reconnect(&mut self) -> Result<(), Error> {
        let patience = self.patience.ok_or(Error::Disconnected)?;
        let reopened = tokio::time::timeout(patience, self.connection.reopen_when_possible());
        reopened.await.map_err(|_| Error::Disconnected)?;
        self.is_connected = true;
        self.window = Window::default();
        self.restart_at(self.next);
        Ok(())
    }

    fn next_unsent(&self) -> u64 {
        self.next + self.segments.len() as u64
    }

    /// Sends the Interests that are due again. Fails if one of them has had its last chance.
    fn retransmit(&mut self, now: Instant) -> Result<(), Error> {
        let next_unsent = self.next_unsent();
        for (number, segment) in (self.next..).zip(&mut self.segments) {
            let request = match segment {
                Segment::Requested(request) if now >= request.retry_at => request,
                _ => continue,
            };
            let was_wrong = request.rejection.is_some();
            let is_hopeless = match self.patience {
                None => request.retries >= self.most_retries,
                Some(limit) if was_wrong => {
                    self.stalled_for >= limit.min(PATIENCE_AFTER_WRONG_ANSWER)
                }
                Some(limit) => self.stalled_for >= limit && number == self.next,
            };
            // Until the end is known, a segment further on may simply not exist.
            if is_hopeless && (number == self.next || self.last.is_some()) {
                let name = self.object.with_segment(number);
                return Err(request.rejection.take().unwrap_or(match request.nack {
                    Some(reason) => Error::Nack(name, reason),
                    None => Error::Timeout(name),
                }));
            }
            match request.nack {
                _ if was_wrong => {}
                Some(NackReason::Congestion) => self.window.on_congestion(number, next_unsent),
                _ => self.window.on_timeout(number, next_unsent),
            }
            request.retries = request.retries.saturating_add(1);
            request.sent = now;
            request.retry_at = now + self.window.timeout(request.retries);
            request.nack = None;
            // A producer may ignore the special Interest, so every other one is the usual.
            let avoids_stores = was_wrong && request.retries % 2 == 1;
            let interest = self.verifier.interest(number, avoids_stores);
            self.connection.queue(&interest.encode(rand::random()));
        }
        Ok(())
    }

    /// Asks for as many new segments as the window allows.
    fn fill_window(&mut self, now: Instant) {
        while self.in_flight < self.window.size()
            && self.segments.len() < MAX_AHEAD
            && self.last.is_none_or(|last| self.next_unsent() <= last)
            && self.verifier.covers(self.next_unsent())
        {
            let interest = self.verifier.interest(self.next_unsent(), false);
            self.connection.queue(&interest.encode(rand::random()));
            self.segments.push_back(Segment::Requested(Request {
                sent: now,
                retry_at: now + self.window.timeout(0),
                retries: 0,
                nack: None,
                rejection: None,
            }));
            self.in_flight += 1;
        }
    }

    /// The place in `segments` of the segment with this name.
    fn index_of(&self, name: NameRef<'_>) -> Option<usize> {
        let (object, number) = name.split_segment();
        let index = usize::try_from(number?.checked_sub(self.next)?).ok()?;
        (index < self.segments.len() && object == self.object).then_some(index)
    }

    fn on_data(&mut self, reply: Reply, hash: &PacketDigest) -> Result<(), Error> {
        let data = reply.data;
        let Some(index) = self.index_of(data.name()) else {
            return Ok(());
        };
        let number = self.next + index as u64;
        let next_unsent = self.next_unsent();
        let Segment::Requested(request) = &mut self.segments[index] else {
            return Ok(());
        };
        if let Err(rejection) = self.verifier.check(number, &data, hash) {
            let may_be_past_the_end = index > 0 && self.last.is_none();
            if data.content_type() != CONTENT_TYPE_NACK || !may_be_past_the_end {
                request.retry_at = Instant::now() + pause_after_nack(request.retries);
                request.rejection = Some(rejection);
            }
            return Ok(());
        }
        if reply.is_marked {
            self.window.on_congestion(number, next_unsent);
        } else {
            let round_trip = (request.retries == 0).then(|| request.sent.elapsed());
            self.window.on_segment(round_trip);
        }
        if let Some(last) = data.final_segment() {
            self.on_final_segment(number, last)?;
        }
        self.segments[index] = Segment::Arrived(data);
        self.in_flight -= 1;
        self.stalled_for = Duration::ZERO;
        Ok(())
    }

    /// Segment `number` says that `last` is the last.
    fn on_final_segment(&mut self, number: u64, last: u64) -> Result<(), Error> {
        if last < number || self.last.is_some_and(|known| known != last) {
            let name = self.object.with_segment(number);
            return Err(Error::Unusable(
                name,
                "the segments disagree on which is the last",
            ));
        }
        self.last = Some(last);
        while self.next_unsent() - 1 > last {
            if let Some(Segment::Requested(_)) = self.segments.pop_back() {
                self.in_flight -= 1;
            }
        }
        Ok(())
    }

    fn on_nack(&mut self, name: NameRef<'_>, reason: NackReason) {
        let segment = self.index_of(name).map(|index| &mut self.segments[index]);
        if let Some(Segment::Requested(request)) = segment {
            request.retry_at = Instant::now() + pause_after_nack(request.retries);
            request.nack = Some(reason);
        }
    }
}
