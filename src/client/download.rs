//! Fetching a segmented object, in order and in bounded memory.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::connection::{Connection, Packet, Reply};
use super::consumer::verified;
use super::publication::metadata_name;
use super::window::Window;
use super::{Consumer, Error};
use crate::wire::{Data, InterestBuilder, NackReason, Name, NameRef};

/// How far past a missing segment the download goes: 18 MiB with the largest segments.
const MAX_AHEAD: usize = 2048;
const DISCOVERY_LIFETIME: Duration = Duration::from_secs(1);
const TIMER_STEP: Duration = Duration::from_millis(20);
const APPLICATION_NACK: u64 = 3;

enum Segment {
    Asked {
        sent: Instant,
        retry_at: Instant,
        retries: u32,
        nack: Option<NackReason>,
    },
    Arrived(Data),
}

/// A segmented object on its way. [`Consumer::download`] starts one.
pub struct Download {
    connection: Connection,
    name: Name,
    window: Window,
    /// The segments from `next` on that have been asked for.
    segments: VecDeque<Segment>,
    next: u64,
    last: Option<u64>,
    in_flight: usize,
    most_retries: u32,
    next_check: Instant,
}

impl Download {
    pub(super) async fn start(consumer: &Consumer, name: &Name) -> Result<Self, Error> {
        let has_version = name.last().is_some_and(|last| last.version().is_some());
        Ok(Self {
            name: if has_version {
                name.clone()
            } else {
                discover(consumer, name).await?
            },
            // A connection of its own keeps the segments out of the consumer's channels.
            connection: Connection::open(&consumer.transport).await?,
            window: Window::default(),
            segments: VecDeque::new(),
            next: 0,
            last: None,
            in_flight: 0,
            // One of very many segments may be unlucky several times.
            most_retries: consumer.retries.saturating_mul(2),
            next_check: Instant::now(),
        })
    }

    /// The object's name, with its version if it has one.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The number of segments, once a segment has told it.
    pub fn segment_count(&self) -> Option<u64> {
        self.last.map(|last| last.saturating_add(1))
    }

    /// The next segment, or `None` after the last. DigestSha256 signatures are checked.
    pub async fn next_segment(&mut self) -> Result<Option<Data>, Error> {
        while self.last.is_none_or(|last| self.next <= last) {
            if let Some(Segment::Arrived(data)) = self
                .segments
                .pop_front_if(|first| matches!(first, Segment::Arrived(_)))
            {
                self.next += 1;
                return Ok(Some(data));
            }
            let packet = match self.connection.try_receive() {
                Some(packet) => Some(packet),
                None => {
                    self.ask()?;
                    tokio::time::timeout_at(self.next_check, self.connection.receive())
                        .await
                        .ok()
                        .transpose()?
                }
            };
            match packet {
                Some(Packet::Data(reply)) => self.on_data(reply)?,
                Some(Packet::Nack(interest, reason)) => self.on_nack(interest.name(), reason),
                _ => {}
            }
        }
        Ok(None)
    }

    fn next_unsent(&self) -> u64 {
        self.next + self.segments.len() as u64
    }

    /// Sends the Interests that are due again, and as many new ones as the window allows.
    fn ask(&mut self) -> Result<(), Error> {
        let now = Instant::now();
        if now >= self.next_check {
            self.next_check = now + TIMER_STEP;
            for index in 0..self.segments.len() {
                let Segment::Asked {
                    retry_at,
                    retries,
                    nack,
                    ..
                } = self.segments[index]
                else {
                    continue;
                };
                let number = self.next + index as u64;
                // Until the end is known, a segment further on may simply not exist.
                if now >= retry_at
                    && retries >= self.most_retries
                    && (index == 0 || self.last.is_some())
                {
                    let name = self.name.with_segment(number);
                    return Err(nack.map_or(Error::Timeout(name.clone()), |reason| {
                        Error::Nack(name, reason)
                    }));
                } else if now >= retry_at {
                    self.window.on_congestion(number, self.next_unsent());
                    self.segments[index] = self.send(now, number, retries + 1);
                }
            }
        }
        let window = if self.next == 0 && self.last.is_none() {
            1
        } else {
            self.window.size()
        };
        while self.in_flight < window
            && self.segments.len() < MAX_AHEAD
            && self.last.is_none_or(|last| self.next_unsent() <= last)
        {
            let segment = self.send(now, self.next_unsent(), 0);
            self.segments.push_back(segment);
            self.in_flight += 1;
        }
        Ok(())
    }

    fn send(&mut self, now: Instant, number: u64, retries: u32) -> Segment {
        self.connection
            .queue(&InterestBuilder::new(self.name.with_segment(number)).encode(rand::random()));
        Segment::Asked {
            sent: now,
            retry_at: now + self.window.timeout(retries),
            retries,
            nack: None,
        }
    }

    fn index_of(&self, name: NameRef<'_>) -> Option<usize> {
        let (object, number) = name.split_segment();
        usize::try_from(number?.checked_sub(self.next)?)
            .ok()
            .filter(|&index| index < self.segments.len() && object == self.name)
    }

    fn on_data(
        &mut self,
        Reply {
            data, is_marked, ..
        }: Reply,
    ) -> Result<(), Error> {
        let Some(index) = self.index_of(data.name()) else {
            return Ok(());
        };
        let Segment::Asked { sent, retries, .. } = self.segments[index] else {
            return Ok(());
        };
        verified(&data)?;
        let number = self.next + index as u64;
        let last = data.final_segment().or(self.last);
        if data.content_type() == APPLICATION_NACK {
            let may_be_past_the_end = index > 0 && self.last.is_none();
            return if may_be_past_the_end {
                Ok(())
            } else {
                Err(Error::Unusable(
                    data.name().to_name(),
                    "the producer refused it",
                ))
            };
        } else if self.last.is_some_and(|known| Some(known) != last)
            || last.is_some_and(|last| last < number)
        {
            return Err(Error::Unusable(
                data.name().to_name(),
                "the segments disagree on which is the last",
            ));
        }
        if is_marked {
            self.window.on_congestion(number, self.next_unsent());
        } else {
            self.window
                .on_segment((retries == 0).then(|| sent.elapsed()));
        }
        (self.segments[index], self.last) = (Segment::Arrived(data), last);
        self.in_flight -= 1;
        if let Some(last) = last.filter(|&last| last < self.next_unsent() - 1) {
            self.segments.truncate((last + 1 - self.next) as usize);
            self.in_flight = self
                .segments
                .iter()
                .filter(|segment| matches!(segment, Segment::Asked { .. }))
                .count();
        }
        Ok(())
    }

    fn on_nack(&mut self, name: NameRef<'_>, reason: NackReason) {
        if let Some(Segment::Asked {
            retry_at,
            retries,
            nack,
            ..
        }) = self.index_of(name).map(|index| &mut self.segments[index])
        {
            (*retry_at, *nack) = (
                Instant::now() + TIMER_STEP * (1 << (*retries).min(6)),
                Some(reason),
            );
        }
    }
}

/// Asks the producer for its newest version. Failing that, takes the version of a fresh segment
/// that a cache, or a producer without metadata, has under the name.
async fn discover(consumer: &Consumer, name: &Name) -> Result<Name, Error> {
    let under = |name| {
        InterestBuilder::new(name)
            .can_be_prefix(true)
            .must_be_fresh(true)
            .lifetime(DISCOVERY_LIFETIME)
    };
    let metadata = under(metadata_name(name));
    let first_try = consumer.clone().with_retries(consumer.retries.min(1));
    let mut answer = first_try.fetch(metadata.clone()).await;
    if let Err(Error::Timeout(_) | Error::Nack(..)) = answer {
        answer = first_try.fetch(under(name.clone())).await;
    }
    if let Err(Error::Timeout(_) | Error::Nack(..)) = answer {
        answer = consumer.fetch(metadata).await;
    }
    let data = answer.map_err(|error| match error {
        Error::Timeout(_) => Error::Timeout(name.clone()),
        Error::Nack(_, reason) => Error::Nack(name.clone(), reason),
        other => other,
    })?;
    let object = match data.name().split_segment() {
        _ if data.name().starts_with(&metadata_name(name)) => NameRef::find(data.content()),
        // Not something that only lies further down, under a name of its own.
        (object, Some(_))
            if object == *name
                || object
                    .split_last()
                    .is_some_and(|(parent, last)| parent == *name && last.version().is_some()) =>
        {
            Some(object)
        }
        _ => None,
    };
    object.map(|object| object.to_name()).ok_or_else(|| {
        Error::Unusable(
            data.name().to_name(),
            "it is not a segment of the object asked for",
        )
    })
}
