//! The forwarder's tables, in the forms of [`super::status`].

use super::disk::FIRST_DISK_PAGE;
use super::managed::Managed;
use super::status::{
    CacheStatus, DiskStatus, FilterStatus, PopularName, RouteStatus, StorePage, StoredName,
    StrategyStatus,
};
use crate::forwarder::Forwarder;
use crate::forwarder::counters::CacheCounters;
use crate::forwarder::face::INTERNAL;
use crate::tables::route::{ORIGIN_FIB, Route};
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{CAPTURE, CHILD_INHERIT, ORIGIN_APP, ORIGIN_ROUTING, ORIGIN_STATIC};

/// The entries that one request for a listing may look at, so that forwarding never waits for it.
const PAGE: usize = 512;

/// The sum over all strategies.
pub fn cache_counters(forwarder: &Forwarder) -> CacheCounters {
    let running = forwarder.caching.running.iter();
    running.fold(CacheCounters::default(), |total, running| {
        total + running.counters
    })
}

pub fn cache(forwarder: &Forwarder) -> CacheStatus {
    let caching = &forwarder.caching;
    let store = &forwarder.state.store;
    CacheStatus {
        strategy: caching.running[usize::from(caching.default)].name.into(),
        replacement: store.layout().replacement.name.into(),
        half_life_requests: store.half_life(),
        capacity: store.layout().capacity,
        entries: forwarder.state.stored_packets(),
        bytes: store.bytes(),
        disk: forwarder.state.disk.as_ref().map(|disk| DiskStatus {
            entries: disk.len(),
            in_memory: store.len(),
            bytes: disk.shared.bytes.get(),
            max_bytes: disk.max_bytes,
            hits: disk.hits,
            damaged: disk.shared.damaged.get(),
            unwritten: disk.shared.unwritten.get(),
        }),
        counters: cache_counters(forwarder),
    }
}

pub fn strategies(forwarder: &Forwarder) -> Vec<StrategyStatus> {
    let running = forwarder.caching.running.iter();
    running
        .map(|running| StrategyStatus {
            name: running.name.into(),
            counters: running.counters,
            control_bytes: running.control_bytes,
            table_entries: running.strategy.table_size(),
            latency: running.latency.clone(),
        })
        .collect()
}

/// The neighbours' filters that have not expired.
pub fn filters(forwarder: &Forwarder) -> Vec<FilterStatus> {
    let now = forwarder.now();
    let filters = forwarder.state.filters.iter();
    filters
        .filter(|filter| now < filter.expires)
        .map(|filter| FilterStatus {
            origin: filter.origin.clone(),
            face: filter.face,
            distance: filter.distance,
            bits: filter.shape.blocks * filter.shape.bits,
            fill: filter.fill(),
            expires_in_s: (filter.expires - now).as_secs_f64(),
        })
        .collect()
}

pub fn popular(forwarder: &Forwarder, most: usize) -> Vec<PopularName> {
    let top = forwarder.state.popularity.top(most);
    top.into_iter()
        .map(|(name, popularity)| PopularName { name, popularity })
        .collect()
}

/// The first routes, leaving out those to the node itself.
pub fn routes(node: &impl Managed, most: usize) -> Vec<RouteStatus> {
    let now = node.forwarder().now();
    node.rib()
        .flat_map(|(prefix, routes)| routes.iter().map(move |route| (prefix, route)))
        .filter(|(_, route)| route.face != INTERNAL)
        .take(most)
        .map(|(prefix, route)| route_status(now, prefix, route))
        .collect()
}

fn route_status(now: Time, prefix: &Name, route: &Route) -> RouteStatus {
    RouteStatus {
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
        child_inherit: route.has(CHILD_INHERIT),
        capture: route.has(CAPTURE),
        expires_in_s: (route.expires != Time::NEVER).then(|| (route.expires - now).as_secs_f64()),
    }
}

/// The names under a prefix, among one page of the store's entries from position `first` on.
pub fn store_page(forwarder: &Forwarder, first: usize, prefix: &Name) -> StorePage {
    let now = forwarder.now();
    let mut entries = forwarder.state.store.entries_from(first);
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
    let on_disk = forwarder.state.disk.as_ref().map(|_| FIRST_DISK_PAGE);
    StorePage {
        entries: page.collect(),
        next: entries.next().map(|(slot, _)| slot as u64).or(on_disk),
    }
}
