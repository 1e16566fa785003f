//! libCacheSim's binary format, in which most of its public collection is kept.

use std::io::BufRead;

use super::requests::Collector;
use super::times::SECOND;
use crate::lab::scenario::unpack::unreadable;

pub const DESCRIPTION: &str = "read as libCacheSim's oracleGeneral format: name from the object's \
                               id, time from the clock; ignored: the size and the next access";
const RECORD_BYTES: usize = 24;

/// In little-endian order: 4 bytes of seconds, 8 of id, 4 of size and 8 of next access.
struct Record {
    seconds: u32,
    id: u64,
    /// The number of the next request for this object; -1 or the greatest number if there is none.
    next_access: i64,
}

impl Record {
    fn new(bytes: &[u8; RECORD_BYTES]) -> Self {
        Self {
            seconds: u32::from_le_bytes(std::array::from_fn(|index| bytes[index])),
            id: u64::from_le_bytes(std::array::from_fn(|index| bytes[4 + index])),
            next_access: i64::from_le_bytes(std::array::from_fn(|index| bytes[16 + index])),
        }
    }
}

/// The format has no mark, but in no text is every third word of 8 bytes a request's number.
pub fn starts(head: &[u8]) -> bool {
    const MOST_REQUESTS: i64 = 1 << 40;
    let (records, _) = head.as_chunks();
    let fits = |bytes| {
        let next = Record::new(bytes).next_access;
        matches!(next, -1 | 1..MOST_REQUESTS | i64::MAX)
    };
    !records.is_empty() && records.iter().all(fits)
}

/// Reads up to `most` requests, and returns whether the stream has more.
pub fn read(
    mut bytes: impl BufRead,
    most: usize,
    collector: &mut Collector,
) -> Result<bool, String> {
    let mut buffer = [0; RECORD_BYTES];
    while !bytes.fill_buf().map_err(unreadable)?.is_empty() {
        if collector.len() >= most {
            return Ok(true);
        }
        bytes.read_exact(&mut buffer).map_err(unreadable)?;
        let record = Record::new(&buffer);
        collector.add(
            record.id,
            None,
            Some(i128::from(record.seconds) * SECOND),
            None,
        )?;
    }
    Ok(false)
}
