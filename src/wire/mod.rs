//! NDN packet format 0.3 and NDNLPv2.
//!
//! [`Name`], [`Interest`] and [`Data`] are views of encoded bytes, generic over the buffer:
//! [`bytes::Bytes`] by default, a borrowed slice on the packet path. Decoding checks the whole
//! packet and copies nothing. No input makes it panic, and no accessor of a decoded value can.

pub(crate) mod announcement;
mod cache_control;
pub(crate) mod channel;
pub(crate) mod control;
mod data;
mod digest;
mod interest;
mod leg;
pub(crate) mod lp;
pub(crate) mod management;
mod name;
pub(crate) mod signature;
pub(crate) mod tlv;
pub(crate) mod trace;
pub(crate) mod types;
mod uri;
pub(crate) mod version_query;

pub use cache_control::CacheControl;
pub(crate) use data::sign_each;
pub use data::{Data, DataBuilder};
pub(crate) use digest::{DIGESTS_AT_ONCE, sha256, sha256_of_each};
pub use interest::{Interest, InterestBuilder};
pub(crate) use leg::Leg;
pub use lp::NackReason;
pub(crate) use name::NameRef;
pub use name::{Component, Name};
pub use signature::{Algorithm, KeyError, PublicKey, Signer};
pub use uri::UriError;

/// The largest Interest or Data packet, in bytes.
pub const MAX_PACKET_SIZE: usize = 8800;

/// Why bytes are not a valid packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// An element runs past the end of its parent.
    #[error("an element runs past the end of its parent")]
    Truncated,
    /// An element of this type may not stand here, and may not be skipped.
    #[error("unexpected element of type {0}")]
    Unexpected(u32),
    /// A required element of this type is absent.
    #[error("missing element of type {0}")]
    Missing(u32),
    /// An element of this type has a value that it may not have.
    #[error("invalid value in an element of type {0}")]
    Invalid(u32),
    /// The packet is larger than [`MAX_PACKET_SIZE`].
    #[error("the packet is larger than {MAX_PACKET_SIZE} bytes")]
    TooLarge,
}

#[cfg(test)]
mod tests;
