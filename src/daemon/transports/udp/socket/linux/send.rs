//! Sending with `sendmmsg` and `UDP_SEGMENT`.

use std::io;
use std::mem::offset_of;
use std::net::{IpAddr, UdpSocket};
use std::ops::Range;
use std::os::fd::AsRawFd;

use libc::{in_pktinfo, in6_pktinfo, iovec, mmsghdr};
use socket2::SockAddr;

use super::super::{Batch, Burst};
use super::Zeroable;
use super::control::{Control, Controls};

/// The kernel's bound on the messages of one call.
const MAX_MESSAGES: usize = 1024;
/// An ICMP error about any peer fails the socket's next send, so a failure must repeat to count.
const ATTEMPTS: u32 = 3;

/// What the message of one burst points at.
struct Details {
    to: SockAddr,
    controls: Controls,
    control_bytes: usize,
    /// Positions in [`Sender::parts`].
    parts: Range<usize>,
}

#[derive(Default)]
pub struct Sender {
    parts: Vec<iovec>,
    details: Vec<Details>,
    messages: Vec<mmsghdr>,
}

impl Sender {
    /// Sends every burst, and reports those that fail.
    pub fn send(
        &mut self,
        socket: &UdpSocket,
        bytes: &[u8],
        batch: &Batch,
        mut failed: impl FnMut(&Burst, io::Error),
    ) {
        self.describe(bytes, batch);
        let mut done = 0;
        let mut attempts = 0;
        while done < self.messages.len() {
            let messages = &mut self.messages[done..];
            let count = messages.len().min(MAX_MESSAGES) as _;
            // SAFETY: the messages point into `bytes`, `self.parts` and `self.details`, which
            // outlive the call unchanged.
            let sent =
                unsafe { libc::sendmmsg(socket.as_raw_fd(), messages.as_mut_ptr(), count, 0) };
            if sent <= 0 {
                let error = io::Error::last_os_error();
                attempts += 1;
                let is_full = matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::ENOBUFS));
                if !is_full && attempts < ATTEMPTS {
                    continue;
                }
                failed(&batch.bursts[done], error);
            }
            done += sent.max(1) as usize;
            attempts = 0;
        }
    }

    fn describe(&mut self, bytes: &[u8], batch: &Batch) {
        self.parts.clear();
        self.details.clear();
        for burst in &batch.bursts {
            let datagrams = &batch.datagrams[burst.datagrams.clone()];
            let first_part = self.parts.len();
            for adjacent in datagrams.chunk_by(|earlier, later| earlier.end == later.start) {
                let part = &bytes[adjacent[0].start..adjacent[adjacent.len() - 1].end];
                self.parts.push(iovec {
                    iov_base: part.as_ptr().cast_mut().cast(),
                    iov_len: part.len(),
                });
            }
            let mut details = Details {
                to: burst.route.to.into(),
                controls: Controls::EMPTY,
                control_bytes: 0,
                parts: first_part..self.parts.len(),
            };
            if datagrams.len() > 1 {
                let size = (datagrams[0].len() as u16).to_ne_bytes();
                details.add(libc::SOL_UDP, libc::UDP_SEGMENT, &size);
            }
            if let Some(source) = burst.route.source {
                details.add_source(source);
            }
            self.details.push(details);
        }
        self.messages.clear();
        for details in &self.details {
            let mut message = mmsghdr::zeroed();
            let header = &mut message.msg_hdr;
            header.msg_name = details.to.as_ptr().cast_mut().cast();
            header.msg_namelen = details.to.len();
            header.msg_iov = self.parts[details.parts.clone()].as_ptr().cast_mut();
            header.msg_iovlen = details.parts.len() as _;
            header.msg_control = details.controls.bytes.as_ptr().cast_mut().cast();
            header.msg_controllen = details.control_bytes as _;
            self.messages.push(message);
        }
    }
}

impl Details {
    fn add(&mut self, level: libc::c_int, kind: libc::c_int, value: &[u8]) {
        let control = Control { level, kind, value };
        self.control_bytes = self.controls.put(self.control_bytes, &control);
    }

    /// The interface is left to the routing table.
    fn add_source(&mut self, source: IpAddr) {
        match source {
            IpAddr::V4(ip) => {
                let mut info = [0; size_of::<in_pktinfo>()];
                info[offset_of!(in_pktinfo, ipi_spec_dst)..][..4].copy_from_slice(&ip.octets());
                self.add(libc::IPPROTO_IP, libc::IP_PKTINFO, &info);
            }
            IpAddr::V6(ip) => {
                let mut info = [0; size_of::<in6_pktinfo>()];
                info[offset_of!(in6_pktinfo, ipi6_addr)..][..16].copy_from_slice(&ip.octets());
                self.add(libc::IPPROTO_IPV6, libc::IPV6_PKTINFO, &info);
            }
        }
    }
}
