//! A connection to a forwarder: packets in, and frames out in batches.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket, UnixStream};

use super::framing::{FrameReader, first_frame_size};
use super::transport::Kind;
use super::{Error, Transport};
use crate::settings::Protocol;
use crate::wire::lp::{self, Frame, Partial};
use crate::wire::{Data, Interest, NackReason};

pub enum Packet {
    Interest(Interest),
    Data(Reply),
    Nack(Interest, NackReason),
}

/// Data with the link headers that a client has use for.
#[derive(Clone)]
pub struct Reply {
    pub data: Data,
    pub is_marked: bool,
    pub trace: Option<Vec<u8>>,
}

enum Socket {
    Stream(
        FrameReader<Pin<Box<dyn AsyncRead + Send + Sync>>>,
        Pin<Box<dyn AsyncWrite + Send + Sync>>,
    ),
    Datagram(UdpSocket),
}

pub struct Connection {
    socket: Socket,
    /// Whether the forwarder is on this host, and so takes commands under `/localhost`.
    pub is_local: bool,
    unread: Bytes,
    unsent: Vec<u8>,
    /// A forwarder sends one packet's fragments in a row, so one at a time is reassembled.
    partial: (u64, Partial),
}

impl Connection {
    pub async fn open(transport: &Transport) -> Result<Self, Error> {
        let (socket, is_local) = Self::connect(transport)
            .await
            .map_err(|error| Error::Connect(transport.clone(), error))?;
        Ok(Self {
            socket,
            is_local,
            unread: Bytes::new(),
            unsent: Vec::new(),
            partial: Default::default(),
        })
    }

    async fn connect(transport: &Transport) -> io::Result<(Socket, bool)> {
        match &transport.0 {
            Kind::Unix(path) => {
                let (reader, writer) = UnixStream::connect(path).await?.into_split();
                Ok((
                    Socket::Stream(FrameReader::new(Box::pin(reader)), Box::pin(writer)),
                    true,
                ))
            }
            Kind::Ip(remote) if remote.protocol == Protocol::Tcp => {
                let stream = TcpStream::connect(remote.host_and_port()).await?;
                stream.set_nodelay(true)?;
                let is_local = stream.peer_addr()?.ip().is_loopback();
                let (reader, writer) = stream.into_split();
                Ok((
                    Socket::Stream(FrameReader::new(Box::pin(reader)), Box::pin(writer)),
                    is_local,
                ))
            }
            Kind::Ip(remote) => {
                let found = tokio::net::lookup_host(remote.host_and_port()).await?;
                let address = found
                    .filter(|address| remote.is_ipv6.is_none_or(|v6| v6 == address.is_ipv6()))
                    .min_by_key(SocketAddr::is_ipv6);
                let address = address.ok_or(io::ErrorKind::AddrNotAvailable)?;
                let socket = UdpSocket::bind(if address.is_ipv4() {
                    "0.0.0.0:0"
                } else {
                    "[::]:0"
                })
                .await?;
                _ = socket2::SockRef::from(&socket).set_recv_buffer_size(4 << 20);
                socket.connect(address).await?;
                Ok((Socket::Datagram(socket), false))
            }
        }
    }

    /// Queues a frame. [`Self::flush`] and [`Self::receive`] send it.
    pub fn queue(&mut self, frame: &[u8]) {
        self.unsent.extend_from_slice(frame);
    }

    pub fn queued(&self) -> usize {
        self.unsent.len()
    }

    /// Cancel safe.
    pub async fn flush(&mut self) -> Result<(), Error> {
        while !self.unsent.is_empty() {
            let sent = match &mut self.socket {
                Socket::Stream(_, writer) => writer
                    .write(&self.unsent)
                    .await
                    .map_err(|_| Error::Disconnected)?,
                // A forwarder that is not there yet is a loss like any other.
                Socket::Datagram(socket) => {
                    let first = &self.unsent[..first_frame_size(&self.unsent)];
                    socket.send(first).await.unwrap_or(first.len())
                }
            };
            self.unsent.drain(..sent);
        }
        Ok(())
    }

    /// The next packet, if one has been read already. Frames that are not packets are skipped.
    pub fn try_receive(&mut self) -> Option<Packet> {
        while !self.unread.is_empty() {
            let frame = self.unread.split_to(first_frame_size(&self.unread));
            if let Some(packet) = self.unwrap_frame(&frame) {
                return Some(packet);
            }
        }
        None
    }

    /// The next packet. What is queued is sent before any wait for one. Cancel safe.
    pub async fn receive(&mut self) -> Result<Packet, Error> {
        loop {
            if let Some(packet) = self.try_receive() {
                return Ok(packet);
            }
            self.flush().await?;
            self.unread = match &mut self.socket {
                Socket::Stream(reader, _) => {
                    reader.frames().await.map_err(|_| Error::Disconnected)?
                }
                Socket::Datagram(socket) => {
                    let mut datagram = Vec::with_capacity(lp::MAX_FRAME_SIZE);
                    _ = socket.recv_buf(&mut datagram).await;
                    datagram.into()
                }
            };
        }
    }

    fn unwrap_frame(&mut self, wire: &Bytes) -> Option<Packet> {
        let frame = Frame::decode(wire).ok()?;
        if let Some(piece) = frame.piece {
            if self.partial.0 != piece.packet {
                self.partial = (piece.packet, Partial::default());
            }
            let whole = self.partial.1.add(&frame, piece).ok()??;
            return self.unwrap_frame(&whole.into());
        }
        let (packet, headers) = (wire.slice_ref(frame.payload), frame.headers);
        Some(match (Data::decode(packet.clone()), headers.nack) {
            (Ok(data), _) => Packet::Data(Reply {
                data,
                is_marked: headers.congestion_mark,
                trace: headers.trace.map(Vec::from),
            }),
            (_, Some(reason)) => Packet::Nack(Interest::decode(packet).ok()?, reason),
            (_, None) => Packet::Interest(Interest::decode(packet).ok()?),
        })
    }
}
