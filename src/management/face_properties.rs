//! A face's properties as NFD's protocol has them: reading them, checking them and setting them.

use std::time::Duration;

use crate::forwarder::face::{Face, Persistency};
use crate::tables::FaceId;
use crate::wire::management::{FACE_PERSISTENCY, Parameters};
use crate::wire::tlv::PutTlv;
use crate::wire::{MAX_PACKET_SIZE, lp};

// The bits of a face's Flags.
pub const LOCAL_FIELDS: u64 = 1;
const RELIABILITY: u64 = 2;
const CONGESTION_MARKING: u64 = 4;

pub const FACE_SCOPE: u32 = 132;
pub const LINK_TYPE: u32 = 134;

pub fn flags(face: &Face) -> u64 {
    u64::from(face.local_fields) * LOCAL_FIELDS
        + u64::from(face.link.is_reliable()) * RELIABILITY
        + u64::from(face.link.options.marking.enabled) * CONGESTION_MARKING
}

/// The face's scope, persistency and link type.
pub fn put_kind(out: &mut Vec<u8>, face: &Face) {
    out.put_number(FACE_SCOPE, face.is_local.into());
    out.put_number(FACE_PERSISTENCY, face.persistency as u64);
    out.put_number(LINK_TYPE, face.link_type as u64);
}

pub fn properties(id: FaceId, face: &Face) -> Parameters {
    Parameters {
        face_id: Some(id),
        flags: Some(flags(face)),
        persistency: Some(face.persistency as u64),
        marking_interval_ns: Some(face.link.options.marking.interval.as_nanos() as u64),
        congestion_threshold: Some(face.link.options.marking.threshold as u64),
        mtu: Some(
            face.link
                .options
                .mtu
                .unwrap_or(MAX_PACKET_SIZE)
                .min(MAX_PACKET_SIZE) as u64,
        ),
        ..Parameters::default()
    }
}

fn persistency(code: u64) -> Option<Persistency> {
    [
        Persistency::Persistent,
        Persistency::OnDemand,
        Persistency::Permanent,
    ]
    .into_iter()
    .find(|known| *known as u64 == code)
}

/// Those of the wanted properties that a face cannot have, if there are any.
pub fn impossible(face: &Face, wanted: &Parameters) -> Option<Parameters> {
    let wants_local_fields = wanted.flag(LOCAL_FIELDS) == Some(true);
    let flags = (wants_local_fields && !face.is_local).then_some(LOCAL_FIELDS);
    // A connection that was accepted cannot be made again, so it stays on demand.
    let can_change = face.remote.is_some() || face.station.is_some();
    let can_persist =
        |code: u64| persistency(code).is_some_and(|new| new == face.persistency || can_change);
    let least_mtu = if face.is_connectionless() {
        lp::MIN_MTU
    } else {
        MAX_PACKET_SIZE
    };
    let refused = Parameters {
        flags,
        mask: flags,
        persistency: wanted.persistency.filter(|&code| !can_persist(code)),
        mtu: wanted.mtu.filter(|&mtu| mtu < least_mtu as u64),
        ..Parameters::default()
    };
    (refused != Parameters::default()).then_some(refused)
}

pub fn apply(face: &mut Face, wanted: &Parameters) {
    if let Some(persistency) = wanted.persistency.and_then(persistency) {
        face.persistency = persistency;
    }
    if let Some(is_on) = wanted.flag(LOCAL_FIELDS) {
        face.local_fields = is_on;
    }
    if let Some(is_on) = wanted.flag(RELIABILITY) {
        face.link.options.reliability = Some(is_on);
    }
    if let Some(is_on) = wanted.flag(CONGESTION_MARKING) {
        face.link.options.marking.enabled = is_on;
    }
    if let Some(nanoseconds) = wanted.marking_interval_ns {
        face.link.options.marking.interval = Duration::from_nanos(nanoseconds);
    }
    if let Some(bytes) = wanted.congestion_threshold {
        face.link.options.marking.threshold = bytes as usize;
    }
    if let Some(mtu) = wanted.mtu {
        face.link.options.mtu = (mtu < MAX_PACKET_SIZE as u64).then_some(mtu as usize);
    }
}
