//! Interest packets.

use std::time::Duration;

use bytes::Bytes;

use super::name::is_ordinary;
use super::tlv::{self, PutTlv, Span};
use super::types::*;
use super::{Data, DecodeError, MAX_PACKET_SIZE, Name, NameRef, sha256};

/// What the packet format gives an Interest without an InterestLifetime.
const DEFAULT_LIFETIME_MS: u64 = 4000;
const DIGEST_SIZE: usize = 32;
/// A digest with its type and its length.
const DIGEST_COMPONENT_SIZE: usize = 2 + DIGEST_SIZE;
/// A buffer that is used again may be this much larger than its Interest.
const SPARE_BYTES: usize = 64;
/// Allocators round a size up to a multiple of this, so asking for as much costs nothing.
const ALLOCATION_STEP: usize = 16;
/// Where the Nonce stands in [`ORDER`].
const NONCE_POSITION: usize = 3;
/// The elements that follow an Interest's name, in the order that they must have.
const ORDER: [u32; 9] = [
    CAN_BE_PREFIX,
    MUST_BE_FRESH,
    FORWARDING_HINT,
    NONCE,
    INTEREST_LIFETIME,
    HOP_LIMIT,
    APPLICATION_PARAMETERS,
    INTEREST_SIGNATURE_INFO,
    INTEREST_SIGNATURE_VALUE,
];

/// An encoded Interest. [`InterestBuilder`] makes one.
#[derive(Debug, Clone, Copy)]
pub struct Interest<B = Bytes> {
    wire: B,
    layout: Layout,
}

/// What decoding has found out, so that no accessor parses again. An absent field's span is empty.
#[derive(Debug, Clone, Copy, Default)]
struct Layout {
    name: Span,
    hint: Span,
    nonce: Span,
    hop_limit: Span,
    /// An `Option`, since ApplicationParameters may be there and empty.
    parameters: Option<Span>,
    lifetime_ms: u32,
    can_be_prefix: bool,
    must_be_fresh: bool,
    /// Whether the name's last component is an implicit digest.
    ends_with_digest: bool,
    /// Whether the name is known to have no digest and no keyword.
    has_ordinary_name: bool,
}

impl Layout {
    fn read(wire: &[u8]) -> Result<Self, DecodeError> {
        if wire.len() > MAX_PACKET_SIZE {
            return Err(DecodeError::TooLarge);
        }
        let body = tlv::only(INTEREST, wire)?;
        let (name, rest) = tlv::split(body)?;
        if name.kind != NAME || name.value.is_empty() {
            return Err(DecodeError::Missing(NAME));
        }
        let mut layout = Self {
            name: Span::of(name.value, wire),
            ..Self::default()
        };
        let mut lifetime_ms = DEFAULT_LIFETIME_MS;
        // The parameters digest covers the packet from the ApplicationParameters on.
        let mut covered: &[u8] = &[];
        tlv::read_in_order(rest, ORDER, |element| {
            let span = Span::of(element.value, wire);
            match (element.kind, element.value.len()) {
                (CAN_BE_PREFIX, 0) => layout.can_be_prefix = true,
                (MUST_BE_FRESH, 0) => layout.must_be_fresh = true,
                (FORWARDING_HINT, _) => layout.hint = check_hint(element.value).map(|()| span)?,
                (NONCE, 4) => layout.nonce = span,
                (INTEREST_LIFETIME, _) => lifetime_ms = element.number()?,
                (HOP_LIMIT, 1) => layout.hop_limit = span,
                (APPLICATION_PARAMETERS, _) => {
                    layout.parameters = Some(span);
                    covered = &wire[Span::of(element.wire, wire).range().start..];
                }
                (INTEREST_SIGNATURE_INFO | INTEREST_SIGNATURE_VALUE, _) => {}
                (kind, _) => return Err(DecodeError::Invalid(kind)),
            }
            Ok(())
        })?;
        layout.lifetime_ms = lifetime_ms.try_into().unwrap_or(u32::MAX);
        layout.has_ordinary_name = is_ordinary(name.value);
        if !layout.has_ordinary_name || !covered.is_empty() {
            let name = Name::decode(name.value)?;
            check_parameters_digest(name, covered)?;
            layout.ends_with_digest = name
                .last()
                .is_some_and(|last| last.kind() == IMPLICIT_DIGEST);
        }
        Ok(layout)
    }
}

/// A name has one parameters digest if there are bytes for it to cover, and otherwise none.
fn check_parameters_digest(name: NameRef<'_>, covered: &[u8]) -> Result<(), DecodeError> {
    let mut digests = tlv::find_all(name.into_bytes(), PARAMETERS_DIGEST);
    match (digests.next(), digests.next()) {
        (None, _) if covered.is_empty() => Ok(()),
        (None, _) => Err(DecodeError::Missing(PARAMETERS_DIGEST)),
        (Some(digest), None) if !covered.is_empty() && sha256(covered)[..] == *digest => Ok(()),
        _ => Err(DecodeError::Invalid(PARAMETERS_DIGEST)),
    }
}

fn check_hint(hint: &[u8]) -> Result<(), DecodeError> {
    tlv::elements(hint).try_for_each(|element| match element? {
        name if name.kind == NAME => Name::decode(name.value).map(drop),
        other => tlv::read_in_order(other.wire, [], |_| Ok(())),
    })
}

impl<B: AsRef<[u8]>> Interest<B> {
    /// Checks that `wire` is exactly one valid Interest.
    #[inline]
    pub fn decode(wire: B) -> Result<Self, DecodeError> {
        Ok(Self {
            layout: Layout::read(wire.as_ref())?,
            wire,
        })
    }

    /// The encoded packet.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.wire.as_ref()
    }

    #[inline]
    fn part(&self, span: Span) -> &[u8] {
        &self.as_bytes()[span.range()]
    }

    /// The name asked for.
    #[inline]
    pub fn name(&self) -> Name<&[u8]> {
        Name::trusted(self.part(self.layout.name))
    }

    /// Whether Data with a longer name may answer.
    pub fn can_be_prefix(&self) -> bool {
        self.layout.can_be_prefix
    }

    /// Whether a cache may answer only with fresh Data.
    pub fn must_be_fresh(&self) -> bool {
        self.layout.must_be_fresh
    }

    /// The names in the ForwardingHint.
    pub fn forwarding_hint(&self) -> impl Iterator<Item = Name<&[u8]>> {
        tlv::find_all(self.hint_bytes(), NAME).map(Name::trusted)
    }

    /// The Nonce.
    #[inline]
    pub fn nonce(&self) -> Option<u32> {
        self.part(self.layout.nonce)
            .try_into()
            .ok()
            .map(u32::from_be_bytes)
    }

    /// How long the Interest stays pending: four seconds unless it says otherwise.
    pub fn lifetime(&self) -> Duration {
        Duration::from_millis(self.layout.lifetime_ms.into())
    }

    /// The HopLimit.
    pub fn hop_limit(&self) -> Option<u8> {
        self.part(self.layout.hop_limit).first().copied()
    }

    /// The ApplicationParameters.
    pub fn parameters(&self) -> Option<&[u8]> {
        self.layout.parameters.map(|span| self.part(span))
    }

    /// Whether `data` answers this Interest. Freshness is for caches to judge, and is left out.
    pub fn matches(&self, data: &Data<impl AsRef<[u8]>>) -> bool {
        self.matches_packet(data.name(), data.as_bytes())
    }

    #[inline]
    pub(crate) fn matches_packet(&self, name: NameRef<'_>, wire: &[u8]) -> bool {
        match self.implicit_digest() {
            Some(digest) => name == self.data_name() && sha256(wire)[..] == *digest,
            None if self.can_be_prefix() => name.starts_with(&self.name()),
            None => name == self.name(),
        }
    }

    #[inline]
    pub(crate) fn hint_bytes(&self) -> &[u8] {
        self.part(self.layout.hint)
    }

    #[inline]
    pub(crate) fn has_hint(&self) -> bool {
        !self.layout.hint.is_empty()
    }

    /// If false, no component of the name is a keyword.
    #[inline]
    pub(crate) fn may_have_keyword(&self) -> bool {
        !self.layout.has_ordinary_name
    }

    /// Whether the name ends in an implicit digest, and so asks for one very packet.
    #[inline]
    pub(crate) fn names_digest(&self) -> bool {
        self.layout.ends_with_digest
    }

    fn implicit_digest(&self) -> Option<&[u8]> {
        let name = self.name().into_bytes();
        let digest = || &name[name.len() - DIGEST_SIZE..];
        self.layout.ends_with_digest.then(digest)
    }

    /// The name without its implicit digest.
    #[inline]
    pub(crate) fn data_name(&self) -> NameRef<'_> {
        let name = self.name().into_bytes();
        let digest_size = usize::from(self.layout.ends_with_digest) * DIGEST_COMPONENT_SIZE;
        Name::trusted(&name[..name.len() - digest_size])
    }

    #[inline]
    pub(crate) fn borrowed(&self) -> Interest<&[u8]> {
        Interest {
            wire: self.as_bytes(),
            layout: self.layout,
        }
    }

    /// A copy with a HopLimit, for an Interest that has none. It fails if that makes it too large.
    pub(crate) fn with_hop_limit(&self, hops: u8) -> Result<Interest<Vec<u8>>, DecodeError> {
        let body = tlv::only(INTEREST, self.as_bytes())?;
        let before =
            tlv::children(body).take_while(|element| element.kind != APPLICATION_PARAMETERS);
        let (head, tail) = body.split_at(before.map(|element| element.wire.len()).sum());
        Interest::decode(tlv::encode(INTEREST, |out| {
            out.extend(head);
            out.put_element(HOP_LIMIT, &[hops]);
            out.extend(tail);
        }))
    }

    /// A copy with this Nonce, and with or without its ForwardingHint. All other elements stay.
    pub(crate) fn rewritten(
        &self,
        nonce: u32,
        keep_hint: bool,
    ) -> Result<Interest<Vec<u8>>, DecodeError> {
        let body = tlv::only(INTEREST, self.as_bytes())?;
        let head_size: usize = tlv::children(body)
            .take_while(|element| !ORDER[NONCE_POSITION..].contains(&element.kind))
            .map(|element| element.wire.len())
            .sum();
        let (head, tail) = body.split_at(head_size);
        Interest::decode(tlv::encode(INTEREST, |out| {
            tlv::children(head)
                .filter(|e| keep_hint || e.kind != FORWARDING_HINT)
                .for_each(|e| out.extend(e.wire));
            out.put_element(NONCE, &nonce.to_be_bytes());
            tlv::children(tail)
                .filter(|e| e.kind != NONCE)
                .for_each(|e| out.extend(e.wire));
        }))
    }
}

impl Interest<Vec<u8>> {
    /// Becomes a copy of `other`, in its own buffer unless that is far too large.
    #[inline]
    pub(crate) fn copy_from(&mut self, other: &Interest<&[u8]>) {
        let size = other.wire.len();
        if (size..size + SPARE_BYTES).contains(&self.wire.capacity()) {
            self.wire.clear();
        } else {
            self.wire = Vec::with_capacity(size.next_multiple_of(ALLOCATION_STEP));
        }
        self.wire.extend_from_slice(other.wire);
        self.layout = other.layout;
    }

    /// Something to [copy](Self::copy_from) into. It is no valid Interest until then.
    pub(crate) fn blank() -> Self {
        Self {
            wire: Vec::new(),
            layout: Layout::default(),
        }
    }

    /// Overwrites the Nonce, if there is one.
    pub(crate) fn set_nonce(&mut self, nonce: u32) {
        if !self.layout.nonce.is_empty() {
            self.wire[self.layout.nonce.range()].copy_from_slice(&nonce.to_be_bytes());
        }
    }

    #[inline]
    pub(crate) fn decrement_hop_limit(&mut self) {
        if let Some(limit) = self.wire[self.layout.hop_limit.range()].first_mut() {
            *limit = limit.saturating_sub(1);
        }
    }
}

/// Describes an Interest.
///
/// ```
/// use larder::wire::InterestBuilder;
/// let interest = InterestBuilder::new("/video/intro".parse()?).must_be_fresh(true).build(7)?;
/// assert!(interest.must_be_fresh());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct InterestBuilder {
    name: Name,
    can_be_prefix: bool,
    must_be_fresh: bool,
    hint: Vec<Name>,
    lifetime: Option<Duration>,
    hop_limit: Option<u8>,
    parameters: Option<Bytes>,
    /// The SignatureTime, if it is to be a signed Interest.
    signed_at_ms: Option<u64>,
}

impl From<Name> for InterestBuilder {
    fn from(name: Name) -> Self {
        Self::new(name)
    }
}

impl InterestBuilder {
    /// An Interest for exactly this name.
    pub fn new(name: Name) -> Self {
        Self {
            name,
            ..Self::default()
        }
    }

    /// Lets Data with a longer name answer.
    pub fn can_be_prefix(self, can_be_prefix: bool) -> Self {
        Self {
            can_be_prefix,
            ..self
        }
    }

    /// Keeps caches from answering with stale Data.
    pub fn must_be_fresh(self, must_be_fresh: bool) -> Self {
        Self {
            must_be_fresh,
            ..self
        }
    }

    /// Adds a name to the ForwardingHint.
    pub fn forwarding_hint(mut self, delegation: Name) -> Self {
        self.hint.push(delegation);
        self
    }

    /// Sets how long the Interest stays pending.
    pub fn lifetime(self, lifetime: Duration) -> Self {
        Self {
            lifetime: Some(lifetime),
            ..self
        }
    }

    /// Sets the HopLimit.
    pub fn hop_limit(self, hop_limit: u8) -> Self {
        Self {
            hop_limit: Some(hop_limit),
            ..self
        }
    }

    /// Sets the ApplicationParameters. Their digest is appended to the name.
    pub fn parameters(self, parameters: impl Into<Bytes>) -> Self {
        Self {
            parameters: Some(parameters.into()),
            ..self
        }
    }

    /// Makes it a signed Interest with a digest signature, as management commands are.
    pub(crate) fn signed_at(self, unix_ms: u64) -> Self {
        Self {
            signed_at_ms: Some(unix_ms),
            ..self
        }
    }

    /// Encodes the Interest. Fails if the name is empty or the packet too large.
    pub fn build(&self, nonce: u32) -> Result<Interest, DecodeError> {
        Interest::decode(self.encode(nonce).into())
    }

    pub(crate) fn encode(&self, nonce: u32) -> Vec<u8> {
        let tail = self.parameters_and_signature(nonce);
        tlv::encode(INTEREST, |out| {
            tlv::nest(out, NAME, |out| {
                out.extend(self.name.as_bytes());
                if !tail.is_empty() {
                    out.put_element(PARAMETERS_DIGEST, &sha256(&tail));
                }
            });
            if self.can_be_prefix {
                out.put_header(CAN_BE_PREFIX, 0);
            }
            if self.must_be_fresh {
                out.put_header(MUST_BE_FRESH, 0);
            }
            if !self.hint.is_empty() {
                tlv::nest(out, FORWARDING_HINT, |out| {
                    self.hint.iter().for_each(|name| name.encode(out))
                });
            }
            out.put_element(NONCE, &nonce.to_be_bytes());
            out.put_optional(
                INTEREST_LIFETIME,
                self.lifetime.map(|lifetime| lifetime.as_millis() as u64),
            );
            out.put_optional(HOP_LIMIT, self.hop_limit.map(u64::from));
            out.extend(&tail);
        })
    }

    fn parameters_and_signature(&self, nonce: u32) -> Vec<u8> {
        let mut tail = Vec::new();
        if self.parameters.is_some() || self.signed_at_ms.is_some() {
            tail.put_element(
                APPLICATION_PARAMETERS,
                self.parameters.as_deref().unwrap_or_default(),
            );
        }
        if let Some(time) = self.signed_at_ms {
            tlv::nest(&mut tail, INTEREST_SIGNATURE_INFO, |out| {
                out.put_number(SIGNATURE_TYPE, DIGEST_SHA256);
                out.put_element(SIGNATURE_NONCE, &u64::from(nonce).to_be_bytes());
                out.put_number(SIGNATURE_TIME, time);
            });
            let digest = sha256(&[self.name.as_bytes(), &tail].concat());
            tail.put_element(INTEREST_SIGNATURE_VALUE, &digest);
        }
        tail
    }
}
