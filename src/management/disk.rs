//! The management requests that a node with a disk answers only when the disk has.

use super::command::Topic;
use super::status::{StorePage, StoredName};
use crate::tables::disk::Listed;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{Parameters, Response};

/// The pages of a listing from this position on are the disk's. Those before it are memory's.
pub(super) const FIRST_DISK_PAGE: u64 = 1 << 63;

pub enum DiskRequest {
    Erase { prefix: Name, most: u64 },
    List { prefix: Name, from: u64 },
}

impl DiskRequest {
    /// `None` for other topics, and for those with a mistake, which are refused as without a disk.
    pub fn of(topic: Topic<'_>) -> Option<Self> {
        match topic.words {
            ["nfd", "cs", "erase"] => {
                let wanted = topic.parameters().ok()?;
                let prefix = wanted.name?;
                let most = wanted.count.unwrap_or(u64::MAX);
                (most > 0).then_some(Self::Erase { prefix, most })
            }
            ["larder", "cs", "list"] => {
                let wanted = topic.parameters().ok()?;
                let from = wanted.count?.checked_sub(FIRST_DISK_PAGE)?;
                let prefix = wanted.name.unwrap_or_default();
                Some(Self::List { prefix, from })
            }
            _ => None,
        }
    }
}

/// The reply to `cs/erase`.
pub fn erased(prefix: Name, count: u64) -> Response {
    Response::ok(Parameters {
        name: Some(prefix),
        count: Some(count),
        ..Parameters::default()
    })
}

/// The content of a page of `cs/list`. The disk keeps no count of a packet's hits.
pub fn page(now: Time, packets: Vec<Listed>, next: Option<u64>) -> Vec<u8> {
    let entries = packets.into_iter().map(|packet| StoredName {
        name: packet.name,
        bytes: packet.bytes,
        age_s: packet.age_ms as f64 / 1000.0,
        hits: 0,
        is_fresh: now < packet.fresh_until,
    });
    let page = StorePage {
        entries: entries.collect(),
        next: next.map(|next| next | FIRST_DISK_PAGE),
    };
    serde_json::to_vec(&page).unwrap_or_default()
}
