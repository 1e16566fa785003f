//! The store on disk: a log of checksummed packets that outlives the process.
//!
//! The node only asks ([`Request`], [`Read`]) and is answered ([`Event`]). One thread writes the
//! log and the index, a second syncs the files, and a few more do the reads that have to wait for
//! the device. docs/disk.md describes the files and what each failure costs.

mod catalogue;
mod clock;
mod folder;
pub mod format;
mod log;
mod names;
mod reader;
mod segment;
#[cfg(test)]
mod tests;
mod writer;

use std::path::Path;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use self::folder::Folder;
use self::log::{Log, Unsynced};
use self::reader::{Outcome, Reader};
pub use self::writer::Notify;
use self::writer::{Job, Writer};
use crate::tables::disk::{Answer, Event, REMOVAL_CHARGE, Read, Request, Shared};
use crate::time::{Throttle, Time};

/// The reads that may wait for the device at once. Most devices gain little from more.
const READ_THREADS: usize = 4;
/// The batches of reads that may wait for a thread. Past that, a read is a miss.
const READ_QUEUE: usize = 4096;
/// A thread takes this many reads at a time, so that the others get a share of a burst.
const READS_PER_BATCH: usize = 32;
/// A node waits this long for its index, and then starts with the part that is there.
const LOAD_PATIENCE: Duration = Duration::from_secs(3);
/// A stop waits this long for the last packets to be written, in case the device hangs.
const STOP_PATIENCE: Duration = Duration::from_secs(5);

/// The engine's end of the store. Dropping it writes what is left, and frees the folder.
pub struct Disk {
    reader: Reader,
    jobs: Sender<Job>,
    reads: SyncSender<Vec<Read>>,
    /// Nothing is sent on this: it closes when the threads that write and sync have ended.
    finished: Receiver<()>,
}

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let thread = std::thread::Builder::new().name(name.into()).spawn(work);
    thread.map(drop).context("cannot start a thread")
}

impl Disk {
    /// `started` is the zero of the node's time.
    pub fn open(path: &Path, max_mib: usize, started: Instant, notify: Notify) -> Result<Self> {
        let folder = Folder::open(path, true).with_context(|| {
            let path = path.display();
            format!("cannot keep the disk store in {path} (cache.disk.path in the node's file)")
        })?;
        let reader = Reader {
            shared: Arc::default(),
            segments: Arc::default(),
        };
        let log = Log::new(folder, (max_mib as u64) << 20, &reader);
        let shared = reader.shared.clone();
        let mut writer = Writer::new(log, path.into(), started, shared, notify.clone());

        let (jobs, job_queue) = mpsc::channel();
        let (syncer, sync_queue) = mpsc::sync_channel(1);
        let (is_running, finished) = mpsc::channel();
        let (is_loading, loaded) = mpsc::channel::<()>();
        spawn("disk writer", move || {
            writer.load();
            drop(is_loading);
            writer.run(&job_queue, &syncer);
        })?;
        spawn("disk syncer", move || {
            sync_files(&sync_queue, started);
            drop(is_running);
        })?;
        let (reads, read_queue) = mpsc::sync_channel(READ_QUEUE);
        let pool = Arc::new(ReadPool {
            reader: reader.clone(),
            queue: Mutex::new(read_queue),
            jobs: jobs.clone(),
            notify,
        });
        for _ in 0..READ_THREADS {
            let pool = pool.clone();
            spawn("disk reader", move || pool.work())?;
        }
        _ = loaded.recv_timeout(LOAD_PATIENCE);
        Ok(Self {
            reader,
            jobs,
            reads,
            finished,
        })
    }

    pub fn shared(&self) -> Arc<Shared> {
        self.reader.shared.clone()
    }

    /// Never waits. The node bounds what it asks for.
    pub fn submit(&self, request: Request) {
        _ = self.jobs.send(Job::Request(request));
    }

    /// Never waits. Returns the answers that can be had at once; the others come as events.
    pub fn read(&self, reads: &[Read]) -> Vec<Answer> {
        let mut outcome = self.reader.read_without_waiting(reads);
        for batch in std::mem::take(&mut outcome.deferred).chunks(READS_PER_BATCH) {
            if self.reads.try_send(batch.into()).is_err() {
                outcome.miss(batch);
            }
        }
        report_damage(outcome, &self.reader.shared, &self.jobs)
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        _ = self.jobs.send(Job::Stop);
        _ = self.finished.recv_timeout(STOP_PATIENCE);
    }
}

fn report_damage(outcome: Outcome, shared: &Shared, jobs: &Sender<Job>) -> Vec<Answer> {
    let charge = REMOVAL_CHARGE * outcome.damaged.len() as u64;
    if charge > 0 && shared.reserve_backlog(charge) {
        _ = jobs.send(Job::Damaged(outcome.damaged));
    }
    outcome.answers
}

/// What the threads that read have in common.
struct ReadPool {
    reader: Reader,
    queue: Mutex<Receiver<Vec<Read>>>,
    jobs: Sender<Job>,
    notify: Notify,
}

impl ReadPool {
    fn work(&self) {
        while let Some(reads) = self.next_batch() {
            let outcome = self.reader.read(reads);
            let answers = report_damage(outcome, &self.reader.shared, &self.jobs);
            (self.notify)(Event::Read(answers));
        }
    }

    fn next_batch(&self) -> Option<Vec<Read>> {
        self.queue.lock().ok()?.recv().ok()
    }
}

/// Syncing has a thread of its own, as it can take seconds and writing should go on meanwhile.
fn sync_files(queue: &Receiver<Vec<Unsynced>>, started: Instant) {
    let mut reports = Throttle::default();
    for file in queue.iter().flatten() {
        if let Err(error) = file.sync()
            && reports.allows(Time::ZERO + started.elapsed())
        {
            tracing::warn!(%error, "cannot sync the disk store; a power cut may cost packets");
        }
    }
}
