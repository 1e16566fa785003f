//! Public keys: reading them, and verifying signatures with them.

use std::str::FromStr;

use ring::signature::{self, UnparsedPublicKey, VerificationAlgorithm};

use super::der::{self, Reader};
use super::{Algorithm, KeyError, pem};
use crate::wire::{Data, sha256, tlv, types};

/// The ContentType of a certificate.
const CONTENT_TYPE_KEY: u64 = 2;
/// The TLV-TYPE of what `ndnsec export` writes: a certificate, and its encrypted private key.
const SAFE_BAG: u32 = 128;
/// As long as the key identifiers that ndn-cxx draws.
const KEY_ID_SIZE: usize = 8;
const ED25519_KEY_SIZE: usize = 32;
/// A marker byte and two coordinates.
const P256_POINT_SIZE: usize = 65;
const UNCOMPRESSED_POINT: u8 = 4;

/// A key that verifies signatures.
///
/// It parses from PEM, and from an NDN certificate in Base64, as `ndnsec cert-dump` prints it.
/// Of a certificate only the key is taken: its issuer and its validity period are not checked.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PublicKey {
    algorithm: Algorithm,
    point: Vec<u8>,
}

impl PublicKey {
    pub(crate) fn new(algorithm: Algorithm, point: &[u8]) -> Result<Self, KeyError> {
        match (algorithm, point.len(), point.first()) {
            (Algorithm::Ed25519, ED25519_KEY_SIZE, _)
            | (Algorithm::EcdsaP256, P256_POINT_SIZE, Some(&UNCOMPRESSED_POINT)) => Ok(Self {
                algorithm,
                point: point.into(),
            }),
            _ => Err(KeyError::Damaged),
        }
    }

    /// Reads a SubjectPublicKeyInfo in DER, or an encoded NDN certificate.
    pub fn decode(bytes: &[u8]) -> Result<Self, KeyError> {
        match bytes.first().map(|&first| u32::from(first)) {
            Some(types::DATA) => Self::from_certificate(bytes),
            Some(SAFE_BAG) => {
                let bag = tlv::only(SAFE_BAG, bytes).map_err(|_| KeyError::Damaged)?;
                let certificate = tlv::children(bag).next().ok_or(KeyError::Damaged)?;
                Self::from_certificate(certificate.wire)
            }
            Some(tag) if tag == u32::from(der::SEQUENCE) => Self::from_der(bytes),
            _ => Err(KeyError::UnknownFormat),
        }
    }

    fn from_certificate(bytes: &[u8]) -> Result<Self, KeyError> {
        let certificate = Data::decode(bytes).map_err(|_| KeyError::Damaged)?;
        if certificate.content_type() != CONTENT_TYPE_KEY {
            return Err(KeyError::UnknownFormat);
        }
        Self::from_der(certificate.content())
    }

    fn from_der(bytes: &[u8]) -> Result<Self, KeyError> {
        let mut info = Reader(bytes).sequence()?;
        let algorithm = info.algorithm()?;
        Self::new(algorithm, info.bit_string()?)
    }

    /// The kind of signature that it verifies.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The key as a SubjectPublicKeyInfo, which is what an NDN certificate holds.
    pub fn to_der(&self) -> Vec<u8> {
        let identifier = der::algorithm_identifier(self.algorithm);
        let bits = der::element(der::BIT_STRING, &[&[0], &self.point]);
        der::element(der::SEQUENCE, &[&identifier, &bits])
    }

    /// What stands for the key in names.
    pub(crate) fn id(&self) -> Vec<u8> {
        sha256(&self.to_der())[..KEY_ID_SIZE].into()
    }

    /// The key as the text of a file.
    pub fn to_pem(&self) -> String {
        pem::encode("PUBLIC KEY", &self.to_der())
    }

    /// Whether `value` is this key's signature of `signed`, and of this SignatureType.
    pub(crate) fn verifies(&self, signature_type: u64, signed: &[u8], value: &[u8]) -> bool {
        let algorithm: &dyn VerificationAlgorithm = match self.algorithm {
            Algorithm::EcdsaP256 => &signature::ECDSA_P256_SHA256_ASN1,
            Algorithm::Ed25519 => &signature::ED25519,
        };
        let key = UnparsedPublicKey::new(algorithm, &self.point);
        signature_type == self.algorithm.signature_type() && key.verify(signed, value).is_ok()
    }
}

impl FromStr for PublicKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let block = pem::decode(text)?;
        match block.label {
            "" | "PUBLIC KEY" | "NDN CERT" => Self::decode(&block.bytes),
            "RSA PUBLIC KEY" => Err(KeyError::UnsupportedAlgorithm),
            label if label.ends_with("PRIVATE KEY") => Err(KeyError::NotPublic),
            _ => Err(KeyError::UnknownFormat),
        }
    }
}
