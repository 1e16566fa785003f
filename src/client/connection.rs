//! A connection to a forwarder: packets in, and frames out in batches.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::pin::Pin;
use std::time::Duration;

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket, UnixStream};
use tokio::time::Instant;

use super::Error;
use super::framing::{FrameReader, first_frame_size};
use super::transport::{Endpoint, Kind, Transport};
use crate::wire::lp::{self, Frame, Partial};
use crate::wire::{Data, Interest, NackReason};

/// Room for a full window of the largest segments.
const UDP_RECEIVE_BUFFER: usize = 4 << 20;
/// The pause between two attempts to reach a forwarder that has gone.
const RECONNECT_PAUSE: Duration = Duration::from_millis(200);
/// A host that is down does not refuse a connection, so an attempt is given up after this long.
const RECONNECT_TIMEOUT: Duration = Duration::from_secs(3);

pub enum Packet {
    Interest(Interest),
    Data(Reply),
    Nack(Interest, NackReason),
}

/// Data with the link headers that a client has use for.
#[derive(Clone)]
pub struct Reply {
    pub data: Data,
    /// Whether it carries a congestion mark.
    pub is_marked: bool,
    /// The records that the nodes on its way have added, if the Interest asked for them.
    pub trace: Option<Vec<u8>>,
}

enum Socket {
    Stream {
        reader: FrameReader<Pin<Box<dyn AsyncRead + Send + Sync>>>,
        writer: Pin<Box<dyn AsyncWrite + Send + Sync>>,
    },
    Datagram(UdpSocket),
}

impl Socket {
    fn stream(
        reader: impl AsyncRead + Send + Sync + 'static,
        writer: impl AsyncWrite + Send + Sync + 'static,
    ) -> Self {
        Self::Stream {
            reader: FrameReader::new(Box::pin(reader)),
            writer: Box::pin(writer),
        }
    }

    async fn datagram(endpoint: &Endpoint) -> io::Result<Self> {
        // Nothing tells which of a host's addresses listens, and IPv4 is the likelier.
        let addresses = endpoint.resolve().await?;
        let address = addresses.into_iter().min_by_key(SocketAddr::is_ipv6);
        let address = address.ok_or(io::ErrorKind::AddrNotAvailable)?;
        let socket = match address {
            SocketAddr::V4(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).await?,
            SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0)).await?,
        };
        _ = socket2::SockRef::from(&socket).set_recv_buffer_size(UDP_RECEIVE_BUFFER);
        socket.connect(address).await?;
        Ok(Self::Datagram(socket))
    }
}

pub struct Connection {
    transport: Transport,
    /// When it last tried to reach the forwarder.
    last_attempt: Instant,
    socket: Socket,
    /// Whether the forwarder is on this host, and so takes commands under `/localhost`.
    pub is_local: bool,
    /// Whole frames that have been read and not yet looked at.
    unread: Bytes,
    unsent: Vec<u8>,
    /// A forwarder sends one packet's fragments in a row, so one at a time is reassembled.
    partial: Partial,
    /// The sequence number of that packet's first fragment.
    partial_sequence: u64,
}

impl Connection {
    pub async fn open(transport: &Transport) -> Result<Self, Error> {
        let connected = Self::connect(transport).await;
        connected.map_err(|error| Error::Connect(transport.clone(), error))
    }

    async fn connect(transport: &Transport) -> io::Result<Self> {
        let mut is_local = false;
        let socket = match &transport.0 {
            Kind::Unix(path) => {
                is_local = true;
                let (reader, writer) = UnixStream::connect(path).await?.into_split();
                Socket::stream(reader, writer)
            }
            Kind::Tcp(endpoint) => {
                let stream = TcpStream::connect(&endpoint.resolve().await?[..]).await?;
                stream.set_nodelay(true)?;
                is_local = stream.peer_addr()?.ip().is_loopback();
                let (reader, writer) = stream.into_split();
                Socket::stream(reader, writer)
            }
            Kind::Udp(endpoint) => Socket::datagram(endpoint).await?,
        };
        Ok(Self {
            transport: transport.clone(),
            last_attempt: Instant::now(),
            socket,
            is_local,
            unread: Bytes::new(),
            unsent: Vec::new(),
            partial: Partial::default(),
            partial_sequence: 0,
        })
    }

    /// Makes one attempt to replace a connection that has ended. Cancel safe.
    pub async fn reopen(&mut self) -> Result<(), Error> {
        let attempt = tokio::time::timeout(RECONNECT_TIMEOUT, Self::connect(&self.transport));
        let Ok(Ok(connection)) = attempt.await else {
            return Err(Error::Disconnected);
        };
        *self = connection;
        Ok(())
    }

    /// Replaces a connection that has ended, however long the forwarder stays away. Cancel safe.
    pub async fn reopen_when_possible(&mut self) {
        loop {
            tokio::time::sleep_until(self.last_attempt + RECONNECT_PAUSE).await;
            self.last_attempt = Instant::now();
            if self.reopen().await.is_ok() {
                return;
            }
        }
    }

    /// Queues a frame. [`Self::flush`] and [`Self::receive`] send it.
    pub fn queue(&mut self, frame: &[u8]) {
        self.unsent.extend_from_slice(frame);
    }

    /// The number of bytes that wait to be sent.
    pub fn queued(&self) -> usize {
        self.unsent.len()
    }

    /// Sends what is queued, or discards it if the connection has ended. Cancel safe.
    pub async fn flush(&mut self) -> Result<(), Error> {
        while !self.unsent.is_empty() {
            let sent = match &mut self.socket {
                Socket::Stream { writer, .. } => writer.write(&self.unsent).await.ok(),
                // A forwarder that is not there yet is a loss like any other.
                Socket::Datagram(socket) => {
                    let first = &self.unsent[..first_frame_size(&self.unsent)];
                    _ = socket.send(first).await;
                    Some(first.len())
                }
            };
            let Some(sent) = sent else {
                self.unsent.clear();
                return Err(Error::Disconnected);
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
                Socket::Stream { reader, .. } => {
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
            if self.partial_sequence != piece.packet {
                self.partial_sequence = piece.packet;
                self.partial = Partial::default();
            }
            let whole = self.partial.add(&frame, piece).ok()??;
            return self.unwrap_frame(&whole.into());
        }
        let packet = wire.slice_ref(frame.payload);
        if let Ok(data) = Data::decode(packet.clone()) {
            return Some(Packet::Data(Reply {
                data,
                is_marked: frame.headers.congestion_mark,
                trace: frame.headers.trace.map(Vec::from),
            }));
        }
        let interest = Interest::decode(packet).ok()?;
        Some(match frame.headers.nack {
            Some(reason) => Packet::Nack(interest, reason),
            None => Packet::Interest(interest),
        })
    }
}
