//! An unfinished download on disk, from which a later one can go on.
//!
//! It is a private folder with the content so far and a journal. The journal begins with the
//! download's identity, and has the length and checksum of each segment. Only what both files
//! agree on is kept, so they may be cut off anywhere.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

/// A record is a segment's length in two bytes, and its checksum in eight.
const RECORD_SIZE: usize = 10;
/// How much content is written at once. That much is lost when the process is killed.
pub const WRITE_BUFFER: usize = 256 << 10;
/// The records of about as many segments as that holds.
const JOURNAL_BUFFER: usize = 32 * RECORD_SIZE;
const PRIVATE: u32 = 0o700;
const OTHERS_MAY_WRITE: u32 = 0o022;

/// Differs between any two downloads whose segments must not be mixed.
pub type Identity = [u8; 32];

pub struct Partial {
    folder: PathBuf,
    content: BufWriter<File>,
    /// Locked, so that only one download uses the folder.
    journal: BufWriter<File>,
    /// The number of segments that it holds, and their size together.
    pub segments: u64,
    pub bytes: u64,
    /// Whether the folder stays when this is dropped.
    pub is_worth_keeping: bool,
}

impl Partial {
    /// Opens or makes the folder, and keeps what it has of this download. Without an identity, or
    /// if the folder is someone else's or in use, it takes a temporary one beside it.
    pub fn open(folder: &Path, identity: Option<Identity>) -> io::Result<Self> {
        if let Some(identity) = identity
            && claim(folder)?
            && let Some(mut partial) = Self::lock(folder.into())?
        {
            partial.recover(identity)?;
            return Ok(partial);
        }
        let temporary = tempfile::Builder::new()
            .prefix(".")
            .permissions(PermissionsExt::from_mode(PRIVATE))
            .suffix(super::listing::PARTIAL_SUFFIX)
            .tempdir_in(folder.with_file_name(""))?;
        Self::lock(temporary.keep())?.ok_or(io::ErrorKind::ResourceBusy.into())
    }

    /// `None` if another download has the folder.
    fn lock(folder: PathBuf) -> io::Result<Option<Self>> {
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(false);
        let journal = options.open(folder.join("journal"))?;
        // A file system without locks still allows a download.
        if let Err(TryLockError::WouldBlock) = journal.try_lock() {
            return Ok(None);
        }
        let content = options.open(folder.join("content"))?;
        Ok(Some(Self {
            folder,
            content: BufWriter::with_capacity(WRITE_BUFFER, content),
            journal: BufWriter::with_capacity(JOURNAL_BUFFER, journal),
            segments: 0,
            bytes: 0,
            is_worth_keeping: false,
        }))
    }

    fn recover(&mut self, identity: Identity) -> io::Result<()> {
        let mut journal = BufReader::new(self.journal.get_ref());
        let mut content = BufReader::with_capacity(WRITE_BUFFER, self.content.get_ref());
        let mut found = Identity::default();
        let is_same = journal.read_exact(&mut found).is_ok() && found == identity;
        let mut segment = Vec::new();
        let mut record = [0; RECORD_SIZE];
        let mut last_size = 0;
        while is_same && journal.read_exact(&mut record).is_ok() {
            segment.resize(u16::from_be_bytes([record[0], record[1]]).into(), 0);
            if content.read_exact(&mut segment).is_err() || record_of(&segment) != record {
                break;
            }
            last_size = segment.len() as u64;
            self.segments += 1;
            self.bytes += last_size;
        }
        // The last one is fetched again, as it may be the only one that tells of the end.
        self.segments = self.segments.saturating_sub(1);
        self.bytes -= last_size;

        cut(&mut self.content, self.bytes)?;
        self.journal.rewind()?;
        self.journal.write_all(&identity)?;
        let journal_size = identity.len() as u64 + self.segments * RECORD_SIZE as u64;
        cut(&mut self.journal, journal_size)?;
        self.is_worth_keeping = true;
        Ok(())
    }

    pub fn append(&mut self, segment: &[u8]) -> io::Result<()> {
        self.content.write_all(segment)?;
        self.journal.write_all(&record_of(segment))?;
        self.segments += 1;
        self.bytes += segment.len() as u64;
        Ok(())
    }

    /// The file with all that has been appended.
    pub fn content(&mut self) -> io::Result<&File> {
        self.content.flush()?;
        Ok(self.content.get_ref())
    }

    pub fn content_path(&self) -> PathBuf {
        self.folder.join("content")
    }

    /// A path in the private folder at which nothing is.
    pub fn scratch_path(&self) -> PathBuf {
        let path = self.folder.join("unpacked");
        _ = fs::remove_dir_all(&path);
        path
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        if !self.is_worth_keeping || self.segments == 0 {
            _ = fs::remove_dir_all(&self.folder);
        }
    }
}

/// Makes the folder if need be. Whether it is a real folder that only this user can write to.
fn claim(folder: &Path) -> io::Result<bool> {
    match DirBuilder::new().mode(PRIVATE).create(folder) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            let metadata = folder.symlink_metadata()?;
            let is_own = metadata.uid() == rustix::process::geteuid().as_raw();
            Ok(metadata.is_dir() && is_own && metadata.mode() & OTHERS_MAY_WRITE == 0)
        }
        made => made.map(|()| true),
    }
}

fn cut(file: &mut BufWriter<File>, size: u64) -> io::Result<()> {
    file.seek(SeekFrom::Start(size))?;
    file.get_ref().set_len(size)
}

fn record_of(segment: &[u8]) -> [u8; RECORD_SIZE] {
    let mut record = [0; RECORD_SIZE];
    let (length, checksum) = record.split_at_mut(size_of::<u16>());
    length.copy_from_slice(&(segment.len() as u16).to_be_bytes());
    checksum.copy_from_slice(&xxh3_64(segment).to_be_bytes());
    record
}

#[cfg(test)]
mod tests {
    use super::*;

    const IDENTITY: Option<Identity> = Some([1; 32]);

    /// Leaves four segments in a new folder.
    fn interrupted(parent: &tempfile::TempDir) -> PathBuf {
        let folder = parent.path().join("part");
        let mut partial = Partial::open(&folder, IDENTITY).unwrap();
        for segment in ["one", "two", "three", "four"] {
            partial.append(segment.as_bytes()).unwrap();
        }
        folder
    }

    #[test]
    fn all_but_the_last_segment_are_taken_over() {
        let parent = tempfile::tempdir().unwrap();
        let mut partial = Partial::open(&interrupted(&parent), IDENTITY).unwrap();
        assert_eq!(partial.segments, 3);
        partial.append(b"4").unwrap();
        partial.content().unwrap();
        assert_eq!(fs::read(partial.content_path()).unwrap(), b"onetwothree4");
    }

    #[test]
    fn nothing_after_damage_is_taken_over() {
        let parent = tempfile::tempdir().unwrap();
        let folder = interrupted(&parent);
        fs::write(folder.join("content"), "onetwothrXefour").unwrap();
        assert_eq!(Partial::open(&folder, IDENTITY).unwrap().bytes, 3);
    }

    #[test]
    fn nothing_of_another_download_is_taken_over() {
        let parent = tempfile::tempdir().unwrap();
        let partial = Partial::open(&interrupted(&parent), Some([2; 32])).unwrap();
        assert_eq!(partial.segments, 0);
        assert_eq!(fs::read(partial.content_path()).unwrap(), b"");
    }

    #[test]
    fn two_downloads_at_once_do_not_share_a_folder() {
        let parent = tempfile::tempdir().unwrap();
        let folder = interrupted(&parent);
        let first = Partial::open(&folder, IDENTITY).unwrap();
        let second = Partial::open(&folder, IDENTITY).unwrap();
        assert_ne!(first.content_path(), second.content_path());
    }

    #[test]
    fn a_link_in_the_place_of_the_folder_is_not_followed() {
        let parent = tempfile::tempdir().unwrap();
        let link = parent.path().join("link");
        std::os::unix::fs::symlink(interrupted(&parent), &link).unwrap();
        assert_eq!(Partial::open(&link, IDENTITY).unwrap().segments, 0);
    }
}
