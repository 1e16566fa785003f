//! SHA-256, which sets the pace of `put` and `get`.

use ring::digest::{SHA256, digest};

/// So many messages fill the widest vector registers.
pub const DIGESTS_AT_ONCE: usize = 16;
/// A pass over all lanes takes about as long as hashing a quarter as many messages one by one.
const LANES_PER_MESSAGE: usize = 4;

pub fn sha256(bytes: &[u8]) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(digest(&SHA256, bytes).as_ref());
    hash
}

/// Hashes messages side by side, each in a lane of the processor's vector registers.
pub fn sha256_of_each(messages: &[&[u8]]) -> Vec<[u8; 32]> {
    let lanes = tape_sha256::lane_width();
    let mut hashes = vec![[0; 32]; messages.len()];
    for (group, hashes) in messages.chunks(lanes).zip(hashes.chunks_mut(lanes)) {
        if group.len() > (lanes / LANES_PER_MESSAGE).max(1) {
            tape_sha256::hash_many(group, hashes);
        } else {
            for (message, hash) in group.iter().zip(hashes) {
                *hash = sha256(message);
            }
        }
    }
    hashes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_messages_of_unequal_sizes_get_their_own_digests() {
        let bytes: Vec<_> = (0..9000u32).map(|at| (at * 31 % 251) as u8).collect();
        for count in 0..40 {
            let message = |number: usize| &bytes[number..][..(number * 997 + count * 55) % 8800];
            let messages: Vec<_> = (0..count).map(message).collect();
            let one_by_one: Vec<_> = messages.iter().map(|message| sha256(message)).collect();
            assert_eq!(sha256_of_each(&messages), one_by_one);
        }
    }
}
