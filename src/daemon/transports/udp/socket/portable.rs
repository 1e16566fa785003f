//! Batches as loops of plain calls, for any Unix.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::ops::Range;

use socket2::Socket;

use super::{Batch, Burst, Message, SocketError};

const BATCH: usize = 64;
const MAX_DATAGRAM: usize = 65_536;

pub fn tune(_: &Socket, _: usize) {}

pub fn offer_offload(_: &UdpSocket) -> bool {
    false
}

pub fn ask_for_details(_: &UdpSocket, _: SocketAddr) {}

/// There is no portable way to, so probes go no higher than what Ethernet carries.
pub fn forbid_fragments(_: &UdpSocket, _: SocketAddr, _: bool) -> usize {
    super::ETHERNET_DATAGRAM
}

pub fn next_error(_: &UdpSocket) -> Option<SocketError> {
    None
}

pub fn unsent_bytes(_: &UdpSocket) -> usize {
    0
}

pub struct Receiver {
    buffer: Vec<u8>,
    received: Vec<(SocketAddr, Range<usize>)>,
}

impl Default for Receiver {
    fn default() -> Self {
        Self {
            buffer: vec![0; BATCH * MAX_DATAGRAM],
            received: Vec::new(),
        }
    }
}

impl Receiver {
    /// Reads what has arrived. Returns whether more may be waiting.
    pub fn receive(&mut self, socket: &UdpSocket) -> bool {
        self.received.clear();
        let mut start = 0;
        for _ in 0..BATCH {
            match socket.recv_from(&mut self.buffer[start..]) {
                Ok((size, from)) => {
                    self.received.push((from, start..start + size));
                    start += size;
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return false,
                Err(_) => {}
            }
        }
        true
    }

    /// Each sender with its datagrams.
    #[cfg(any(test, feature = "internals"))]
    pub fn received(&self) -> impl Iterator<Item = (SocketAddr, std::slice::Chunks<'_, u8>)> {
        self.received
            .iter()
            .map(|(from, range)| (*from, self.buffer[range.clone()].chunks(MAX_DATAGRAM)))
    }

    /// One of the messages that were read.
    pub fn message(&self, slot: usize) -> Option<Message<'_>> {
        let (from, range) = self.received.get(slot)?;
        Some(Message {
            from: *from,
            to: None,
            datagrams: self.buffer[range.clone()].chunks(MAX_DATAGRAM),
        })
    }
}

#[derive(Default)]
pub struct Sender {}

impl Sender {
    pub fn send(
        &mut self,
        socket: &UdpSocket,
        bytes: &[u8],
        batch: &Batch,
        mut failed: impl FnMut(&Burst, io::Error),
    ) {
        for burst in &batch.bursts {
            let mut datagrams = batch.datagrams[burst.datagrams.clone()].iter();
            if let Err(error) = datagrams.try_for_each(|datagram| {
                socket
                    .send_to(&bytes[datagram.clone()], burst.route.to)
                    .map(drop)
            }) {
                failed(burst, error);
            }
        }
    }
}
