//! Public-key signatures on Data: ECDSA on the curve P-256, and Ed25519.
//!
//! Verifying is done here. Signing needs a random source, so this layer only has the [`Signer`]
//! trait, and `client::SigningKey` implements it.

pub(crate) mod der;
pub(crate) mod pem;
mod public_key;

pub use public_key::PublicKey;

use super::Name;

/// A way of signing that the packet specification defines.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// SignatureSha256WithEcdsa, on the curve P-256.
    EcdsaP256,
    /// SignatureEd25519.
    Ed25519,
}

impl Algorithm {
    /// The SignatureType that a packet signed in this way carries.
    pub(crate) fn signature_type(self) -> u64 {
        match self {
            Self::EcdsaP256 => 3,
            Self::Ed25519 => 5,
        }
    }
}

/// Something that holds a private key, and signs packets with it.
pub trait Signer {
    /// How it signs.
    fn algorithm(&self) -> Algorithm;

    /// The name that goes into a packet's KeyLocator.
    fn key_name(&self) -> &Name;

    /// The SignatureValue for the signed part of a packet, or `None` if signing failed.
    fn sign(&self, signed: &[u8]) -> Option<Vec<u8>>;
}

/// Why a text or bytes are not a usable key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// It is in none of the formats that keys come in.
    #[error("it is neither a key in PEM nor an NDN certificate")]
    UnknownFormat,
    /// It starts as a key does, and does not go on as one.
    #[error("the key is damaged or cut short")]
    Damaged,
    /// It is a key for RSA, or on another curve.
    #[error("the key is neither for ECDSA P-256 nor for Ed25519")]
    UnsupportedAlgorithm,
    /// A public key was expected.
    #[error("it is a private key, and the public one is needed here")]
    NotPublic,
    /// A private key was expected.
    #[error("it is a public key, and the private one is needed here")]
    NotPrivate,
    /// It needs a passphrase.
    #[error("the key is encrypted; `openssl pkey -in KEY` gives it without the passphrase")]
    Encrypted,
    /// It holds more than one key.
    #[error("it holds several keys; give each a file of its own")]
    Several,
    /// No key could be made, because the system gave no random bytes.
    #[error("the system's random source failed")]
    NoRandomness,
}

#[cfg(test)]
mod tests;
