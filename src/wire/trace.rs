//! The Trace header: empty on an Interest; on its Data, a record from each node on the way back.

use serde::Serialize;

use super::tlv::{self, PutTlv};
use super::{Name, NameRef};

/// Room for some twenty records.
pub const MAX_SIZE: usize = 2048;

const RECORD: u32 = 128;
const STRATEGY: u32 = 130;
const ACTION: u32 = 132;
const REASON: u32 = 134;
const STEERED_TO: u32 = 136;

/// The actions, as they stand on the wire and in `larder trace --json`.
pub const ANSWERED: &str = "answered";
pub const STORED: &str = "stored";
pub const NOT_STORED: &str = "not stored";

/// What one node did with the Data.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Record {
    pub node: Name,
    pub strategy: String,
    /// [`ANSWERED`], [`STORED`] or [`NOT_STORED`].
    pub action: String,
    /// Why, in the strategy's own words.
    pub reason: String,
    /// The node that this one steered the Interest to.
    pub steered_to: Option<Name>,
}

impl Record {
    /// `trace` with this record added, if there is room.
    pub fn appended_to(&self, trace: &[u8]) -> Vec<u8> {
        let mut longer = trace.to_vec();
        tlv::nest(&mut longer, RECORD, |out| {
            self.node.encode(out);
            out.put_element(STRATEGY, self.strategy.as_bytes());
            out.put_element(ACTION, self.action.as_bytes());
            out.put_element(REASON, self.reason.as_bytes());
            if let Some(target) = &self.steered_to {
                out.put_element(STEERED_TO, target.as_bytes());
            }
        });
        if longer.len() > MAX_SIZE {
            longer.truncate(trace.len());
        }
        longer
    }

    /// The records, from the responder's end to the consumer's.
    pub fn read_all(trace: &[u8]) -> Vec<Self> {
        let read = |record| {
            let text = |kind| {
                String::from_utf8_lossy(tlv::find(record, kind).unwrap_or_default())
                    .replace(char::is_control, " ")
            };
            Some(Self {
                node: NameRef::find(record)?.to_name(),
                strategy: text(STRATEGY),
                action: text(ACTION),
                reason: text(REASON),
                steered_to: tlv::find(record, STEERED_TO)
                    .and_then(|name| Some(Name::decode(name).ok()?.to_name())),
            })
        };
        tlv::find_all(trace, RECORD).filter_map(read).collect()
    }
}
