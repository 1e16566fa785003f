//! The fuzz targets for what `put` and `get` read: folders' listings, and keys.

use std::path::Component;

use crate::client::SigningKey;
use crate::client::files::listing::{self, Entry, HEADER_SIZE, Kind};
use crate::wire::signature::pem;
use crate::wire::{DataBuilder, Name, PublicKey};

/// The private key 1, whose public key is the curve's base point.
const P256_ONE: &str = "30770201010420\
    0000000000000000000000000000000000000000000000000000000000000001\
    a00a06082a8648ce3d030107a14403420004\
    6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296\
    4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5";
/// The private key whose seed is all zeros.
const ED25519_ZEROS: &str = "302e020100300506032b657004220420\
    0000000000000000000000000000000000000000000000000000000000000000";

pub fn listings(bytes: &[u8]) {
    let Ok(listing) = listing::decode(bytes) else {
        return;
    };
    for entry in &listing.entries {
        let mut components = entry.path.components();
        assert!(components.all(|component| matches!(component, Component::Normal(_))));
    }
    let encoded = listing::encode(&listing.entries).expect("a listing that was read");
    let again = listing::decode(&encoded[HEADER_SIZE..]).expect("its own listing");
    assert_eq!(again.entries, listing.entries);
}

pub fn listing_samples() -> Vec<Vec<u8>> {
    let file = Kind::File {
        size: 7,
        is_executable: true,
    };
    let entries = [("a", Kind::Folder), ("a/..b", file), ("größe", file)];
    let entries = entries.map(|(path, kind)| Entry {
        path: path.into(),
        kind,
    });
    vec![listing::encode(&entries).expect("a short listing")[HEADER_SIZE..].into()]
}

/// Takes the bytes as a file's text, and as what stands inside each kind of PEM block.
pub fn keys(bytes: &[u8]) {
    let blocks = ["PUBLIC KEY", "PRIVATE KEY", "EC PRIVATE KEY"];
    let blocks = blocks.map(|label| pem::encode(label, bytes));
    for text in blocks.into_iter().chain(crate::text::decode(bytes)) {
        if let Ok(key) = text.parse::<PublicKey>() {
            assert_eq!(key.to_pem().parse(), Ok(key));
        }
        if let Ok(key) = text.parse::<SigningKey>() {
            let again: SigningKey = key.to_pem().parse().expect("its own PEM");
            assert_eq!(again.public_key(), key.public_key());
        }
    }
}

pub fn key_samples() -> Vec<Vec<u8>> {
    const CONTENT_TYPE_KEY: u64 = 2;
    let mut samples = Vec::new();
    for (label, document) in [("EC PRIVATE KEY", P256_ONE), ("PRIVATE KEY", ED25519_ZEROS)] {
        let text = pem::encode(label, &hex::decode(document).expect("hexadecimal digits"));
        let key: SigningKey = text.parse().expect("a sample key");
        let public = key.public_key().to_der();
        let certificate = DataBuilder::new(Name::of(&["KEY"])).content_type(CONTENT_TYPE_KEY);
        samples.push(certificate.encode(&public));
        samples.push(public);
        samples.push(pem::decode(&key.to_pem()).expect("its own PEM").bytes);
        samples.push(key.to_pem().into());
    }
    samples
}
