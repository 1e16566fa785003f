//! Scenario files. One expands into a case for each strategy or variant, at each point of its
//! sweep. A case has a [`network`], which is a [`topology`] with applications on it, and a
//! [`workload`]. Nothing here knows how a case is run.

mod betweenness;
mod case;
mod cells;
pub mod clusters;
mod events;
mod expansion;
mod idle;
mod inputs;
pub mod network;
pub mod paths;
pub mod programs;
pub mod route_table;
mod selection;
mod settings;
pub mod shipped;
pub mod topology;
pub mod trace;
mod unpack;
pub mod workload;

#[cfg(test)]
mod tests;

pub use case::{Case, Scenario};
