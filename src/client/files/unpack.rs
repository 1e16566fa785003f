//! Turning a folder's stream into files.
//!
//! They are first made in a new and private folder, where no link can be, and then moved.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::cannot;
use super::listing::{Entry, Kind, Listing};

/// The stream is cut back behind a file of this size, so that the disk need not hold all twice.
const WORTH_FREEING: u64 = 1 << 20;

/// Makes the listing's entries under `scratch`, which must not exist, and uses `stream` up.
pub fn unpack(listing: &Listing, mut stream: &File, scratch: &Path) -> io::Result<()> {
    fs::create_dir(scratch).map_err(cannot("make", scratch))?;
    for entry in listing
        .entries
        .iter()
        .filter(|entry| entry.kind == Kind::Folder)
    {
        fs::create_dir(scratch.join(&entry.path)).map_err(cannot("make", &entry.path))?;
    }
    let mut start = listing.stream_size;
    for entry in listing.entries.iter().rev() {
        let Kind::File {
            size,
            is_executable,
        } = entry.kind
        else {
            continue;
        };
        start -= size;
        stream.seek(SeekFrom::Start(start))?;
        // The umask decides who else may use it.
        let mode = if is_executable { 0o777 } else { 0o666 };
        File::options()
            .write(true)
            .create_new(true)
            .mode(mode)
            .open(scratch.join(&entry.path))
            .and_then(|mut file| io::copy(&mut stream.take(size), &mut file))
            .map_err(cannot("write", &entry.path))?;
        if size >= WORTH_FREEING {
            stream.set_len(start)?;
        }
    }
    Ok(())
}

/// Fails if something in `target` is in the way of an entry. Above all, that is a link where a
/// folder is to be, through which files would land elsewhere.
pub fn check_room(entries: &[Entry], target: &Path) -> io::Result<()> {
    for entry in entries {
        let path = target.join(&entry.path);
        let cause = match (entry.kind, path.symlink_metadata()) {
            (Kind::Folder, Ok(there)) if there.is_symlink() => "a link is in the folder's place",
            (Kind::Folder, Ok(there)) if !there.is_dir() => "a file is in the folder's place",
            (Kind::File { .. }, Ok(there)) if there.is_dir() => "a folder is in the file's place",
            _ => continue,
        };
        return Err(cannot("write", &path)(io::Error::other(cause)));
    }
    Ok(())
}

/// Moves what [`unpack`] made to `target`. If that exists, files of the same names are replaced,
/// and all else in it stays.
pub fn install(entries: &[Entry], scratch: &Path, target: &Path) -> io::Result<()> {
    if !target.is_dir() {
        return fs::rename(scratch, target).map_err(cannot("write", target));
    }
    check_room(entries, target)?;
    for entry in entries {
        let path = target.join(&entry.path);
        let moved = match entry.kind {
            Kind::Folder if path.symlink_metadata().is_ok_and(|there| there.is_dir()) => Ok(()),
            Kind::Folder => fs::create_dir(&path),
            // This replaces a link, and does not write through it.
            Kind::File { .. } => fs::rename(scratch.join(&entry.path), &path),
        };
        moved.map_err(cannot("write", &path))?;
    }
    Ok(())
}
