//! Fetching a segmented object, in order and in bounded memory.

use super::discovery::{Found, discover, newest};
use super::pipeline::Pipeline;
use super::rounds::{ROUND, Rounds};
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
            Found::Stored(object) => open_stored(self, name, object).await,
            Found::Unversioned => Download::open(self, name).await,
            Found::Packet(data) => check_alone(self, &data).map(|()| Download::new(name, data)),
        }
    }
}

/// Opens what the stores hold of `prefix`. If they hold too little, the producers are asked once
/// more, since the route to one that has only just started may have come in the meantime.
async fn open_stored(consumer: &Consumer, prefix: &Name, object: Name) -> Result<Download, Error> {
    let failure = match open_best(consumer, prefix, object, Audience::Stores).await {
        Ok(download) => return Ok(download),
        Err(failure) => failure,
    };
    let announced = newest(consumer, prefix, Audience::Producers, 0..=u64::MAX, ROUND).await;
    let object = prefix.with_version(announced.ok_or(failure)?.version);
    open_best(consumer, prefix, object, Audience::Producers).await
}

/// Opens `object`. If only stores knew of it and they lack one of its ends, or if no trusted key
/// vouches for it, opens the next best version of `prefix`.
async fn open_best(
    consumer: &Consumer,
    prefix: &Name,
    object: Name,
    audience: Audience,
) -> Result<Download, Error> {
    let mut candidate = Candidate { object, audience };
    let failure = match candidate.open(consumer).await {
        Ok(download) => return Ok(download),
        Err(failure) if audience == Audience::Stores || !consumer.trusted.is_empty() => failure,
        Err(failure) => return Err(failure),
    };
    for _ in 1..MAX_CANDIDATES {
        let Some(next) = candidate.next_best(consumer, prefix).await else {
            break;
        };
        candidate = next;
        if let Ok(mut download) = candidate.open(consumer).await {
            download.passed_over = Some(failure);
            return Ok(download);
        }
    }
    Err(failure)
}

/// A version that may be the one to fetch.
struct Candidate {
    object: Name,
    /// Who has told of it.
    audience: Audience,
}

impl Candidate {
    async fn open(&self, consumer: &Consumer) -> Result<Download, Error> {
        let mut download = Download::open(consumer, &self.object).await?;
        download.is_from_stores = self.audience == Audience::Stores;
        // A trace, or a download that was broken off, leaves only the start in the stores.
        if download.is_from_stores
            && let Some(last) = download.rest.as_ref().and_then(Pipeline::last)
        {
            let interests = |_| vec![self.object.with_segment(last).into()];
            Rounds::new(consumer).first_accepted(interests, Ok).await?;
        }
        Ok(download)
    }

    /// The next older version that the same audience has. After the producers' come the stores'.
    async fn next_best(&self, consumer: &Consumer, prefix: &Name) -> Option<Self> {
        let up_to = async |audience, highest| {
            let answer = newest(consumer, prefix, audience, 0..=highest, ROUND).await?;
            let object = prefix.with_version(answer.version);
            Some(Self { object, audience })
        };
        let version = self.object.borrowed().version_after(prefix);
        if let Some(highest) = version.and_then(|version| version.checked_sub(1))
            && let Some(older) = up_to(self.audience, highest).await
        {
            return Some(older);
        }
        match self.audience {
            Audience::Producers => up_to(Audience::Stores, u64::MAX).await,
            Audience::Stores => None,
        }
    }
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

    /// The size in bytes if all segments are like the first. 0 while their number is unknown.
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
