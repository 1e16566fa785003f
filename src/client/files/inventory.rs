//! What the file system says of a file or folder, without reading any content.

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use xxhash_rust::xxh3::Xxh3;

use super::cannot;
use super::listing::{self, Entry, Kind, PARTIAL_SUFFIX};

const OWNER_MAY_RUN: u32 = 0o100;

pub struct Inventory {
    /// A folder's entries, sorted by path. `None` for a single file.
    pub entries: Option<Vec<Entry>>,
    /// The links, devices, pipes, sockets and private files in a folder, which are not published.
    pub skipped: Vec<PathBuf>,
    /// The latest change to any inode, as a time since 1970. Unlike the time of modification,
    /// it cannot be set, so `cp -p` moves it too.
    pub changed_at: Duration,
    /// Whether it is a single file without content.
    pub is_empty_file: bool,
    stamps: Xxh3,
}

impl Inventory {
    /// A link at `root` itself is followed, and none below it. The `private` files are skipped,
    /// under whichever name the folder has them.
    pub fn take(root: &Path, private: &[PathBuf]) -> io::Result<Self> {
        let metadata = root.metadata().map_err(cannot("read", root))?;
        let mut inventory = Self {
            entries: None,
            skipped: Vec::new(),
            changed_at: Duration::ZERO,
            is_empty_file: metadata.is_file() && metadata.len() == 0,
            stamps: Xxh3::new(),
        };
        inventory.add_stamp(&metadata);
        if metadata.is_dir() {
            inventory.entries = Some(inventory.walk(root, private)?);
        } else if !metadata.is_file() {
            return Err(cannot("read", root)(io::Error::other("it is not a file")));
        }
        Ok(inventory)
    }

    /// Differs between two inventories if anything was written, replaced, added or removed.
    pub fn stamp(&self) -> u128 {
        self.stamps.digest128()
    }

    fn walk(&mut self, root: &Path, private: &[PathBuf]) -> io::Result<Vec<Entry>> {
        let inode = |metadata: &Metadata| (metadata.dev(), metadata.ino());
        let private = private.iter().flat_map(|path| path.metadata());
        let private: Vec<_> = private.map(|metadata| inode(&metadata)).collect();
        let mut entries = Vec::new();
        let mut unvisited = vec![PathBuf::new()];
        while let Some(folder) = unvisited.pop() {
            let location = root.join(&folder);
            for child in fs::read_dir(&location).map_err(cannot("read", &location))? {
                let child = child.map_err(cannot("read", &location))?;
                let name = child.file_name();
                if name.as_bytes().ends_with(PARTIAL_SUFFIX.as_bytes()) {
                    continue;
                }
                let metadata = child.metadata().map_err(cannot("read", &child.path()))?;
                let path = folder.join(name);
                if private.contains(&inode(&metadata)) {
                    self.skipped.push(path);
                    continue;
                }
                self.add_stamp(&metadata);
                if metadata.is_dir() {
                    unvisited.push(path.clone());
                    entries.push(Entry {
                        path,
                        kind: Kind::Folder,
                    });
                } else if metadata.is_file() {
                    let kind = Kind::File {
                        size: metadata.len(),
                        is_executable: metadata.mode() & OWNER_MAY_RUN != 0,
                    };
                    entries.push(Entry { path, kind });
                } else {
                    self.skipped.push(path);
                }
                listing::check_count(entries.len() + self.skipped.len())
                    .map_err(|cause| cannot("publish", root)(io::Error::other(cause)))?;
            }
        }
        entries.sort_unstable_by(|one, other| one.path.cmp(&other.path));
        Ok(entries)
    }

    fn add_stamp(&mut self, metadata: &Metadata) {
        let changed_at = Duration::new(
            metadata.ctime().try_into().unwrap_or(0),
            metadata.ctime_nsec().try_into().unwrap_or(0),
        );
        self.changed_at = self.changed_at.max(changed_at);
        self.stamps.update(&changed_at.as_nanos().to_le_bytes());
        self.stamps.update(&metadata.mtime().to_le_bytes());
        self.stamps.update(&metadata.ino().to_le_bytes());
        self.stamps.update(&metadata.len().to_le_bytes());
    }
}
