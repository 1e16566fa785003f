//! The Cache-Control header: what a caching strategy tells the next router.

use std::ops::Range;

use smallvec::SmallVec;

use super::tlv::{self, PutTlv};
use super::{DecodeError, types};

/// The element that names the strategy. It comes first.
const STRATEGY: u32 = 1;
/// Several times what any shipped strategy sends; it bounds a PIT record.
const MAX_SIZE: usize = 128;
/// A field's type and its length take a byte each.
const FIELD_HEADER: usize = 2;

/// A strategy's numbered fields on one Interest or Data. Fields that it does not know are kept.
///
/// Values from a neighbour may be anything: read them with [`Self::bounded`].
#[derive(Debug, Default, PartialEq, Eq)]
pub struct CacheControl(SmallVec<[u8; 32]>);

/// The derived one would copy byte by byte.
impl Clone for CacheControl {
    #[inline]
    fn clone(&self) -> Self {
        Self(if self.0.is_empty() {
            SmallVec::new()
        } else {
            SmallVec::from_slice(&self.0)
        })
    }
}

impl CacheControl {
    /// The value of a field.
    pub fn get(&self, field: u8) -> Option<u64> {
        tlv::find_number(self.fields(), field.into())
    }

    /// The value of a field, at most `max`; 0 if it is absent.
    pub fn bounded(&self, field: u8, max: u64) -> u64 {
        self.get(field).unwrap_or(0).min(max)
    }

    /// Sets a field, numbered 2 to 252. A header holds 128 bytes; a field that does not fit is
    /// left out.
    pub fn set(&mut self, field: u8, value: u64) {
        if self.is_absent() || !(2..=252).contains(&field) {
            return;
        }
        let size = tlv::number_size(value);
        let digits = &value.to_be_bytes()[8 - size..];
        if let Some(old) = self.place_of(field) {
            if old.len() == FIELD_HEADER + size && usize::from(self.0[old.start + 1]) == size {
                return self.0[old.start + FIELD_HEADER..old.end].copy_from_slice(digits);
            }
            self.0.drain(old);
        }
        if self.0.len() + FIELD_HEADER + size <= MAX_SIZE {
            // For so few bytes, this is quicker than a copy.
            self.0.push(field);
            self.0.push(size as u8);
            digits.iter().for_each(|&digit| self.0.push(digit));
        }
    }

    /// Adds 1 to a field that counts hops, and returns the new count, which is at most 255.
    pub fn count_hop(&mut self, field: u8) -> u64 {
        let hops = self.bounded(field, 254) + 1;
        self.set(field, hops);
        hops
    }

    /// A header with no fields yet.
    #[inline]
    pub(crate) fn new(strategy: u16) -> Self {
        let [high, low] = strategy.to_be_bytes();
        let with_one_byte = [STRATEGY as u8, 1, low];
        let with_two_bytes = [STRATEGY as u8, 2, high, low];
        Self(SmallVec::from_slice(if high == 0 {
            &with_one_byte
        } else {
            &with_two_bytes
        }))
    }

    pub(crate) fn decode(value: &[u8]) -> Result<Self, DecodeError> {
        let (first, rest) = tlv::split(value)?;
        tlv::elements(rest).try_for_each(|element| element.map(drop))?;
        if first.kind != STRATEGY || first.number()? > u16::MAX.into() || value.len() > MAX_SIZE {
            return Err(DecodeError::Invalid(types::CACHE_CONTROL));
        }
        Ok(Self(SmallVec::from_slice(value)))
    }

    #[inline]
    pub(crate) fn is_absent(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(crate) fn strategy(&self) -> Option<u16> {
        if self.is_absent() {
            return None;
        }
        let (first, _) = tlv::split(&self.0).ok()?;
        first.number().ok().map(|id| id as u16)
    }

    /// Each field with its value, but for any that is not a number.
    pub(crate) fn numbers(&self) -> impl Iterator<Item = (u32, u64)> {
        let fields = tlv::children(self.fields());
        fields.filter_map(|field| Some((field.kind, field.number().ok()?)))
    }

    /// Appends the header, if there is one.
    #[inline]
    pub(crate) fn encode(&self, out: &mut impl bytes::BufMut) {
        if !self.is_absent() {
            out.put_element(types::CACHE_CONTROL, &self.0);
        }
    }

    /// Where a field lies, with its type and its length.
    #[inline]
    fn place_of(&self, field: u8) -> Option<Range<usize>> {
        let mut rest = self.fields();
        while !rest.is_empty() {
            let (element, later) = tlv::split(rest).ok()?;
            if element.kind == u32::from(field) {
                return Some(self.0.len() - rest.len()..self.0.len() - later.len());
            }
            rest = later;
        }
        None
    }

    #[inline]
    fn fields(&self) -> &[u8] {
        tlv::split(&self.0).map_or(&[], |(_, rest)| rest)
    }
}
