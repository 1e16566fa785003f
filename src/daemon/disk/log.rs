//! The log of segments: packets are appended to the newest, and the oldest is evicted whole.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;
use std::sync::Arc;

use super::catalogue::Catalogue;
use super::clock::Moment;
use super::folder::Folder;
use super::format::{Entries, SegmentId, record_size};
use super::reader::{OpenSegments, Reader, Records};
use super::segment::{Head, MAX_SEGMENT_BYTES, SEGMENT_OVERHEAD, Segment, charge_for};
use crate::tables::disk::{Packet, Place, Shared};

/// An eviction frees this share of the store: little is lost at once, and few files are open.
const SEGMENTS: u64 = 64;
/// In a small store, smaller segments would be mostly overhead.
const MIN_SEGMENT_BYTES: u64 = 128 << 10;
/// Each keeps a file open. A store of a tebibyte has half as many, and each start adds one.
const MAX_SEGMENTS: usize = 8192;
/// What the folder itself takes.
const FOLDER_OVERHEAD: u64 = 16 << 10;
/// Packets are written in pieces of about this size, which stay in the processor's cache.
const WRITE_BYTES: usize = 256 << 10;

/// A file whose writes have yet to reach the device.
pub enum Unsynced {
    Records(Arc<Records>),
    Other(Arc<File>),
}

impl Unsynced {
    pub fn sync(&self) -> io::Result<()> {
        match self {
            Self::Records(records) => records.file.sync_data(),
            Self::Other(file) => file.sync_all(),
        }
    }
}

pub struct Log {
    pub folder: Folder,
    pub catalogue: Catalogue,
    /// By number, with the head as far as it has been written.
    pub segments: BTreeMap<u32, Segment>,
    head: Option<Head>,
    next_number: u32,
    /// The bound on the sum of the segments' charges.
    budget: u64,
    shared: Arc<Shared>,
    open: Arc<OpenSegments>,
    unsynced: Vec<Unsynced>,
    /// Whether the head has been written to since it was last listed in `unsynced`.
    is_head_dirty: bool,
}

impl Log {
    /// Call [`Self::load`] next.
    pub fn new(folder: Folder, max_bytes: u64, reader: &Reader) -> Self {
        Self {
            folder,
            catalogue: Catalogue::new(reader.shared.clone()),
            segments: BTreeMap::new(),
            head: None,
            next_number: 0,
            budget: max_bytes - FOLDER_OVERHEAD,
            shared: reader.shared.clone(),
            open: reader.segments.clone(),
            unsynced: Vec::new(),
            is_head_dirty: false,
        }
    }

    pub fn segment_bytes(&self) -> u64 {
        (self.budget / SEGMENTS).clamp(MIN_SEGMENT_BYTES, MAX_SEGMENT_BYTES)
    }

    fn charged(&self) -> u64 {
        self.segments.values().map(|segment| segment.charge).sum()
    }

    /// Builds the index from the journals in the folder. Returns how often it met damage.
    pub fn load(&mut self, moment: Moment) -> io::Result<u64> {
        let mut damaged = 0;
        for id in self.folder.segments()? {
            // A number at the very end would leave none for new segments.
            let is_usable = id.number < u32::MAX / 2 && !self.segments.contains_key(&id.number);
            match Segment::found(&self.folder, id).filter(|_| is_usable) {
                Some(segment) => {
                    self.segments.insert(id.number, segment);
                    self.next_number = self.next_number.max(id.number + 1);
                }
                None => {
                    self.folder.remove(id);
                    damaged += 1;
                }
            }
        }
        // The bound may have been lowered, and what goes need not be read.
        self.make_room(0);
        for number in Vec::from_iter(self.segments.keys().copied()) {
            damaged += self.load_segment(moment, number)?;
        }
        self.make_room(0);
        Ok(damaged)
    }

    fn load_segment(&mut self, moment: Moment, number: u32) -> io::Result<u64> {
        let Some(segment) = self.segments.get_mut(&number) else {
            return Ok(0);
        };
        let SegmentId { salt, .. } = segment.id;
        let file = self.folder.reopen(&segment.id.records_file());
        let journal = segment.read_journal(&self.folder, 0, u64::MAX);
        let (file, journal) = match (file, journal) {
            (Ok(file), Ok(journal)) => (file, journal),
            // Its packets are not served, but its space is counted, and it is evicted in its turn.
            (Err(error), _) | (_, Err(error)) => {
                tracing::debug!(%error, number, "cannot read a segment of the disk store");
                return Ok(1);
            }
        };
        self.open.insert(number, Arc::new(Records { file, salt }));
        let mut entries = Entries::new(&journal, salt, 0);
        let mut charge = SEGMENT_OVERHEAD;
        let mut last_end = 0;
        for (_, entry) in &mut entries {
            charge += charge_for(entry.name, entry.length.into());
            last_end = u64::from(entry.offset) + record_size(entry.length.into()) as u64;
            if !entry.is_erased && last_end <= segment.records_bytes {
                let fresh_until = moment.fresh_until(&entry);
                let place = Place::new(number, entry.offset, entry.length, fresh_until);
                self.catalogue.insert(moment.now, entry.name, place);
            }
        }
        self.catalogue.publish();
        let is_cut = last_end != segment.records_bytes;
        segment.charge = segment.charge.max(charge);
        Ok(entries.damaged.max(is_cut.into()))
    }

    /// Adds a packet. It is in the files and the index by the next [`Self::flush`].
    pub fn append(&mut self, moment: Moment, packet: &Packet<'_>) -> io::Result<()> {
        let room = self.segment_bytes() - charge_for(packet.name, packet.wire.len());
        let head = self.head.as_ref();
        if head.is_some_and(|head| head.unwritten_bytes() >= WRITE_BYTES) {
            self.flush(moment)?;
        }
        let head = self.head.as_ref();
        if head.is_none_or(|head| head.segment.charge > room) {
            self.start_segment(moment)?;
        }
        if let Some(head) = &mut self.head {
            head.push(moment, packet);
        }
        Ok(())
    }

    fn start_segment(&mut self, moment: Moment) -> io::Result<()> {
        self.flush(moment)?;
        self.list_head_as_unsynced();
        self.head = None;
        self.make_room(SEGMENT_OVERHEAD);
        let number = self.next_number;
        let head = Head::create(&self.folder, number)?;
        self.next_number += 1;
        self.open.insert(number, head.records.clone());
        self.segments.insert(number, head.segment);
        self.head = Some(head);
        let folder = self.folder.as_file()?;
        self.unsynced.push(Unsynced::Other(folder.into()));
        Ok(())
    }

    /// Writes what has been appended. If that fails it is lost, and the segment is left as it is.
    pub fn flush(&mut self, moment: Moment) -> io::Result<()> {
        let Some(mut head) = self.head.take_if(|head| head.unwritten_packets > 0) else {
            return Ok(());
        };
        let number = head.segment.id.number;
        self.segments.insert(number, head.segment);
        self.make_room(0);
        let outcome = head.write(|entry| {
            let fresh_until = moment.fresh_until(&entry);
            let place = Place::new(number, entry.offset, entry.length, fresh_until);
            self.catalogue.insert(moment.now, entry.name, place);
        });
        if outcome.is_ok() {
            self.head = Some(head);
            self.is_head_dirty = true;
        } else {
            self.shared.unwritten.add(head.unwritten_packets);
            self.settle_after_failure(head.segment.id);
        }
        self.publish();
        outcome
    }

    /// Counts a segment by what its files really hold.
    fn settle_after_failure(&mut self, id: SegmentId) {
        let found = Segment::found(&self.folder, id).filter(|found| found.journal_bytes > 0);
        match (found, self.segments.get_mut(&id.number)) {
            (Some(found), Some(segment)) => {
                segment.records_bytes = found.records_bytes;
                segment.journal_bytes = found.journal_bytes;
            }
            _ => self.evict(&BTreeSet::from([id.number])),
        }
    }

    /// Evicts the oldest segments until this much more fits.
    fn make_room(&mut self, wanted: u64) {
        let mut charged = self.charged() + wanted;
        let mut victims = BTreeSet::new();
        for (&number, segment) in &self.segments {
            if charged <= self.budget && self.segments.len() - victims.len() < MAX_SEGMENTS {
                break;
            }
            charged -= segment.charge;
            victims.insert(number);
        }
        self.evict(&victims);
    }

    pub fn evict_oldest(&mut self) {
        self.evict(&self.segments.keys().copied().take(1).collect());
    }

    /// Deletes these segments, with their packets.
    pub fn evict(&mut self, numbers: &BTreeSet<u32>) {
        for id in self.forget(numbers) {
            self.folder.remove(id);
        }
    }

    /// Stops using these segments, and leaves their files.
    pub fn forget(&mut self, numbers: &BTreeSet<u32>) -> Vec<SegmentId> {
        if !numbers.is_empty() {
            let is_gone = |number| numbers.contains(&number);
            self.catalogue.remove_segments(is_gone);
            self.head.take_if(|head| is_gone(head.segment.id.number));
        }
        let mut ids = Vec::new();
        for number in numbers {
            self.open.remove(number);
            ids.extend(self.segments.remove(number).map(|segment| segment.id));
        }
        self.publish();
        ids
    }

    /// Evicts the segments that have lost a file, and returns how many they were.
    pub fn evict_missing(&mut self) -> usize {
        let is_missing = |segment: &&Segment| Segment::found(&self.folder, segment.id).is_none();
        let missing = self.segments.values().filter(is_missing);
        let numbers: BTreeSet<_> = missing.map(|segment| segment.id.number).collect();
        self.evict(&numbers);
        numbers.len()
    }

    /// Lets the node see the store as it is now.
    pub fn publish(&mut self) {
        self.catalogue.publish();
        let bytes = self.segments.values().map(Segment::bytes).sum();
        self.shared.bytes.set(bytes);
        // The last segment's worth is freed again and again, so a store within two of it is full.
        let taken = self.charged() + 2 * self.segment_bytes();
        let room = self.budget.saturating_sub(taken);
        self.shared.room.set(room);
        let first_kept = self.segments.keys().nth(self.segments.len() / 4);
        let fading_below = first_kept.filter(|_| room == 0).copied().unwrap_or(0);
        self.shared.fading_below.set(fading_below.into());
    }

    fn list_head_as_unsynced(&mut self) {
        if std::mem::take(&mut self.is_head_dirty)
            && let Some(head) = &self.head
        {
            self.unsynced.push(Unsynced::Records(head.records.clone()));
            self.unsynced.push(Unsynced::Other(head.journal.clone()));
        }
    }

    /// The files that have been written to since the last call.
    pub fn take_unsynced(&mut self) -> Vec<Unsynced> {
        self.list_head_as_unsynced();
        std::mem::take(&mut self.unsynced)
    }
}
