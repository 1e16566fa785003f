//! What a node reports of itself: the JSON of `larder status`, and the source of the metrics and the page.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Node;
use super::rib::{ORIGIN_FIB, Route};
use crate::caching::Replacement;
use crate::forwarder::counters::{CacheCounters, ControlBytes, Drops, Latency, Traffic};
use crate::forwarder::face::{Face, Persistency};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{CAPTURE, CHILD_INHERIT, ORIGIN_APP, ORIGIN_ROUTING, ORIGIN_STATIC};

const POPULAR_NAMES: usize = 20;
/// The entries that one request for a listing may look at, so that forwarding never waits for it.
const PAGE: usize = 512;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Status {
    pub name: Name,
    pub version: String,
    pub uptime_s: f64,
    pub cache: CacheStatus,
    pub traffic: Traffic,
    pub satisfied: u64,
    pub unsatisfied: u64,
    pub aggregated: u64,
    pub drops: Drops,
    pub control_bytes: ControlBytes,
    /// The entries in each table.
    pub tables: BTreeMap<String, usize>,
    pub strategies: Vec<StrategyStatus>,
    pub faces: Vec<FaceStatus>,
    pub forwarding: BTreeMap<Name, String>,
    pub popular: Vec<PopularName>,
    pub cluster: Option<String>,
    pub members: Vec<MemberStatus>,
    /// The nodes that routing has found, with their distances.
    pub nodes: BTreeMap<Name, u64>,
    pub filters: Vec<FilterStatus>,
    pub resolver: Option<ResolverStatus>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CacheStatus {
    pub strategy: String,
    pub replacement: Replacement,
    pub capacity: usize,
    pub entries: usize,
    pub bytes: usize,
    #[serde(flatten)]
    pub counters: CacheCounters,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StrategyStatus {
    pub name: String,
    #[serde(flatten)]
    pub counters: CacheCounters,
    pub control_bytes: u64,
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
    pub is_neighbour: bool,
    /// The name of the node at the far end, while it answers.
    pub neighbour: Option<Name>,
    pub persistency: Persistency,
    pub mtu: Option<usize>,
    pub strategy: String,
    pub pending: usize,
    pub traffic: Traffic,
    pub cache: CacheCounters,
    pub drops: Drops,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PopularName {
    pub name: Name,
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
    pub distance: u8,
    pub bits: usize,
    pub fill: f64,
    pub expires_in_s: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ResolverStatus {
    pub name: Name,
    pub is_answering: bool,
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
    pub next: Option<usize>,
}

impl Node {
    pub fn cache_counters(&self) -> CacheCounters {
        self.forwarder
            .caching
            .running
            .iter()
            .fold(CacheCounters::default(), |total, running| {
                total + running.counters
            })
    }

    pub fn status(&self) -> Status {
        let (forwarder, now) = (&self.forwarder, self.forwarder.now());
        let (caching, context) = (&forwarder.caching, &forwarder.caching.context);
        let strategies = caching.running.iter().map(|running| StrategyStatus {
            name: running.name.into(),
            counters: running.counters,
            control_bytes: running.control_bytes,
            table_entries: running.strategy.table_size(),
            latency: running.latency.clone(),
        });
        let filters = context
            .filters
            .iter()
            .filter(|filter| now < filter.expires)
            .map(|filter| FilterStatus {
                origin: filter.origin.clone(),
                face: filter.face,
                distance: filter.distance,
                bits: filter.shape.blocks * filter.shape.bits,
                fill: filter.fill(),
                expires_in_s: (filter.expires - now).as_secs_f64(),
            });
        Status {
            name: self.name().clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            uptime_s: now.elapsed().as_secs_f64(),
            cache: CacheStatus {
                strategy: caching.running[usize::from(caching.default)].name.into(),
                replacement: context.store.layout().replacement,
                capacity: context.capacity(),
                entries: context.store.len(),
                bytes: context.store.bytes(),
                counters: self.cache_counters(),
            },
            traffic: forwarder.links.faces.total_traffic(),
            satisfied: forwarder.counters.satisfied,
            unsatisfied: forwarder.counters.unsatisfied,
            aggregated: forwarder.counters.aggregated,
            drops: forwarder.links.drops.clone(),
            control_bytes: forwarder.links.control_bytes,
            tables: self.table_sizes(),
            strategies: strategies.collect(),
            faces: forwarder
                .links
                .faces
                .sorted()
                .into_iter()
                .map(|(id, face)| self.face_status(id, face))
                .collect(),
            forwarding: forwarder
                .choices
                .sorted()
                .into_iter()
                .map(|(prefix, choice)| (prefix.clone(), choice.word().into()))
                .collect(),
            popular: self.popular(POPULAR_NAMES),
            cluster: self.settings.node.cluster.clone(),
            members: self
                .members()
                .into_iter()
                .map(|name| MemberStatus {
                    is_reachable: context.can_reach(&name),
                    name,
                })
                .collect(),
            nodes: self
                .routing
                .nodes()
                .map(|(name, distance)| (name.clone(), distance))
                .collect(),
            filters: filters.collect(),
            resolver: (caching.needs.resolver || self.directory.is_some()).then(|| {
                ResolverStatus {
                    name: self
                        .resolution
                        .resolver
                        .as_ref()
                        .unwrap_or(self.name())
                        .clone(),
                    is_answering: forwarder.resolving.is_answering(),
                    wait_s: forwarder.counters.resolution_wait.as_secs_f64(),
                }
            }),
        }
    }

    fn table_sizes(&self) -> BTreeMap<String, usize> {
        let (forwarder, context) = (&self.forwarder, &self.forwarder.caching.context);
        let sizes = [
            ("cs", context.store.len()),
            ("pit", forwarder.pit.len()),
            ("fib", context.fib.len()),
            ("rib", self.rib.len()),
            ("faces", forwarder.links.faces.len()),
            ("dead_nonces", forwarder.dead_nonces.len()),
            ("popularity", context.popularity.len()),
            ("popularity_peak", context.popularity.peak()),
            ("neighbour_filters", context.filters.iter().count()),
            ("reassembly", forwarder.links.partial_packets()),
            ("resolver_answers", forwarder.resolving.cached_answers()),
            (
                "directory",
                self.directory
                    .as_ref()
                    .map_or(0, |directory| directory.len()),
            ),
            ("routing", self.routing.len()),
        ];
        sizes
            .into_iter()
            .map(|(table, size)| (table.into(), size))
            .collect()
    }

    fn face_status(&self, id: FaceId, face: &Face) -> FaceStatus {
        let caching = &self.forwarder.caching;
        FaceStatus {
            id,
            remote: face.uri.clone(),
            address: face.address,
            local: face.local_uri.clone(),
            is_local: face.is_local,
            is_neighbour: self.neighbours.by_face.contains_key(&id) && face.is_neighbour,
            neighbour: self
                .neighbours
                .by_face
                .get(&id)
                .and_then(|neighbour| neighbour.name.clone()),
            persistency: face.persistency,
            mtu: face.link.options.mtu,
            strategy: caching.running[usize::from(face.strategy.unwrap_or(caching.default))]
                .name
                .into(),
            pending: face.pending,
            traffic: face.traffic,
            cache: face.cache,
            drops: face.drops.clone(),
        }
    }

    /// Those that a running strategy's settings list, or else those that routing has found.
    fn members(&self) -> Vec<Name> {
        let caching = &self.forwarder.caching;
        let listed = |name| {
            self.settings
                .cache
                .table(name)?
                .get("members")?
                .clone()
                .try_into::<Vec<Name>>()
                .ok()
        };
        let found = || {
            caching
                .context
                .members
                .iter()
                .map(|member| member.name.clone())
                .collect()
        };
        caching
            .running
            .iter()
            .filter_map(|running| listed(running.name))
            .find(|members| !members.is_empty())
            .unwrap_or_else(found)
    }

    pub fn popular(&self, most: usize) -> Vec<PopularName> {
        let top = self.forwarder.caching.context.popularity.top(most);
        top.into_iter()
            .map(|(name, popularity)| PopularName { name, popularity })
            .collect()
    }

    pub fn routes(&self, most: usize) -> Vec<RouteStatus> {
        let status = |prefix: &Name, route: &Route| RouteStatus {
            prefix: prefix.clone(),
            face: route.face,
            cost: route.cost,
            origin: match route.origin {
                ORIGIN_APP => "app".into(),
                ORIGIN_ROUTING => "routing".into(),
                ORIGIN_STATIC => "static".into(),
                ORIGIN_FIB => "fib".into(),
                other => other.to_string(),
            },
            child_inherit: u64::from(route.flags) & CHILD_INHERIT != 0,
            capture: u64::from(route.flags) & CAPTURE != 0,
            expires_in_s: (route.expires != Time::NEVER)
                .then(|| (route.expires - self.forwarder.now()).as_secs_f64()),
        };
        let routes = self
            .rib
            .iter()
            .flat_map(|(prefix, routes)| routes.iter().map(move |route| (prefix, route)));
        let own = |route: &Route| route.face == crate::forwarder::face::INTERNAL;
        routes
            .filter(|(_, route)| !own(route))
            .take(most)
            .map(|(prefix, route)| status(prefix, route))
            .collect()
    }

    pub fn store_page(&self, first: usize, prefix: &Name) -> StorePage {
        let now = self.forwarder.now();
        let mut entries = self.forwarder.caching.context.store.entries_from(first);
        let page = entries
            .by_ref()
            .take(PAGE)
            .filter(|(_, entry)| entry.name().starts_with(prefix))
            .map(|(_, entry)| StoredName {
                name: entry.name().to_name(),
                bytes: entry.as_bytes().len(),
                age_s: (now - entry.stored_at).as_secs_f64(),
                hits: entry.hits,
                is_fresh: now < entry.fresh_until,
            });
        StorePage {
            entries: page.collect(),
            next: entries.next().map(|(slot, _)| slot),
        }
    }
}
