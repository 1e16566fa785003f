//! Copies of a node's frames for `larder dump`.
//!
//! A local application starts to watch by asking for `/localhost/larder/capture/next`, with
//! parameters that may name a face and a prefix, and watches until its own face closes. Each
//! answer holds the next bytes of a stream of [`Record`]s, which may end in the middle of one.

use std::collections::VecDeque;

use super::command::Topic;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::lp::{Frame, MAX_FRAME_SIZE};
use crate::wire::management::Response;
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Data, Interest, MAX_PACKET_SIZE, Name, NameRef};

/// With the bound on each one's queue, watchers can take 64 MiB.
const MAX_WATCHERS: usize = 8;
/// A second of a busy link, for a watcher that is held up by its terminal or its disk.
const MAX_QUEUED_BYTES: usize = 8 << 20;
/// More than an answer needs beside its name and its bytes of the stream, link headers included.
const DATA_OVERHEAD: usize = 200;

/// The element that an answer's content is. A refusal is a ControlResponse instead.
pub const STREAM: u32 = 134;
const FRAME_RECORD: u32 = 128;
const MISSED_RECORD: u32 = 129;
const UNIX_MICROS: u32 = 130;
const FACE: u32 = 131;
const IS_SENT: u32 = 132;
const WIRE: u32 = 133;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Direction {
    In,
    Out,
}

/// Where and when a frame passed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Passage {
    pub unix_micros: u64,
    pub face: FaceId,
    pub direction: Direction,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Record<'a> {
    Frame(Passage, &'a [u8]),
    /// This many frames passed while the watcher's queue was full.
    Missed(u64),
}

impl<'a> Record<'a> {
    fn encode(&self) -> Vec<u8> {
        match *self {
            Self::Frame(passage, wire) => tlv::encode(FRAME_RECORD, |out| {
                out.put_number(UNIX_MICROS, passage.unix_micros);
                out.put_number(FACE, passage.face);
                out.put_number(IS_SENT, (passage.direction == Direction::Out).into());
                out.put_element(WIRE, wire);
            }),
            Self::Missed(frames) => {
                let mut out = Vec::new();
                out.put_number(MISSED_RECORD, frames);
                out
            }
        }
    }

    /// `None` for a kind of record that this version does not know.
    pub fn decode(kind: u32, value: &'a [u8]) -> Option<Self> {
        match kind {
            FRAME_RECORD => {
                let passage = Passage {
                    unix_micros: tlv::find_number(value, UNIX_MICROS)?,
                    face: tlv::find_number(value, FACE)?,
                    direction: match tlv::find_number(value, IS_SENT)? {
                        0 => Direction::In,
                        _ => Direction::Out,
                    },
                };
                Some(Self::Frame(passage, tlv::find(value, WIRE)?))
            }
            MISSED_RECORD => tlv::number(value).map(Self::Missed),
            _ => None,
        }
    }
}

/// What a watcher wants to see.
#[derive(Debug, Clone, Default)]
pub struct Filter {
    pub face: Option<FaceId>,
    pub prefix: Option<Name>,
}

impl Filter {
    /// A fragment's name is known only once its packet is whole, so that is left to the watcher.
    pub fn admits(&self, face: FaceId, wire: &[u8]) -> bool {
        if self.face.is_some_and(|wanted| wanted != face) {
            return false;
        }
        let Some(prefix) = &self.prefix else {
            return true;
        };
        Frame::decode(wire).is_ok_and(|frame| {
            frame.piece.is_some()
                || Data::decode(frame.payload).is_ok_and(|data| data.name().starts_with(prefix))
                || Interest::decode(frame.payload).is_ok_and(|it| it.name().starts_with(prefix))
        })
    }
}

#[derive(Debug)]
struct Watcher {
    face: FaceId,
    filter: Filter,
    queue: VecDeque<u8>,
    /// The frames that have not fitted since the last record.
    missed: u64,
}

impl Watcher {
    fn own_up_to_missed(&mut self) {
        if self.missed > 0 {
            let missed = std::mem::take(&mut self.missed);
            self.queue.extend(Record::Missed(missed).encode());
        }
    }
}

#[derive(Debug)]
pub struct Capture {
    /// The time of day at which the node's clock stood at zero.
    started_unix_micros: u64,
    watchers: Vec<Watcher>,
}

impl Capture {
    pub fn new(started_unix_ms: u64) -> Self {
        Self {
            started_unix_micros: started_unix_ms.saturating_mul(1000),
            watchers: Vec::new(),
        }
    }

    pub fn is_asked_by(topic: Topic<'_>) -> bool {
        topic.words == ["larder", "capture", "next"]
    }

    /// This one comparison is all that the packet path pays while nobody watches.
    #[inline]
    pub fn is_watched(&self) -> bool {
        !self.watchers.is_empty()
    }

    #[cold]
    pub fn copy(&mut self, now: Time, face: FaceId, direction: Direction, wire: &[u8]) {
        // Watchers would otherwise be sent copies of copies.
        if self.watchers.iter().any(|watcher| watcher.face == face) {
            return;
        }
        let passage = Passage {
            unix_micros: self.started_unix_micros + now.elapsed().as_micros() as u64,
            face,
            direction,
        };
        let wire = &wire[..wire.len().min(MAX_FRAME_SIZE)];
        for watcher in &mut self.watchers {
            if !watcher.filter.admits(face, wire) {
                continue;
            }
            if watcher.queue.len() >= MAX_QUEUED_BYTES {
                watcher.missed += 1;
                continue;
            }
            watcher.own_up_to_missed();
            watcher.queue.extend(Record::Frame(passage, wire).encode());
        }
    }

    /// The content of the answer to a request with this name, which came on a local face.
    pub fn answer(&mut self, face: FaceId, name: NameRef<'_>, topic: Topic<'_>) -> Vec<u8> {
        let Ok(parameters) = topic.parameters() else {
            return Response::error(400, "Malformed command").encode();
        };
        let filter = Filter {
            face: parameters.face_id,
            prefix: parameters.name,
        };
        let room = MAX_PACKET_SIZE.saturating_sub(name.as_bytes().len() + DATA_OVERHEAD);
        match self.next(face, filter, room) {
            Some(bytes) => tlv::encode(STREAM, |out| out.extend(bytes)),
            None => Response::error(503, format!("{MAX_WATCHERS} are watching already")).encode(),
        }
    }

    /// At most `room` bytes of the stream for the watcher on a local face. `None` if it is new and
    /// there are too many.
    fn next(&mut self, face: FaceId, filter: Filter, room: usize) -> Option<Vec<u8>> {
        let Some(watcher) = self.watchers.iter_mut().find(|each| each.face == face) else {
            return (self.watchers.len() < MAX_WATCHERS).then(|| {
                self.watchers.push(Watcher {
                    face,
                    filter,
                    queue: VecDeque::new(),
                    missed: 0,
                });
                Vec::new()
            });
        };
        watcher.filter = filter;
        if watcher.queue.is_empty() {
            watcher.own_up_to_missed();
        }
        let size = watcher.queue.len().min(room);
        Some(watcher.queue.drain(..size).collect())
    }

    pub fn on_face_closed(&mut self, face: FaceId) {
        self.watchers.retain(|watcher| watcher.face != face);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::InterestBuilder;

    const WATCHER: FaceId = 300;
    const PEER: FaceId = 301;

    fn watched(filter: &Filter) -> Capture {
        let mut capture = Capture::new(0);
        capture.next(WATCHER, filter.clone(), usize::MAX).unwrap();
        capture
    }

    fn interest(name: &str) -> Vec<u8> {
        InterestBuilder::new(name.parse().unwrap()).encode(1)
    }

    fn records(stream: &[u8]) -> Vec<Record<'_>> {
        let elements = tlv::children(stream);
        elements
            .filter_map(|element| Record::decode(element.kind, element.value))
            .collect()
    }

    #[test]
    fn only_the_face_and_the_prefix_that_are_asked_for_are_copied() {
        let filter = Filter {
            face: Some(PEER),
            prefix: Some("/a".parse().unwrap()),
        };
        let mut capture = watched(&filter);
        capture.copy(Time::ZERO, PEER, Direction::In, &interest("/b"));
        capture.copy(Time::ZERO, PEER + 1, Direction::In, &interest("/a/1"));
        capture.copy(Time::ZERO, PEER, Direction::Out, &interest("/a/2"));
        let stream = capture.next(WATCHER, filter, usize::MAX).unwrap();
        let passage = Passage {
            unix_micros: 0,
            face: PEER,
            direction: Direction::Out,
        };
        assert_eq!(
            records(&stream),
            [Record::Frame(passage, &interest("/a/2"))]
        );
    }

    #[test]
    fn a_watchers_own_frames_are_not_copied() {
        let mut capture = watched(&Filter::default());
        capture.copy(Time::ZERO, WATCHER, Direction::In, &interest("/a"));
        assert_eq!(capture.next(WATCHER, Filter::default(), 1), Some(vec![]));
    }

    #[test]
    fn a_slow_watcher_is_told_how_many_frames_it_missed() {
        const FRAMES: usize = 2000;
        let mut capture = watched(&Filter::default());
        (0..FRAMES).for_each(|_| capture.copy(Time::ZERO, PEER, Direction::In, &[0; 8000]));
        let queued = capture
            .next(WATCHER, Filter::default(), usize::MAX)
            .unwrap();
        assert!(queued.len() < MAX_QUEUED_BYTES + MAX_FRAME_SIZE);
        let missed = FRAMES - records(&queued).len();
        let rest = capture
            .next(WATCHER, Filter::default(), usize::MAX)
            .unwrap();
        assert_eq!(records(&rest), [Record::Missed(missed as u64)]);
    }

    #[test]
    fn watching_ends_with_the_watchers_face() {
        let mut capture = watched(&Filter::default());
        assert!(capture.is_watched());
        capture.on_face_closed(WATCHER);
        assert!(!capture.is_watched());
    }

    #[test]
    fn the_watchers_are_bounded() {
        let mut capture = Capture::new(0);
        let admitted = (0..100).filter_map(|face| capture.next(face, Filter::default(), 1));
        assert_eq!(admitted.count(), MAX_WATCHERS);
    }
}
