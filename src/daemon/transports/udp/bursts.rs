//! The order in which one round's frames leave for one peer.
//!
//! The kernel takes datagrams of one size as one, at a fraction of the cost. The order of Data
//! packets means nothing in NDN, so those of one size are brought together.

use std::cmp::Reverse;
use std::ops::Range;

use crate::wire::types;

/// Puts the Interests first, in their order, and then the Data by size. Frames with link headers
/// may be numbered, and a peer would take a change in their order for a loss, so those stay put.
pub fn gather(bytes: &[u8], places: &mut [Range<usize>]) {
    let kind = |place: &Range<usize>| bytes.get(place.start).map(|&kind| u32::from(kind));
    let rank = |place: &Range<usize>| {
        let is_data = kind(place) == Some(types::DATA);
        is_data.then_some(Reverse(place.len()))
    };
    let is_bare = |place: &Range<usize>| kind(place) != Some(types::LP_PACKET);
    if places.iter().all(is_bare) && !places.is_sorted_by_key(rank) {
        places.sort_by_key(rank);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The positions that frames of these types and sizes had, in the order in which they leave.
    fn order(frames: &[(u32, usize)]) -> Vec<usize> {
        let mut bytes = Vec::new();
        let mut places = Vec::new();
        for &(kind, size) in frames {
            places.push(bytes.len()..bytes.len() + size);
            bytes.resize(bytes.len() + size, kind as u8);
        }
        let mut gathered = places.clone();
        gather(&bytes, &mut gathered);
        let position = |place| places.iter().position(|first| first == place).unwrap();
        gathered.iter().map(position).collect()
    }

    #[test]
    fn data_of_one_size_comes_together_and_interests_keep_their_order() {
        let data = |size| (types::DATA, size);
        let interest = |size| (types::INTEREST, size);
        let frames = [
            data(90),
            interest(30),
            data(500),
            data(90),
            interest(40),
            data(500),
        ];
        assert_eq!(order(&frames), [1, 4, 2, 5, 0, 3]);
    }

    #[test]
    fn nothing_moves_beside_a_frame_with_link_headers() {
        let frames = [
            (types::DATA, 90),
            (types::LP_PACKET, 70),
            (types::DATA, 500),
        ];
        assert_eq!(order(&frames), [0, 1, 2]);
    }
}
