//! The stream of face events, `/localhost/nfd/faces/events`.

use std::collections::VecDeque;

use super::face_properties::{flags, put_kind};
use super::publisher::FRESHNESS;
use crate::forwarder::face::Face;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::management::{FACE_ID, FLAGS, LOCAL_URI, URI};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{DataBuilder, Name, NameRef, types};

pub const FACE_EVENT: u32 = 192;
pub const FACE_EVENT_KIND: u32 = 193;
/// A subscriber that has fallen further behind than this misses events.
const KEPT: usize = 256;

/// With NFD's numbers.
#[derive(Debug, Clone, Copy)]
pub enum FaceChange {
    Created = 1,
    Destroyed = 2,
    Up = 3,
    Down = 4,
}

struct Notification {
    number: u64,
    fresh_until: Time,
    data: Vec<u8>,
}

#[derive(Default)]
pub struct Notifications {
    /// The newest, oldest first.
    kept: VecDeque<Notification>,
}

impl Notifications {
    /// Returns the event's Data.
    pub fn add(&mut self, now: Time, change: FaceChange, id: FaceId, face: &Face) -> Vec<u8> {
        let uri = face.canonical_uri().unwrap_or_else(|| face.uri.clone());
        let content = tlv::encode(FACE_EVENT, |out| {
            out.put_number(FACE_EVENT_KIND, change as u64);
            out.put_number(FACE_ID, id);
            out.put_element(URI, uri.as_bytes());
            out.put_element(LOCAL_URI, face.local_uri.as_bytes());
            put_kind(out, face);
            out.put_number(FLAGS, flags(face));
        });
        let number = self.kept.back().map_or(0, |last| last.number + 1);
        let name = Name::of(&["localhost", "nfd", "faces", "events"])
            .with_number(types::SEQUENCE_NUMBER, number);
        let data = DataBuilder::new(name).freshness(FRESHNESS).encode(&content);
        if self.kept.len() >= KEPT {
            self.kept.pop_front();
        }
        self.kept.push_back(Notification {
            number,
            fresh_until: now + FRESHNESS,
            data: data.clone(),
        });
        data
    }

    /// The event that a name ends with the number of, or without a number the oldest that is still
    /// fresh. An Interest for one to come waits in the PIT.
    pub fn find(&self, now: Time, name: NameRef<'_>) -> Option<Vec<u8>> {
        let number = name.last()?.number_if(types::SEQUENCE_NUMBER);
        let found = self.kept.iter().find(|kept| match number {
            Some(number) => kept.number == number,
            None => now < kept.fresh_until,
        })?;
        Some(found.data.clone())
    }
}
