//! Type-Length-Value elements: reading with nom, and writing.

use bytes::BufMut;
use nom::bytes::complete::take;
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

#[inline(always)]
fn kind_and_value(input: &[u8]) -> IResult<&[u8], (u64, &[u8]), ()> {
    let (rest, kind) = var_number(input)?;
    let (rest, length) = var_number(rest)?;
    let (rest, value) = take(usize::try_from(length).unwrap_or(usize::MAX))(rest)?;
    Ok((rest, (kind, value)))
}

/// The first element of `input`, and what follows it.
#[inline(always)]
pub fn split(input: &[u8]) -> Result<(Element<'_>, &[u8]), DecodeError> {
    // Nearly every element has one byte each for its type and its length.
    if let [kind @ 1..=252, length @ 0..=252, ..] = *input
        && let Some((wire, rest)) = input.split_at_checked(2 + usize::from(length))
    {
        return Ok((
            Element {
                kind: kind.into(),
                value: &wire[2..],
                wire,
            },
            rest,
        ));
    }
    split_any(input)
}

fn split_any(input: &[u8]) -> Result<(Element<'_>, &[u8]), DecodeError> {
    let (rest, (kind, value)) = kind_and_value(input).map_err(|_| DecodeError::Truncated)?;
    let kind = u32::try_from(kind)
        .ok()
        .filter(|&kind| kind != 0)
        .ok_or(DecodeError::Unexpected(0))?;
    Ok((
        Element {
            kind,
            value,
            wire: &input[..input.len() - rest.len()],
        },
        rest,
    ))
}

/// The value of `input`, which must be exactly one element of this type.
#[inline]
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
pub fn find(input: &[u8], kind: u32) -> Option<&[u8]> {
    children(input)
        .find(|element| element.kind == kind)
        .map(|element| element.value)
}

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
pub fn read_in_order<'a>(
    input: &'a [u8],
    mut order: &[u32],
    mut visit: impl FnMut(Element<'a>) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    for element in elements(input) {
        let element = element?;
        match order.iter().position(|&kind| kind == element.kind) {
            Some(position) => {
                order = &order[position + 1..];
                visit(element)?;
            }
            None if element.is_critical() => return Err(DecodeError::Unexpected(element.kind)),
            None => {}
        }
    }
    Ok(())
}

/// Reads a NonNegativeInteger.
#[inline]
pub fn number(value: &[u8]) -> Option<u64> {
    matches!(value.len(), 1 | 2 | 4 | 8).then(|| {
        value
            .iter()
            .fold(0, |sum, &byte| sum << 8 | u64::from(byte))
    })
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

    pub fn is_empty(self) -> bool {
        self.start == self.end
    }
}

pub fn var_number_size(number: u64) -> usize {
    match number {
        0..=252 => 1,
        253..=0xffff => 3,
        0x1_0000..=0xffff_ffff => 5,
        _ => 9,
    }
}

/// The size of an element with a value of `length` bytes.
pub fn element_size(kind: u32, length: usize) -> usize {
    var_number_size(kind.into()) + var_number_size(length as u64) + length
}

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
        self.put_uint(number, number_size(number));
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
    if size > 1 {
        out.splice(start..start, std::iter::repeat_n(0, size - 1));
    }
    (&mut out[start - 1..]).put_var_number(length);
}

/// One element whose value `fill` appends.
pub fn encode(kind: u32, fill: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut out = Vec::with_capacity(128);
    nest(&mut out, kind, fill);
    out
}
