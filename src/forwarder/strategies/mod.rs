//! The forwarding strategies, which choose the next hops of an Interest that no store has answered.
//!
//! They are NFD's six, a file each. A strategy is shown the next hops that the pipeline allows, and
//! returns what should be done; it touches no table but its own measurements.

mod access;
mod asf;
mod best_route;
mod choice;
mod measurements;
mod multicast;
mod random;
mod round_trip;
mod self_learning;
mod strategy;
mod suppression;

pub use choice::StrategyChoice;
pub use strategy::{AfterNack, Answer, Asked, Decision, Pending, Upstream};

#[cfg(test)]
mod tests;
