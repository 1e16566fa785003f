//! The bytes of the store's files, which docs/disk.md lays out. No input makes this panic.
//!
//! A segment is two files: its *records*, each a checksum and a packet, and its *journal*, with an
//! entry for each record. Every checksum is seeded with the segment's random salt and with its own
//! offset. So bytes that were moved, that belong to another segment, or that a sender has made to
//! look like an entry, never pass.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::wire::{MAX_PACKET_SIZE, Name, NameRef};

/// The version that this program writes, and the newest that it reads.
pub const VERSION: u32 = 1;
pub const CHECKSUM_BYTES: usize = 8;
/// The bytes of a journal's entry before its name.
const ENTRY_HEAD: usize = 26;
/// The first byte of each entry, from which reading goes on after damage.
const MARKER: u8 = 0xd5;
/// The second byte of an entry is one of these.
const STORED: u8 = 1;
const ERASED: u8 = 2;
const RECORDS: &str = "packets";
const JOURNAL: &str = "journal";

/// What the names of a segment's files say. Damage to their content cannot change it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SegmentId {
    pub version: u32,
    /// Segments are numbered in the order of their making.
    pub number: u32,
    pub salt: u64,
}

impl SegmentId {
    pub fn records_file(self) -> String {
        self.file(RECORDS)
    }

    pub fn journal_file(self) -> String {
        self.file(JOURNAL)
    }

    fn file(self, kind: &str) -> String {
        let Self {
            version,
            number,
            salt,
        } = self;
        format!("v{version}-{number:010}-{salt:016x}.{kind}")
    }

    /// `None` unless the name is exactly one that a store would give a file.
    pub fn of_file(name: &str) -> Option<Self> {
        let mut parts = name.strip_prefix('v')?.split(['-', '.']);
        let id = Self {
            version: parts.next()?.parse().ok()?,
            number: parts.next()?.parse().ok()?,
            salt: u64::from_str_radix(parts.next()?, 16).ok()?,
        };
        (name == id.records_file() || name == id.journal_file()).then_some(id)
    }
}

fn checksum(salt: u64, offset: u64, bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
    xxh3_64_with_seed(bytes, salt ^ offset).to_le_bytes()
}

pub fn record_size(packet_bytes: usize) -> usize {
    CHECKSUM_BYTES + packet_bytes
}

/// Appends the record that is to stand at `offset` of its file.
pub fn put_record(out: &mut Vec<u8>, salt: u64, offset: u32, packet: &[u8]) {
    out.extend(checksum(salt, offset.into(), packet));
    out.extend_from_slice(packet);
}

/// The packet in a record that was read from `offset`, if it is undamaged.
pub fn packet_in(record: &[u8], salt: u64, offset: u32) -> Option<&[u8]> {
    let (sum, packet) = record.split_first_chunk()?;
    (*sum == checksum(salt, offset.into(), packet)).then_some(packet)
}

/// What a journal says of one record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry<'a> {
    pub is_erased: bool,
    /// The bytes of the packet.
    pub length: u16,
    /// Where the record is in its file.
    pub offset: u32,
    pub stored_unix_ms: u64,
    /// For how long from then on the packet was fresh.
    pub fresh_ms: u64,
    pub name: NameRef<'a>,
}

impl<'a> Entry<'a> {
    pub fn size(&self) -> usize {
        Self::size_with(self.name)
    }

    pub fn size_with(name: NameRef<'_>) -> usize {
        ENTRY_HEAD + name.as_bytes().len() + CHECKSUM_BYTES
    }

    /// Appends the entry that is to stand at `position` of its journal.
    pub fn put(&self, out: &mut Vec<u8>, salt: u64, position: u64) {
        let start = out.len();
        out.push(MARKER);
        out.push(if self.is_erased { ERASED } else { STORED });
        out.extend((self.name.as_bytes().len() as u16).to_le_bytes());
        out.extend(self.length.to_le_bytes());
        out.extend(self.offset.to_le_bytes());
        out.extend(self.stored_unix_ms.to_le_bytes());
        out.extend(self.fresh_ms.to_le_bytes());
        out.extend_from_slice(self.name.as_bytes());
        out.extend(checksum(salt, position, &out[start..]));
    }

    /// The entry at the start of `bytes`, which were read from `position`.
    fn decode(bytes: &'a [u8], salt: u64, position: u64) -> Option<Self> {
        let (&[MARKER, kind @ (STORED | ERASED)], rest) = bytes.split_first_chunk()? else {
            return None;
        };
        let (&name_length, rest) = rest.split_first_chunk()?;
        let (&length, rest) = rest.split_first_chunk()?;
        let (&offset, rest) = rest.split_first_chunk()?;
        let (&stored_unix_ms, rest) = rest.split_first_chunk()?;
        let (&fresh_ms, rest) = rest.split_first_chunk()?;
        let name_length = usize::from(u16::from_le_bytes(name_length));
        let (name, rest) = rest.split_at_checked(name_length)?;
        if name_length > MAX_PACKET_SIZE
            || *rest.first_chunk()? != checksum(salt, position, &bytes[..ENTRY_HEAD + name_length])
        {
            return None;
        }
        Some(Self {
            is_erased: kind == ERASED,
            length: u16::from_le_bytes(length),
            offset: u32::from_le_bytes(offset),
            stored_unix_ms: u64::from_le_bytes(stored_unix_ms),
            fresh_ms: u64::from_le_bytes(fresh_ms),
            name: Name::decode(name).ok()?,
        })
    }
}

/// The undamaged entries of a journal, each with its position.
pub struct Entries<'a> {
    rest: &'a [u8],
    salt: u64,
    position: u64,
    is_in_damage: bool,
    /// How many stretches of bytes have been passed over so far.
    pub damaged: u64,
}

impl<'a> Entries<'a> {
    /// `bytes` were read from `position` of the journal.
    pub fn new(bytes: &'a [u8], salt: u64, position: u64) -> Self {
        Self {
            rest: bytes,
            salt,
            position,
            is_in_damage: false,
            damaged: 0,
        }
    }

    fn advance(&mut self, bytes: usize) {
        self.rest = &self.rest[bytes..];
        self.position += bytes as u64;
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = (u64, Entry<'a>);

    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            let position = self.position;
            if let Some(entry) = Entry::decode(self.rest, self.salt, position) {
                self.is_in_damage = false;
                self.advance(entry.size());
                return Some((position, entry));
            }
            self.damaged += u64::from(!self.is_in_damage);
            self.is_in_damage = true;
            self.advance(1);
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SALT: u64 = 0x0123_4567_89ab_cdef;

    fn entry(name: &Name, offset: u32) -> Entry<'_> {
        Entry {
            is_erased: false,
            length: 300,
            offset,
            stored_unix_ms: 1_800_000_000_000,
            fresh_ms: 1000,
            name: name.borrowed(),
        }
    }

    fn journal(name: &Name, entries: u32) -> Vec<u8> {
        let mut bytes = Vec::new();
        for offset in 0..entries {
            let position = bytes.len() as u64;
            entry(name, offset).put(&mut bytes, SALT, position);
        }
        bytes
    }

    #[test]
    fn a_damaged_byte_costs_only_its_own_entry() {
        let whole = journal(&Name::of(&["a"]), 3);
        let size = whole.len() / 3;
        for position in size..2 * size {
            let mut bytes = whole.clone();
            bytes[position] ^= 1;
            let mut entries = Entries::new(&bytes, SALT, 0);
            let offsets: Vec<_> = entries.by_ref().map(|(_, entry)| entry.offset).collect();
            assert_eq!(offsets, [0, 2]);
            assert_eq!(entries.damaged, 1);
        }
    }

    #[test]
    fn a_record_passes_only_in_its_own_segment_and_place() {
        let mut record = Vec::new();
        put_record(&mut record, SALT, 40, b"packet");
        assert_eq!(packet_in(&record, SALT, 40), Some(&b"packet"[..]));
        assert_eq!(packet_in(&record, SALT, 41), None);
        assert_eq!(packet_in(&record, !SALT, 40), None);
    }

    #[test]
    fn only_the_names_of_a_stores_own_files_are_known() {
        let name = "v1-0000000007-0123456789abcdef.journal";
        assert_eq!(SegmentId::of_file(name).unwrap().journal_file(), name);
        for other in ["notes.txt", "v1-7-1.journal", &format!("{name}.bak")] {
            assert_eq!(SegmentId::of_file(other), None, "{other}");
        }
    }
}
