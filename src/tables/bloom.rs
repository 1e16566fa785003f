//! Bloom filters over name keys, cut into blocks that each fit one datagram.
//!
//! A key belongs to one block, so a change touches one block, and only that is advertised again.

/// Few hashes make a sparse filter, which is quick to ask and compresses; an optimal one is
/// neither.
pub const HASHES: usize = 4;
/// A block then fits one datagram, even if it does not compress.
pub const MAX_BLOCK_BITS: usize = 8192;
/// 64 MiB of bits, which is all that a node keeps of its neighbours' filters.
pub const MAX_BLOCKS: usize = 1 << 16;
/// The decoder reads another byte while it has no more bits than this.
const FULL_WINDOW: u32 = 48;
/// It skips so many zeros at a time, which leaves enough bits for the one and the low bits.
const LONGEST_RUN: u32 = 32;

/// Where a key lies among `size` places. The wire format fixes this function.
#[inline]
pub fn positions(key: u64, size: usize) -> [usize; HASHES] {
    let mut state = key;
    std::array::from_fn(|_| {
        state = state.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(1);
        scale(state, size)
    })
}

#[inline]
fn scale(hash: u64, size: usize) -> usize {
    (((hash >> 32) * size as u64) >> 32) as usize
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    pub blocks: usize,
    /// In each block: a multiple of 64.
    pub bits: usize,
}

impl Shape {
    /// The shape that gives this false positive rate with this many names.
    pub fn sized_for(names: usize, false_positives: f64) -> Self {
        let fill = false_positives.powf(1.0 / HASHES as f64);
        let total = (names as f64 * HASHES as f64 / -(1.0 - fill).ln())
            .ceil()
            .max(256.0) as usize;
        let blocks = total.div_ceil(MAX_BLOCK_BITS).min(MAX_BLOCKS);
        Self {
            blocks,
            bits: total
                .div_ceil(blocks)
                .min(MAX_BLOCK_BITS)
                .next_multiple_of(64),
        }
    }

    pub fn is_valid(&self) -> bool {
        (1..=MAX_BLOCKS).contains(&self.blocks)
            && (64..=MAX_BLOCK_BITS).contains(&self.bits)
            && self.bits.is_multiple_of(64)
    }

    #[inline]
    pub fn block_of(&self, key: u64) -> usize {
        scale(key, self.blocks)
    }
}

/// The bits of one block.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Bits(Box<[u64]>);

impl Bits {
    #[inline]
    pub fn contains(&self, key: u64) -> bool {
        let is_set = |&bit: &usize| {
            self.0
                .get(bit / 64)
                .is_some_and(|word| word >> (bit % 64) & 1 == 1)
        };
        positions(key, self.0.len() * 64).iter().all(is_set)
    }

    pub fn ones(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Rice coding of the gaps between set bits: a byte with the parameter `k`, then for each gap
    /// `gap >> k` zeros, a one, and the gap's low `k` bits. Bits fill a byte from its low end.
    pub fn compress(&self) -> Vec<u8> {
        let mean_gap = self.0.len() * 64 / (self.ones() + 1);
        let k = (mean_gap * 2 / 3).max(1).ilog2() as usize;
        let mut out = vec![k as u8];
        let mut bits_written = 8;
        let mut gap_start = 0;
        for (index, &word) in self.0.iter().enumerate() {
            let mut word = word;
            while word != 0 {
                let bit = index * 64 + word.trailing_zeros() as usize;
                let gap = bit - gap_start;
                bits_written += gap >> k;
                let code = ((gap & ((1 << k) - 1)) << 1 | 1) << (bits_written % 8);
                out.resize((bits_written + k + 1).div_ceil(8), 0);
                for (byte, bits) in out[bits_written / 8..].iter_mut().zip(code.to_le_bytes()) {
                    *byte |= bits;
                }
                bits_written += k + 1;
                gap_start = bit + 1;
                // Clears the lowest set bit.
                word &= word - 1;
            }
        }
        out
    }

    /// The block of `size` bits that [`Self::compress`] encoded; `None` if the code is broken.
    pub fn decompress(compressed: &[u8], size: usize) -> Option<Self> {
        let (&k, mut rest) = compressed.split_first()?;
        let k = u32::from(k);
        if k > MAX_BLOCK_BITS.ilog2() {
            return None;
        }
        let mut words = vec![0u64; size / 64];
        // The bits that have been read and not yet decoded.
        let mut window = 0u64;
        let mut window_bits = 0;
        let mut zeros = 0;
        let mut gap_start = 0;
        loop {
            while window_bits <= FULL_WINDOW
                && let Some((&byte, later)) = rest.split_first()
            {
                window |= u64::from(byte) << window_bits;
                window_bits += 8;
                rest = later;
            }
            if window == 0 && rest.is_empty() {
                return Some(Self(words.into()));
            }
            let run = window.trailing_zeros().min(LONGEST_RUN);
            window >>= run;
            window_bits -= run;
            zeros += run as usize;
            if run < LONGEST_RUN {
                let low_bits = (window >> 1 & ((1 << k) - 1)) as usize;
                let bit = gap_start + (zeros << k | low_bits);
                *words.get_mut(bit / 64)? |= 1 << (bit % 64);
                window >>= k + 1;
                window_bits = window_bits.checked_sub(k + 1)?;
                zeros = 0;
                gap_start = bit + 1;
            }
        }
    }
}

/// A node's own filter, from which names can be removed.
#[derive(Debug)]
pub struct CountingFilter {
    shape: Shape,
    counters: Vec<u8>,
}

impl CountingFilter {
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            counters: vec![0; shape.blocks * shape.bits],
        }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// Adds or removes a key, and returns its block. A counter that has saturated stays so.
    #[inline]
    pub fn change(&mut self, key: u64, step: i8) -> usize {
        let block = self.shape.block_of(key);
        for position in positions(key, self.shape.bits) {
            let counter = &mut self.counters[block * self.shape.bits + position];
            if *counter < u8::MAX {
                *counter = counter.saturating_add_signed(step);
            }
        }
        block
    }

    pub fn block(&self, block: usize) -> Bits {
        let counters = &self.counters[block * self.shape.bits..][..self.shape.bits];
        let word = |counters: &[u8]| {
            counters
                .iter()
                .rev()
                .fold(0, |word, &count| word << 1 | u64::from(count > 0))
        };
        Bits(counters.chunks(64).map(word).collect())
    }
}
