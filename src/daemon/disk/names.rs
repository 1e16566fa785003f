//! Erasing and listing by prefix. The index has only keys, so these read names from the journals.

use std::collections::BTreeSet;
use std::io;
use std::os::unix::fs::FileExt;

use super::clock::Moment;
use super::format::{Entries, Entry};
use super::log::Log;
use super::segment::Segment;
use crate::tables::disk::Listed;
use crate::wire::Name;

/// A page of a listing comes from this much of a journal, which is more than any one entry.
const PAGE_BYTES: u64 = 64 << 10;

/// An erasure on its way through the segments.
struct Erasure<'a> {
    prefix: &'a Name,
    /// How many more packets may be erased.
    left: u64,
}

/// Erases up to `most` packets under a prefix, and returns how many.
pub fn erase(log: &mut Log, prefix: &Name, most: u64) -> u64 {
    let mut erasure = Erasure { prefix, left: most };
    // What is newest under a prefix may be among the erased, so the survivors are entered anew.
    log.catalogue.clear_prefixes();
    let mut evicted = BTreeSet::new();
    for segment in Vec::from_iter(log.segments.values().copied()) {
        // A segment that cannot be marked goes whole, or its packets would be back after a restart.
        if !erase_in(log, &segment, &mut erasure).unwrap_or(false) {
            evicted.insert(segment.id.number);
        }
    }
    log.evict(&evicted);
    most - erasure.left
}

/// Marks the erased entries of one journal in place. Returns whether any packet is left.
fn erase_in(log: &mut Log, segment: &Segment, erasure: &mut Erasure<'_>) -> io::Result<bool> {
    let journal = segment.read_journal(&log.folder, 0, u64::MAX)?;
    let number = segment.id.number;
    let mut marked: Option<Vec<u8>> = None;
    let mut has_packets = false;
    let mut entries = Entries::new(&journal, segment.id.salt, 0);
    for (position, entry) in entries.by_ref().filter(|(_, entry)| !entry.is_erased) {
        let key = entry.name.key();
        let is_current = log.catalogue.leads_to(key, number, entry.offset);
        let is_under = entry.name.starts_with(erasure.prefix);
        if is_current && (!is_under || erasure.left == 0) {
            has_packets = true;
            log.catalogue.insert_prefixes(entry.name, number);
        } else if is_under {
            if is_current {
                log.catalogue.remove(key);
                erasure.left -= 1;
            }
            let marked = marked.get_or_insert_with(|| journal.clone());
            mark_erased(marked, segment.id.salt, position, entry);
        }
    }
    if entries.damaged > 0 || journal.len() as u64 != segment.journal_bytes {
        // The index may lead to packets whose names can no longer be read.
        return Ok(false);
    }
    if has_packets && let Some(marked) = marked {
        let file = log.folder.reopen(&segment.id.journal_file())?;
        file.write_all_at(&marked, 0)?;
        file.sync_data()?;
    }
    Ok(has_packets)
}

fn mark_erased(journal: &mut [u8], salt: u64, position: u64, mut entry: Entry<'_>) {
    entry.is_erased = true;
    let mut bytes = Vec::with_capacity(entry.size());
    entry.put(&mut bytes, salt, position);
    journal[position as usize..][..bytes.len()].copy_from_slice(&bytes);
}

/// Some of the packets under a prefix.
#[derive(Default)]
pub struct Page {
    pub packets: Vec<Listed>,
    /// A segment's number in the high half, and a position in its journal in the low one.
    pub next: Option<u64>,
}

pub fn list(log: &Log, moment: Moment, prefix: &Name, from: u64) -> Page {
    let mut page = Page::default();
    let Some((&number, segment)) = log.segments.range((from >> 32) as u32..).next() else {
        return page;
    };
    let first = u64::from(number) << 32;
    let start = from.saturating_sub(first);
    let bytes = segment.read_journal(&log.folder, start, PAGE_BYTES);
    let bytes = bytes.unwrap_or_default();
    let mut end = start + PAGE_BYTES / 2;
    for (position, entry) in Entries::new(&bytes, segment.id.salt, start) {
        end = end.max(position + entry.size() as u64);
        let key = entry.name.key();
        if entry.name.starts_with(prefix) && log.catalogue.leads_to(key, number, entry.offset) {
            page.packets.push(Listed {
                name: entry.name.to_name(),
                bytes: entry.length.into(),
                age_ms: moment.unix_ms.saturating_sub(entry.stored_unix_ms),
                fresh_until: moment.fresh_until(&entry),
            });
        }
    }
    let is_finished = end >= segment.journal_bytes;
    page.next = Some(first + if is_finished { 1 << 32 } else { end });
    page
}
