//! Data packets.

use std::time::Duration;

use bytes::Bytes;

use super::tlv::{self, PutTlv, Span};
use super::types::*;
use super::{DecodeError, MAX_PACKET_SIZE, Name, PublicKey, Signer, sha256, sha256_of_each};

/// A SignatureInfo that holds only the type DigestSha256.
const DIGEST_INFO: [u8; 5] = [
    SIGNATURE_INFO as u8,
    3,
    SIGNATURE_TYPE as u8,
    1,
    DIGEST_SHA256 as u8,
];
const DIGEST_SIZE: usize = 32;
/// The SignatureValue that holds a digest, with its type and its length.
const DIGEST_VALUE_SIZE: usize = 2 + DIGEST_SIZE;

/// An encoded Data packet. [`DataBuilder`] makes one.
#[derive(Debug, Clone, Copy)]
pub struct Data<B = Bytes> {
    wire: B,
    layout: Layout,
}

#[derive(Debug, Clone, Copy, Default)]
struct Layout {
    name: Span,
    final_block: Span,
    content: Span,
    signed: Span,
    signature: Span,
    content_type: u64,
    freshness_ms: u64,
    signature_type: u64,
}

impl Layout {
    fn read(wire: &[u8]) -> Result<Self, DecodeError> {
        if wire.len() > MAX_PACKET_SIZE {
            return Err(DecodeError::TooLarge);
        }
        let body = tlv::only(DATA, wire)?;
        let (name, rest) = tlv::split(body)?;
        if name.kind != NAME {
            return Err(DecodeError::Missing(NAME));
        }
        let mut layout = Self {
            name: Span::of(Name::decode(name.value)?.as_bytes(), wire),
            ..Self::default()
        };
        let mut signature_type = None;
        tlv::read_in_order(
            rest,
            [META_INFO, CONTENT, SIGNATURE_INFO, SIGNATURE_VALUE],
            |element| {
                match element.kind {
                    META_INFO => layout.read_meta_info(element.value, wire)?,
                    CONTENT => layout.content = Span::of(element.value, wire),
                    SIGNATURE_INFO => {
                        signature_type = tlv::find_number(element.value, SIGNATURE_TYPE)
                    }
                    _ => {
                        layout.signed =
                            Span::of(&body[..Span::of(element.wire, body).range().start], wire);
                        layout.signature = Span::of(element.value, wire);
                    }
                }
                Ok(())
            },
        )?;
        layout.signature_type = signature_type.ok_or(DecodeError::Missing(SIGNATURE_INFO))?;
        if layout.signed.is_empty() {
            return Err(DecodeError::Missing(SIGNATURE_VALUE));
        }
        Ok(layout)
    }

    /// Applications put elements of their own here, odd-numbered ones too, and NFD lets them pass.
    #[inline]
    fn read_meta_info(&mut self, meta_info: &[u8], wire: &[u8]) -> Result<(), DecodeError> {
        for element in tlv::elements(meta_info) {
            let element = element?;
            match element.kind {
                CONTENT_TYPE => self.content_type = element.number()?,
                FRESHNESS_PERIOD => self.freshness_ms = element.number()?,
                FINAL_BLOCK_ID => self.final_block = Span::of(element.value, wire),
                _ => {}
            }
        }
        Ok(())
    }
}

impl<B: AsRef<[u8]>> Data<B> {
    /// Checks that `wire` is exactly one valid Data packet. The signature is not verified.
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

    /// The name, without the implicit digest.
    #[inline]
    pub fn name(&self) -> Name<&[u8]> {
        Name::trusted(self.part(self.layout.name))
    }

    /// The name with the implicit digest, which asks for this very packet.
    pub fn full_name(&self) -> Name {
        self.name().with(IMPLICIT_DIGEST, &sha256(self.as_bytes()))
    }

    /// The payload.
    pub fn content(&self) -> &[u8] {
        self.part(self.layout.content)
    }

    /// The ContentType: 0 for a plain payload, 3 for an application's refusal.
    pub fn content_type(&self) -> u64 {
        self.layout.content_type
    }

    /// How long a cache may answer MustBeFresh Interests with it.
    pub fn freshness(&self) -> Duration {
        Duration::from_millis(self.layout.freshness_ms)
    }

    /// The number of the object's last segment, if the FinalBlockId gives one.
    pub fn final_segment(&self) -> Option<u64> {
        tlv::find_number(self.part(self.layout.final_block), SEGMENT)
    }

    /// Whether the DigestSha256 signature is right; `None` if the signature is of another type.
    pub fn digest_is_valid(&self) -> Option<bool> {
        let (signed, digest) = self.digest_claim()?;
        Some(sha256(signed)[..] == *digest)
    }

    /// The bytes that a DigestSha256 signature covers, and the digest that it gives for them.
    pub(crate) fn digest_claim(&self) -> Option<(&[u8], &[u8])> {
        let parts = (
            self.part(self.layout.signed),
            self.part(self.layout.signature),
        );
        (self.layout.signature_type == DIGEST_SHA256).then_some(parts)
    }

    /// Whether `key` made the signature. The KeyLocator is not consulted.
    pub fn is_signed_by(&self, key: &PublicKey) -> bool {
        key.verifies(
            self.layout.signature_type,
            self.part(self.layout.signed),
            self.part(self.layout.signature),
        )
    }

    /// The value of an element that the application has put in the MetaInfo.
    pub(crate) fn meta_element(&self, kind: u32) -> Option<&[u8]> {
        tlv::find(tlv::find(self.part(self.layout.signed), META_INFO)?, kind)
    }

    pub(crate) fn name_span(&self) -> Span {
        self.layout.name
    }
}

/// Describes a Data packet, which is signed with a SHA-256 digest or with a key.
///
/// ```
/// use larder::wire::DataBuilder;
/// let data = DataBuilder::new("/greeting".parse()?).build(b"hello")?;
/// assert_eq!(data.digest_is_valid(), Some(true));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct DataBuilder {
    name: Name,
    content_type: Option<u64>,
    freshness: Option<Duration>,
    final_segment: Option<u64>,
    /// The application's own elements of the MetaInfo, encoded.
    meta_elements: Vec<u8>,
}

impl DataBuilder {
    /// Data with this name, stale as soon as it is cached.
    pub fn new(name: Name) -> Self {
        Self {
            name,
            content_type: None,
            freshness: None,
            final_segment: None,
            meta_elements: Vec::new(),
        }
    }

    /// Sets the ContentType.
    pub fn content_type(self, content_type: u64) -> Self {
        Self {
            content_type: Some(content_type),
            ..self
        }
    }

    /// Sets how long it stays fresh in a cache.
    pub fn freshness(self, freshness: Duration) -> Self {
        Self {
            freshness: Some(freshness),
            ..self
        }
    }

    /// Sets the FinalBlockId to this segment number.
    pub fn final_segment(self, segment: u64) -> Self {
        Self {
            final_segment: Some(segment),
            ..self
        }
    }

    /// Adds an element of the application's own to the MetaInfo.
    pub(crate) fn meta_element(mut self, kind: u32, value: &[u8]) -> Self {
        self.meta_elements.put_element(kind, value);
        self
    }

    /// Encodes the packet, signed with a key. Fails if it would be too large, or the signer fails.
    pub fn build_signed(&self, content: &[u8], signer: &impl Signer) -> Result<Data, DecodeError> {
        let mut body = Vec::new();
        self.put_name_and_meta_info(&mut body);
        body.put_element(CONTENT, content);
        tlv::nest(&mut body, SIGNATURE_INFO, |out| {
            out.put_number(SIGNATURE_TYPE, signer.algorithm().signature_type());
            tlv::nest(out, KEY_LOCATOR, |out| signer.key_name().encode(out));
        });
        let signature = signer.sign(&body);
        let signature = signature.ok_or(DecodeError::Missing(SIGNATURE_VALUE))?;
        body.put_element(SIGNATURE_VALUE, &signature);
        Data::decode(tlv::encode(DATA, |out| out.extend(body)).into())
    }

    /// Encodes the packet, signed with a digest. Fails if it would be too large.
    pub fn build(&self, content: &[u8]) -> Result<Data, DecodeError> {
        Data::decode(self.encode(content).into())
    }

    pub(crate) fn encode(&self, content: &[u8]) -> Vec<u8> {
        let mut wire = self.encode_unsigned(content);
        let digest = sha256(signed_part(&wire));
        set_digest(&mut wire, digest);
        wire
    }

    /// With zeros for the digest, which [`sign_each`] can fill in. Nothing in a simulation checks
    /// it, and it can take a third of the time there.
    pub(crate) fn encode_unsigned(&self, content: &[u8]) -> Vec<u8> {
        // Room for the MetaInfo, the signature and all types and lengths.
        let overhead = 96 + self.meta_elements.len();
        let mut wire = Vec::with_capacity(self.name.as_bytes().len() + content.len() + overhead);
        // The packet's header is put in front while little has to make way for it.
        self.put_name_and_meta_info(&mut wire);
        let head_size = wire.len();
        let content_size = tlv::element_size(CONTENT, content.len());
        let length = head_size + content_size + DIGEST_INFO.len() + DIGEST_VALUE_SIZE;
        wire.put_header(DATA, length);
        let header_size = wire.len() - head_size;
        wire.rotate_right(header_size);
        wire.put_element(CONTENT, content);
        wire.extend_from_slice(&DIGEST_INFO);
        wire.put_element(SIGNATURE_VALUE, &[0; DIGEST_SIZE]);
        wire
    }

    fn put_name_and_meta_info(&self, out: &mut Vec<u8>) {
        self.name.encode(out);
        tlv::nest(out, META_INFO, |out| {
            out.put_optional(CONTENT_TYPE, self.content_type);
            out.put_optional(
                FRESHNESS_PERIOD,
                self.freshness.map(|period| period.as_millis() as u64),
            );
            if let Some(segment) = self.final_segment {
                tlv::nest(out, FINAL_BLOCK_ID, |out| out.put_number(SEGMENT, segment));
            }
            out.extend_from_slice(&self.meta_elements);
        });
    }
}

/// What the digest of a packet from [`DataBuilder::encode_unsigned`] covers.
fn signed_part(wire: &[u8]) -> &[u8] {
    let body = tlv::only(DATA, wire).unwrap_or_default();
    &body[..body.len().saturating_sub(DIGEST_VALUE_SIZE)]
}

fn set_digest(wire: &mut [u8], digest: [u8; DIGEST_SIZE]) {
    if let Some(signature) = wire.last_chunk_mut() {
        *signature = digest;
    }
}

/// Fills in the digests of packets from [`DataBuilder::encode_unsigned`], several at a time.
pub(crate) fn sign_each(packets: &mut [Vec<u8>]) {
    let signed: Vec<_> = packets.iter().map(|wire| signed_part(wire)).collect();
    let digests = sha256_of_each(&signed);
    for (wire, digest) in packets.iter_mut().zip(digests) {
        set_digest(wire, digest);
    }
}
