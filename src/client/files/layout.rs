//! The names and marks of an object's packets. docs/files.md describes them for other programs.

use crate::wire::{Data, Name, PublicKey, types};

/// The ContentType of the segments of a folder, from the range kept for experiments.
pub const CONTENT_TYPE_FOLDER: u64 = 9363;
/// The ContentType with which an application says that it has no such Data.
pub const CONTENT_TYPE_NACK: u64 = 3;

/// Stands for an object's whole content, and for how that is made into packets. Every packet
/// carries it, so segments of two contents are told apart even if they share a name.
pub type Fingerprint = [u8; 16];

/// The SHA-256 digest of a whole packet, which an Interest can name to get that very packet.
pub type PacketDigest = [u8; 32];
/// A page of a manifest is half full with this many digests, which leaves room for a long name.
pub const DIGESTS_PER_PAGE: u64 = 128;

pub fn fingerprint_of(data: &Data) -> Option<Fingerprint> {
    data.meta_element(types::FINGERPRINT)?.try_into().ok()
}

/// Where a producer tells its newest version, as ndnget expects.
pub fn metadata_name(prefix: &Name) -> Name {
    prefix.with(types::KEYWORD, b"metadata")
}

/// The prefix of a manifest: the signed list of the digests of an object's segments. The key is
/// part of the name, so that another signer's manifest cannot take its place by accident.
pub fn manifest_name(object: &Name, key: &PublicKey) -> Name {
    object.with(types::KEYWORD, b"manifest").child(key.id())
}
