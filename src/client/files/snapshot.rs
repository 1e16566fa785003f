//! The content of a file or folder at one moment. It stays on disk, and a checksum of each segment
//! shows whether what is read later is still the same.

use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use xxhash_rust::xxh3::xxh3_128;

use super::cannot;
use super::layout::Fingerprint;
use super::listing::{self, Entry, Kind};

/// The checksums of this many take 1 GiB. With the usual segments that is a file of 500 GB.
const MAX_SEGMENTS: u64 = 1 << 26;

/// A file within the stream.
struct Part {
    path: PathBuf,
    /// Where in the stream it starts and ends.
    start: u64,
    end: u64,
}

/// The bytes that are published: a file's content, or a folder's listing and files.
pub struct Stream {
    /// A folder's listing with its header. Empty for a single file.
    head: Vec<u8>,
    parts: Vec<Part>,
    /// The part that was read last, by its index. A single file thus stays open throughout, and
    /// can be served after another has taken its name.
    open: Option<(usize, File)>,
}

impl Stream {
    /// `path` names the file in errors.
    pub fn of_file(file: File, path: &Path) -> io::Result<Self> {
        let part = Part {
            path: path.into(),
            start: 0,
            end: file.metadata()?.len(),
        };
        Ok(Self {
            head: Vec::new(),
            parts: vec![part],
            open: Some((0, file)),
        })
    }

    pub fn of_folder(root: &Path, entries: &[Entry]) -> io::Result<Self> {
        let head = listing::encode(entries)
            .map_err(|cause| cannot("publish", root)(io::Error::other(cause)))?;
        let mut stream = Self {
            head,
            parts: Vec::new(),
            open: None,
        };
        for entry in entries {
            if let Kind::File {
                size: size @ 1.., ..
            } = entry.kind
            {
                let start = stream.size();
                stream.parts.push(Part {
                    path: root.join(&entry.path),
                    start,
                    end: start.saturating_add(size),
                });
            }
        }
        Ok(stream)
    }

    fn size(&self) -> u64 {
        self.parts
            .last()
            .map_or(self.head.len() as u64, |part| part.end)
    }

    /// Fills the buffer, which must not reach past the end.
    fn read_at(&mut self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            let count = if offset < self.head.len() as u64 {
                io::Read::read(&mut &self.head[offset as usize..], buffer)?
            } else {
                let index = self.parts.partition_point(|part| part.end <= offset);
                let read = self.read_part(index, buffer, offset);
                read.map_err(cannot("read", &self.parts[index].path))?
            };
            buffer = &mut buffer[count..];
            offset += count as u64;
        }
        Ok(())
    }

    fn read_part(&mut self, index: usize, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let part = &self.parts[index];
        let file = match &mut self.open {
            Some((open, file)) if *open == index => file,
            other => {
                // Since the inventory, a link or a pipe may have taken the file's place.
                let flags = libc::O_NOFOLLOW | libc::O_NONBLOCK;
                let file = File::options()
                    .read(true)
                    .custom_flags(flags)
                    .open(&part.path)?;
                &mut other.insert((index, file)).1
            }
        };
        let count = (part.end - offset).min(buffer.len() as u64) as usize;
        file.read_exact_at(&mut buffer[..count], offset - part.start)?;
        Ok(count)
    }
}

pub struct Snapshot {
    stream: Stream,
    pub segment_size: usize,
    pub freshness: Duration,
    pub fingerprint: Fingerprint,
    /// XXH3-128 of each segment. It costs next to nothing beside the SHA-256 that signs one.
    checksums: Vec<u128>,
}

impl Snapshot {
    /// Reads the whole stream once.
    pub fn take(mut stream: Stream, segment_size: usize, freshness: Duration) -> io::Result<Self> {
        if stream.size().div_ceil(segment_size as u64) > MAX_SEGMENTS {
            let cause = format!("it would take more than {MAX_SEGMENTS} segments");
            return Err(io::Error::other(cause));
        }
        // All that decides the bytes of the packets, apart from their name.
        let mut summary = ring::digest::Context::new(&ring::digest::SHA256);
        summary.update(&(stream.head.len() as u64).to_be_bytes());
        summary.update(&freshness.as_millis().to_be_bytes());
        let mut checksums = Vec::new();
        let mut buffer = Vec::new();
        // Empty content has one empty segment.
        for start in (0..stream.size().max(1)).step_by(segment_size) {
            buffer.resize((stream.size() - start).min(segment_size as u64) as usize, 0);
            stream.read_at(&mut buffer, start)?;
            let checksum = xxh3_128(&buffer);
            summary.update(&checksum.to_be_bytes());
            checksums.push(checksum);
        }
        let mut fingerprint = Fingerprint::default();
        fingerprint.copy_from_slice(&summary.finish().as_ref()[..size_of::<Fingerprint>()]);
        Ok(Self {
            stream,
            segment_size,
            freshness,
            fingerprint,
            checksums,
        })
    }

    pub fn size(&self) -> u64 {
        self.stream.size()
    }

    pub fn is_folder(&self) -> bool {
        !self.stream.head.is_empty()
    }

    /// Fills a buffer of the segment's size with it. Fails if the disk no longer has those bytes.
    pub fn read_segment(&mut self, number: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.stream
            .read_at(buffer, number * self.segment_size as u64)?;
        if self.checksums.get(number as usize) != Some(&xxh3_128(buffer)) {
            return Err(io::Error::other("the content has changed"));
        }
        Ok(())
    }
}
