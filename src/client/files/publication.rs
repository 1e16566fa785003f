//! One version of a segmented object, laid out as ndnserve does it.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::{Duration, SystemTime};

use bytes::Bytes;

use super::layout::{
    CONTENT_TYPE_FOLDER, DIGESTS_PER_PAGE, Fingerprint, manifest_name, metadata_name,
};
use super::snapshot::Snapshot;
use crate::client::{Error, Producer, SigningKey, unix_ms};
use crate::wire::types::FINGERPRINT;
use crate::wire::version_query::{Audience, VersionQuery};
use crate::wire::{
    DIGESTS_AT_ONCE, Data, DataBuilder, Interest, MAX_PACKET_SIZE, Name, NameRef, sha256_of_each,
    sign_each,
};

const DEFAULT_SEGMENT_SIZE: usize = 8000;
const DEFAULT_FRESHNESS: Duration = Duration::from_secs(10);
/// Short, so that a consumer that asks for fresh metadata learns of a new version at once.
const METADATA_FRESHNESS: Duration = Duration::from_millis(10);
/// The segment number, the MetaInfo, the signature, and room for a PIT token on the way.
const SEGMENT_OVERHEAD: usize = 140;

/// The segment size nearest to `wanted` that fits a packet of the object with this name.
pub(super) fn fitting_segment_size(object: &Name, wanted: usize) -> usize {
    let room = MAX_PACKET_SIZE.saturating_sub(object.as_bytes().len() + SEGMENT_OVERHEAD);
    wanted.min(room).max(1)
}

enum Source {
    Memory(Bytes),
    File {
        file: File,
        /// When it had last been changed at the time of publishing.
        modified: Option<SystemTime>,
    },
    Snapshot(Snapshot),
}

/// An object whose segments are `<prefix>/v=<version>/seg=<n>`. Its newest version is told under
/// `<prefix>/32=metadata`. Segments are made when they are asked for.
pub struct Publication {
    prefix: Name,
    version: u64,
    name: Name,
    source: Source,
    size: u64,
    segment_size: usize,
    freshness: Duration,
    key: Option<SigningKey>,
    /// The content of the manifest's pages that have been asked for, by their numbers.
    pages: HashMap<u64, Vec<u8>>,
    /// The content of the segment that is being made.
    buffer: Vec<u8>,
    /// Segments that were signed together, for Interests that wait their turn.
    prepared: Vec<(u64, Data)>,
}

impl Publication {
    /// Publishes bytes. If `name` does not end in a version, the time of day is used.
    pub fn from_bytes(name: &Name, content: impl Into<Bytes>) -> Self {
        let content = content.into();
        Self::new(name, content.len() as u64, Source::Memory(content))
    }

    /// Publishes a file without reading it into memory. Serving fails if the file changes.
    pub fn from_file(name: &Name, file: File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        let modified = metadata.modified().ok();
        Ok(Self::new(
            name,
            metadata.len(),
            Source::File { file, modified },
        ))
    }

    pub(super) fn from_snapshot(name: &Name, snapshot: Snapshot, key: Option<SigningKey>) -> Self {
        Self {
            segment_size: snapshot.segment_size,
            freshness: snapshot.freshness,
            key,
            ..Self::new(name, snapshot.size(), Source::Snapshot(snapshot))
        }
    }

    fn new(name: &Name, size: u64, source: Source) -> Self {
        let (prefix, given) = name.borrowed().split_version();
        let version = given.unwrap_or_else(unix_ms);
        let name = given.map_or_else(|| name.with_version(version), |_| name.clone());
        Self {
            prefix: prefix.to_name(),
            version,
            segment_size: fitting_segment_size(&name, DEFAULT_SEGMENT_SIZE),
            name,
            source,
            size,
            freshness: DEFAULT_FRESHNESS,
            key: None,
            pages: HashMap::new(),
            buffer: Vec::new(),
            prepared: Vec::new(),
        }
    }

    /// Sets the bytes of content in a segment: 8,000 unless set, and no more than fit a packet.
    #[must_use]
    pub fn with_segment_size(self, bytes: usize) -> Self {
        Self {
            segment_size: fitting_segment_size(&self.name, bytes),
            pages: HashMap::new(),
            prepared: Vec::new(),
            ..self
        }
    }

    /// Sets how long segments stay fresh in caches: ten seconds unless set.
    #[must_use]
    pub fn with_freshness(self, freshness: Duration) -> Self {
        Self {
            freshness,
            pages: HashMap::new(),
            prepared: Vec::new(),
            ..self
        }
    }

    /// Also publishes a list of the segments' digests, signed with this key, which a consumer that
    /// is [trusting](crate::client::Consumer::trusting) the key checks them against.
    #[must_use]
    pub fn signed_with(self, key: SigningKey) -> Self {
        Self {
            key: Some(key),
            ..self
        }
    }

    /// The prefix to register.
    pub fn prefix(&self) -> &Name {
        &self.prefix
    }

    /// The name with its version.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The number of segments. An empty object has one.
    pub fn segment_count(&self) -> u64 {
        self.size.div_ceil(self.segment_size as u64).max(1)
    }

    /// The Data for an Interest, if it asks for this object, its manifest or its version.
    pub fn answer(&mut self, interest: &Interest) -> Result<Option<Data>, Error> {
        let asked = interest.data_name();
        let data = match asked.split_segment() {
            (object, Some(number)) if object == self.name && number < self.segment_count() => {
                Some(self.segment(number)?)
            }
            (manifest, Some(page)) if self.has_page(manifest, page) => self.page(asked, page)?,
            (_, Some(_)) => None,
            _ if asked == metadata_name(&self.prefix) => self.metadata(asked),
            _ if self.name.starts_with(&asked) => Some(self.segment(0)?),
            _ => self.answer_query(asked),
        };
        Ok(data.filter(|data| interest.matches(data)))
    }

    fn metadata(&self, asked: NameRef<'_>) -> Option<Data> {
        let mut content = Vec::new();
        self.name.encode(&mut content);
        let builder = self.builder(asked.with_version(self.version).with_segment(0));
        self.sign(builder.freshness(METADATA_FRESHNESS), &content)
    }

    fn answer_query(&self, asked: NameRef<'_>) -> Option<Data> {
        VersionQuery::parse(asked).filter(|query| {
            query.audience == Audience::Producers
                && query.object == self.prefix
                && query.range.contains(&self.version)
        })?;
        self.sign(self.builder(asked.with_version(self.version)), &[])
    }

    fn page_count(&self) -> u64 {
        self.segment_count().div_ceil(DIGESTS_PER_PAGE)
    }

    /// A consumer may put components of its own after the manifest's name, to get past the stores.
    fn has_page(&self, asked: NameRef<'_>, page: u64) -> bool {
        let is_asked =
            |key: &SigningKey| asked.starts_with(&manifest_name(&self.name, key.public_key()));
        page < self.page_count() && self.key.as_ref().is_some_and(is_asked)
    }

    fn page(&mut self, asked: NameRef<'_>, page: u64) -> Result<Option<Data>, Error> {
        if !self.pages.contains_key(&page) {
            let first = page * DIGESTS_PER_PAGE;
            let numbers = Vec::from_iter(first..self.segment_count().min(first + DIGESTS_PER_PAGE));
            let mut digests = Vec::new();
            for group in numbers.chunks(DIGESTS_AT_ONCE) {
                let segments = self.segments(group)?;
                let packets: Vec<_> = segments.iter().map(Data::as_bytes).collect();
                digests.extend(sha256_of_each(&packets).as_flattened());
            }
            self.pages.insert(page, digests);
        }
        let builder = self
            .builder(asked.to_name())
            .freshness(self.freshness)
            .final_segment(self.page_count() - 1);
        Ok(self.sign(builder, &self.pages[&page]))
    }

    /// The number of the segment that an Interest asks for, if there is such a segment.
    fn segment_asked(&self, interest: &Interest) -> Option<u64> {
        let (object, number) = interest.data_name().split_segment();
        number.filter(|&number| object == self.name && number < self.segment_count())
    }

    /// Makes the segments for an Interest and for those that wait behind it, since signing several
    /// at once is much quicker. A failure is left for [`Self::answer`] to meet.
    pub(super) fn prepare(&mut self, first: &Interest, producer: &mut Producer) {
        let Some(number) = self.segment_asked(first) else {
            return;
        };
        if self.prepared.iter().any(|&(ready, _)| ready == number) {
            return;
        }
        let others = producer.waiting_interests(DIGESTS_AT_ONCE - 1);
        let others = others.filter_map(|interest| self.segment_asked(interest));
        let numbers: Vec<_> = [number].into_iter().chain(others).collect();
        let segments = self.segments(&numbers).unwrap_or_default();
        self.prepared = numbers.into_iter().zip(segments).collect();
    }

    fn segment(&mut self, number: u64) -> Result<Data, Error> {
        match self.prepared.iter().position(|&(ready, _)| ready == number) {
            Some(position) => Ok(self.prepared.swap_remove(position).1),
            None => Ok(self.segments(&[number])?.swap_remove(0)),
        }
    }

    fn segments(&mut self, numbers: &[u64]) -> Result<Vec<Data>, Error> {
        let unsigned = numbers.iter().map(|&number| self.unsigned_segment(number));
        let mut packets = unsigned.collect::<Result<Vec<_>, _>>()?;
        sign_each(&mut packets);
        let decoded = packets.into_iter().map(|wire| Data::decode(wire.into()));
        Ok(decoded.collect::<Result<_, _>>()?)
    }

    fn unsigned_segment(&mut self, number: u64) -> Result<Vec<u8>, Error> {
        let start = number * self.segment_size as u64;
        let length = (self.size - start).min(self.segment_size as u64) as usize;
        let mut builder = self
            .builder(self.name.with_segment(number))
            .freshness(self.freshness)
            .final_segment(self.segment_count() - 1);
        self.buffer.resize(length, 0);
        let content = match &mut self.source {
            Source::Memory(content) => &content[start as usize..][..length],
            Source::File { file, modified } => {
                let read = file.read_exact_at(&mut self.buffer, start);
                if file.metadata()?.modified().ok() != *modified {
                    let cause = "the file has changed since it was published; publish it again";
                    return Err(io::Error::other(cause).into());
                }
                read.map(|()| &self.buffer[..])?
            }
            Source::Snapshot(snapshot) => {
                snapshot.read_segment(number, &mut self.buffer)?;
                if snapshot.is_folder() {
                    builder = builder.content_type(CONTENT_TYPE_FOLDER);
                }
                &self.buffer
            }
        };
        Ok(builder.encode_unsigned(content))
    }

    fn fingerprint(&self) -> Option<&Fingerprint> {
        match &self.source {
            Source::Snapshot(snapshot) => Some(&snapshot.fingerprint),
            _ => None,
        }
    }

    fn builder(&self, name: Name) -> DataBuilder {
        match self.fingerprint() {
            Some(fingerprint) => DataBuilder::new(name).meta_element(FINGERPRINT, fingerprint),
            None => DataBuilder::new(name),
        }
    }

    /// `None` if the name, which the asker chose, leaves no room in the packet.
    fn sign(&self, builder: DataBuilder, content: &[u8]) -> Option<Data> {
        match &self.key {
            Some(key) => builder.build_signed(content, key).ok(),
            None => builder.build(content).ok(),
        }
    }
}

impl Producer {
    /// Answers the Interests for a publication, whose prefix must be registered, until an error.
    /// An Interest for anything else gets a Nack.
    pub async fn serve(&mut self, publication: &mut Publication) -> Error {
        loop {
            if let Err(error) = self.serve_one(publication).await {
                return error;
            }
        }
    }

    async fn serve_one(&mut self, publication: &mut Publication) -> Result<(), Error> {
        let interest = self.next_interest().await?;
        publication.prepare(&interest, self);
        let data = publication.answer(&interest)?;
        self.respond(&interest, data).await
    }
}
