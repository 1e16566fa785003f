//! The part of the control plane that finds the ways to nodes and prefixes.
//!
//! [`Neighbours`] keeps an authenticated channel to each adjacent node, [`Routing`] is the protocol
//! that runs over those channels, and the [`Rib`] joins its routes with those of the settings and
//! of applications.

mod neighbours;
mod protocol;
mod rib;

pub use neighbours::{Heard, Neighbours};
pub use protocol::Routing;
pub use rib::Rib;
