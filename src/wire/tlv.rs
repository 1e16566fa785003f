//! Type-Length-Value elements: reading with nom, and writing.

use bytes::BufMut;
use nom::number::complete::{be_u8, be_u16, be_u32, be_u64};
use nom::{IResult, Parser};

use super::DecodeError;

/// One element, borrowed from its parent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Element<'a> {
    pub kind: u32,
    pub value: &'a [u8],
    /// Type, length and value together.
    pub wire: &'a [u8],
}

impl Element<'_> {
    /// The value as a NonNegativeInteger.
    #[inline]
    pub fn number(&self) -> Result<u64, DecodeError> {
        number(self.value).ok_or(DecodeError::Invalid(self.kind))
    }

    /// Whether a decoder that does not expect this element must refuse the packet.
    fn is_critical(&self) -> bool {
        self.kind <= 31 || self.kind % 2 == 1
    }
}

#[inline(always)]
pub fn var_number(input: &[u8]) -> IResult<&[u8], u64, ()> {
    let (rest, first) = be_u8(input)?;
    match first {
        0..=252 => Ok((rest, first.into())),
        253 => be_u16.map(u64::from).parse(rest),
        254 => be_u32.map(u64::from).parse(rest),
        255 => be_u64(rest),
    }
}

/// The type and the length with which an element begins.
struct Header {
    kind: u32,
    /// The bytes that the two take.
    size: usize,
    length: usize,
}

impl Header {
    /// Nearly every element has a type of one byte, and a length of one or three.
    #[inline(always)]
    fn read(input: &[u8]) -> Result<Self, DecodeError> {
        match *input {
            [kind @ 1..=252, length @ 0..=252, ..] => Ok(Self {
                kind: kind.into(),
                size: 2,
                length: length.into(),
            }),
            [kind @ 1..=252, 253, high, low, ..] => Ok(Self {
                kind: kind.into(),
                size: 4,
                length: u16::from_be_bytes([high, low]).into(),
            }),
            _ => Self::read_any(input),
        }
    }

    #[inline(never)]
    fn read_any(input: &[u8]) -> Result<Self, DecodeError> {
        let parsed = (var_number, var_number).parse(input);
        let (rest, (kind, length)) = parsed.map_err(|_| DecodeError::Truncated)?;
        if length > rest.len() as u64 {
            return Err(DecodeError::Truncated);
        }
        let kind = u32::try_from(kind).ok().filter(|&kind| kind != 0);
        Ok(Self {
            kind: kind.ok_or(DecodeError::Unexpected(0))?,
            size: input.len() - rest.len(),
            length: length as usize,
        })
    }
}

/// The first element of `input`, and what follows it.
#[inline(always)]
pub fn split(input: &[u8]) -> Result<(Element<'_>, &[u8]), DecodeError> {
    let Header { kind, size, length } = Header::read(input)?;
    let parts = input.split_at_checked(size + length);
    let (wire, rest) = parts.ok_or(DecodeError::Truncated)?;
    let value = &wire[size..];
    Ok((Element { kind, value, wire }, rest))
}

/// The value of `input`, which must be exactly one element of this type.
#[inline(always)]
pub fn only(kind: u32, input: &[u8]) -> Result<&[u8], DecodeError> {
    match split(input)? {
        (element, []) if element.kind == kind => Ok(element.value),
        (element, []) => Err(DecodeError::Unexpected(element.kind)),
        _ => Err(DecodeError::Invalid(kind)),
    }
}

/// The size of the element that starts `input`, as soon as its type and length have arrived.
pub fn announced_size(input: &[u8]) -> Option<u64> {
    let (rest, (_, length)) = (var_number, var_number).parse(input).ok()?;
    Some(length.saturating_add((input.len() - rest.len()) as u64))
}

/// The elements of `input`. An error is the last item.
#[inline]
pub fn elements(input: &[u8]) -> Elements<'_> {
    Elements(input)
}

#[derive(Clone)]
pub struct Elements<'a>(&'a [u8]);

impl<'a> Iterator for Elements<'a> {
    type Item = Result<Element<'a>, DecodeError>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        if self.0.is_empty() {
            return None;
        }
        Some(split(std::mem::take(&mut self.0)).map(|(element, rest)| {
            self.0 = rest;
            element
        }))
    }
}

/// The elements of `input` up to the first fault: for bytes that were checked before.
#[inline]
pub fn children(input: &[u8]) -> impl Iterator<Item = Element<'_>> + Clone {
    elements(input).map_while(Result::ok)
}

/// The value of the first element of this type.
#[inline]
pub fn find(mut input: &[u8], kind: u32) -> Option<&[u8]> {
    while !input.is_empty() {
        let (element, rest) = split(input).ok()?;
        if element.kind == kind {
            return Some(element.value);
        }
        input = rest;
    }
    None
}

#[inline]
pub fn find_number(input: &[u8], kind: u32) -> Option<u64> {
    find(input, kind).and_then(number)
}

/// The values of all elements of this type.
pub fn find_all(input: &[u8], kind: u32) -> impl Iterator<Item = &[u8]> {
    children(input)
        .filter(move |element| element.kind == kind)
        .map(|element| element.value)
}

/// Visits the elements that follow `order`, under the packet format's rule for the others:
/// one that is unknown, repeated or out of order is skipped unless it is critical.
#[inline(always)]
pub fn read_in_order<'a, const KINDS: usize>(
    mut input: &'a [u8],
    order: [u32; KINDS],
    mut visit: impl FnMut(Element<'a>) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    let mut first_allowed = 0;
    while !input.is_empty() {
        let (element, rest) = split(input)?;
        input = rest;
        match order.iter().position(|&kind| kind == element.kind) {
            Some(position) if position >= first_allowed => {
                first_allowed = position + 1;
                visit(element)?;
            }
            _ if element.is_critical() => return Err(DecodeError::Unexpected(element.kind)),
            _ => {}
        }
    }
    Ok(())
}

/// Reads a NonNegativeInteger.
#[inline(always)]
pub fn number(value: &[u8]) -> Option<u64> {
    match value.len() {
        1 => Some(value[0].into()),
        2 => Some(u16::from_be_bytes(*value.first_chunk()?).into()),
        4 => Some(u32::from_be_bytes(*value.first_chunk()?).into()),
        8 => Some(u64::from_be_bytes(*value.first_chunk()?)),
        _ => None,
    }
}

/// Where a part lies in a packet, so that a view needs no pointer into its own buffer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Span {
    start: u16,
    end: u16,
}

impl Span {
    /// `part` must be a slice of `packet`, and `packet` no larger than the largest packet.
    #[inline]
    pub fn of(part: &[u8], packet: &[u8]) -> Self {
        let start = part.as_ptr().addr() - packet.as_ptr().addr();
        Self {
            start: start as u16,
            end: (start + part.len()) as u16,
        }
    }

    #[inline]
    pub fn range(self) -> std::ops::Range<usize> {
        self.start.into()..self.end.into()
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.start == self.end
    }
}

#[inline]
pub fn var_number_size(number: u64) -> usize {
    match number {
        0..=252 => 1,
        253..=0xffff => 3,
        0x1_0000..=0xffff_ffff => 5,
        _ => 9,
    }
}

/// The size of an element with a value of `length` bytes.
#[inline]
pub fn element_size(kind: u32, length: usize) -> usize {
    var_number_size(kind.into()) + var_number_size(length as u64) + length
}

#[inline]
pub fn number_size(number: u64) -> usize {
    match number {
        0..=0xff => 1,
        0x100..=0xffff => 2,
        0x1_0000..=0xffff_ffff => 4,
        _ => 8,
    }
}

/// Appends elements to a buffer.
pub trait PutTlv: BufMut {
    #[inline]
    fn put_var_number(&mut self, number: u64) {
        match var_number_size(number) {
            1 => self.put_u8(number as u8),
            3 => self.put_slice(&[253, (number >> 8) as u8, number as u8]),
            size => {
                self.put_u8(253 + (size / 4) as u8);
                self.put_uint(number, size - 1);
            }
        }
    }

    #[inline]
    fn put_header(&mut self, kind: u32, length: usize) {
        self.put_var_number(kind.into());
        self.put_var_number(length as u64);
    }

    #[inline]
    fn put_element(&mut self, kind: u32, value: &[u8]) {
        self.put_header(kind, value.len());
        self.put_slice(value);
    }

    #[inline]
    fn put_number(&mut self, kind: u32, number: u64) {
        self.put_header(kind, number_size(number));
        // A copy of a known size needs no call.
        match number_size(number) {
            1 => self.put_u8(number as u8),
            2 => self.put_u16(number as u16),
            4 => self.put_u32(number as u32),
            _ => self.put_u64(number),
        }
    }

    #[inline]
    fn put_optional(&mut self, kind: u32, number: Option<u64>) {
        if let Some(number) = number {
            self.put_number(kind, number);
        }
    }
}

impl<B: BufMut> PutTlv for B {}

/// Appends an element whose value `fill` appends.
#[inline]
pub fn nest(out: &mut Vec<u8>, kind: u32, fill: impl FnOnce(&mut Vec<u8>)) {
    out.put_header(kind, 0);
    let start = out.len();
    fill(out);
    let length = (out.len() - start) as u64;
    let size = var_number_size(length);
    if size == 1 {
        out[start - 1] = length as u8;
        return;
    }
    out.splice(start..start, std::iter::repeat_n(0, size - 1));
    (&mut out[start - 1..]).put_var_number(length);
}

/// One element whose value `fill` appends.
pub fn encode(kind: u32, fill: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut out = Vec::with_capacity(128);
    nest(&mut out, kind, fill);
    out
}
