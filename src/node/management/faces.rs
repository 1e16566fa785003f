//! The commands of the `faces` module, and its notification stream.

use std::time::Duration;

use super::datasets::put_face_kind;
use super::{DATASET_FRESHNESS, Outcome, required};
use crate::forwarder::face::{Face, INTERNAL, Persistency};
use crate::node::{FaceEvent, Node};
use crate::settings::Remote;
use crate::tables::FaceId;
use crate::wire::management::{FACE_ID, FLAGS, LOCAL_URI, Parameters, Response, URI};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Data, DataBuilder, Interest, MAX_PACKET_SIZE, Name, lp, types};

const LOCAL_FIELDS: u64 = 1;
const RELIABILITY: u64 = 2;
const CONGESTION_MARKING: u64 = 4;
const FACE_EVENT: u32 = 192;
const FACE_EVENT_KIND: u32 = 193;
const KEPT_NOTIFICATIONS: usize = 256;

pub fn flags(face: &Face) -> u64 {
    u64::from(face.local_fields) * LOCAL_FIELDS
        + u64::from(face.link.options.marking.enabled) * CONGESTION_MARKING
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

/// Those of the wanted properties that a face cannot have.
fn impossible(face: &Face, wanted: &Parameters) -> Parameters {
    let on = |bit| {
        if wanted.flag(bit) == Some(true) {
            bit
        } else {
            0
        }
    };
    let flags = Some(on(RELIABILITY) | if face.is_local { 0 } else { on(LOCAL_FIELDS) })
        .filter(|&flags| flags != 0);
    let can_persist = |code: &u64| {
        persistency(*code).is_some_and(|new| new == face.persistency || face.remote.is_some())
    };
    Parameters {
        flags,
        mask: flags,
        persistency: wanted.persistency.filter(|code| !can_persist(code)),
        mtu: wanted.mtu.filter(|&mtu| {
            mtu < lp::MIN_MTU as u64 || (!face.is_datagram() && mtu < MAX_PACKET_SIZE as u64)
        }),
        ..Parameters::default()
    }
}

fn apply(face: &mut Face, wanted: &Parameters) {
    face.persistency = wanted
        .persistency
        .and_then(persistency)
        .unwrap_or(face.persistency);
    face.local_fields = wanted.flag(LOCAL_FIELDS).unwrap_or(face.local_fields);
    face.link.options.marking.enabled = wanted
        .flag(CONGESTION_MARKING)
        .unwrap_or(face.link.options.marking.enabled);
    face.link.options.marking.interval = wanted
        .marking_interval_ns
        .map_or(face.link.options.marking.interval, Duration::from_nanos);
    face.link.options.marking.threshold = wanted
        .congestion_threshold
        .map_or(face.link.options.marking.threshold, |bytes| bytes as usize);
    if let Some(mtu) = wanted.mtu {
        face.link.options.mtu = (mtu < MAX_PACKET_SIZE as u64).then_some(mtu as usize);
    }
}

impl Node {
    pub(super) fn create_face(&mut self, wanted: &Parameters) -> Outcome {
        let uri = required(wanted.uri.as_ref(), "Uri")?;
        let remote: Remote = uri.parse().map_err(|cause: String| {
            let is_other_protocol =
                uri.contains("://") && !uri.starts_with("udp") && !uri.starts_with("tcp");
            Response::error(if is_other_protocol { 406 } else { 400 }, cause)
        })?;
        let describe = |id, face: &Face| Parameters {
            uri: Some(face.uri.clone()),
            local_uri: Some(face.local_uri.clone()),
            ..properties(id, face)
        };
        if let Some((id, face)) = self
            .face_to(&remote)
            .and_then(|id| Some((id, self.face(id)?)))
        {
            return Err(Response::error(409, "Face with remote URI already exists")
                .with(describe(id, face)));
        }
        let mut face = Face::to(
            remote.clone(),
            self.local_uri_for(&remote),
            Persistency::Persistent,
        );
        if wanted.local_uri.is_some() || wanted.persistency == Some(Persistency::OnDemand as u64) {
            return Err(Response::error(
                406,
                "A new face cannot have a LocalUri, or be on demand",
            ));
        }
        if impossible(&face, wanted) != Parameters::default() {
            return Err(Response::error(
                406,
                "Unsupported: reliability, local fields on a non-local face, or an MTU below 64",
            ));
        }
        apply(&mut face, wanted);
        let id = self.open_face(self.forwarder.now(), face);
        id.and_then(|id| Some(describe(id, self.face(id)?)))
            .ok_or_else(|| Response::error(503, "Too many faces; see limits.faces"))
    }

    pub(super) fn update_face(&mut self, id: FaceId, wanted: &Parameters) -> Outcome {
        let face = self
            .face_mut(id)
            .filter(|_| id != INTERNAL)
            .ok_or_else(|| Response::error(404, "Specified face does not exist"))?;
        let body = impossible(face, wanted);
        if body != Parameters::default() {
            return Err(Response::error(409, "Invalid properties specified").with(body));
        }
        let was_on_demand = face.persistency == Persistency::OnDemand;
        apply(face, wanted);
        let (reply, is_on_demand) = (
            properties(id, face),
            face.persistency == Persistency::OnDemand,
        );
        if is_on_demand != was_on_demand {
            self.set_neighbour(id, !is_on_demand);
            self.watch_for_idle_faces();
        }
        Ok(reply)
    }

    pub(super) fn destroy_face(&mut self, id: FaceId) -> Outcome {
        if id != INTERNAL {
            self.close_face(id);
        }
        Ok(Parameters {
            face_id: Some(id),
            ..Parameters::default()
        })
    }

    pub(in crate::node) fn notify(&mut self, event: FaceEvent) {
        let (kind, id) = match event {
            FaceEvent::Opened(id) => (1, id),
            FaceEvent::Closed(id) => (2, id),
        };
        let Some(face) = self.face(id) else { return };
        let content = tlv::encode(FACE_EVENT, |out| {
            out.put_number(FACE_EVENT_KIND, kind);
            out.put_number(FACE_ID, id);
            out.put_element(URI, face.uri.as_bytes());
            out.put_element(LOCAL_URI, face.local_uri.as_bytes());
            put_face_kind(out, face);
            out.put_number(FLAGS, flags(face));
        });
        let notifications = &mut self.management.notifications;
        let number = notifications.back().map_or(0, |(number, _)| number + 1);
        let name = Name::of(&["localhost", "nfd", "faces", "events"])
            .with_number(types::SEQUENCE_NUMBER, number);
        let data = DataBuilder::new(name)
            .freshness(DATASET_FRESHNESS)
            .encode(&content);
        if Data::decode(&data[..]).is_ok_and(|data| !self.forwarder.pit.matching(&data).is_empty())
        {
            self.forwarder.receive(INTERNAL, &data);
        }
        if notifications.len() >= KEPT_NOTIFICATIONS {
            notifications.pop_front();
        }
        notifications.push_back((number, data));
    }

    /// Returns whether the Interest is for the stream. One for an event to come waits in the PIT.
    pub(super) fn serve_notification(
        &mut self,
        topic: (&str, &str, &str),
        interest: &Interest,
    ) -> bool {
        let is_for_stream = topic == ("nfd", "faces", "events");
        let wanted = interest
            .name()
            .last()
            .and_then(|last| last.number_if(types::SEQUENCE_NUMBER))
            .filter(|_| is_for_stream);
        if let Some((_, data)) = self
            .management
            .notifications
            .iter()
            .find(|(number, _)| Some(*number) == wanted)
        {
            self.forwarder.receive(INTERNAL, data);
        }
        is_for_stream
    }
}
