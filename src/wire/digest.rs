//! SHA-256. It sets the pace of `put` and `get`, and ring's is also fast on processors
//! without SHA instructions.

use ring::digest::{SHA256, digest};

pub fn sha256(bytes: &[u8]) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(digest(&SHA256, bytes).as_ref());
    hash
}
