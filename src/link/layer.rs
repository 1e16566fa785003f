//! What the link services of a node share, and the way in and out of each.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};

use super::budget::Share;
use super::outbox::Outbox;
use super::outlet::{Outlet, Report};
use super::path_mtu::BASE_MTU;
use super::reassembly::Reassembly;
use super::service::{LinkService, terms};
use super::session::Session;
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::lp::{self, Frame, FrameParts, Headers};
use crate::wire::{CacheControl, Leg, MAX_PACKET_SIZE, types};

/// A face, as far as the link layer needs to know it.
pub struct Link<'a> {
    pub face: FaceId,
    pub service: &'a mut LinkService,
    pub is_neighbour: bool,
    /// The bytes that wait in the driver's queue.
    pub backlog: usize,
}

/// How hard a reliable link tries with a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// It waits its turn, and is sent until it is acknowledged.
    Full,
    /// It leaves at once and draws no Ack. For messages that repair their own losses.
    Once,
}

#[derive(Debug)]
pub struct LinkLayer {
    pub outbox: Outbox,
    pub reassembly: Reassembly,
    /// The most bytes that may wait for one face.
    pub queue_limit: usize,
    /// When each session has work next.
    alarms: BTreeSet<(Time, FaceId)>,
    /// Numbers the fragments that are not sent reliably.
    next_sequence: u64,
    /// Kept between packets to save an allocation.
    encoded_headers: Vec<u8>,
    sessions: SessionMaker,
}

#[derive(Debug)]
struct SessionMaker {
    random: Random,
    share: Share,
}

impl SessionMaker {
    fn get_or_make<'a>(&mut self, slot: &'a mut Option<Box<Session>>) -> &'a mut Session {
        slot.get_or_insert_with(|| {
            Box::new(Session::new(self.random.random(), self.share.sibling()))
        })
    }
}

impl LinkLayer {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        Self {
            outbox: Outbox::default(),
            reassembly: Reassembly::default(),
            queue_limit: usize::MAX,
            alarms: BTreeSet::new(),
            next_sequence: random.random(),
            encoded_headers: Vec::new(),
            sessions: SessionMaker {
                random,
                share: Share::default(),
            },
        }
    }

    /// Sends a packet, as one frame or as fragments, now or when the link's window has room.
    #[inline]
    pub fn send(
        &mut self,
        now: Time,
        link: Link<'_>,
        headers: &mut Headers<'_>,
        packet: &[u8],
        effort: Effort,
    ) -> Report {
        let service = &mut *link.service;
        let marking = &service.options.marking;
        let is_marked = service.marker.is_due(marking, now, link.backlog);
        headers.congestion_mark |= is_marked;
        self.encoded_headers.clear();
        let cooperation_bytes = headers.encode(&mut self.encoded_headers);
        let mut report = Report {
            marks: is_marked.into(),
            cooperation_bytes,
            ..Report::default()
        };
        let size = lp::frame_size(&self.encoded_headers, packet.len());
        if service.passes_on_as_it_is(size, link.is_neighbour) {
            let write = |out: &mut Vec<u8>| lp::put_frame(out, &self.encoded_headers, packet);
            report.frame_bytes = self.outbox.push(link.face, write);
            return report;
        }
        self.send_with_care(now, link, headers, packet, effort, report)
    }

    /// The rest of [`Self::send`], for a packet that may need fragments or the face's session.
    #[inline(never)]
    fn send_with_care(
        &mut self,
        now: Time,
        link: Link<'_>,
        headers: &mut Headers<'_>,
        packet: &[u8],
        effort: Effort,
        report: Report,
    ) -> Report {
        let service = link.service;
        let terms = terms(&service.options, service.medium);
        let mut out = Outlet {
            now,
            face: link.face,
            outbox: &mut self.outbox,
            report,
        };
        let is_reliable = effort == Effort::Full && service.is_reliable();
        let session = service.session.as_ref();
        let path_mtu = session.and_then(|session| session.path_mtu(now));
        let reassembles = is_reliable || path_mtu.is_some() || terms.options.mtu.is_some();
        let encoded = &mut self.encoded_headers;
        if !reassembles && lp::frame_size(encoded, packet.len()) > MAX_PACKET_SIZE {
            spare_headers(headers, packet, encoded, &mut out.report);
        }
        // On a stream, only a neighbour gets fragments, and only for the sake of Larder's headers.
        let needs_room = out.report.cooperation_bytes > 0 && link.is_neighbour;
        let stream_mtu = if needs_room {
            MAX_PACKET_SIZE
        } else {
            usize::MAX
        };
        let mtu = terms.mtu.unwrap_or(stream_mtu);
        let mtu = path_mtu.map_or(mtu, |path_mtu| path_mtu.min(mtu));

        let makes_offers = terms.negotiates && link.is_neighbour;
        if !(is_reliable || makes_offers || path_mtu.is_some()) {
            send_unreliably(encoded, packet, mtu, &mut self.next_sequence, &mut out);
            return out.report;
        }
        let session = self.sessions.get_or_make(&mut service.session);
        session.on_packet_to_send(now, packet.len());
        let size = lp::frame_size(encoded, packet.len());
        if is_reliable {
            let sender = session.sender(now);
            if sender.has_room(self.queue_limit, link.is_neighbour) {
                sender.push(now, encoded, packet, headers.congestion_mark);
                session.send_ready(&terms, &mut out);
            } else {
                out.report.overflowed += 1;
            }
        } else if size + lp::FRAGMENT_OVERHEAD <= mtu.min(BASE_MTU)
            && let Some(offer) = session.offer_if_due(now, &terms)
        {
            out.send(&FrameParts {
                headers: encoded,
                probe: Some(offer),
                payload: packet,
                ..FrameParts::default()
            });
        } else {
            send_unreliably(encoded, packet, mtu, &mut self.next_sequence, &mut out);
        }
        let report = out.report;
        self.set_alarm(link.face, service);
        report
    }

    /// Acts on the fields of a frame that [`Frame::concerns_link`].
    pub fn receive(&mut self, now: Time, link: Link<'_>, frame: &Frame<'_>) -> Arrival {
        let service = link.service;
        let terms = terms(&service.options, service.medium);
        let mut out = Outlet {
            now,
            face: link.face,
            outbox: &mut self.outbox,
            report: Report::default(),
        };
        let session = self.sessions.get_or_make(&mut service.session);
        // A peer that does not read its stream must not make its Acks pile up.
        let is_new = link.backlog > self.queue_limit || session.receive(frame, &terms, &mut out);
        session.send_ready(&terms, &mut out);
        let report = out.report;
        self.set_alarm(link.face, service);
        Arrival { is_new, report }
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        if self.alarms.is_empty() && self.reassembly.len() == 0 {
            return Time::NEVER;
        }
        let alarm = self.alarms.first().map_or(Time::NEVER, |&(time, _)| time);
        alarm.min(self.reassembly.next_expiry())
    }

    /// A face whose time has come. It must be passed to [`Self::on_alarm`] if it still exists.
    pub fn pop_alarm(&mut self, now: Time) -> Option<FaceId> {
        self.alarms.first().filter(|&&(time, _)| time <= now)?;
        self.alarms.pop_first().map(|(_, face)| face)
    }

    pub fn on_alarm(&mut self, now: Time, link: Link<'_>) -> Report {
        let service = link.service;
        let mut out = Outlet {
            now,
            face: link.face,
            outbox: &mut self.outbox,
            report: Report::default(),
        };
        if let Some(session) = &mut service.session {
            session.on_timer(&terms(&service.options, service.medium), &mut out);
        }
        let report = out.report;
        service.alarm = None;
        self.set_alarm(link.face, service);
        report
    }

    /// An alarm is only ever moved to an earlier time. One that rings too soon costs less than
    /// moving it for every frame would.
    fn set_alarm(&mut self, face: FaceId, service: &mut LinkService) {
        let session = service.session.as_ref();
        let wake = session.map_or(Time::NEVER, |session| session.next_wake());
        if wake < service.alarm.unwrap_or(Time::NEVER) {
            if let Some(later) = service.alarm.replace(wake) {
                self.alarms.remove(&(later, face));
            }
            self.alarms.insert((wake, face));
        }
    }
}

/// What the link service makes of a frame.
pub struct Arrival {
    /// False if it has been passed up before.
    pub is_new: bool,
    pub report: Report,
}

/// NFD reads no frame above the largest packet, and some applications cannot reassemble. So unless
/// the peer is known to, the headers that can be spared are left off a frame that large.
#[cold]
fn spare_headers(
    headers: &mut Headers<'_>,
    packet: &[u8],
    encoded: &mut Vec<u8>,
    report: &mut Report,
) {
    let is_data = packet.first() == Some(&(types::DATA as u8));
    let is_for_larder = report.cooperation_bytes > 0 && (is_data || headers.leg != Leg::Direct);
    if !is_for_larder {
        headers.congestion_mark = false;
        headers.cache_control = CacheControl::default();
        encoded.clear();
        report.cooperation_bytes = headers.encode(encoded);
    }
}

#[inline]
fn send_unreliably(
    headers: &[u8],
    packet: &[u8],
    mtu: usize,
    next_sequence: &mut u64,
    out: &mut Outlet<'_>,
) {
    if lp::frame_size(headers, packet.len()) <= mtu {
        return out.send_plain(headers, packet);
    }
    let Some(fragments) = lp::fragments(headers, packet, mtu, *next_sequence) else {
        out.report.too_large += 1;
        return;
    };
    *next_sequence = next_sequence.wrapping_add(fragments.len() as u64);
    for fragment in fragments {
        out.send(&fragment);
    }
}
