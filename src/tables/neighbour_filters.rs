//! The neighbour filter table: what each nearby node has advertised of its store.

use super::FaceId;
use super::bloom::{Bits, Shape};
use crate::time::Time;
use crate::wire::{Name, NameRef};

/// Every lookup asks each filter.
const MAX_ORIGINS: usize = 256;
/// For all filters together.
const MAX_BYTES: usize = 64 << 20;
/// A fuller block would claim more than one in twenty of all names.
const MAX_FILL: f64 = 0.47;

#[derive(Debug, Clone, Default)]
struct Block {
    /// The sequence number of the advert that brought it.
    sequence: u64,
    /// The fewest links that this advert has crossed.
    hops: u8,
    expires: Time,
    bits: Bits,
}

#[derive(Debug)]
pub struct Filter {
    /// The node whose store it describes.
    pub origin: Name,
    /// The first hop towards that node.
    pub face: FaceId,
    /// The number of links to that node.
    pub distance: u8,
    pub shape: Shape,
    pub expires: Time,
    /// When the path by `face` was last confirmed to be good until.
    path_expires: Time,
    session: u64,
    blocks: Vec<Block>,
}

impl Filter {
    #[inline]
    fn holds(&self, now: Time, key: u64) -> bool {
        let block = &self.blocks[self.shape.block_of(key)];
        now < block.expires && block.bits.contains(key)
    }

    /// The share of its bits that are set.
    pub fn fill(&self) -> f64 {
        let ones: usize = self.blocks.iter().map(|block| block.bits.ones()).sum();
        ones as f64 / (self.shape.blocks * self.shape.bits) as f64
    }
}

fn bytes_of(shape: Shape) -> usize {
    shape.blocks * (shape.bits / 8 + size_of::<Block>())
}

/// One block of one node's filter, as it arrived.
#[derive(Debug, Clone, Copy)]
pub struct Advert<'a> {
    pub origin: NameRef<'a>,
    /// Drawn anew when the origin starts, or changes its filter's shape.
    pub session: u64,
    pub sequence: u64,
    /// The links that it has crossed.
    pub hops: u8,
    pub expires: Time,
    pub shape: Shape,
    pub block: usize,
    pub compressed: &'a [u8],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AdvertOutcome {
    /// New, or come by a shorter path: worth passing on.
    News,
    Known,
    /// Malformed, overfull, or from one node too many.
    Refused,
}

#[derive(Debug, Default)]
pub struct NeighbourFilters {
    /// Nearest first; by name among equals.
    filters: Vec<Filter>,
}

impl NeighbourFilters {
    pub fn iter(&self) -> impl Iterator<Item = &Filter> {
        self.filters.iter()
    }

    /// The nodes that claim a key, nearest first.
    #[inline]
    pub fn holders(&self, now: Time, key: u64) -> impl Iterator<Item = &Filter> {
        self.filters
            .iter()
            .filter(move |filter| filter.holds(now, key))
    }

    pub fn get(&self, now: Time, origin: NameRef<'_>) -> Option<&Filter> {
        self.filters
            .iter()
            .find(|filter| filter.origin == origin && now < filter.expires)
    }

    pub fn forget_face(&mut self, face: FaceId) {
        self.filters.retain(|filter| filter.face != face);
    }

    pub fn take(&mut self, now: Time, face: FaceId, advert: &Advert<'_>) -> AdvertOutcome {
        if !advert.shape.is_valid() || advert.block >= advert.shape.blocks {
            return AdvertOutcome::Refused;
        }
        let Some(position) = self.position_for(now, face, advert) else {
            return AdvertOutcome::Refused;
        };
        let filter = &mut self.filters[position];
        let block = &mut filter.blocks[advert.block];
        let is_newer = advert.sequence > block.sequence;
        if is_newer {
            match Bits::decompress(advert.compressed, advert.shape.bits) {
                Some(bits) if bits.ones() as f64 <= MAX_FILL * advert.shape.bits as f64 => {
                    *block = Block {
                        sequence: advert.sequence,
                        hops: advert.hops,
                        expires: advert.expires,
                        bits,
                    };
                }
                _ => return AdvertOutcome::Refused,
            }
        } else if advert.sequence < block.sequence || advert.hops >= block.hops {
            return AdvertOutcome::Known;
        }
        block.hops = advert.hops;
        filter.expires = filter.expires.max(advert.expires);
        if advert.hops <= filter.distance || now >= filter.path_expires {
            let moved = advert.hops != filter.distance;
            filter.face = face;
            filter.distance = advert.hops;
            filter.path_expires = advert.expires;
            if moved {
                self.filters
                    .sort_by(|a, b| (a.distance, &a.origin).cmp(&(b.distance, &b.origin)));
            }
        }
        AdvertOutcome::News
    }

    /// The filter that an advert belongs to, made if there is room.
    fn position_for(&mut self, now: Time, face: FaceId, advert: &Advert<'_>) -> Option<usize> {
        let known = self.filters.iter().position(|filter| {
            filter.session == advert.session
                && filter.origin == advert.origin
                && filter.shape == advert.shape
        });
        if known.is_some() {
            return known;
        }
        self.filters
            .retain(|filter| filter.origin != advert.origin && now < filter.expires);
        let bytes: usize = self
            .filters
            .iter()
            .map(|filter| bytes_of(filter.shape))
            .sum();
        if self.filters.len() >= MAX_ORIGINS || bytes + bytes_of(advert.shape) > MAX_BYTES {
            return None;
        }
        self.filters.push(Filter {
            origin: advert.origin.to_name(),
            face,
            distance: u8::MAX,
            shape: advert.shape,
            expires: Time::ZERO,
            path_expires: Time::ZERO,
            session: advert.session,
            blocks: vec![Block::default(); advert.shape.blocks],
        });
        Some(self.filters.len() - 1)
    }
}
