//! One segment of the log: what it costs, and the appending to it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use super::clock::Moment;
use super::folder::Folder;
use super::format::{Entries, Entry, SegmentId, VERSION, put_record, record_size};
use super::reader::Records;
use crate::tables::disk::Packet;
use crate::wire::NameRef;

/// Each of a segment's two files may waste most of a 4 KiB block, and has a name in the folder.
pub const SEGMENT_OVERHEAD: u64 = 2 * (4096 + 128);
/// A smaller packet is charged this much, so that `max_mib` bounds the index too.
const LEAST_CHARGE: u64 = 512;
/// Its journal is read whole, and its offsets have 32 bits.
pub const MAX_SEGMENT_BYTES: u64 = 256 << 20;

/// The part of the store's bound that a packet takes.
pub fn charge_for(name: NameRef<'_>, packet_bytes: usize) -> u64 {
    let bytes = record_size(packet_bytes) + Entry::size_with(name);
    LEAST_CHARGE.max(bytes as u64)
}

#[derive(Debug, Clone, Copy)]
pub struct Segment {
    pub id: SegmentId,
    /// The sizes of its files.
    pub records_bytes: u64,
    pub journal_bytes: u64,
    /// The part of the store's bound that it takes.
    pub charge: u64,
}

impl Segment {
    /// A segment as its files are now; `None` if one is missing, or larger than any store's.
    pub fn found(folder: &Folder, id: SegmentId) -> Option<Self> {
        let records_bytes = folder.size_of(&id.records_file())?;
        let journal_bytes = folder.size_of(&id.journal_file())?;
        let bytes = records_bytes.saturating_add(journal_bytes);
        (bytes <= MAX_SEGMENT_BYTES).then(|| Self {
            id,
            records_bytes,
            journal_bytes,
            charge: bytes + SEGMENT_OVERHEAD,
        })
    }

    pub fn bytes(&self) -> u64 {
        self.records_bytes + self.journal_bytes
    }

    /// Reads up to `most` bytes of the journal from `position` on.
    pub fn read_journal(&self, folder: &Folder, position: u64, most: u64) -> io::Result<Vec<u8>> {
        let file = folder.reopen(&self.id.journal_file())?;
        let length = file.metadata()?.len().min(self.journal_bytes);
        let mut bytes = vec![0; length.saturating_sub(position).min(most) as usize];
        file.read_exact_at(&mut bytes, position)?;
        Ok(bytes)
    }
}

/// The segment that is being filled. Packets gather in its buffers until they are written.
pub struct Head {
    pub records: Arc<Records>,
    pub journal: Arc<File>,
    /// The segment as it will be once the buffers are written.
    pub segment: Segment,
    unwritten_records: Vec<u8>,
    unwritten_journal: Vec<u8>,
    pub unwritten_packets: u64,
}

impl Head {
    pub fn create(folder: &Folder, number: u32) -> io::Result<Self> {
        let id = SegmentId {
            version: VERSION,
            number,
            salt: rand::random(),
        };
        let file = folder.create(&id.records_file())?;
        let journal = folder.create(&id.journal_file());
        let journal = journal.inspect_err(|_| folder.remove(id))?;
        let salt = id.salt;
        Ok(Self {
            records: Arc::new(Records { file, salt }),
            journal: Arc::new(journal),
            segment: Segment {
                id,
                records_bytes: 0,
                journal_bytes: 0,
                charge: SEGMENT_OVERHEAD,
            },
            unwritten_records: Vec::new(),
            unwritten_journal: Vec::new(),
            unwritten_packets: 0,
        })
    }

    pub fn unwritten_bytes(&self) -> usize {
        self.unwritten_records.len()
    }

    pub fn push(&mut self, moment: Moment, packet: &Packet<'_>) {
        let segment = &mut self.segment;
        let entry = Entry {
            is_erased: false,
            length: packet.wire.len() as u16,
            offset: segment.records_bytes as u32,
            stored_unix_ms: moment.unix_ms,
            fresh_ms: (packet.fresh_until - moment.now).as_millis() as u64,
            name: packet.name,
        };
        let salt = segment.id.salt;
        put_record(&mut self.unwritten_records, salt, entry.offset, packet.wire);
        entry.put(&mut self.unwritten_journal, salt, segment.journal_bytes);
        segment.records_bytes += record_size(packet.wire.len()) as u64;
        segment.journal_bytes += entry.size() as u64;
        segment.charge += charge_for(packet.name, packet.wire.len());
        self.unwritten_packets += 1;
    }

    /// Writes the buffers, and then shows `written` each of their entries.
    pub fn write(&mut self, mut written: impl FnMut(Entry<'_>)) -> io::Result<()> {
        let offset = self.segment.records_bytes - self.unwritten_records.len() as u64;
        let position = self.segment.journal_bytes - self.unwritten_journal.len() as u64;
        // In this order, a process that is killed leaves no entry without its record.
        let records = &self.records.file;
        records.write_all_at(&self.unwritten_records, offset)?;
        self.journal
            .write_all_at(&self.unwritten_journal, position)?;
        for (_, entry) in Entries::new(&self.unwritten_journal, self.segment.id.salt, position) {
            written(entry);
        }
        self.unwritten_records.clear();
        self.unwritten_journal.clear();
        self.unwritten_packets = 0;
        Ok(())
    }
}
