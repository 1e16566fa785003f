//! Finding out what a name without a version stands for.

use std::ops::RangeInclusive;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{sleep, timeout};

use super::layout::{CONTENT_TYPE_NACK, fingerprint_of, metadata_name};
use super::rounds::{ROUND, Rounds, ask};
use crate::client::Error;
use crate::client::consumer::{Consumer, check_digest};
use crate::wire::version_query::{Audience, VersionQuery};
use crate::wire::{Data, InterestBuilder, Name, NameRef};

/// Most producers have metadata, so nothing else is asked until it has had this long to come.
const METADATA_HEAD_START: Duration = Duration::from_millis(300);
/// A query that is neither answered nor Nacked is sent once more after this long.
const QUERY_RESEND: Duration = Duration::from_millis(200);
/// Only `put` answers a query, so every download from another program waits this long.
const SILENT_PRODUCER_WAIT: Duration = Duration::from_millis(300);
/// Each query finds a newer version than the last, so this bounds what a liar can cost.
const MAX_QUERIES: usize = 32;

/// What a name stands for.
pub enum Found {
    /// The object of this name, which a producer has announced.
    Announced(Name),
    /// The object of this name: the newest version that stores hold, since no producer names one.
    Stored(Name),
    /// Segments that lie directly under the name, with no version.
    Unversioned,
    /// One packet of exactly that name.
    Packet(Data),
}

pub async fn discover(consumer: &Consumer, name: &Name) -> Result<Found, Error> {
    let search = Search { consumer, name };
    let mut rounds = Rounds::new(consumer);
    if let Ok(Ok(found)) = timeout(METADATA_HEAD_START, search.by_metadata()).await {
        return Ok(search.or_newer(found).await);
    }
    loop {
        match search.round().await {
            Ok(found) => return Ok(found),
            Err(error) => rounds.after(error).await?,
        }
    }
}

/// The first segment of the file with this name, found without fetching anything that is cached.
pub async fn first_segment_name(consumer: &Consumer, name: &Name) -> Option<Name> {
    match name.last()? {
        last if last.version().is_some() => return Some(name.with_segment(0)),
        last if last.segment().is_some() => return None,
        _ => {}
    }
    let search = Search { consumer, name };
    let (announced, stored) = tokio::join!(
        search.newest(Audience::Producers, 0, SILENT_PRODUCER_WAIT),
        search.newest(Audience::Stores, 0, SILENT_PRODUCER_WAIT),
    );
    Some(name.with_version(announced.or(stored)?).with_segment(0))
}

/// The first segment of the version that `data` tells of, if that is the metadata of `name`.
pub fn segment_announced_by(data: &Data, name: &Name) -> Option<Name> {
    let is_metadata = data.name().starts_with(&metadata_name(name));
    let object = NameRef::find(data.content()).filter(|_| is_metadata)?;
    Some(object.with_segment(0))
}

/// The answer to a query.
pub struct Newest {
    pub version: u64,
    pub data: Data,
}

/// The newest version within `range` that any of the audience has.
pub async fn newest(
    consumer: &Consumer,
    object: &Name,
    audience: Audience,
    range: RangeInclusive<u64>,
    wait: Duration,
) -> Option<Newest> {
    let mut query = VersionQuery {
        object: object.borrowed(),
        audience,
        range,
    };
    let mut newest = None;
    for _ in 0..MAX_QUERIES {
        let Ok(Some(answer)) = timeout(wait, send_query(consumer, &query)).await else {
            break;
        };
        let version = answer.version;
        newest = Some(answer);
        if version == *query.range.end() {
            break;
        }
        query.range = version + 1..=*query.range.end();
    }
    newest
}

async fn send_query(consumer: &Consumer, query: &VersionQuery<'_>) -> Option<Newest> {
    let again = async {
        sleep(QUERY_RESEND).await;
        ask(consumer, query.interest(rand::random())).await
    };
    let data = tokio::select! {
        answer = ask(consumer, query.interest(rand::random())) => answer.ok()?,
        answer = again => answer.ok()?,
    };
    let version = query.version_in(data.name())?;
    Some(Newest { version, data })
}

/// What a producer's metadata says.
struct Metadata {
    object: Name,
    /// Whether the producer is known to answer or Nack a query.
    takes_queries: bool,
}

struct Search<'a> {
    consumer: &'a Consumer,
    name: &'a Name,
}

impl Search<'_> {
    /// First asks for what is current, and only then for what stores may still hold. At the same
    /// time, a stale packet would end the Interests that wanted a fresh one.
    async fn round(&self) -> Result<Found, Error> {
        let (metadata, announced, fresh) = tokio::join!(
            self.by_metadata(),
            self.newest(Audience::Producers, 0, ROUND),
            self.sample(under(self.name.clone()).must_be_fresh(true)),
        );
        let failure = match (metadata, announced) {
            (_, Some(version)) => return Ok(Found::Announced(self.name.with_version(version))),
            (Ok(metadata), None) => return Ok(self.or_newer(metadata).await),
            (Err(Error::Nack(_, reason)), None) => Error::Nack(self.name.clone(), reason),
            (Err(Error::Timeout(_)), None) => Error::Timeout(self.name.clone()),
            (Err(error), None) => error,
        };
        if let Some(found) = fresh.as_ref().and_then(|data| self.unversioned(data)) {
            return Ok(found);
        }
        let interests = [
            InterestBuilder::new(self.name.clone()),
            InterestBuilder::new(self.name.with_segment(0)),
            under(self.name.clone()),
            under(metadata_name(self.name)),
        ];
        let (stored, samples) = tokio::join!(
            self.newest(Audience::Stores, 0, ROUND),
            join_all(interests.map(|interest| self.sample(interest))),
        );
        let samples: Vec<_> = samples.into_iter().chain([fresh]).flatten().collect();
        let versions = samples.iter().filter_map(|data| self.version_shown(data));
        match versions.chain(stored).max() {
            Some(version) => Ok(Found::Stored(self.name.with_version(version))),
            None => samples
                .iter()
                .find_map(|data| self.unversioned(data))
                .ok_or(failure),
        }
    }

    async fn by_metadata(&self) -> Result<Metadata, Error> {
        let interest = under(metadata_name(self.name)).must_be_fresh(true);
        let data = ask(self.consumer, interest).await?;
        check_digest(&data)?;
        // Metadata is not verified, so it must not lead to something else that the key signed.
        let may_lead_elsewhere = self.consumer.trusted.is_empty();
        let object = NameRef::find(data.content())
            .filter(|object| may_lead_elsewhere || object.split_version().0 == *self.name)
            .ok_or_else(|| {
                Error::Unusable(data.name().to_name(), "it names no version of the object")
            })?;
        Ok(Metadata {
            object: object.to_name(),
            takes_queries: fingerprint_of(&data).is_some(),
        })
    }

    /// The metadata came from the nearest producer, and another may have a newer version.
    async fn or_newer(&self, metadata: Metadata) -> Found {
        let wait = if metadata.takes_queries {
            ROUND
        } else {
            SILENT_PRODUCER_WAIT
        };
        let version = metadata.object.borrowed().version_after(self.name);
        let newer = match version.and_then(|version| version.checked_add(1)) {
            Some(lowest) => self.newest(Audience::Producers, lowest, wait).await,
            None => None,
        };
        Found::Announced(newer.map_or(metadata.object, |newer| self.name.with_version(newer)))
    }

    async fn newest(&self, audience: Audience, lowest: u64, wait: Duration) -> Option<u64> {
        let answer = newest(self.consumer, self.name, audience, lowest..=u64::MAX, wait).await;
        answer.map(|answer| answer.version)
    }

    async fn sample(&self, interest: InterestBuilder) -> Option<Data> {
        let data = ask(self.consumer, interest).await.ok()?;
        (data.content_type() != CONTENT_TYPE_NACK).then_some(data)
    }

    /// The version of the object that a packet belongs to or, as metadata, tells of.
    fn version_shown(&self, data: &Data) -> Option<u64> {
        if data.name().starts_with(&metadata_name(self.name)) {
            NameRef::find(data.content())?.version_after(self.name)
        } else {
            data.name().version_after(self.name)
        }
    }

    /// `None` for a packet that only lies further down, under a name of its own.
    fn unversioned(&self, data: &Data) -> Option<Found> {
        if data.name() == *self.name || data.full_name() == *self.name {
            return Some(Found::Packet(data.clone()));
        }
        (data.name().split_segment().0 == *self.name).then_some(Found::Unversioned)
    }
}

fn under(prefix: Name) -> InterestBuilder {
    InterestBuilder::new(prefix).can_be_prefix(true)
}
