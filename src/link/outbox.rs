//! The frames that a node has for its driver.

use std::ops::Range;

use crate::tables::FaceId;

/// A driver that sends the outbox when it passes this size keeps it in the processor's cache.
const FULL_BYTES: usize = 256 << 10;

/// The frames that wait to be sent, back to back in one buffer that is used again and again.
#[derive(Debug, Default)]
pub struct Outbox {
    pub bytes: Vec<u8>,
    /// Each frame's face, and its place in `bytes`.
    pub frames: Vec<(FaceId, Range<usize>)>,
}

impl Outbox {
    pub fn iter(&self) -> impl Iterator<Item = (FaceId, &[u8])> {
        self.frames
            .iter()
            .map(|(face, range)| (*face, &self.bytes[range.clone()]))
    }

    /// Whether the driver should send it before it hands the node another frame.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.bytes.len() > FULL_BYTES
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.frames.clear();
    }

    /// Adds the frame that `write` appends, and returns its size.
    #[inline]
    pub(super) fn push(&mut self, to: FaceId, write: impl FnOnce(&mut Vec<u8>)) -> usize {
        let start = self.bytes.len();
        write(&mut self.bytes);
        self.frames.push((to, start..self.bytes.len()));
        self.bytes.len() - start
    }
}
