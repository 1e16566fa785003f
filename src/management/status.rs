//! What a node reports of itself: the JSON of `larder status`, from which the metrics and the
//! status page are made too.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::forwarder::counters::{CacheCounters, ControlBytes, Drops, Latency, Loss, Traffic};
use crate::forwarder::face::Persistency;
use crate::link::LinkStatus;
use crate::tables::FaceId;
use crate::wire::Name;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Status {
    pub name: Name,
    pub version: String,
    pub uptime_s: f64,
    pub cache: CacheStatus,
    pub traffic: Traffic,
    /// Interests that got their Data.
    pub satisfied: u64,
    /// PIT entries that ended without Data.
    pub unsatisfied: u64,
    /// Interests that joined one that was pending already.
    pub aggregated: u64,
    pub drops: Drops,
    pub control_bytes: ControlBytes,
    /// The entries in each table.
    pub tables: BTreeMap<String, usize>,
    pub strategies: Vec<StrategyStatus>,
    pub faces: Vec<FaceStatus>,
    /// The forwarding strategy that is chosen for each prefix.
    pub forwarding: BTreeMap<Name, String>,
    pub popular: Vec<PopularName>,
    pub cluster: Option<String>,
    pub members: Vec<MemberStatus>,
    /// The nodes that routing has found, with their distances.
    pub nodes: BTreeMap<Name, u64>,
    /// What nearby nodes have advertised of their stores.
    pub filters: Vec<FilterStatus>,
    /// Set if the node uses name resolution, or serves it.
    pub resolver: Option<ResolverStatus>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CacheStatus {
    pub strategy: String,
    pub replacement: String,
    /// The requests after which a count has half its weight, if the policy chooses that itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub half_life_requests: Option<u64>,
    /// The packets that fit in memory.
    pub capacity: usize,
    /// The packets that the node holds, in memory or on disk.
    pub entries: usize,
    /// The bytes of those in memory.
    pub bytes: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub disk: Option<DiskStatus>,
    #[serde(flatten)]
    pub counters: CacheCounters,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct DiskStatus {
    pub entries: usize,
    /// The packets that are in memory too.
    pub in_memory: usize,
    /// The size of the store's files, and the bound on it.
    pub bytes: u64,
    pub max_bytes: u64,
    /// The requests that were answered from the disk. They count among the cache's hits too.
    pub hits: u64,
    /// The packets, and stretches of a journal, that failed their checksums.
    pub damaged: u64,
    /// The packets that were not written, because the disk failed or fell behind.
    pub unwritten: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StrategyStatus {
    pub name: String,
    #[serde(flatten)]
    pub counters: CacheCounters,
    pub control_bytes: u64,
    /// The size of the state that the strategy keeps.
    pub table_entries: usize,
    pub latency: Latency,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FaceStatus {
    pub id: FaceId,
    pub remote: String,
    /// The remote's IP address and port, once its host name has been found.
    pub address: Option<std::net::SocketAddr>,
    pub local: String,
    pub is_local: bool,
    /// Whether it leads to a router, and not to an application.
    pub is_neighbour: bool,
    /// The name of the node at the far end, while it answers.
    pub neighbour: Option<Name>,
    pub persistency: Persistency,
    pub mtu: Option<usize>,
    #[serde(default)]
    pub link: LinkStatus,
    pub strategy: String,
    /// Its Interests in the PIT.
    pub pending: usize,
    pub traffic: Traffic,
    pub cache: CacheCounters,
    #[serde(default)]
    pub loss: Loss,
    pub drops: Drops,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PopularName {
    pub name: Name,
    /// The aged count of requests.
    pub popularity: f32,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MemberStatus {
    pub name: Name,
    pub is_reachable: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FilterStatus {
    pub origin: Name,
    pub face: FaceId,
    /// The links between here and the origin.
    pub distance: u8,
    pub bits: usize,
    /// The share of its bits that are set.
    pub fill: f64,
    pub expires_in_s: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ResolverStatus {
    pub name: Name,
    pub is_answering: bool,
    /// How long Interests have waited for its answers, in all.
    pub wait_s: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RouteStatus {
    pub prefix: Name,
    pub face: FaceId,
    pub cost: u64,
    pub origin: String,
    pub child_inherit: bool,
    pub capture: bool,
    pub expires_in_s: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StoredName {
    pub name: Name,
    pub bytes: usize,
    pub age_s: f64,
    pub hits: u32,
    pub is_fresh: bool,
}

/// A part of the store's listing.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StorePage {
    pub entries: Vec<StoredName>,
    /// Where the next page starts, if there is one.
    pub next: Option<u64>,
}
