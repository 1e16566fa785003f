//! As much of ASN.1's DER as it takes to find a key in its wrapping. No input makes it panic.

use super::{Algorithm, KeyError};

pub const INTEGER: u8 = 0x02;
pub const BIT_STRING: u8 = 0x03;
pub const OCTET_STRING: u8 = 0x04;
pub const OBJECT_IDENTIFIER: u8 = 0x06;
pub const SEQUENCE: u8 = 0x30;

/// 1.3.101.112, from RFC 8410.
const ED25519: &[u8] = &[0x2b, 0x65, 0x70];
/// 1.2.840.10045.2.1, from RFC 5480.
const EC_PUBLIC_KEY: &[u8] = &[0x2a, 0x86, 0x48, 0xce, 0x3d, 0x02, 0x01];
/// 1.2.840.10045.3.1.7, from RFC 5480.
const P256: &[u8] = &[0x2a, 0x86, 0x48, 0xce, 0x3d, 0x03, 0x01, 0x07];
/// The order of P-256's base point, as an INTEGER.
const P256_ORDER: &str = "00ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551";

/// The elements that are still to be read.
#[derive(Clone, Copy)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    /// The value of the next element, which must have this tag.
    pub fn take(&mut self, tag: u8) -> Result<&'a [u8], KeyError> {
        self.take_if(tag).ok_or(KeyError::Damaged)
    }

    /// The value of the next element, if it has this tag.
    pub fn take_if(&mut self, tag: u8) -> Option<&'a [u8]> {
        // No key is so large that its length takes three bytes.
        let (length, rest) = match self.0.strip_prefix(&[tag])? {
            [length @ 0..=0x7f, rest @ ..] | [0x81, length, rest @ ..] => ((*length).into(), rest),
            [0x82, high, low, rest @ ..] => (u16::from_be_bytes([*high, *low]).into(), rest),
            _ => return None,
        };
        let (value, rest) = rest.split_at_checked(length)?;
        self.0 = rest;
        Some(value)
    }

    /// The elements inside the next one, which must be a SEQUENCE.
    pub fn sequence(&mut self) -> Result<Self, KeyError> {
        self.take(SEQUENCE).map(Self)
    }

    /// The next element, which must be a BIT STRING of whole bytes.
    pub fn bit_string(&mut self) -> Result<&'a [u8], KeyError> {
        let bits = self.take(BIT_STRING)?;
        bits.strip_prefix(&[0]).ok_or(KeyError::Damaged)
    }

    /// The next element, which must be an AlgorithmIdentifier.
    pub fn algorithm(&mut self) -> Result<Algorithm, KeyError> {
        let mut identifier = self.sequence()?;
        match identifier.take(OBJECT_IDENTIFIER)? {
            ED25519 => Ok(Algorithm::Ed25519),
            EC_PUBLIC_KEY => identifier.curve(),
            _ => Err(KeyError::UnsupportedAlgorithm),
        }
    }

    /// The next element, which must name P-256, or spell it out as older NDN keys do.
    pub fn curve(&mut self) -> Result<Algorithm, KeyError> {
        let is_p256 = match self.take_if(OBJECT_IDENTIFIER) {
            Some(name) => name == P256,
            None => {
                let mut domain = self.sequence()?;
                // The version, the field, the coefficients and the base point precede the order.
                for tag in [INTEGER, SEQUENCE, SEQUENCE, OCTET_STRING] {
                    domain.take(tag)?;
                }
                hex::encode(domain.take(INTEGER)?) == P256_ORDER
            }
        };
        is_p256
            .then_some(Algorithm::EcdsaP256)
            .ok_or(KeyError::UnsupportedAlgorithm)
    }
}

/// One element. The parts of its value must together be shorter than 256 bytes.
pub fn element(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    match value.len() as u8 {
        length @ 0..=0x7f => [&[tag, length][..], &value].concat(),
        length => [&[tag, 0x81, length][..], &value].concat(),
    }
}

/// The AlgorithmIdentifier of a key.
pub fn algorithm_identifier(algorithm: Algorithm) -> Vec<u8> {
    let oid = |value| element(OBJECT_IDENTIFIER, &[value]);
    match algorithm {
        Algorithm::EcdsaP256 => element(SEQUENCE, &[&oid(EC_PUBLIC_KEY), &oid(P256)]),
        Algorithm::Ed25519 => element(SEQUENCE, &[&oid(ED25519)]),
    }
}
