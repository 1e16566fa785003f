//! One UDP socket, which all the faces that use its port share.

use std::io;
use std::net::{SocketAddr, UdpSocket};

use tokio::io::unix::AsyncFd;

use super::socket::{self, Batch};

pub struct Port {
    pub socket: AsyncFd<UdpSocket>,
    pub address: SocketAddr,
    /// Whether strangers may get a face on it.
    pub is_listener: bool,
    /// Whether the kernel can cut one send into several datagrams.
    pub has_offload: bool,
    /// What is to be sent at the end of this round.
    pub batch: Batch,
    /// The bytes that the kernel had not sent when it was last asked.
    pub backlog: usize,
}

impl Port {
    pub fn new(socket: UdpSocket, is_listener: bool) -> io::Result<Self> {
        Ok(Self {
            address: socket.local_addr()?,
            has_offload: socket::offer_offload(&socket),
            socket: socket::watch(socket)?,
            is_listener,
            batch: Batch::default(),
            backlog: 0,
        })
    }

    pub fn reaches(&self, to: SocketAddr) -> bool {
        let own = self.address.ip();
        own.is_ipv4() == to.is_ipv4()
            && (own.is_unspecified() || own.is_loopback() == to.ip().is_loopback())
    }
}
