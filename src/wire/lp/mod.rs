//! NDNLPv2, the link protocol.

mod fragments;
mod frame;
mod headers;
mod parts;

#[cfg(any(test, feature = "internals"))]
pub use fragments::fragment;
pub use fragments::{FRAGMENT_OVERHEAD, Partial, cut, fragments};
pub use frame::{Frame, Piece};
pub use headers::{Headers, NackReason};
pub use parts::{
    FrameParts, MARK_SIZE, MIN_MTU_PROBE, NUMBERED_FIELD_SIZE, frame_size, is_mtu_probe, put_frame,
    put_mtu_probe,
};

use super::{DecodeError, MAX_PACKET_SIZE, tlv, trace};

/// NFD's bound on the fragments of one packet.
pub const MAX_FRAGMENTS: u64 = 400;
/// The smallest MTU that leaves room for fragment headers and some payload.
pub const MIN_MTU: usize = 64;
/// Room for every header but the trace, each at its largest.
const MAX_HEADERS: usize = 416;
/// The largest frame that is read: a whole packet and the most that its headers take.
pub const MAX_FRAME_SIZE: usize = MAX_PACKET_SIZE + MAX_HEADERS + trace::MAX_SIZE;

/// The size of the first frame in a stream's bytes, once all of it is there.
pub fn next_frame_size(stream: &[u8]) -> Result<Option<usize>, DecodeError> {
    match tlv::announced_size(stream) {
        Some(size) if size > MAX_FRAME_SIZE as u64 => Err(DecodeError::TooLarge),
        size => Ok(size
            .map(|size| size as usize)
            .filter(|&size| size <= stream.len())),
    }
}
