//! Batches through `recvmmsg` and `sendmmsg`, with `UDP_GRO` and `UDP_SEGMENT`.
#![allow(unsafe_code)]

use std::io;
use std::net::{SocketAddr, SocketAddrV4, SocketAddrV6, UdpSocket};
use std::os::fd::AsRawFd;

use libc::{c_int, cmsghdr, iovec, mmsghdr, sockaddr_in6};
use socket2::{SockAddr, Socket};

use super::{Batch, Burst};

const BATCH: usize = 64;
/// The most that the kernel merges into one message. The extra cache line keeps the slots' first
/// bytes from competing for one cache set.
const SLOT: usize = 65_536 + 64;
/// The kernel's bound on the messages of one call.
const MAX_MESSAGES: usize = 1024;

fn set_option(socket: &impl AsRawFd, level: c_int, option: c_int, value: c_int) -> bool {
    // SAFETY: the pointer and the length are those of one live `c_int`.
    unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            level,
            option,
            (&raw const value).cast(),
            size_of::<c_int>() as _,
        ) == 0
    }
}

/// All of these may be refused, and the socket works without them.
pub fn tune(socket: &Socket, buffer_bytes: usize) {
    set_option(
        socket,
        libc::SOL_SOCKET,
        libc::SO_RCVBUFFORCE,
        buffer_bytes as c_int,
    );
    set_option(
        socket,
        libc::SOL_SOCKET,
        libc::SO_SNDBUFFORCE,
        buffer_bytes as c_int,
    );
    // Without don't-fragment, routers cut a large packet up instead of dropping it.
    set_option(
        socket,
        libc::IPPROTO_IP,
        libc::IP_MTU_DISCOVER,
        libc::IP_PMTUDISC_DONT,
    );
}

/// Turns receive offload on, and returns whether the kernel has segmentation offload.
pub fn offer_offload(socket: &UdpSocket) -> bool {
    set_option(socket, libc::SOL_UDP, libc::UDP_GRO, 1);
    set_option(socket, libc::SOL_UDP, libc::UDP_SEGMENT, 0)
}

pub fn unsent_bytes(socket: &UdpSocket) -> usize {
    let mut bytes: c_int = 0;
    // SAFETY: TIOCOUTQ writes one `c_int`.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::TIOCOUTQ, &raw mut bytes) };
    bytes.try_into().unwrap_or(0)
}

/// One control message with a small value, laid out as the `CMSG_*` macros would.
#[repr(C)]
#[derive(Clone, Copy)]
struct Control {
    header: cmsghdr,
    value: [u8; 8],
}

/// The system call structures, which have private padding on some targets.
trait Zeroable: Copy {
    fn zeroed() -> Self {
        // SAFETY: each implementor holds only integers and raw pointers, for which zero is a value.
        unsafe { std::mem::zeroed() }
    }
}

impl Zeroable for Control {}
impl Zeroable for mmsghdr {}
impl Zeroable for iovec {}
impl Zeroable for sockaddr_in6 {}

/// Reads either family: an IPv4 address lies where IPv6 has its flow label.
fn address_of(raw: &sockaddr_in6) -> SocketAddr {
    let port = u16::from_be(raw.sin6_port);
    if c_int::from(raw.sin6_family) == libc::AF_INET {
        SocketAddrV4::new(raw.sin6_flowinfo.to_ne_bytes().into(), port).into()
    } else {
        SocketAddrV6::new(raw.sin6_addr.s6_addr.into(), port, 0, raw.sin6_scope_id).into()
    }
}

/// The messages point into the other vectors, which are never resized.
pub struct Receiver {
    buffer: Vec<u8>,
    parts: Vec<iovec>,
    senders: Vec<sockaddr_in6>,
    controls: Vec<Control>,
    messages: Vec<mmsghdr>,
    count: usize,
}

impl Default for Receiver {
    fn default() -> Self {
        Self {
            buffer: vec![0; BATCH * SLOT],
            parts: vec![iovec::zeroed(); BATCH],
            senders: vec![sockaddr_in6::zeroed(); BATCH],
            controls: vec![Control::zeroed(); BATCH],
            messages: vec![mmsghdr::zeroed(); BATCH],
            count: BATCH,
        }
    }
}

impl Receiver {
    /// Reads what has arrived. Returns whether more may be waiting.
    pub fn receive(&mut self, socket: &UdpSocket) -> bool {
        // The kernel has changed only the messages that it filled.
        for slot in 0..self.count {
            let part = self.parts.as_mut_ptr().wrapping_add(slot);
            let header = &mut self.messages[slot].msg_hdr;
            (header.msg_iov, header.msg_iovlen) = (part, 1);
            (header.msg_name, header.msg_namelen) = (
                self.senders.as_mut_ptr().wrapping_add(slot).cast(),
                size_of::<sockaddr_in6>() as _,
            );
            (header.msg_control, header.msg_controllen) = (
                self.controls.as_mut_ptr().wrapping_add(slot).cast(),
                size_of::<Control>() as _,
            );
            self.parts[slot] = iovec {
                iov_base: self.buffer.as_mut_ptr().wrapping_add(slot * SLOT).cast(),
                iov_len: SLOT,
            };
        }
        // SAFETY: there are BATCH messages, and each points at its own slot of vectors that `self` owns.
        let count = unsafe {
            libc::recvmmsg(
                socket.as_raw_fd(),
                self.messages.as_mut_ptr(),
                BATCH as _,
                libc::MSG_WAITFORONE as _,
                std::ptr::null_mut(),
            )
        };
        self.count = count.try_into().unwrap_or(0);
        self.count == BATCH
            || (count < 0 && io::Error::last_os_error().kind() != io::ErrorKind::WouldBlock)
    }

    /// Each sender with its datagrams.
    pub fn received(&self) -> impl Iterator<Item = (SocketAddr, std::slice::Chunks<'_, u8>)> {
        (0..self.count).map(|slot| (address_of(&self.senders[slot]), self.datagrams(slot)))
    }

    /// Who sent a message, if that many were read.
    #[inline]
    pub fn sender(&self, message: usize) -> Option<SocketAddr> {
        self.senders[..self.count].get(message).map(address_of)
    }

    /// The datagrams that the kernel has merged into a message.
    #[inline]
    pub fn datagrams(&self, slot: usize) -> std::slice::Chunks<'_, u8> {
        let message = &self.messages[slot];
        let Control { header, value } = self.controls[slot];
        let is_merged = message.msg_hdr.msg_controllen > 0
            && header.cmsg_level == libc::SOL_UDP
            && header.cmsg_type == libc::UDP_GRO;
        let segment = match value.first_chunk() {
            Some(&size) if is_merged => u32::from_ne_bytes(size) as usize,
            _ => SLOT,
        };
        self.buffer[slot * SLOT..][..message.msg_len as usize].chunks(segment.max(1))
    }
}

#[derive(Default)]
pub struct Sender {
    parts: Vec<iovec>,
    /// For each burst: its address, its segment size, and where its parts end.
    details: Vec<(SockAddr, Control, usize)>,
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
        while done < self.messages.len() {
            let messages = &mut self.messages[done..];
            // SAFETY: the messages point into `bytes`, `self.parts` and `self.details`, which outlive the call unchanged.
            let sent = unsafe {
                libc::sendmmsg(
                    socket.as_raw_fd(),
                    messages.as_mut_ptr(),
                    messages.len().min(MAX_MESSAGES) as _,
                    0,
                )
            };
            if sent <= 0 {
                failed(&batch.bursts[done], io::Error::last_os_error());
            }
            done += sent.max(1) as usize;
        }
    }

    fn describe(&mut self, bytes: &[u8], batch: &Batch) {
        self.parts.clear();
        self.details.clear();
        for burst in &batch.bursts {
            let datagrams = &batch.datagrams[burst.datagrams.clone()];
            for adjacent in datagrams.chunk_by(|earlier, later| earlier.end == later.start) {
                let part = &bytes[adjacent[0].start..adjacent[adjacent.len() - 1].end];
                self.parts.push(iovec {
                    iov_base: part.as_ptr().cast_mut().cast(),
                    iov_len: part.len(),
                });
            }
            let mut control = Control::zeroed();
            control.header.cmsg_len = (size_of::<cmsghdr>() + size_of::<u16>()) as _;
            (control.header.cmsg_level, control.header.cmsg_type) =
                (libc::SOL_UDP, libc::UDP_SEGMENT);
            control.value[..2].copy_from_slice(&(datagrams[0].len() as u16).to_ne_bytes());
            self.details
                .push((burst.to.into(), control, self.parts.len()));
        }
        self.messages.clear();
        let mut first_part = 0;
        for (burst, (address, control, end)) in batch.bursts.iter().zip(&self.details) {
            let mut message = mmsghdr::zeroed();
            let header = &mut message.msg_hdr;
            (header.msg_name, header.msg_namelen) =
                (address.as_ptr().cast_mut().cast(), address.len());
            (header.msg_iov, header.msg_iovlen) = (
                self.parts[first_part..].as_ptr().cast_mut(),
                (end - first_part) as _,
            );
            if burst.datagrams.len() > 1 {
                (header.msg_control, header.msg_controllen) = (
                    std::ptr::from_ref(control).cast_mut().cast(),
                    size_of::<Control>() as _,
                );
            }
            self.messages.push(message);
            first_part = *end;
        }
    }
}
