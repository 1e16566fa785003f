//! What the operator and the driver tell a link service, and what it tells them.

use serde::{Deserialize, Serialize};

use super::marking::Marking;

/// What an operator can choose for a face's link service.
#[derive(Debug, Default)]
pub struct Options {
    /// The largest frame to send. Larger packets are cut into fragments.
    pub mtu: Option<usize>,
    pub marking: Marking,
    /// Whether lost frames are sent again. Left open, they are if the peer is a Larder node.
    pub reliability: Option<bool>,
}

/// What a transport knows of the link under a face that carries datagrams.
#[derive(Debug, Clone, Copy)]
pub struct Medium {
    /// The largest frame that it can carry.
    pub max_frame: usize,
    /// Whether to find out if the peer is a Larder node, and then the path's MTU. The face must
    /// have one peer, and the transport must keep an MTU probe from being fragmented.
    pub negotiates: bool,
}

/// What reliability has done on a face.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct LinkCounters {
    /// Frames that were sent to be acknowledged, each counted once.
    pub frames: u64,
    /// The times that a frame was taken for lost and sent again.
    pub retransmissions: u64,
    /// Frames that were never acknowledged.
    pub given_up: u64,
    /// Frames that arrived again, and were not passed up.
    pub duplicates: u64,
}

/// The state of a link service, for `larder status`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct LinkStatus {
    pub reliable: bool,
    /// The largest frame that reaches the peer whole, if that is a Larder node.
    pub path_mtu: Option<usize>,
    pub round_trip_us: Option<u64>,
    /// How much may be unacknowledged.
    pub window_bytes: Option<usize>,
    #[serde(flatten)]
    pub counters: LinkCounters,
}
