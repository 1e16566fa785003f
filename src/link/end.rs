//! A link service on its own, as the tests and the fuzz target drive it.

use super::{Effort, Link, LinkLayer, LinkService, LinkStatus, Medium, Report, Source};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::MAX_PACKET_SIZE;
use crate::wire::lp::{Frame, Headers};

const FACE: FaceId = 300;
/// A node's default.
const MOST_PARTIAL_PACKETS: usize = 2048;
/// A service that still wants waking after so many alarms at one instant would hang its node.
const MOST_ALARMS_AT_ONCE: usize = 10_000;

/// One end of the link.
pub struct End {
    pub layer: LinkLayer,
    pub service: LinkService,
    pub is_neighbour: bool,
    /// The number of each packet that was passed up.
    pub delivered: Vec<u32>,
    /// How many of those had a congestion mark.
    pub marked: usize,
}

impl End {
    pub fn new(seed: u64) -> Self {
        let mut service = LinkService::default();
        service.attach(Medium {
            max_frame: MAX_PACKET_SIZE,
            negotiates: true,
        });
        Self {
            layer: LinkLayer::new(seed),
            service,
            is_neighbour: true,
            delivered: Vec::new(),
            marked: 0,
        }
    }

    pub fn parts(&mut self) -> (&mut LinkLayer, Link<'_>) {
        let link = Link {
            face: FACE,
            service: &mut self.service,
            is_neighbour: self.is_neighbour,
            backlog: 0,
        };
        (&mut self.layer, link)
    }

    /// Sends a packet of at least four bytes, which end in its number.
    pub fn send(&mut self, now: Time, number: u32, size: usize) -> Report {
        let mut packet = vec![6; size];
        packet[size - 4..].copy_from_slice(&number.to_be_bytes());
        let (layer, link) = self.parts();
        layer.send(now, link, &mut Headers::default(), &packet, Effort::Full)
    }

    pub fn receive(&mut self, now: Time, wire: &[u8]) {
        let Ok(frame) = Frame::decode(wire) else {
            return;
        };
        let (layer, link) = self.parts();
        if frame.concerns_link() && !layer.receive(now, link, &frame).is_new {
            return;
        }
        let Some(piece) = frame.piece else {
            return self.pass_up(&frame);
        };
        let from = Source {
            face: FACE,
            sender: 0,
        };
        let reassembly = &mut layer.reassembly;
        if let Ok(Some(whole)) = reassembly.add(now, from, &frame, piece, MOST_PARTIAL_PACKETS) {
            self.receive(now, &whole);
        }
    }

    fn pass_up(&mut self, frame: &Frame<'_>) {
        if let Some(&number) = frame.payload.last_chunk() {
            self.delivered.push(u32::from_be_bytes(number));
            self.marked += usize::from(frame.headers.congestion_mark);
        }
    }

    pub fn on_timer(&mut self, now: Time) {
        for _ in 0..MOST_ALARMS_AT_ONCE {
            if self.layer.pop_alarm(now).is_none() {
                break;
            }
            let (layer, link) = self.parts();
            layer.on_alarm(now, link);
        }
        self.layer.reassembly.expire(now);
        assert!(self.layer.next_wake() > now);
    }

    pub fn take_frames(&mut self) -> Vec<Vec<u8>> {
        let outbox = std::mem::take(&mut self.layer.outbox);
        outbox.iter().map(|(_, frame)| frame.to_vec()).collect()
    }

    pub fn status(&self) -> LinkStatus {
        self.service.status()
    }
}
