//! Names and their components.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use bytes::Bytes;

use super::tlv::{self, PutTlv};
use super::{DecodeError, types};

/// A sequence of typed components. It parses from, and displays as, an NDN URI.
///
/// ```
/// let name: larder::wire::Name = "/video/intro".parse()?;
/// assert_eq!(name.with_version(3).with_segment(0).to_string(), "/video/intro/v=3/seg=0");
/// # Ok::<(), larder::wire::UriError>(())
/// ```
#[derive(Clone, Copy, Default)]
pub struct Name<B = Bytes>(B);

pub(crate) type NameRef<'a> = Name<&'a [u8]>;

/// One component of a [`Name`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Component<'a> {
    kind: u32,
    value: &'a [u8],
}

impl<'a> Component<'a> {
    /// Its TLV-TYPE: 8 for a generic component.
    pub fn kind(&self) -> u32 {
        self.kind
    }

    /// Its bytes.
    pub fn value(&self) -> &'a [u8] {
        self.value
    }

    /// Its number, if it is a segment component.
    pub fn segment(&self) -> Option<u64> {
        self.number_if(types::SEGMENT)
    }

    /// Its number, if it is a version component.
    pub fn version(&self) -> Option<u64> {
        self.number_if(types::VERSION)
    }

    #[inline]
    pub(crate) fn number_if(&self, kind: u32) -> Option<u64> {
        (self.kind == kind)
            .then(|| tlv::number(self.value))
            .flatten()
    }

    pub(super) fn is_valid(kind: u32, value: &[u8]) -> bool {
        match kind {
            types::IMPLICIT_DIGEST | types::PARAMETERS_DIGEST => value.len() == 32,
            _ => (1..=0xffff).contains(&kind),
        }
    }
}

/// Whether these bytes are a name of short components, generic ones or numbers such as segments.
/// Nearly all names are, and there is no digest to check in them and no keyword to look for.
#[inline]
pub(super) fn is_ordinary(mut components: &[u8]) -> bool {
    const GENERIC: u8 = types::GENERIC as u8;
    const SEGMENT: u8 = types::SEGMENT as u8;
    while let [kind, length @ ..=252, rest @ ..] = components {
        let is_ordinary_kind = *kind == GENERIC || (SEGMENT..=252).contains(kind);
        match rest.get(usize::from(*length)..) {
            Some(later) if is_ordinary_kind => components = later,
            _ => return false,
        }
    }
    components.is_empty()
}

#[inline(never)]
fn check_components(components: &[u8]) -> Result<(), DecodeError> {
    for element in tlv::elements(components) {
        let element = element?;
        // Names are compared as bytes, which only the shortest encoding allows.
        let is_shortest =
            element.wire.len() == tlv::element_size(element.kind, element.value.len());
        if !is_shortest || !Component::is_valid(element.kind, element.value) {
            return Err(DecodeError::Invalid(types::NAME));
        }
    }
    Ok(())
}

impl<B: AsRef<[u8]>> Name<B> {
    /// Checks the value of a Name element.
    #[inline]
    pub(crate) fn decode(value: B) -> Result<Self, DecodeError> {
        if !is_ordinary(value.as_ref()) {
            check_components(value.as_ref())?;
        }
        Ok(Self(value))
    }

    /// Wraps bytes that [`Self::decode`] has accepted before.
    pub(crate) const fn trusted(value: B) -> Self {
        Self(value)
    }

    /// The encoded components, without the Name element's own type and length.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_ref()
    }

    /// A view of the same bytes.
    #[inline]
    pub fn borrowed(&self) -> Name<&[u8]> {
        Name(self.as_bytes())
    }

    /// A copy that owns its bytes.
    pub fn to_name(&self) -> Name {
        Name(Bytes::copy_from_slice(self.as_bytes()))
    }

    /// The components, first to last.
    #[inline]
    pub fn components(&self) -> impl Iterator<Item = Component<'_>> {
        tlv::children(self.as_bytes()).map(|element| Component {
            kind: element.kind,
            value: element.value,
        })
    }

    /// The last component.
    pub fn last(&self) -> Option<Component<'_>> {
        self.components().last()
    }

    /// The number of components.
    pub fn len(&self) -> usize {
        self.components().count()
    }

    /// Whether this is the root, `/`.
    pub fn is_empty(&self) -> bool {
        self.as_bytes().is_empty()
    }

    /// Whether `prefix` is this name or a prefix of it.
    #[inline]
    pub fn starts_with(&self, prefix: &Name<impl AsRef<[u8]>>) -> bool {
        self.as_bytes().starts_with(prefix.as_bytes())
    }

    /// The first `count` components, or all if there are fewer.
    pub fn prefix(&self, count: usize) -> Name<&[u8]> {
        let sizes = tlv::children(self.as_bytes()).map(|component| component.wire.len());
        Name(&self.as_bytes()[..sizes.take(count).sum()])
    }

    /// This name followed by a generic component.
    pub fn child(&self, value: impl AsRef<[u8]>) -> Name {
        self.with(types::GENERIC, value.as_ref())
    }

    /// This name followed by a segment number.
    pub fn with_segment(&self, segment: u64) -> Name {
        self.with_number(types::SEGMENT, segment)
    }

    /// This name followed by a version number.
    pub fn with_version(&self, version: u64) -> Name {
        self.with_number(types::VERSION, version)
    }

    pub(crate) fn with(&self, kind: u32, value: &[u8]) -> Name {
        let mut bytes =
            Vec::with_capacity(self.as_bytes().len() + tlv::element_size(kind, value.len()));
        bytes.extend_from_slice(self.as_bytes());
        bytes.put_element(kind, value);
        Name(bytes.into())
    }

    pub(crate) fn with_number(&self, kind: u32, number: u64) -> Name {
        self.with(kind, &number.to_be_bytes()[8 - tlv::number_size(number)..])
    }

    /// Appends the Name element.
    pub(crate) fn encode(&self, out: &mut impl bytes::BufMut) {
        out.put_element(types::NAME, self.as_bytes());
    }

    /// An identifier of the name that is the same on every node: XXH3-64 of its encoded components.
    #[inline]
    pub fn key(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(self.as_bytes())
    }
}

impl Name {
    /// A name of generic components.
    pub(crate) fn of(parts: &[&str]) -> Self {
        parts
            .iter()
            .fold(Self::default(), |name, part| name.child(part))
    }
}

impl<'a> NameRef<'a> {
    #[inline]
    pub(crate) fn into_bytes(self) -> &'a [u8] {
        self.0
    }

    /// The first Name element among the elements of `input`.
    pub(crate) fn find(input: &'a [u8]) -> Option<Self> {
        Self::decode(tlv::find(input, types::NAME)?).ok()
    }

    /// The name without its last component, and that component.
    pub(crate) fn split_last(self) -> Option<(Self, Component<'a>)> {
        let parent = self.parent(usize::MAX);
        let (last, _) = tlv::split(&self.0[parent.0.len()..]).ok()?;
        let last = Component {
            kind: last.kind,
            value: last.value,
        };
        Some((parent, last))
    }

    /// The name without its last component, and cut to `most` components.
    #[inline]
    pub(crate) fn parent(self, most: usize) -> Self {
        let mut rest = self.0;
        for _ in 0..most {
            match tlv::split(rest) {
                Ok((_, later @ [_, ..])) => rest = later,
                _ => break,
            }
        }
        Name(&self.0[..self.0.len() - rest.len()])
    }

    /// The name without its segment component, and the segment number if there is one.
    pub fn split_segment(self) -> (Self, Option<u64>) {
        match self
            .split_last()
            .and_then(|(object, last)| Some((object, last.segment()?)))
        {
            Some((object, segment)) => (object, Some(segment)),
            None => (self, None),
        }
    }
}

impl<A: AsRef<[u8]>, B: AsRef<[u8]>> PartialEq<Name<B>> for Name<A> {
    #[inline]
    fn eq(&self, other: &Name<B>) -> bool {
        self.as_bytes() == other.as_bytes()
    }
}

impl<B: AsRef<[u8]>> Eq for Name<B> {}

impl<B: AsRef<[u8]>> PartialOrd for Name<B> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// NDN's canonical order.
impl<B: AsRef<[u8]>> Ord for Name<B> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_bytes().cmp(other.as_bytes())
    }
}

impl<B: AsRef<[u8]>> Hash for Name<B> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_bytes().hash(state);
    }
}

impl<B: AsRef<[u8]>> std::borrow::Borrow<[u8]> for Name<B> {
    fn borrow(&self) -> &[u8] {
        self.as_bytes()
    }
}
