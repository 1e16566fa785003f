//! Asynchronous consumers and producers, for any NDN forwarder.
//!
//! ```no_run
//! use larder::client::{Consumer, Producer, Transport};
//! use larder::wire::{DataBuilder, Name};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let transport = Transport::from_environment()?;
//! let name: Name = "/greeting".parse()?;
//! let mut producer = Producer::connect(&transport).await?;
//! producer.register(&name).await?;
//! tokio::spawn(async move {
//!     while let Ok(interest) = producer.next_interest().await {
//!         producer.reply(&DataBuilder::new(interest.name().to_name()).build(b"hello")?).await?;
//!     }
//!     Ok::<_, larder::client::Error>(())
//! });
//! let data = Consumer::connect(&transport).await?.fetch(name).await?;
//! assert_eq!(data.content(), b"hello");
//! # Ok(()) }
//! ```
//!
//! A [`Publication`] and a [`Download`] carry an object that is larger than a packet.
//! [`Producer::reconnecting`] and [`Consumer::with_patience`] ride out a restart of the forwarder.
//! A [`SigningKey`] signs, and a consumer that is [trusting](Consumer::trusting) it verifies.

mod connection;
mod consumer;
mod dispatch;
pub(crate) mod files;
pub(crate) mod framing;
pub(crate) mod management;
mod producer;
mod signing_key;
mod transport;
mod window;

pub use consumer::Consumer;
pub use files::{Download, Publication};
pub use producer::Producer;
pub use signing_key::SigningKey;
pub(crate) use transport::DEFAULT_SOCKET;
pub use transport::Transport;

use crate::wire::{DecodeError, NackReason, Name};

/// Why a client's operation failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The text does not say where a forwarder is.
    #[error("`{0}` is not a transport; use unix:///path, tcp://host:port or udp://host:port")]
    Transport(String),
    /// No forwarder is there.
    #[error(
        "cannot reach a forwarder at {0}: {1}; \
         start one with `larder run`, or set NDN_CLIENT_TRANSPORT"
    )]
    Connect(Transport, std::io::Error),
    /// The connection has ended.
    #[error("the connection to the forwarder is lost")]
    Disconnected,
    /// Nothing answered, however often it was asked for.
    #[error("no answer for {0}")]
    Timeout(Name),
    /// The network refused the Interest.
    #[error("the network refused {0}: {1}")]
    Nack(Name, NackReason),
    /// The Data has a DigestSha256 signature that does not match it.
    #[error("{0} is damaged: its digest does not match")]
    BadDigest(Name),
    /// The consumer trusts only certain keys, and none of them vouches for this Data.
    #[error("{0} is not signed by a trusted key")]
    Untrusted(Name),
    /// The Data is not what the protocol calls for.
    #[error("{0} is not usable: {1}")]
    Unusable(Name, &'static str),
    /// The forwarder refused a command, with this status code and text.
    #[error("the forwarder refused: {1} ({0})")]
    Refused(u64, String),
    /// A packet could not be made or read.
    #[error(transparent)]
    Packet(#[from] DecodeError),
    /// Content could not be read or written.
    #[error(transparent)]
    Content(#[from] std::io::Error),
}

pub(crate) fn unix_ms() -> u64 {
    std::time::SystemTime::now()
        .duration_since(std::time::UNIX_EPOCH)
        .unwrap_or_default()
        .as_millis() as u64
}
