//! Finding the frames in a byte stream.

use std::io;

use bytes::{Bytes, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt};

use crate::wire::{lp, types};

/// A quiet connection keeps a small buffer, and a busy one gets a large one.
const SMALLEST_READ: usize = 16 << 10;
/// It holds 32 of the largest packets, and so twice as many as are hashed at once.
const LARGEST_READ: usize = 288 << 10;

pub struct FrameReader<R> {
    reader: R,
    buffer: BytesMut,
    read_size: usize,
}

impl<R: AsyncRead + Unpin> FrameReader<R> {
    pub fn new(reader: R) -> Self {
        Self {
            reader,
            buffer: BytesMut::new(),
            read_size: SMALLEST_READ,
        }
    }

    /// One or more whole frames, back to back. `InvalidData` if the stream is not NDN. Cancel safe.
    pub async fn frames(&mut self) -> io::Result<Bytes> {
        loop {
            let mut whole = 0;
            let next = loop {
                match next_frame(&self.buffer[whole..]) {
                    Ok(Some(size)) => whole += size,
                    other => break other,
                }
            };
            if whole > 0 {
                return Ok(self.buffer.split_to(whole).freeze());
            }
            next?;
            self.buffer.reserve(self.read_size);
            match self.reader.read_buf(&mut self.buffer).await? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                size => self.read_size = (size * 2).clamp(SMALLEST_READ, LARGEST_READ),
            }
        }
    }
}

/// Anything but NDN ends the connection at once. Otherwise a web page could have a browser post
/// commands to the loopback TCP port, behind a request line that happens to parse.
fn next_frame(stream: &[u8]) -> io::Result<Option<usize>> {
    let is_ndn = stream.first().is_none_or(|&kind| {
        [types::INTEREST, types::DATA, types::LP_PACKET].contains(&kind.into())
    });
    lp::next_frame_size(stream)
        .ok()
        .filter(|_| is_ndn)
        .ok_or_else(|| io::ErrorKind::InvalidData.into())
}

/// The size of the first of frames that lie back to back. A broken end counts as one more frame.
pub fn first_frame_size(frames: &[u8]) -> usize {
    lp::next_frame_size(frames)
        .ok()
        .flatten()
        .unwrap_or(frames.len())
}

pub fn split_frames(mut frames: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        frames
            .split_off(..first_frame_size(frames))
            .filter(|frame| !frame.is_empty())
    })
}
