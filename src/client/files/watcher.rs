//! Turning a file or folder into a publication, and into a new one whenever it has changed.
//! Everything here blocks, so it runs on a thread of its own.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::cannot;
use super::inventory::Inventory;
use super::publication::{Publication, fitting_segment_size};
use super::snapshot::{Snapshot, Stream};
use super::versioning::{Edition, Ledger, choose};
use crate::client::{SigningKey, unix_ms};
use crate::wire::Name;

/// Content is published once it has stayed the same for this long. That is longer than a tick of
/// the file system's clock, and than the pauses of a program that is writing it.
const QUIET: Duration = Duration::from_millis(100);
/// A file that has become empty is most likely about to be written anew.
const QUIET_IF_EMPTIED: Duration = Duration::from_secs(1);
/// How often the first publication waits for quiet, before it takes the content as it finds it.
const FIRST_ATTEMPTS: usize = 20;

/// What to publish, and how.
#[derive(Clone)]
pub struct ShareOptions {
    /// If it ends in a version, that is the only one that is published.
    pub name: Name,
    /// A file, a folder, or `-` for standard input.
    pub path: PathBuf,
    pub segment_size: usize,
    pub freshness: Duration,
    pub key: Option<SigningKey>,
    /// The key's file, which must not be published along with a folder that holds it.
    pub key_path: Option<PathBuf>,
}

/// Something that the publisher should be told.
pub enum Notice {
    /// A new version is served.
    Published { name: Name, segments: u64 },
    /// These entries of the folder are left out.
    Skipped(Vec<PathBuf>),
    /// Something failed, and serving goes on.
    Trouble(io::Error),
}

pub struct Watcher {
    options: ShareOptions,
    /// What the network had under the name at the start.
    seen: Vec<Edition>,
    /// The edition that is being served.
    edition: Option<Edition>,
    /// The inventory's stamp when the content was last read. `None` if it must be read again.
    stamp: Option<u128>,
    /// Whether the content came from a pipe or the like, and so cannot change.
    is_spooled: bool,
    skipped: Vec<PathBuf>,
    /// How long the last inventory took.
    pub inventory_time: Duration,
    /// For the caller to take.
    pub notices: Vec<Notice>,
}

impl Watcher {
    pub fn new(options: ShareOptions, seen: Vec<Edition>) -> Self {
        Self {
            options,
            seen,
            edition: None,
            stamp: None,
            is_spooled: false,
            skipped: Vec::new(),
            inventory_time: Duration::ZERO,
            notices: Vec::new(),
        }
    }

    pub fn first(&mut self) -> io::Result<Publication> {
        let path = self.options.path.clone();
        if let Some(copy) = spool(&path).map_err(cannot("read", &path))? {
            self.is_spooled = true;
            let snapshot = self.snapshot_of(Stream::of_file(copy, &path)?)?;
            return Ok(self.publish(snapshot, Duration::from_millis(unix_ms())));
        }
        for _ in 0..FIRST_ATTEMPTS {
            if let Some(publication) = self.check(false)? {
                return Ok(publication);
            }
        }
        // A log, for instance, never rests.
        let inventory = self.inventory()?;
        let snapshot = self.read(&inventory)?;
        Ok(self.publish(snapshot, inventory.changed_at))
    }

    /// A publication of what is there now, if that may have changed and has come to rest. It has
    /// the same name as before if the content is the same. With `is_suspect`, the content is read
    /// even if the file system shows no change.
    pub fn check(&mut self, is_suspect: bool) -> io::Result<Option<Publication>> {
        if self.is_spooled {
            return Ok(None);
        }
        if is_suspect {
            self.stamp = None;
        }
        let began = Instant::now();
        let inventory = self.inventory()?;
        self.inventory_time = began.elapsed();
        if self.stamp == Some(inventory.stamp()) {
            return Ok(None);
        }
        let is_unchanged = || {
            self.inventory()
                .is_ok_and(|now| now.stamp() == inventory.stamp())
        };
        let age = Duration::from_millis(unix_ms()).saturating_sub(inventory.changed_at);
        let was_emptied = inventory.is_empty_file && self.edition.is_some();
        let quiet = if was_emptied { QUIET_IF_EMPTIED } else { QUIET };
        if age < quiet {
            std::thread::sleep(quiet - age);
            if !is_unchanged() {
                return Ok(None);
            }
        }
        let snapshot = self.read(&inventory);
        // What was written to while it was read may be half old and half new.
        if !is_unchanged() {
            return Ok(None);
        }
        // Also after a failure, which will not mend until something changes.
        self.stamp = Some(inventory.stamp());
        let snapshot = snapshot?;
        if inventory.skipped != self.skipped && !inventory.skipped.is_empty() {
            self.notices
                .push(Notice::Skipped(inventory.skipped.clone()));
        }
        self.skipped = inventory.skipped;
        Ok(Some(self.publish(snapshot, inventory.changed_at)))
    }

    fn inventory(&self) -> io::Result<Inventory> {
        // Each version changes the ledger, so publishing it would lead to the next.
        let private = self
            .options
            .key_path
            .clone()
            .into_iter()
            .chain(Ledger::usual_path());
        Inventory::take(&self.options.path, &private.collect::<Vec<_>>())
    }

    fn read(&self, inventory: &Inventory) -> io::Result<Snapshot> {
        let path = &self.options.path;
        self.snapshot_of(match &inventory.entries {
            Some(entries) => Stream::of_folder(path, entries)?,
            None => Stream::of_file(File::open(path).map_err(cannot("read", path))?, path)?,
        })
    }

    fn snapshot_of(&self, stream: Stream) -> io::Result<Snapshot> {
        let longest_name = self.prefix().with_version(u64::MAX);
        let segment_size = fitting_segment_size(&longest_name, self.options.segment_size);
        Snapshot::take(stream, segment_size, self.options.freshness)
    }

    fn prefix(&self) -> Name {
        self.options.name.borrowed().split_version().0.to_name()
    }

    fn publish(&mut self, snapshot: Snapshot, changed_at: Duration) -> Publication {
        let fingerprint = Some(snapshot.fingerprint);
        let given = self.options.name.borrowed().split_version().1;
        let version = match (self.edition, given) {
            (Some(edition), _) if edition.fingerprint == fingerprint => edition.version,
            (None, Some(given)) => given,
            _ => self.new_version(&snapshot, changed_at),
        };
        self.edition = Some(Edition {
            version,
            fingerprint,
        });
        let name = match given {
            Some(given) if given == version => self.options.name.clone(),
            _ => self.prefix().with_version(version),
        };
        Publication::from_snapshot(&name, snapshot, self.options.key.clone())
    }

    fn new_version(&mut self, snapshot: &Snapshot, changed_at: Duration) -> u64 {
        let prefix = self.prefix();
        let path = Ledger::usual_path().unwrap_or_default();
        let ledger = Ledger::open(&path);
        let mut own = ledger.as_ref().ok().and_then(|ledger| ledger.last(&prefix));
        if let Some(served) = self.edition {
            // A change must be newer than what is served, even if it goes back to older content.
            self.seen.retain(|edition| edition.version > served.version);
            self.seen.push(served);
            own = own.filter(|edition| edition.version > served.version);
        }
        let version = choose(snapshot.fingerprint, changed_at, own, &self.seen);
        let recorded =
            ledger.and_then(|ledger| ledger.record(&prefix, version, snapshot.fingerprint));
        if let Err(error) = recorded.map_err(cannot("remember the version in", &path)) {
            self.notices.push(Notice::Trouble(error));
        }
        version
    }
}

/// Segments are read in any order, so what cannot seek, or does not know its size, is copied to a
/// temporary file. `None` for an ordinary file or a folder.
fn spool(path: &Path) -> io::Result<Option<File>> {
    let copy_of = |source: &mut dyn Read| {
        let mut copy = tempfile::tempfile()?;
        io::copy(source, &mut copy).map(|_| Some(copy))
    };
    if path == Path::new("-") {
        return copy_of(&mut io::stdin());
    }
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    // The files under /proc have content, and a size of zero.
    let has_true_size =
        || Ok::<_, io::Error>(metadata.len() > 0 || File::open(path)?.read(&mut [0])? == 0);
    if metadata.is_dir() || (metadata.is_file() && has_true_size()?) {
        return Ok(None);
    }
    copy_of(&mut file)
}
