//! Where the parts of a link service put their frames.

use super::outbox::Outbox;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::lp::{self, FrameParts};

/// What one call of the link layer has done on a face, for the caller to count.
#[derive(Debug, Default)]
pub struct Report {
    /// The size of the frames that were sent, but for MTU probes, of which many never leave the
    /// host.
    pub frame_bytes: usize,
    /// What name2, Cache-Control and a trace took.
    pub cooperation_bytes: usize,
    pub marks: u32,
    /// Packets whose headers leave no room in the MTU.
    pub too_large: u32,
    /// Packets that found the link's queue full, or waited in it for too long.
    pub overflowed: u32,
}

/// One face's end of the outbox, at one moment.
pub struct Outlet<'a> {
    pub now: Time,
    pub face: FaceId,
    pub outbox: &'a mut Outbox,
    pub report: Report,
}

impl Outlet<'_> {
    /// Sends a packet with encoded headers and no field of the link service.
    #[inline]
    pub fn send_plain(&mut self, headers: &[u8], packet: &[u8]) {
        let write = |out: &mut Vec<u8>| lp::put_frame(out, headers, packet);
        self.report.frame_bytes += self.outbox.push(self.face, write);
    }

    pub fn send(&mut self, parts: &FrameParts<'_>) {
        self.report.frame_bytes += self.outbox.push(self.face, |out| parts.put(out));
    }

    pub fn send_mtu_probe(&mut self, number: u64, size: usize) {
        self.outbox
            .push(self.face, |out| lp::put_mtu_probe(out, number, size));
    }
}
