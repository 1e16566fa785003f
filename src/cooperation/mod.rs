//! The part of the control plane by which caches learn of each other.
//!
//! [`Adverts`] tell nearby nodes what the store holds, [`Resolution`] asks a service who holds a
//! name, [`Probes`] find out whether a node is down, and a [`Suggestion`] offers a name to the
//! neighbours. Each returns the messages that it wants sent, and the node carries them.

mod adverts;
mod call;
mod directory;
mod probes;
mod registrar;
mod resolution;
mod suggestion;

pub use adverts::Adverts;
pub use call::{Call, PING, Verb};
pub use probes::{Probes, Step};
pub use resolution::{Asked, Resolution, default_resolver_name};
pub use suggestion::Suggestion;

#[cfg(test)]
mod tests;
