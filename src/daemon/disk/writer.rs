//! The thread that owns the log: it does the node's requests in order, and outlasts failures.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender};
use std::time::{Duration, Instant};

use super::clock::Moment;
use super::folder::Folder;
use super::log::{Log, Unsynced};
use super::names;
use crate::tables::disk::{Event, Located, REMOVAL_CHARGE, Request, Shared, Writes};
use crate::time::{Throttle, Time};

/// How often files are synced and the folder is looked at: well within the five seconds promised.
const TICK: Duration = Duration::from_secs(1);
/// After a request the thread sleeps this long, so that a busy node does not wake it for each.
const GATHER: Duration = Duration::from_millis(2);
/// After a failed write, packets are let go for this long.
const PAUSE: Duration = Duration::from_secs(2);
/// The node takes this many changes in well under a millisecond.
const CHANGES_PER_EVENT: usize = 4096;

/// Hands an event to the node. It may wait for room in the node's queue.
pub type Notify = Arc<dyn Fn(Event) + Send + Sync>;

pub enum Job {
    Request(Request),
    /// A reader found that these are not as they were written.
    Damaged(Vec<Located>),
    Stop,
}

/// Keeps a lasting failure from flooding the log, or from emptying the store.
#[derive(Default)]
struct Trouble {
    paused_until: Time,
    /// The bytes appended since a segment was given up to a full device; `None` if none has been.
    appended: Option<u64>,
    write_reports: Throttle,
    loss_reports: Throttle,
    /// The counts of damaged and of unwritten packets that the log has told of.
    reported_damaged: u64,
    reported_unwritten: u64,
}

pub struct Writer {
    log: Log,
    path: PathBuf,
    /// False from when the folder vanishes until another can be opened at its path.
    has_folder: bool,
    started: Instant,
    shared: Arc<Shared>,
    notify: Notify,
    trouble: Trouble,
}

impl Writer {
    pub fn new(
        log: Log,
        path: PathBuf,
        started: Instant,
        shared: Arc<Shared>,
        notify: Notify,
    ) -> Self {
        Self {
            log,
            path,
            has_folder: true,
            started,
            shared,
            notify,
            trouble: Trouble::default(),
        }
    }

    fn moment(&self) -> Moment {
        Moment::since(self.started)
    }

    pub fn load(&mut self) {
        let began = Instant::now();
        let path = self.path.display();
        match self.log.load(self.moment()) {
            Ok(0) => {}
            Ok(damaged) => {
                self.shared.damaged.add(damaged);
                self.trouble.reported_damaged += damaged;
                tracing::warn!(%path, "the disk store is damaged in {damaged} places");
            }
            Err(error) => tracing::error!(%path, %error, "cannot read the disk store"),
        }
        let packets = self.log.catalogue.len();
        let seconds = began.elapsed().as_secs_f64();
        tracing::info!(%path, "the disk store has {packets} packets, indexed in {seconds:.2} s");
    }

    /// Works until it is told to stop. Files to be synced go to `syncer`.
    pub fn run(mut self, jobs: &Receiver<Job>, syncer: &SyncSender<Vec<Unsynced>>) {
        let mut next_tick = Instant::now() + TICK;
        let mut unsynced = Vec::new();
        loop {
            let job = jobs.try_recv().or_else(|_| {
                self.flush();
                let patience = next_tick.saturating_duration_since(Instant::now());
                let job = jobs.recv_timeout(patience);
                job.inspect(|_| std::thread::sleep(GATHER))
            });
            match job {
                Ok(Job::Request(request)) => self.on_request(request),
                Ok(Job::Damaged(packets)) => self.on_damage(&packets),
                Ok(Job::Stop) | Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) => {}
            }
            if Instant::now() >= next_tick {
                self.on_tick();
                unsynced.extend(self.log.take_unsynced());
                hand_over(&mut unsynced, syncer);
                next_tick = Instant::now() + TICK;
            }
        }
        self.flush();
        unsynced.extend(self.log.take_unsynced());
        _ = syncer.send(unsynced);
    }

    fn on_request(&mut self, request: Request) {
        if !matches!(request, Request::Write(_)) {
            self.flush();
        }
        let moment = self.moment();
        match request {
            Request::Write(writes) => self.write(moment, &writes),
            Request::Forget(keys) => {
                for key in keys {
                    self.log.catalogue.remove(key);
                    self.shared.backlog.subtract(REMOVAL_CHARGE);
                }
            }
            Request::Erase {
                ticket,
                prefix,
                most,
            } => {
                let count = names::erase(&mut self.log, &prefix, most);
                (self.notify)(Event::Erased { ticket, count });
            }
            Request::List {
                ticket,
                prefix,
                from,
            } => {
                let page = names::list(&self.log, moment, &prefix, from);
                (self.notify)(Event::Listed {
                    ticket,
                    packets: page.packets,
                    next: page.next,
                });
            }
            Request::Watch(watch) => self.log.catalogue.watch(moment.now, watch),
            Request::Keys => (self.notify)(Event::Keys(self.log.catalogue.keys())),
        }
    }

    fn write(&mut self, moment: Moment, writes: &Writes) {
        for packet in writes.iter() {
            if !self.has_folder || moment.now < self.trouble.paused_until {
                self.shared.unwritten.add(1);
            } else if let Err(error) = self.log.append(moment, &packet) {
                self.shared.unwritten.add(1);
                self.on_write_error(&error);
            } else if let Some(appended) = &mut self.trouble.appended {
                *appended += packet.wire.len() as u64;
            }
        }
        self.shared.backlog.subtract(writes.bytes() as u64);
        self.send_changes();
    }

    fn flush(&mut self) {
        if let Err(error) = self.log.flush(self.moment()) {
            self.on_write_error(&error);
        }
        self.log.catalogue.publish();
        self.send_changes();
    }

    fn send_changes(&mut self) {
        let epoch = self.log.catalogue.epoch();
        for changes in self.log.catalogue.take_changes().chunks(CHANGES_PER_EVENT) {
            let changes = changes.into();
            (self.notify)(Event::Changes { epoch, changes });
        }
    }

    fn on_write_error(&mut self, error: &io::Error) {
        let now = self.moment().now;
        if self.trouble.write_reports.allows(now) {
            let path = self.path.display();
            tracing::warn!(%path, %error, "cannot write to the disk store; what it has is served");
        }
        // On a device that is too small, the store turns over within the space that it has got.
        // If the space that it frees goes to someone else, it gives up no more.
        let is_full = matches!(
            error.kind(),
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded
        );
        let worthwhile = self.log.segment_bytes() / 2;
        let was_of_use = self.trouble.appended.is_none_or(|bytes| bytes > worthwhile);
        if is_full && was_of_use && self.log.segments.len() > 1 {
            self.trouble.appended = Some(0);
            self.log.evict_oldest();
        }
        self.trouble.paused_until = now + PAUSE;
    }

    fn on_damage(&mut self, packets: &[Located]) {
        for Located { key, place } in packets {
            self.shared.backlog.subtract(REMOVAL_CHARGE);
            if self
                .log
                .catalogue
                .leads_to(*key, place.segment, place.offset)
            {
                self.log.catalogue.remove(*key);
                self.shared.damaged.add(1);
            }
        }
        self.report_losses();
    }

    fn on_tick(&mut self) {
        self.flush();
        self.watch_folder();
        self.log.catalogue.expire(self.moment().now);
        self.send_changes();
        self.report_losses();
    }

    fn watch_folder(&mut self) {
        let path = self.path.display();
        if self.log.folder.is_in_place() && self.has_folder {
            let missing = self.log.evict_missing();
            if missing > 0 {
                tracing::warn!(%path, "{missing} segments of the disk store have vanished");
            }
            return;
        }
        if std::mem::take(&mut self.has_folder) {
            tracing::warn!(%path, "the disk store's folder has vanished, and its packets with it");
            self.log
                .forget(&self.log.segments.keys().copied().collect());
        }
        // The folders above are not made: they may be where a device is no longer mounted.
        if !self.log.folder.is_in_place() {
            let Ok(folder) = Folder::open(&self.path, false) else {
                return;
            };
            self.log.folder = folder;
        }
        self.has_folder = true;
        self.load();
    }

    fn report_losses(&mut self) {
        let now = self.moment().now;
        let trouble = &mut self.trouble;
        let damaged = self.shared.damaged.get() - trouble.reported_damaged;
        let unwritten = self.shared.unwritten.get() - trouble.reported_unwritten;
        if damaged + unwritten == 0 || !trouble.loss_reports.allows(now) {
            return;
        }
        trouble.reported_damaged += damaged;
        trouble.reported_unwritten += unwritten;
        let path = self.path.display();
        if damaged > 0 {
            tracing::warn!(%path, "{damaged} packets in the disk store were damaged, and are gone");
        }
        if unwritten > 0 {
            tracing::warn!(%path, "{unwritten} packets could not be written in time, or at all");
        }
    }
}

/// Gives the files to the thread that syncs, unless that is still busy with the last ones.
fn hand_over(unsynced: &mut Vec<Unsynced>, syncer: &SyncSender<Vec<Unsynced>>) {
    /// Files that wait are kept open. Past this many, the system's own writeback has to do.
    const MAX_WAITING: usize = 256;
    if !unsynced.is_empty()
        && let Err(std::sync::mpsc::TrySendError::Full(files)) =
            syncer.try_send(std::mem::take(unsynced))
        && files.len() < MAX_WAITING
    {
        *unsynced = files;
    }
}
