//! The files of the disk store.

use crate::daemon::disk::format::{Entries, Entry, SegmentId, packet_in, put_record};
use crate::wire::{MAX_PACKET_SIZE, Name};

const SALT: u64 = 6363;

fn entry(name: &[u8]) -> Entry<'_> {
    Entry {
        is_erased: false,
        length: 100,
        offset: 0,
        stored_unix_ms: 1_800_000_000_000,
        fresh_ms: 1000,
        name: Name::trusted(name),
    }
}

pub fn run(bytes: &[u8]) {
    if let Ok(name) = str::from_utf8(bytes)
        && let Some(id) = SegmentId::of_file(name)
    {
        assert_eq!(SegmentId::of_file(&id.journal_file()), Some(id));
    }
    if let Some(packet) = packet_in(bytes, SALT, 0) {
        let mut record = Vec::new();
        put_record(&mut record, SALT, 0, packet);
        assert_eq!(record, bytes);
    }
    check_journal(bytes);
    // No fuzzer guesses a checksum, so the input is also tried as the name in a sound entry.
    let name = &bytes[..bytes.len().min(MAX_PACKET_SIZE)];
    let mut journal = Vec::new();
    entry(name).put(&mut journal, SALT, 0);
    check_journal(&journal);
}

/// Each entry that is read must be the very bytes that it would be written as.
fn check_journal(journal: &[u8]) {
    for (position, entry) in Entries::new(journal, SALT, 0) {
        let mut written = Vec::new();
        entry.put(&mut written, SALT, position);
        assert!(journal[position as usize..].starts_with(&written));
        let uri = entry.name.to_string();
        assert_eq!(uri.parse::<Name>().expect("its own URI"), entry.name);
    }
}

pub fn samples() -> Vec<Vec<u8>> {
    let name = super::wire::sample_name();
    let mut journal = Vec::new();
    for _ in 0..3 {
        let position = journal.len() as u64;
        entry(name.as_bytes()).put(&mut journal, SALT, position);
    }
    let mut record = Vec::new();
    put_record(&mut record, SALT, 0, &super::wire::sample_data());
    let file = b"v1-0000000007-0123456789abcdef.journal".into();
    vec![journal, record, file, name.as_bytes().into()]
}
