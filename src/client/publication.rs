//! A versioned, segmented object, laid out as ndnserve does it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::{Duration, SystemTime};

use bytes::Bytes;

use super::Error;
use crate::wire::{Data, DataBuilder, Interest, Name, types};

const DEFAULT_SEGMENT_SIZE: usize = 8000;
/// Short, so that a consumer that asks for fresh metadata learns of a new version at once.
const METADATA_FRESHNESS: Duration = Duration::from_millis(10);

pub(super) fn metadata_name(prefix: &Name) -> Name {
    prefix.with(types::KEYWORD, b"metadata")
}

enum Source {
    Memory(Bytes),
    /// With the time at which it was last changed.
    File(File, Option<SystemTime>),
}

/// An object whose segments are `<prefix>/v=<version>/seg=<n>`. Its newest version is told under
/// `<prefix>/32=metadata`. Segments are made when they are asked for.
pub struct Publication {
    prefix: Name,
    name: Name,
    source: Source,
    size: u64,
    segment_size: usize,
    freshness: Duration,
    buffer: Vec<u8>,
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
        Ok(Self::new(
            name,
            metadata.len(),
            Source::File(file, metadata.modified().ok()),
        ))
    }

    fn new(name: &Name, size: u64, source: Source) -> Self {
        let (prefix, name) = match name.borrowed().split_last() {
            Some((prefix, last)) if last.version().is_some() => (prefix.to_name(), name.clone()),
            _ => (name.clone(), name.with_version(super::unix_ms())),
        };
        let publication = Self {
            prefix,
            name,
            source,
            size,
            segment_size: 1,
            freshness: Duration::from_secs(10),
            buffer: Vec::new(),
        };
        publication.with_segment_size(DEFAULT_SEGMENT_SIZE)
    }

    /// Sets the bytes of content in a segment: 8,000 unless set, and no more than fit a packet.
    #[must_use]
    pub fn with_segment_size(self, bytes: usize) -> Self {
        // The segment number, the MetaInfo, the signature, and room for a PIT token on the way.
        let room = crate::wire::MAX_PACKET_SIZE.saturating_sub(self.name.as_bytes().len() + 140);
        Self {
            segment_size: bytes.min(room).max(1),
            ..self
        }
    }

    /// Sets how long segments stay fresh in caches: ten seconds unless set.
    #[must_use]
    pub fn with_freshness(self, freshness: Duration) -> Self {
        Self { freshness, ..self }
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

    /// The Data for an Interest, if it asks for this object or its metadata.
    pub fn answer(&mut self, interest: &Interest) -> Result<Option<Data>, Error> {
        let data = match interest.data_name().split_segment() {
            (object, Some(number)) if object == self.name && number < self.segment_count() => {
                self.segment(number)?
            }
            (asked, None) if asked == metadata_name(&self.prefix) => {
                let mut content = Vec::new();
                self.name.encode(&mut content);
                DataBuilder::new(asked.with_version(super::unix_ms()).with_segment(0))
                    .freshness(METADATA_FRESHNESS)
                    .build(&content)?
            }
            (asked, None) if self.name.starts_with(&asked) => self.segment(0)?,
            _ => return Ok(None),
        };
        Ok(interest.matches(&data).then_some(data))
    }

    fn segment(&mut self, number: u64) -> Result<Data, Error> {
        let start = number * self.segment_size as u64;
        let length = (self.size - start).min(self.segment_size as u64) as usize;
        let builder = DataBuilder::new(self.name.with_segment(number))
            .freshness(self.freshness)
            .final_segment(self.segment_count() - 1);
        let content = match &self.source {
            Source::Memory(content) => &content[start as usize..][..length],
            Source::File(file, modified) => {
                self.buffer.resize(length, 0);
                let read = file.read_exact_at(&mut self.buffer, start);
                if file.metadata()?.modified().ok() != *modified {
                    return Err(io::Error::other(
                        "the file has changed since it was published; publish it again",
                    )
                    .into());
                }
                read.map(|()| &self.buffer[..])?
            }
        };
        Ok(builder.build(content)?)
    }
}
