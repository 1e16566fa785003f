//! Caching strategies: which router is asked, and which one stores.
//!
//! A [`Strategy`] is called for each Interest that arrives on one of its faces, and for the Data
//! that returns to it. It sees only what a real node can: the [`Request`], the fields that its
//! neighbours sent, and the node's own [`Context`]. What it wants done is in what it returns, and
//! what it needs kept up is in its [`Needs`] and [`TopologyNeeds`].
//!
//! A [`Registry`] holds the strategies, and each replacement [`Policy`], by name.
//! `examples/custom_strategy.rs` and `examples/custom_replacement.rs` add one of each from outside
//! the crate. The strategies in `schemes/` and `baselines/` use only what this module exports, so
//! any of them can be copied out and changed.

mod baselines;
mod cluster;
mod context;
mod decisions;
mod needs;
mod owners;
mod registry;
mod request;
mod schemes;
mod shipped;
mod strategy;
mod topology;

pub use cluster::Cluster;
pub use context::{Context, Holder};
pub use decisions::{AfterHit, Lookup, Route, Verdict};
pub use needs::{AdvertPlan, Needs};
pub use owners::Owners;
pub use registry::{Built, Registry, Setup};
pub use request::{Request, Responder, Upstream};
pub use strategy::Strategy;
pub(crate) use topology::Reach;
pub use topology::{Fact, TopologyNeeds};

pub use crate::settings::{Fault, Millis, Seconds, TimeIn};
pub use crate::tables::popularity::Popularity;
pub use crate::tables::recent::Recent;
pub use crate::tables::replacement::{Item, Policy, PolicySetup, Replacement, Wanted};
pub use crate::tables::store::Displace;

#[cfg(test)]
mod tests;
