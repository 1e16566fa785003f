//! The status datasets: NFD's in its TLV, and Larder's in JSON.

use super::command::Topic;
use super::face_properties::{FACE_SCOPE, LINK_TYPE, flags, properties, put_kind};
use super::listings;
use super::managed::Managed;
use super::tables::store_flags;
use crate::forwarder::Forwarder;
use crate::forwarder::counters::Traffic;
use crate::forwarder::face::{Face, INTERNAL};
use crate::tables::FaceId;
use crate::tables::route::{ORIGIN_FIB, Route};
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::*;
use crate::wire::tlv::{self, PutTlv};

/// Each dataset's records have this type, and their lists of next hops or routes the next one.
pub const RECORD: u32 = 128;
const INNER_RECORD: u32 = 129;

// The general status.
const NFD_VERSION: u32 = 128;
const START_TIME: u32 = 129;
const CURRENT_TIME: u32 = 130;
const NAME_TREE_ENTRIES: u32 = 131;
const FIB_ENTRIES: u32 = 132;
const PIT_ENTRIES: u32 = 133;
const MEASUREMENT_ENTRIES: u32 = 134;
const CS_ENTRIES: u32 = 135;
const SATISFIED: u32 = 153;
const UNSATISFIED: u32 = 154;

// The store.
const HITS: u32 = 129;
const MISSES: u32 = 130;

// Channels and faces.
const CHANNEL_STATUS: u32 = 130;
const URI_SCHEME: u32 = 131;
const IN_INTERESTS: u32 = 144;
const IN_DATA: u32 = 145;
const OUT_INTERESTS: u32 = 146;
const OUT_DATA: u32 = 147;
const IN_BYTES: u32 = 148;
const OUT_BYTES: u32 = 149;
pub const FACE_QUERY_FILTER: u32 = 150;
const IN_NACKS: u32 = 151;
const OUT_NACKS: u32 = 152;

/// The length of the list of popular names.
const LISTED_POPULAR_NAMES: usize = 1000;

/// The content of a dataset, or `None` if the topic is not one.
pub fn write(node: &impl Managed, topic: Topic<'_>, started_unix_ms: u64) -> Option<Vec<u8>> {
    let forwarder = node.forwarder();
    let mut content = Vec::new();
    let out = &mut content;
    match topic.words {
        ["nfd", "status", "general"] => put_general_status(out, forwarder, started_unix_ms),
        ["nfd", "faces", "list"] => put_faces(out, node, &[]),
        ["nfd", "faces", "query"] => {
            put_faces(
                out,
                node,
                tlv::only(FACE_QUERY_FILTER, topic.argument?).ok()?,
            );
        }
        ["nfd", "faces", "channels"] => put_channels(out, node.channels()),
        ["nfd", "fib", "list"] => put_fib(out, node),
        ["nfd", "rib", "list"] => put_rib(out, node),
        ["nfd", "strategy-choice", "list"] => put_choices(out, forwarder),
        ["nfd", "cs", "info"] => put_store(out, forwarder),
        ["larder", "status", "general"] => serde_json::to_writer(out, &node.report()).ok()?,
        ["larder", "rib", "list"] => {
            serde_json::to_writer(out, &listings::routes(node, usize::MAX)).ok()?;
        }
        ["larder", "popularity", "list"] => {
            serde_json::to_writer(out, &listings::popular(forwarder, LISTED_POPULAR_NAMES)).ok()?;
        }
        ["larder", "cs", "list"] => {
            let wanted = topic.parameters().ok()?;
            let first = wanted.count.unwrap_or(0).try_into().ok()?;
            let page = listings::store_page(forwarder, first, &wanted.name.unwrap_or_default());
            serde_json::to_writer(out, &page).ok()?;
        }
        _ => return None,
    }
    Some(content)
}

fn milliseconds_until(now: Time, time: Time) -> Option<u64> {
    (time != Time::NEVER).then(|| (time - now).as_millis() as u64)
}

fn put_packet_counts(out: &mut Vec<u8>, traffic: &Traffic) {
    out.put_number(IN_INTERESTS, traffic.in_interests);
    out.put_number(IN_DATA, traffic.in_data);
    out.put_number(IN_NACKS, traffic.in_nacks);
    out.put_number(OUT_INTERESTS, traffic.out_interests);
    out.put_number(OUT_DATA, traffic.out_data);
    out.put_number(OUT_NACKS, traffic.out_nacks);
}

fn put_general_status(out: &mut Vec<u8>, forwarder: &Forwarder, started_unix_ms: u64) {
    let fib = forwarder.state.fib.len() as u64;
    let pit = forwarder.pit.len() as u64;
    let uptime_ms = forwarder.now().elapsed().as_millis() as u64;
    out.put_element(
        NFD_VERSION,
        concat!("larder-", env!("CARGO_PKG_VERSION")).as_bytes(),
    );
    out.put_number(START_TIME, started_unix_ms);
    out.put_number(CURRENT_TIME, started_unix_ms + uptime_ms);
    // NFD's name tree holds the entries of these tables; there is no such tree here.
    out.put_number(
        NAME_TREE_ENTRIES,
        fib + pit + forwarder.choices.len() as u64,
    );
    out.put_number(FIB_ENTRIES, fib);
    out.put_number(PIT_ENTRIES, pit);
    out.put_number(MEASUREMENT_ENTRIES, 0);
    out.put_number(CS_ENTRIES, forwarder.state.stored_packets() as u64);
    put_packet_counts(out, &forwarder.links.faces.total_traffic());
    out.put_number(SATISFIED, forwarder.counters.satisfied);
    out.put_number(UNSATISFIED, forwarder.counters.unsatisfied);
}

/// Whether a face meets every condition of a FaceQueryFilter.
fn passes(filter: &[u8], id: FaceId, face: &Face) -> bool {
    let uri = face.canonical_uri().unwrap_or_default();
    let has_scheme =
        |uri: &str, scheme: &[u8]| uri.split("://").next().map(str::as_bytes) == Some(scheme);
    tlv::children(filter).all(|condition| match condition.kind {
        FACE_ID => condition.number() == Ok(id),
        URI_SCHEME => {
            has_scheme(&uri, condition.value) || has_scheme(&face.local_uri, condition.value)
        }
        URI => condition.value == face.uri.as_bytes() || condition.value == uri.as_bytes(),
        LOCAL_URI => condition.value == face.local_uri.as_bytes(),
        FACE_SCOPE => condition.number() == Ok(face.is_local.into()),
        FACE_PERSISTENCY => condition.number() == Ok(face.persistency as u64),
        LINK_TYPE => condition.number() == Ok(face.link_type as u64),
        _ => true,
    })
}

fn put_faces(out: &mut Vec<u8>, node: &impl Managed, filter: &[u8]) {
    let now = node.forwarder().now();
    for (id, face) in node.forwarder().links.faces.sorted_with_sinks() {
        // NFD's tools take every URI for an address, so a host that is not found yet is left out.
        let Some(uri) = face.canonical_uri().filter(|_| passes(filter, id, face)) else {
            continue;
        };
        let properties = properties(id, face);
        let expires = node.face_expiry(face).unwrap_or(Time::NEVER);
        tlv::nest(out, RECORD, |out| {
            out.put_number(FACE_ID, id);
            out.put_element(URI, uri.as_bytes());
            out.put_element(LOCAL_URI, face.local_uri.as_bytes());
            out.put_optional(EXPIRATION_PERIOD, milliseconds_until(now, expires));
            put_kind(out, face);
            out.put_optional(MARKING_INTERVAL, properties.marking_interval_ns);
            out.put_optional(CONGESTION_THRESHOLD, properties.congestion_threshold);
            out.put_optional(MTU, properties.mtu);
            put_packet_counts(out, &face.traffic);
            out.put_number(IN_BYTES, face.traffic.in_bytes);
            out.put_number(OUT_BYTES, face.traffic.out_bytes);
            out.put_number(FLAGS, flags(face));
        });
    }
}

fn put_channels(out: &mut Vec<u8>, channels: &[String]) {
    for channel in channels {
        tlv::nest(out, CHANNEL_STATUS, |out| {
            out.put_element(LOCAL_URI, channel.as_bytes())
        });
    }
}

fn put_fib(out: &mut Vec<u8>, node: &impl Managed) {
    let fib = &node.forwarder().state.fib;
    // The RIB has the same prefixes, and has them in order.
    for (prefix, _) in node.rib() {
        tlv::nest(out, RECORD, |out| {
            prefix.encode(out);
            for hop in fib.get(prefix).into_iter().flatten() {
                tlv::nest(out, INNER_RECORD, |out| {
                    out.put_number(FACE_ID, hop.face);
                    out.put_number(COST, hop.cost);
                });
            }
        });
    }
}

fn put_rib(out: &mut Vec<u8>, node: &impl Managed) {
    let now = node.forwarder().now();
    // NFD lists this route of its own, and `nfdc route` fails on an empty list.
    let own = Route::inherited(INTERNAL, ORIGIN_APP, 0);
    put_rib_entry(out, now, &Name::of(&["localhost", "nfd"]), &[own]);
    for (prefix, routes) in node.rib() {
        if routes.iter().any(|route| route.origin != ORIGIN_FIB) {
            put_rib_entry(out, now, prefix, routes);
        }
    }
}

fn put_rib_entry(out: &mut Vec<u8>, now: Time, prefix: &Name, routes: &[Route]) {
    tlv::nest(out, RECORD, |out| {
        prefix.encode(out);
        for route in routes.iter().filter(|route| route.origin != ORIGIN_FIB) {
            tlv::nest(out, INNER_RECORD, |out| {
                out.put_number(FACE_ID, route.face);
                out.put_number(ORIGIN, route.origin);
                out.put_number(COST, route.cost);
                out.put_number(FLAGS, route.flags.into());
                out.put_optional(EXPIRATION_PERIOD, milliseconds_until(now, route.expires));
            });
        }
    });
}

fn put_choices(out: &mut Vec<u8>, forwarder: &Forwarder) {
    for chosen in forwarder.choices.sorted() {
        tlv::nest(out, RECORD, |out| {
            chosen.prefix.encode(out);
            tlv::nest(out, STRATEGY, |out| chosen.name.instance().encode(out));
        });
    }
}

fn put_store(out: &mut Vec<u8>, forwarder: &Forwarder) {
    let store = &forwarder.state.store;
    let counters = listings::cache_counters(forwarder);
    tlv::nest(out, RECORD, |out| {
        out.put_number(CAPACITY, store.layout().capacity as u64);
        out.put_number(FLAGS, store_flags(forwarder));
        out.put_number(CS_ENTRIES, forwarder.state.stored_packets() as u64);
        out.put_number(HITS, counters.hits);
        out.put_number(MISSES, counters.misses);
    });
}
