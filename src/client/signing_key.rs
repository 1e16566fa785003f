//! Private keys: making them, reading them, and signing with them.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, Ed25519KeyPair, KeyPair};

use crate::wire::signature::der::{self, Reader};
use crate::wire::signature::pem;
use crate::wire::{Algorithm, KeyError, Name, PublicKey, Signer};

/// The tags of the two optional parts of an ECPrivateKey (RFC 5915).
const EC_PARAMETERS: u8 = 0xa0;
const EC_PUBLIC_KEY: u8 = 0xa1;

enum Pair {
    Ecdsa(EcdsaKeyPair),
    Ed25519(Ed25519KeyPair),
}

/// A private key that signs Data. It parses from PEM, as `larder keygen` and OpenSSL write it.
///
/// ```
/// use larder::client::SigningKey;
/// use larder::wire::{Algorithm, DataBuilder};
///
/// let key = SigningKey::generate(Algorithm::Ed25519)?;
/// let data = DataBuilder::new("/greeting".parse()?).build_signed(b"hello", &key)?;
/// assert!(data.is_signed_by(key.public_key()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct SigningKey {
    pair: Arc<Pair>,
    public: PublicKey,
    name: Name,
    /// The key as a PKCS #8 document, since ring does not give a key back.
    document: Vec<u8>,
}

impl SigningKey {
    /// Makes a new key.
    pub fn generate(algorithm: Algorithm) -> Result<Self, KeyError> {
        let random = SystemRandom::new();
        let document = match algorithm {
            Algorithm::EcdsaP256 => {
                EcdsaKeyPair::generate_pkcs8(&ECDSA_P256_SHA256_ASN1_SIGNING, &random)
                    .map(|document| document.as_ref().to_vec())
            }
            // ring would write version 2 of PKCS #8, which OpenSSL 3.0 does not read.
            Algorithm::Ed25519 => ring::rand::generate::<[u8; 32]>(&random).map(|seed| {
                let seed = der::element(der::OCTET_STRING, &[&seed.expose()]);
                pkcs8(algorithm, &seed)
            }),
        };
        Self::from_pkcs8(&document.map_err(|_| KeyError::NoRandomness)?)
    }

    fn from_pkcs8(document: &[u8]) -> Result<Self, KeyError> {
        let mut info = Reader(document).sequence()?;
        info.take(der::INTEGER)?;
        let algorithm = info.algorithm()?;
        let key = info.take(der::OCTET_STRING)?;
        match algorithm {
            Algorithm::EcdsaP256 => Self::from_ec_private_key(key),
            Algorithm::Ed25519 => Self::from_seed(Reader(key).take(der::OCTET_STRING)?),
        }
    }

    fn from_seed(seed: &[u8]) -> Result<Self, KeyError> {
        let pair = Ed25519KeyPair::from_seed_unchecked(seed).map_err(|_| KeyError::Damaged)?;
        let public = PublicKey::new(Algorithm::Ed25519, pair.public_key().as_ref())?;
        let key = der::element(der::OCTET_STRING, &[seed]);
        Ok(Self::new(Pair::Ed25519(pair), public, &key))
    }

    fn from_ec_private_key(key: &[u8]) -> Result<Self, KeyError> {
        let mut parts = Reader(key).sequence()?;
        parts.take(der::INTEGER)?;
        let secret = parts.take(der::OCTET_STRING)?;
        if let Some(parameters) = parts.take_if(EC_PARAMETERS) {
            Reader(parameters).curve()?;
        }
        let point = Reader(parts.take(EC_PUBLIC_KEY)?).bit_string()?;
        let public = PublicKey::new(Algorithm::EcdsaP256, point)?;
        let pair = EcdsaKeyPair::from_private_key_and_public_key(
            &ECDSA_P256_SHA256_ASN1_SIGNING,
            secret,
            point,
            &SystemRandom::new(),
        )
        .map_err(|_| KeyError::Damaged)?;

        let version = der::element(der::INTEGER, &[&[1]]);
        let secret = der::element(der::OCTET_STRING, &[secret]);
        let point = der::element(der::BIT_STRING, &[&[0], point]);
        let point = der::element(EC_PUBLIC_KEY, &[&point]);
        let key = der::element(der::SEQUENCE, &[&version, &secret, &point]);
        Ok(Self::new(Pair::Ecdsa(pair), public, &key))
    }

    fn new(pair: Pair, public: PublicKey, encoded_key: &[u8]) -> Self {
        Self {
            pair: Arc::new(pair),
            name: Name::of(&["KEY"]).child(public.id()),
            document: pkcs8(public.algorithm(), encoded_key),
            public,
        }
    }

    /// Sets the name in the KeyLocator of what it signs. Unless set, that is `/KEY` followed by
    /// the first eight bytes of the SHA-256 digest of the public key.
    #[must_use]
    pub fn with_name(self, name: Name) -> Self {
        Self { name, ..self }
    }

    /// The key that verifies its signatures.
    pub fn public_key(&self) -> &PublicKey {
        &self.public
    }

    /// The private key as the text of a file, which must be kept secret.
    pub fn to_pem(&self) -> String {
        pem::encode("PRIVATE KEY", &self.document)
    }
}

/// Wraps a key in version 1 of PKCS #8 (RFC 5208).
fn pkcs8(algorithm: Algorithm, key: &[u8]) -> Vec<u8> {
    let version = der::element(der::INTEGER, &[&[0]]);
    let identifier = der::algorithm_identifier(algorithm);
    let key = der::element(der::OCTET_STRING, &[key]);
    der::element(der::SEQUENCE, &[&version, &identifier, &key])
}

impl Signer for SigningKey {
    fn algorithm(&self) -> Algorithm {
        self.public.algorithm()
    }

    fn key_name(&self) -> &Name {
        &self.name
    }

    fn sign(&self, signed: &[u8]) -> Option<Vec<u8>> {
        let signature = match &*self.pair {
            Pair::Ecdsa(pair) => pair.sign(&SystemRandom::new(), signed).ok()?,
            Pair::Ed25519(pair) => pair.sign(signed),
        };
        Some(signature.as_ref().into())
    }
}

impl FromStr for SigningKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let block = pem::decode(text)?;
        match block.label {
            "PRIVATE KEY" => Self::from_pkcs8(&block.bytes),
            "EC PRIVATE KEY" => Self::from_ec_private_key(&block.bytes),
            "RSA PRIVATE KEY" => Err(KeyError::UnsupportedAlgorithm),
            _ if text.parse::<PublicKey>().is_ok() => Err(KeyError::NotPrivate),
            _ => Err(KeyError::UnknownFormat),
        }
    }
}

/// Shows only the name, so that the key cannot reach a log.
impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SigningKey({})", self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::{Data, DataBuilder};

    const ALGORITHMS: [Algorithm; 2] = [Algorithm::EcdsaP256, Algorithm::Ed25519];

    fn signed_by(key: &SigningKey) -> Data {
        let builder = DataBuilder::new(Name::of(&["greeting"]));
        builder.build_signed(b"hello", key).unwrap()
    }

    #[test]
    fn a_key_read_from_its_file_signs_for_the_same_public_key() {
        for algorithm in ALGORITHMS {
            let key = SigningKey::generate(algorithm).unwrap();
            let public = key.public_key().to_pem().parse().unwrap();
            let data = signed_by(&key.to_pem().parse().unwrap());
            assert!(data.is_signed_by(&public));
            assert_eq!(data.content(), b"hello");
        }
    }

    #[test]
    fn no_other_key_verifies_a_signature() {
        for algorithm in ALGORITHMS {
            let data = signed_by(&SigningKey::generate(algorithm).unwrap());
            for other in ALGORITHMS {
                let other = SigningKey::generate(other).unwrap();
                assert!(!data.is_signed_by(other.public_key()));
            }
        }
    }

    #[test]
    fn a_change_to_any_byte_breaks_the_signature() {
        for algorithm in ALGORITHMS {
            let key = SigningKey::generate(algorithm).unwrap();
            let data = signed_by(&key);
            for position in 0..data.as_bytes().len() {
                let mut changed = data.as_bytes().to_vec();
                changed[position] ^= 1;
                let verifies =
                    Data::decode(changed).is_ok_and(|data| data.is_signed_by(key.public_key()));
                assert!(!verifies, "byte {position}");
            }
        }
    }

    #[test]
    fn one_half_of_a_pair_is_not_taken_for_the_other() {
        let key = SigningKey::generate(Algorithm::EcdsaP256).unwrap();
        let as_private = key.public_key().to_pem().parse::<SigningKey>();
        assert_eq!(as_private.unwrap_err(), KeyError::NotPrivate);
        assert_eq!(key.to_pem().parse::<PublicKey>(), Err(KeyError::NotPublic));
    }
}
