//! Reads packets: at once if the system has them in memory, and otherwise on a thread.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use bytes::Bytes;
use dashmap::DashMap;

use super::format::{packet_in, record_size};
use crate::tables::disk::{Answer, Fetched, Located, Read, Shared};

/// Records that follow one another, as a file's segments do, are read in one call up to this size.
const MAX_RUN_BYTES: u64 = 64 << 10;

/// A segment's file of records.
pub struct Records {
    pub file: File,
    pub salt: u64,
}

/// The segments that can be read, by number.
pub type OpenSegments = DashMap<u32, Arc<Records>, hashbrown::DefaultHashBuilder>;

/// What came of some reads.
#[derive(Default)]
pub struct Outcome {
    pub answers: Vec<Answer>,
    /// The reads that would have had to wait.
    pub deferred: Vec<Read>,
    /// The packets that are not as they were written.
    pub damaged: Vec<Located>,
}

#[derive(Clone)]
pub struct Reader {
    pub shared: Arc<Shared>,
    pub segments: Arc<OpenSegments>,
}

/// Reads that lie back to back in one segment.
struct Run<'a> {
    reads: &'a [Read],
    segment: u32,
    start: u64,
    end: u64,
}

fn end_of(located: &Located) -> u64 {
    u64::from(located.place.offset) + record_size(located.place.length.into()) as u64
}

impl<'a> Run<'a> {
    /// The run with which `reads` begin; `None` if the first has no place.
    fn first_of(reads: &'a [Read]) -> Option<Self> {
        let first = reads.first()?.located?;
        let mut run = Self {
            reads: &reads[..1],
            segment: first.place.segment,
            start: first.place.offset.into(),
            end: end_of(&first),
        };
        while let Some(next) = reads.get(run.reads.len()).and_then(|read| read.located)
            && next.place.segment == run.segment
            && u64::from(next.place.offset) == run.end
            && run.end - run.start < MAX_RUN_BYTES
        {
            run.reads = &reads[..=run.reads.len()];
            run.end = end_of(&next);
        }
        Some(run)
    }

    fn buffer(&self) -> Vec<u8> {
        vec![0; (self.end - self.start) as usize]
    }
}

impl Outcome {
    /// Answers a run from the bytes that were read for it, which may be too few.
    fn check(&mut self, run: &Run<'_>, salt: u64, bytes: Bytes) {
        for read in run.reads {
            let Some(located) = read.located else {
                continue;
            };
            let start = (u64::from(located.place.offset) - run.start) as usize;
            let end = (end_of(&located) - run.start) as usize;
            let record = bytes.get(start..end).unwrap_or_default();
            let packet = packet_in(record, salt, located.place.offset);
            if packet.is_none() {
                self.damaged.push(located);
            }
            let wire = packet.map(|packet| bytes.slice_ref(packet));
            self.answers.push(Answer {
                ticket: read.ticket,
                fetched: wire.map(|wire| Fetched { wire, located }),
            });
        }
    }

    pub fn miss(&mut self, reads: &[Read]) {
        self.answers.extend(reads.iter().map(|read| Answer {
            ticket: read.ticket,
            fetched: None,
        }));
    }
}

impl Reader {
    /// Does the reads that need neither a lock nor the device, and defers the others.
    pub fn read_without_waiting(&self, mut reads: &[Read]) -> Outcome {
        let mut outcome = Outcome::default();
        outcome.answers.reserve(reads.len());
        while !reads.is_empty() {
            let run = Run::first_of(reads);
            let count = run.as_ref().map_or(1, |run| run.reads.len());
            if run
                .and_then(|run| self.try_run(&run, &mut outcome))
                .is_none()
            {
                outcome.deferred.extend(&reads[..count]);
            }
            reads = &reads[count..];
        }
        outcome
    }

    fn try_run(&self, run: &Run<'_>, outcome: &mut Outcome) -> Option<()> {
        // The file is only borrowed: to close a deleted file's last handle would wait for the disk.
        let records = self.segments.try_get(&run.segment).try_unwrap()?;
        let mut buffer = run.buffer();
        if read_cached(&records.file, &mut buffer, run.start).ok()? < buffer.len() {
            return None;
        }
        outcome.check(run, records.salt, buffer.into());
        Some(())
    }

    /// Answers all the reads, however long that takes.
    pub fn read(&self, mut reads: Vec<Read>) -> Outcome {
        for read in &mut reads {
            read.located = self.shared.index.find(&read.query);
        }
        let mut outcome = Outcome::default();
        let mut rest = &reads[..];
        while !rest.is_empty() {
            let run = Run::first_of(rest);
            let count = run.as_ref().map_or(1, |run| run.reads.len());
            if run
                .and_then(|run| self.read_run(&run, &mut outcome))
                .is_none()
            {
                outcome.miss(&rest[..count]);
            }
            rest = &rest[count..];
        }
        outcome
    }

    /// `None` if the segment has been evicted meanwhile.
    fn read_run(&self, run: &Run<'_>, outcome: &mut Outcome) -> Option<()> {
        let records = Arc::clone(&*self.segments.get(&run.segment)?);
        let mut buffer = run.buffer();
        // What cannot be read stays zero, and fails its checksum like any other damage.
        _ = records.file.read_exact_at(&mut buffer, run.start);
        outcome.check(run, records.salt, buffer.into());
        Some(())
    }
}

/// Reads only what the page cache has. Not every file system can.
#[cfg(all(target_os = "linux", not(feature = "portable")))]
fn read_cached(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    let buffers = &mut [io::IoSliceMut::new(buffer)];
    let flags = rustix::io::ReadWriteFlags::NOWAIT;
    Ok(rustix::io::preadv2(file, buffers, offset, flags)?)
}

#[cfg(not(all(target_os = "linux", not(feature = "portable"))))]
fn read_cached(_: &File, _: &mut [u8], _: u64) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}
