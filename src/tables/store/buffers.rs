//! The buffers of evicted packets, which hold the next ones without an allocation.

use prefetch_index::prefetch_index;

/// Enough that packets of a few usual sizes each find one.
const MAX_SPARES: usize = 8;
/// Allocators round a size up to a multiple of this, so asking for as much costs nothing.
const ALLOCATION_STEP: usize = 16;
/// A packet may leave this much of its buffer unused, which covers names of unequal length.
const MAX_SLACK: usize = 32;
const CACHE_LINE: usize = 64;
/// The processor follows a longer run of bytes by itself.
const PREFETCHED_BYTES: usize = 1280;

/// Has the processor fetch the start of a buffer that has long been out of its cache.
#[inline]
pub fn expect(buffer: &[u8]) {
    for line in 0..buffer.len().min(PREFETCHED_BYTES).div_ceil(CACHE_LINE) {
        prefetch_index(buffer, line * CACHE_LINE);
    }
}

#[derive(Default)]
pub struct Buffers {
    spares: Vec<Box<[u8]>>,
    /// The spare that makes way next, when there are too many.
    next_dropped: usize,
}

impl Buffers {
    #[inline]
    fn position_for(&self, size: usize) -> Option<usize> {
        let suitable = size..=size + MAX_SLACK;
        let mut sizes = self.spares.iter().map(|spare| spare.len());
        sizes.position(|size| suitable.contains(&size))
    }

    /// Has the processor fetch the spare that [`Self::take`] would give.
    #[inline]
    pub fn expect(&self, size: usize) {
        if let Some(position) = self.position_for(size) {
            expect(&self.spares[position]);
        }
    }

    /// A spare that suits a packet of this size.
    #[inline]
    pub fn take(&mut self, size: usize) -> Option<Box<[u8]>> {
        let position = self.position_for(size)?;
        Some(self.spares.swap_remove(position))
    }

    #[inline]
    pub fn give_back(&mut self, buffer: Box<[u8]>) {
        if self.spares.len() < MAX_SPARES {
            self.spares.push(buffer);
        } else {
            self.spares[self.next_dropped] = buffer;
            self.next_dropped = (self.next_dropped + 1) % MAX_SPARES;
        }
    }
}

/// A buffer that starts with the packet: the spare if there is one, or else a new one.
#[inline]
pub fn filled(spare: Option<Box<[u8]>>, packet: &[u8]) -> Box<[u8]> {
    if let Some(mut buffer) = spare {
        buffer[..packet.len()].copy_from_slice(packet);
        return buffer;
    }
    let size = packet.len().next_multiple_of(ALLOCATION_STEP);
    let mut buffer = Vec::with_capacity(size);
    buffer.extend_from_slice(packet);
    buffer.resize(size, 0);
    buffer.into()
}
