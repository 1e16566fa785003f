//! Serving a file or folder from version to version, as `larder put` does.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use tokio::sync::mpsc;

use super::discovery::{Newest, newest};
use super::layout::fingerprint_of;
use super::publication::Publication;
use super::versioning::Edition;
use super::watcher::{Notice, ShareOptions, Watcher};
use crate::client::{Consumer, Error, Producer, Transport};
use crate::wire::version_query::Audience;
use crate::wire::{Data, Interest};

/// How long the start waits to hear which versions the network has.
const SURVEY_WAIT: Duration = Duration::from_millis(400);
/// How often the content is looked at while nobody asks for its version.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// That interval is at least this many times as long as a look takes, for the sake of huge folders.
const IDLE_FACTOR: u32 = 50;
/// An Interest for the version waits for a look at the content, but at most half of a usual
/// lifetime. After that it is told the version that is being served.
const LONGEST_HOLD: Duration = Duration::from_millis(500);
const MAX_HELD: usize = 256;
const PINNED: &str = "the content has changed, and the name fixes its version; \
    publish it again under another, or under none";

/// The outcome of one look at the content.
struct Report {
    began: Instant,
    publication: Option<Publication>,
    notices: Vec<Notice>,
}

/// An Interest for the version, which waits for a look that began after it came.
struct Held {
    arrived: Instant,
    interest: Interest,
}

/// A file or folder whose prefix is registered.
pub struct Share {
    producer: Producer,
    current: Publication,
    /// The version before, for the downloads that are under way, as far as the disk still has it.
    previous: Option<Publication>,
    /// Whether the user gave the version, so that there can be no other.
    is_pinned: bool,
    held: VecDeque<Held>,
    notices: VecDeque<Notice>,
    /// Asks the watcher's thread for a look. Dropping it ends that thread.
    nudge: SyncSender<()>,
    /// Set when a segment was not as it should be, so that the next look reads the content.
    is_suspect: Arc<AtomicBool>,
    reports: mpsc::Receiver<Report>,
}

impl Share {
    /// Reads the content, chooses its version, and registers its prefix.
    pub async fn start(transport: &Transport, options: ShareOptions) -> Result<Self, Error> {
        let mut producer = Producer::connect(transport).await?.reconnecting();
        let is_pinned = options.name.borrowed().split_version().1.is_some();
        let seen = if is_pinned {
            Vec::new()
        } else {
            survey(&Consumer::connect(transport).await?, &options).await
        };
        let mut watcher = Watcher::new(options, seen);
        let first = tokio::task::spawn_blocking(|| watcher.first().map(|first| (first, watcher)));
        let (current, mut watcher) = first.await.map_err(io::Error::other)??;
        producer.register(current.prefix()).await?;

        let mut notices = VecDeque::from(std::mem::take(&mut watcher.notices));
        notices.push_back(published(&current));
        let (nudge, nudges) = sync_channel(1);
        let (reporter, reports) = mpsc::channel(1);
        let is_suspect = Arc::<AtomicBool>::default();
        let flag = is_suspect.clone();
        std::thread::spawn(move || watch(watcher, &nudges, &flag, &reporter));
        Ok(Self {
            producer,
            current,
            previous: None,
            is_pinned,
            held: VecDeque::new(),
            notices,
            nudge,
            is_suspect,
            reports,
        })
    }

    /// Serves until there is something to tell.
    pub async fn next_notice(&mut self) -> Result<Notice, Error> {
        loop {
            if let Some(notice) = self.notices.pop_front() {
                return Ok(notice);
            }
            let oldest = self.held.front().map(|held| held.arrived);
            tokio::select! {
                biased;
                Some(report) = self.reports.recv() => self.on_report(report).await?,
                Some(arrived) = hold_ends(oldest) => self.release(arrived).await?,
                interest = self.producer.next_interest() => self.on_interest(interest?).await?,
            }
        }
    }

    async fn on_interest(&mut self, interest: Interest) -> Result<(), Error> {
        let names_version = interest
            .name()
            .version_after(self.current.prefix())
            .is_some();
        if names_version || self.held.len() >= MAX_HELD {
            self.current.prepare(&interest, &mut self.producer);
            let data = self.answer(&interest);
            return self.producer.respond(&interest, data).await;
        }
        let arrived = Instant::now();
        self.held.push_back(Held { arrived, interest });
        _ = self.nudge.try_send(());
        Ok(())
    }

    fn answer(&mut self, interest: &Interest) -> Option<Data> {
        if let Some(previous) = &mut self.previous
            && interest.name().starts_with(previous.name())
        {
            return previous.answer(interest).ok()?;
        }
        self.current.answer(interest).unwrap_or_else(|_| {
            self.is_suspect.store(true, Ordering::Relaxed);
            _ = self.nudge.try_send(());
            None
        })
    }

    async fn on_report(&mut self, report: Report) -> Result<(), Error> {
        self.notices.extend(report.notices);
        match report.publication {
            Some(same) if same.name() == self.current.name() => self.current = same,
            Some(_) if self.is_pinned => return Err(io::Error::other(PINNED).into()),
            Some(newer) => {
                self.notices.push_back(published(&newer));
                self.previous = Some(std::mem::replace(&mut self.current, newer));
            }
            None => {}
        }
        self.release(report.began).await
    }

    /// Answers the Interests that have been held since this time or longer.
    async fn release(&mut self, since: Instant) -> Result<(), Error> {
        while let Some(held) = self.held.pop_front_if(|held| held.arrived <= since) {
            let data = self.answer(&held.interest);
            self.producer.respond(&held.interest, data).await?;
        }
        Ok(())
    }
}

/// Gives the time of an Interest's arrival back once it has been held for long enough.
async fn hold_ends(arrived: Option<Instant>) -> Option<Instant> {
    tokio::time::sleep_until((arrived? + LONGEST_HOLD).into()).await;
    arrived
}

fn published(publication: &Publication) -> Notice {
    Notice::Published {
        name: publication.name().clone(),
        segments: publication.segment_count(),
    }
}

/// The newest versions that other producers and the stores have.
async fn survey(consumer: &Consumer, options: &ShareOptions) -> Vec<Edition> {
    let ask = |audience| newest(consumer, &options.name, audience, 0..=u64::MAX, SURVEY_WAIT);
    let (published, stored) = tokio::join!(ask(Audience::Producers), ask(Audience::Stores));
    // A stranger must not choose the name under which a key signs.
    let is_believed = |answer: &Newest| {
        let key = options.key.as_ref();
        key.is_none_or(|key| answer.data.is_signed_by(key.public_key()))
    };
    let edition = |answer: Newest| Edition {
        version: answer.version,
        fingerprint: fingerprint_of(&answer.data),
    };
    published
        .into_iter()
        .chain(stored)
        .filter(is_believed)
        .map(edition)
        .collect()
}

/// Looks at the content when nudged, and from time to time, until the share is dropped.
fn watch(
    mut watcher: Watcher,
    nudges: &Receiver<()>,
    is_suspect: &AtomicBool,
    reporter: &mpsc::Sender<Report>,
) {
    let mut interval = CHECK_INTERVAL;
    let mut last_failure = None;
    while nudges.recv_timeout(interval) != Err(RecvTimeoutError::Disconnected) {
        let began = Instant::now();
        let outcome = watcher.check(is_suspect.swap(false, Ordering::Relaxed));
        interval = CHECK_INTERVAL.max(watcher.inventory_time * IDLE_FACTOR);
        let failure = outcome.as_ref().err().map(io::Error::to_string);
        let publication = outcome.unwrap_or_else(|error| {
            if failure != last_failure {
                watcher.notices.push(Notice::Trouble(error));
            }
            None
        });
        last_failure = failure;
        let report = Report {
            began,
            publication,
            notices: std::mem::take(&mut watcher.notices),
        };
        if reporter.blocking_send(report).is_err() {
            return;
        }
    }
}
