//! Fetching a segmented object, in order and in bounded memory.

use super::discovery::{Found, discover, newest};
use super::pipeline::Pipeline;
use super::rounds::ROUND;
use super::verifier::{Verifier, check_alone};
use crate::client::{Consumer, Error};
use crate::wire::version_query::Audience;
use crate::wire::{Data, Name};

/// How many versions are tried, newest first, before the first one's failure is reported.
const MAX_CANDIDATES: usize = 4;

/// An object on its way. [`Consumer::download`] starts one.
pub struct Download {
    name: Name,
    /// The first segment, or the lone packet.
    first: Data,
    is_first_due: bool,
    /// `None` if the first packet is the only one.
    rest: Option<Pipeline>,
    is_from_stores: bool,
    /// Why a version that was found before this one could not be used.
    passed_over: Option<Error>,
}

impl Consumer {
    /// Starts to fetch a segmented object, or a lone packet of that name.
    ///
    /// If `name` has no version, it is the newest that any producer has. With no producer, it is
    /// the newest that the stores hold.
    pub async fn download(&self, name: &Name) -> Result<Download, Error> {
        if name.borrowed().split_version().1.is_some() {
            return Download::open(self, name).await;
        }
        match discover(self, name).await? {
            Found::Announced(object) => open_best(self, name, object, Audience::Producers).await,
            Found::Stored(object) => open_best(self, name, object, Audience::Stores).await,
            Found::Unversioned => Download::open(self, name).await,
            Found::Packet(data) => check_alone(self, &data).map(|()| Download::new(name, data)),
        }
    }
}

/// Opens `object`. If only stores knew of it and they lack its start, or if no trusted key vouches
/// for it, opens the next best version of `prefix`.
async fn open_best(
    consumer: &Consumer,
    prefix: &Name,
    mut object: Name,
    mut audience: Audience,
) -> Result<Download, Error> {
    let mut first_failure = None;
    for _ in 0..MAX_CANDIDATES {
        let failure = match Download::open(consumer, &object).await {
            Ok(download) => {
                return Ok(Download {
                    is_from_stores: audience == Audience::Stores,
                    passed_over: first_failure,
                    ..download
                });
            }
            Err(failure) => failure,
        };
        if audience == Audience::Producers && consumer.trusted.is_empty() {
            return Err(failure);
        }
        first_failure.get_or_insert(failure);
        let version = object.borrowed().version_after(prefix);
        let mut next = match version.and_then(|version| version.checked_sub(1)) {
            Some(highest) => newest(consumer, prefix, audience, 0..=highest, ROUND).await,
            None => None,
        };
        if next.is_none() && audience == Audience::Producers {
            audience = Audience::Stores;
            next = newest(consumer, prefix, audience, 0..=u64::MAX, ROUND).await;
        }
        let Some(next) = next else { break };
        object = prefix.with_version(next.version);
    }
    Err(first_failure.unwrap_or(Error::Timeout(object)))
}

impl Download {
    fn new(name: &Name, first: Data) -> Self {
        Self {
            name: name.clone(),
            first,
            is_first_due: true,
            rest: None,
            is_from_stores: false,
            passed_over: None,
        }
    }

    async fn open(consumer: &Consumer, object: &Name) -> Result<Self, Error> {
        let (verifier, first) = Verifier::open(consumer, object).await?;
        let last = first.final_segment();
        let is_whole = first.name() == *object || last == Some(0);
        let mut download = Self::new(object, first);
        if !is_whole {
            download.rest = Some(Pipeline::open(consumer, object, verifier, last).await?);
        }
        Ok(download)
    }

    /// The object's name, with its version if it has one.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The number of segments, once a segment has told it.
    pub fn segment_count(&self) -> Option<u64> {
        let last = self.rest.as_ref().map_or(Some(0), Pipeline::last)?;
        Some(last.saturating_add(1))
    }

    /// Whether no producer named a version, so that this is the newest that the stores hold.
    pub fn is_from_stores(&self) -> bool {
        self.is_from_stores
    }

    /// The next segment, or `None` after the last. Cancel safe.
    ///
    /// DigestSha256 signatures are checked. If the consumer trusts certain keys, one of them has
    /// signed the segment, or a list of digests that holds the segment's.
    pub async fn next_segment(&mut self) -> Result<Option<Data>, Error> {
        if std::mem::take(&mut self.is_first_due) {
            return Ok(Some(self.first.clone()));
        }
        match &mut self.rest {
            Some(rest) => rest.next_segment().await,
            None => Ok(None),
        }
    }

    /// Goes on from this segment, for a caller who has those before it from an earlier download.
    pub fn resume_at(&mut self, segment: u64) {
        self.is_first_due = segment == 0;
        if let Some(rest) = &mut self.rest {
            rest.restart_at(segment.max(1));
        }
    }

    /// The object's size in bytes if all segments are like the first. 0 while their number is unknown.
    pub(crate) fn rough_size(&self) -> u64 {
        let count = self.segment_count().unwrap_or(0);
        count.saturating_mul(self.first.content().len() as u64)
    }

    pub(super) fn first_segment(&self) -> &Data {
        &self.first
    }

    pub(crate) fn passed_over(&self) -> Option<&Error> {
        self.passed_over.as_ref()
    }
}
