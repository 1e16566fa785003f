//! The status datasets: NFD's in its TLV, and Larder's in JSON.

use super::faces::{flags, properties};
use crate::forwarder::counters::Traffic;
use crate::forwarder::face::{Face, INTERNAL};
use crate::node::Node;
use crate::node::rib::{ORIGIN_FIB, Route};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::*;
use crate::wire::tlv::{self, PutTlv};

/// Each dataset's records have this type, and their lists of next hops or routes the next one.
const RECORD: u32 = 128;
const INNER_RECORD: u32 = 129;

const NFD_VERSION: u32 = 128;
const START_TIME: u32 = 129;
const CURRENT_TIME: u32 = 130;
const NAME_TREE_ENTRIES: u32 = 131;
const FIB_ENTRIES: u32 = 132;
const PIT_ENTRIES: u32 = 133;
const MEASUREMENT_ENTRIES: u32 = 134;
const CS_ENTRIES: u32 = 135;
const HITS: u32 = 129;
const MISSES: u32 = 130;
const CHANNEL_STATUS: u32 = 130;
const URI_SCHEME: u32 = 131;
const FACE_SCOPE: u32 = 132;
const LINK_TYPE: u32 = 134;
const IN_INTERESTS: u32 = 144;
const IN_DATA: u32 = 145;
const OUT_INTERESTS: u32 = 146;
const OUT_DATA: u32 = 147;
const IN_BYTES: u32 = 148;
const OUT_BYTES: u32 = 149;
const FACE_QUERY_FILTER: u32 = 150;
const IN_NACKS: u32 = 151;
const OUT_NACKS: u32 = 152;
const SATISFIED: u32 = 153;
const UNSATISFIED: u32 = 154;
const POINT_TO_POINT: u64 = 0;
const LISTED_POPULAR_NAMES: usize = 1000;

fn put_numbers<const N: usize>(out: &mut Vec<u8>, numbers: [(u32, u64); N]) {
    numbers
        .into_iter()
        .for_each(|(kind, number)| out.put_number(kind, number));
}

fn put_packet_counts(out: &mut Vec<u8>, traffic: &Traffic) {
    put_numbers(
        out,
        [
            (IN_INTERESTS, traffic.in_interests),
            (IN_DATA, traffic.in_data),
            (IN_NACKS, traffic.in_nacks),
        ],
    );
    put_numbers(
        out,
        [
            (OUT_INTERESTS, traffic.out_interests),
            (OUT_DATA, traffic.out_data),
            (OUT_NACKS, traffic.out_nacks),
        ],
    );
}

pub fn put_face_kind(out: &mut Vec<u8>, face: &Face) {
    put_numbers(
        out,
        [
            (FACE_SCOPE, face.is_local.into()),
            (FACE_PERSISTENCY, face.persistency as u64),
            (LINK_TYPE, POINT_TO_POINT),
        ],
    );
}

fn passes(filter: &[u8], id: FaceId, face: &Face) -> bool {
    let has_scheme =
        |uri: &str, scheme: &[u8]| uri.split("://").next().map(str::as_bytes) == Some(scheme);
    tlv::children(filter).all(|condition| match condition.kind {
        FACE_ID => condition.number() == Ok(id),
        URI_SCHEME => {
            has_scheme(&face.uri, condition.value) || has_scheme(&face.local_uri, condition.value)
        }
        URI => [Some(face.uri.clone()), face.canonical_uri()]
            .iter()
            .flatten()
            .any(|uri| uri.as_bytes() == condition.value),
        LOCAL_URI => condition.value == face.local_uri.as_bytes(),
        FACE_SCOPE => condition.number() == Ok(face.is_local.into()),
        FACE_PERSISTENCY => condition.number() == Ok(face.persistency as u64),
        LINK_TYPE => condition.number() == Ok(POINT_TO_POINT),
        _ => true,
    })
}

impl Node {
    pub(super) fn dataset(&self, topic: (&str, &str, &str), argument: &[u8]) -> Option<Vec<u8>> {
        let mut out = Vec::new();
        match topic {
            ("nfd", "status", "general") => self.put_general_status(&mut out),
            ("nfd", "faces", "list") => self.put_faces(&mut out, &[]),
            ("nfd", "faces", "query") => {
                self.put_faces(&mut out, tlv::only(FACE_QUERY_FILTER, argument).ok()?)
            }
            ("nfd", "faces", "channels") => {
                for channel in &self.channels {
                    tlv::nest(&mut out, CHANNEL_STATUS, |out| {
                        out.put_element(LOCAL_URI, channel.as_bytes())
                    });
                }
            }
            ("nfd", "fib", "list") => self.put_fib(&mut out),
            ("nfd", "rib", "list") => self.put_rib(&mut out),
            ("nfd", "strategy-choice", "list") => {
                for (prefix, forwarding) in self.forwarder.choices.sorted() {
                    tlv::nest(&mut out, RECORD, |out| {
                        prefix.encode(out);
                        tlv::nest(out, STRATEGY, |out| forwarding.name().encode(out));
                    });
                }
            }
            ("nfd", "cs", "info") => tlv::nest(&mut out, RECORD, |out| {
                let (context, counters) = (&self.forwarder.caching.context, self.cache_counters());
                put_numbers(
                    out,
                    [
                        (CAPACITY, context.capacity() as u64),
                        (FLAGS, self.store_flags()),
                    ],
                );
                put_numbers(
                    out,
                    [
                        (CS_ENTRIES, context.store.len() as u64),
                        (HITS, counters.hits),
                        (MISSES, counters.misses),
                    ],
                );
            }),
            ("larder", "status", "general") => {
                serde_json::to_writer(&mut out, &self.status()).ok()?
            }
            ("larder", "rib", "list") => {
                serde_json::to_writer(&mut out, &self.routes(usize::MAX)).ok()?
            }
            ("larder", "popularity", "list") => {
                serde_json::to_writer(&mut out, &self.popular(LISTED_POPULAR_NAMES)).ok()?
            }
            ("larder", "cs", "list") => {
                let from = tlv::only(CONTROL_PARAMETERS, argument)
                    .and_then(Parameters::decode)
                    .ok()?;
                let page = self.store_page(
                    from.count.unwrap_or(0).try_into().ok()?,
                    &from.name.unwrap_or_default(),
                );
                serde_json::to_writer(&mut out, &page).ok()?;
            }
            _ => return None,
        }
        Some(out)
    }

    fn put_general_status(&self, out: &mut Vec<u8>) {
        let (forwarder, context) = (&self.forwarder, &self.forwarder.caching.context);
        let (fib, pit) = (context.fib.len() as u64, forwarder.pit.len() as u64);
        out.put_element(
            NFD_VERSION,
            concat!("larder-", env!("CARGO_PKG_VERSION")).as_bytes(),
        );
        put_numbers(
            out,
            [
                (START_TIME, self.management.started_unix_ms),
                (CURRENT_TIME, self.unix_ms()),
            ],
        );
        // NFD's name tree holds the entries of these tables; there is no such tree here.
        put_numbers(
            out,
            [
                (
                    NAME_TREE_ENTRIES,
                    fib + pit + forwarder.choices.len() as u64,
                ),
                (FIB_ENTRIES, fib),
                (PIT_ENTRIES, pit),
            ],
        );
        put_numbers(
            out,
            [
                (MEASUREMENT_ENTRIES, 0),
                (CS_ENTRIES, context.store.len() as u64),
            ],
        );
        put_packet_counts(out, &forwarder.links.faces.total_traffic());
        put_numbers(
            out,
            [
                (SATISFIED, forwarder.counters.satisfied),
                (UNSATISFIED, forwarder.counters.unsatisfied),
            ],
        );
    }

    fn milliseconds_until(&self, time: Time) -> Option<u64> {
        (time != Time::NEVER).then(|| (time - self.forwarder.now()).as_millis() as u64)
    }

    fn put_faces(&self, out: &mut Vec<u8>, filter: &[u8]) {
        for (id, face) in self
            .forwarder
            .links
            .faces
            .sorted()
            .into_iter()
            .filter(|&(id, face)| passes(filter, id, face))
        {
            let properties = properties(id, face);
            tlv::nest(out, RECORD, |out| {
                out.put_number(FACE_ID, id);
                out.put_element(URI, face.uri.as_bytes());
                out.put_element(LOCAL_URI, face.local_uri.as_bytes());
                out.put_optional(
                    EXPIRATION_PERIOD,
                    self.idle_deadline(face)
                        .and_then(|deadline| self.milliseconds_until(deadline)),
                );
                put_face_kind(out, face);
                out.put_optional(MARKING_INTERVAL, properties.marking_interval_ns);
                out.put_optional(CONGESTION_THRESHOLD, properties.congestion_threshold);
                out.put_optional(MTU, properties.mtu);
                put_packet_counts(out, &face.traffic);
                put_numbers(
                    out,
                    [
                        (IN_BYTES, face.traffic.in_bytes),
                        (OUT_BYTES, face.traffic.out_bytes),
                        (FLAGS, flags(face)),
                    ],
                );
            });
        }
    }

    fn put_fib(&self, out: &mut Vec<u8>) {
        for (prefix, _) in self.rib.iter() {
            tlv::nest(out, RECORD, |out| {
                prefix.encode(out);
                for hop in self
                    .forwarder
                    .caching
                    .context
                    .fib
                    .get(prefix)
                    .into_iter()
                    .flatten()
                {
                    tlv::nest(out, INNER_RECORD, |out| {
                        put_numbers(out, [(FACE_ID, hop.face), (COST, hop.cost)])
                    });
                }
            });
        }
    }

    fn put_rib(&self, out: &mut Vec<u8>) {
        // NFD lists this route of its own, and `nfdc route` fails on an empty list.
        let own = (
            Name::of(&["localhost", "nfd"]),
            [Route::inherited(INTERNAL, ORIGIN_APP, 0)],
        );
        let registered = self
            .rib
            .iter()
            .filter(|(_, routes)| routes.iter().any(|route| route.origin != ORIGIN_FIB));
        for (prefix, routes) in [(&own.0, &own.1[..])].into_iter().chain(registered) {
            tlv::nest(out, RECORD, |out| {
                prefix.encode(out);
                for route in routes.iter().filter(|route| route.origin != ORIGIN_FIB) {
                    tlv::nest(out, INNER_RECORD, |out| {
                        put_numbers(
                            out,
                            [
                                (FACE_ID, route.face),
                                (ORIGIN, route.origin),
                                (COST, route.cost),
                                (FLAGS, route.flags.into()),
                            ],
                        );
                        out.put_optional(EXPIRATION_PERIOD, self.milliseconds_until(route.expires));
                    });
                }
            });
        }
    }
}
