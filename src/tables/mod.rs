//! A node's tables. Each has a bound, and none is scanned for a packet.
//!
//! Their hash maps are keyed at random, so that a peer cannot choose names that collide. Nothing
//! that reaches the wire depends on the order of such a map, which keeps simulations repeatable.

pub mod bloom;
pub mod dead_nonces;
pub mod disk;
pub mod heap;
pub mod list;
pub mod neighbour_filters;
mod ordered;
pub mod pit;
pub mod popularity;
mod prefix_index;
pub mod prefix_map;
mod ranking;
pub mod recent;
pub mod replacement;
pub mod route;
pub mod route_map;
pub mod slot_index;
pub mod state;
pub mod store;

/// Faces are numbered as NFD numbers them, and a number is never used twice.
pub type FaceId = u64;

/// An entry's position in its table.
pub type Slot = usize;

/// The seeded generator that a node draws from.
pub type Random = rand::rngs::Xoshiro256PlusPlus;

/// The value for `slot` in a vector that runs parallel to a table, grown as needed.
#[inline]
pub(crate) fn at_slot<T: Clone + Default>(values: &mut Vec<T>, slot: Slot) -> &mut T {
    if slot >= values.len() {
        grow_to(values, slot);
    }
    &mut values[slot]
}

#[cold]
fn grow_to<T: Clone + Default>(values: &mut Vec<T>, slot: Slot) {
    values.resize(slot + 1, T::default());
}

#[cfg(test)]
mod tests;
