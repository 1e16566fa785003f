//! The store's folder, which one node at a time may use.

use std::collections::BTreeSet;
use std::fs::{DirBuilder, File, Metadata, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use rustix::fs::Access;

use super::format::{SegmentId, VERSION};

/// What a cache holds says what its users have read, so other users may not look.
const FOLDER_MODE: u32 = 0o700;
const FILE_MODE: u32 = 0o600;

pub struct Folder {
    path: PathBuf,
    /// The folder itself, locked. The system lifts the lock however the process ends.
    handle: File,
}

fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    one.dev() == other.dev() && one.ino() == other.ino()
}

impl Folder {
    /// Makes the folder if need be, with those above it if `makes_parents`, and locks it.
    pub fn open(path: &Path, makes_parents: bool) -> Result<Self> {
        if !path.exists() {
            let mut builder = DirBuilder::new();
            builder.recursive(makes_parents).mode(FOLDER_MODE);
            builder.create(path)?;
        }
        if !path.is_dir() {
            bail!("it is not a folder");
        }
        rustix::fs::access(path, Access::WRITE_OK).map_err(io::Error::from)?;
        let handle = File::open(path)?;
        match handle.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => bail!("it is in use by another node"),
            Err(TryLockError::Error(error)) => bail!("it cannot be locked: {error}"),
        }
        let path = path.into();
        let folder = Self { path, handle };
        if let Some(newer) = folder.segments()?.iter().find(|id| id.version > VERSION) {
            bail!(
                "it has format {}, which needs a newer Larder",
                newer.version
            );
        }
        Ok(folder)
    }

    /// Whether the path still leads to the folder that was locked.
    pub fn is_in_place(&self) -> bool {
        match (self.path.metadata(), self.handle.metadata()) {
            (Ok(found), Ok(locked)) => is_same_file(&found, &locked),
            _ => false,
        }
    }

    /// The segments of which either file is here, oldest first. Other files are left alone.
    pub fn segments(&self) -> io::Result<BTreeSet<SegmentId>> {
        let mut segments = BTreeSet::new();
        for entry in self.path.read_dir()? {
            let entry = entry?;
            if entry.file_type()?.is_file() {
                segments.extend(entry.file_name().to_str().and_then(SegmentId::of_file));
            }
        }
        Ok(segments)
    }

    pub fn create(&self, file: &str) -> io::Result<File> {
        let mut options = OpenOptions::new();
        options.read(true).write(true).create_new(true);
        options.mode(FILE_MODE).open(self.path.join(file))
    }

    pub fn reopen(&self, file: &str) -> io::Result<File> {
        let mut options = OpenOptions::new();
        // Only what the store has made is its own: a link could lead to anything.
        options.read(true).write(true);
        options.custom_flags(libc::O_NOFOLLOW);
        options.open(self.path.join(file))
    }

    pub fn remove(&self, id: SegmentId) {
        // The journal goes first, since records without one are never served.
        _ = std::fs::remove_file(self.path.join(id.journal_file()));
        _ = std::fs::remove_file(self.path.join(id.records_file()));
    }

    /// The size of a file; `None` if it is gone.
    pub fn size_of(&self, file: &str) -> Option<u64> {
        let metadata = self.path.join(file).symlink_metadata().ok()?;
        metadata.is_file().then_some(metadata.len())
    }

    /// The folder as a file, whose syncing makes the names in it durable. It holds no lock.
    pub fn as_file(&self) -> io::Result<File> {
        File::open(&self.path)
    }
}
