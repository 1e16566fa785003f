//! The part of the control plane that finds the ways to nodes and prefixes.
//!
//! [`Neighbours`] keeps an authenticated channel to each adjacent node, [`Routing`] is the protocol
//! that runs over those channels, and the [`Rib`] joins its routes with those of the settings and
//! of applications.
//!
//! The protocol has two layers. `distances` finds the ways to each node, and `catalogue` holds the
//! prefixes that each node announces. A prefix is routed along the ways to its origins, so a link
//! that fails costs a message for each node, however many prefixes there are.

mod catalogue;
mod distances;
mod liveness;
mod messages;
mod neighbours;
mod peers;
mod protocol;
mod rib;
mod transfers;

pub use messages::MAX_PREFIX_BYTES;
pub use neighbours::{Due, Heard, Neighbours};
pub use protocol::Routing;
pub use rib::Rib;

#[cfg(test)]
mod tests;
