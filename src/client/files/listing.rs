//! A folder as one stream of bytes: the size of its listing, the listing, and then the content of
//! each file in the listing's order.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::wire::tlv::{self, PutTlv};

/// The listing's size comes first, as a big-endian number of this many bytes.
pub const HEADER_SIZE: usize = size_of::<u64>();
/// Both sides hold the listing in memory. This is room for some 500,000 usual paths.
const MAX_SIZE: usize = 32 << 20;
const MAX_ENTRIES: usize = 500_000;
/// Linux opens no longer path.
const MAX_PATH: usize = 4095;
/// The end of the name of the folder that holds an unfinished download. No listing has one.
pub const PARTIAL_SUFFIX: &str = ".larder-part";

/// The TLV-TYPEs of entries. A file's value is its size in eight bytes, followed by its path.
const FOLDER: u32 = 128;
const FILE: u32 = 130;
const EXECUTABLE_FILE: u32 = 132;

const DAMAGED: &str = "the folder's listing is damaged";
const TOO_LARGE: &str = "the folder's listing is over the limit of 32 MiB or 500,000 entries";
const UNSAFE_PATH: &str = "the folder's listing has a path that does not lead into the folder";
const OUT_OF_ORDER: &str = "the folder's listing has an entry twice, or out of order";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    /// Relative to the folder.
    pub path: PathBuf,
    pub kind: Kind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Folder,
    File { size: u64, is_executable: bool },
}

/// Entries that are safe to create under a new folder, one after the other.
#[derive(Debug, PartialEq, Eq)]
pub struct Listing {
    pub entries: Vec<Entry>,
    /// The size of the whole stream.
    pub stream_size: u64,
}

pub fn check_count(entries: usize) -> Result<(), &'static str> {
    (entries <= MAX_ENTRIES).then_some(()).ok_or(TOO_LARGE)
}

/// The start of the stream, up to the first file's content. The entries must be sorted by path.
pub fn encode(entries: &[Entry]) -> Result<Vec<u8>, &'static str> {
    let mut listing = Vec::new();
    for entry in entries {
        let path = entry.path.as_os_str().as_bytes();
        match entry.kind {
            Kind::Folder => listing.put_element(FOLDER, path),
            Kind::File {
                size,
                is_executable,
            } => {
                let kind = if is_executable { EXECUTABLE_FILE } else { FILE };
                listing.put_element(kind, &[&size.to_be_bytes(), path].concat());
            }
        }
    }
    let header = (listing.len() as u64).to_be_bytes();
    size_in(header)?;
    Ok([&header[..], &listing].concat())
}

/// The size of the listing that follows this header.
pub fn size_in(header: [u8; HEADER_SIZE]) -> Result<usize, &'static str> {
    let size = usize::try_from(u64::from_be_bytes(header)).ok();
    size.filter(|&size| size <= MAX_SIZE).ok_or(TOO_LARGE)
}

/// Reads a listing without its header. No input makes it panic.
pub fn decode(listing: &[u8]) -> Result<Listing, &'static str> {
    let mut entries: Vec<Entry> = Vec::new();
    let mut folders = HashSet::from([Path::new("")]);
    let mut stream_size = (HEADER_SIZE + listing.len()) as u64;
    for element in tlv::elements(listing) {
        let element = element.map_err(|_| DAMAGED)?;
        let (kind, path) = match element.kind {
            FOLDER => (Kind::Folder, element.value),
            FILE | EXECUTABLE_FILE => {
                let (size, path) = element.value.split_first_chunk().ok_or(DAMAGED)?;
                let size = u64::from_be_bytes(*size);
                stream_size = stream_size.checked_add(size).ok_or(DAMAGED)?;
                let is_executable = element.kind == EXECUTABLE_FILE;
                (
                    Kind::File {
                        size,
                        is_executable,
                    },
                    path,
                )
            }
            _ => return Err("the folder's listing has a kind of entry that is not known here"),
        };
        let path = safe_path(path).ok_or(UNSAFE_PATH)?;
        let has_parent = path.parent().is_some_and(|parent| folders.contains(parent));
        if !has_parent
            || entries
                .last()
                .is_some_and(|last| last.path.as_path() >= path)
        {
            return Err(OUT_OF_ORDER);
        }
        if kind == Kind::Folder {
            folders.insert(path);
        }
        entries.push(Entry {
            path: path.into(),
            kind,
        });
        check_count(entries.len())?;
    }
    Ok(Listing {
        entries,
        stream_size,
    })
}

fn safe_path(path: &[u8]) -> Option<&Path> {
    let is_plain = |name: &[u8]| {
        !matches!(name, b"" | b"." | b"..")
            && !name.contains(&0)
            && !name.ends_with(PARTIAL_SUFFIX.as_bytes())
    };
    let is_safe = path.len() <= MAX_PATH && path.split(|&byte| byte == b'/').all(is_plain);
    is_safe.then(|| Path::new(OsStr::from_bytes(path)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folder(path: &str) -> Entry {
        Entry {
            path: path.into(),
            kind: Kind::Folder,
        }
    }

    fn file(path: &str, size: u64) -> Entry {
        let kind = Kind::File {
            size,
            is_executable: true,
        };
        Entry {
            path: path.into(),
            kind,
        }
    }

    fn read_back(entries: &[Entry]) -> Result<Listing, &'static str> {
        decode(&encode(entries)?[HEADER_SIZE..])
    }

    #[test]
    fn a_listing_is_read_back() {
        let entries = [folder("a"), file("a/写真 \n", 5), file("a.txt", 0)];
        let listing = read_back(&entries).unwrap();
        assert_eq!(listing.entries, entries);
        assert_eq!(
            listing.stream_size,
            encode(&entries).unwrap().len() as u64 + 5
        );
    }

    #[test]
    fn a_path_that_could_leave_the_folder_is_refused() {
        for path in [
            "..",
            "../x",
            "a/../../x",
            "/x",
            "",
            ".",
            "a//x",
            "a/",
            "x\0",
            ".larder-part",
        ] {
            assert_eq!(read_back(&[file(path, 1)]), Err(UNSAFE_PATH), "{path}");
        }
    }

    #[test]
    fn an_entry_stands_once_and_after_its_folder() {
        assert_eq!(read_back(&[file("a", 1), folder("a")]), Err(OUT_OF_ORDER));
        assert_eq!(
            read_back(&[file("a", 1), file("a/b", 1)]),
            Err(OUT_OF_ORDER)
        );
    }

    #[test]
    fn sizes_that_overflow_are_refused() {
        assert_eq!(read_back(&[file("a", u64::MAX)]), Err(DAMAGED));
    }

    #[test]
    fn an_oversized_listing_is_refused_by_its_header() {
        assert_eq!(size_in((MAX_SIZE as u64 + 1).to_be_bytes()), Err(TOO_LARGE));
    }
}
