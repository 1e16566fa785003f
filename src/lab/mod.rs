//! Experiments: a scenario describes one, and the simulator or a testbed runs it.
//!
//! A [`scenario`] file expands into cases. A case's topology becomes a network, which
//! derives each router's settings; its workload feeds the [`applications`]. Both drivers run
//! the same nodes and the same applications, and hand what they saw to [`measure`]. The
//! [`results`] over a case's seeds go into a [`report`], and [`reproduce`] sets those of a paper's
//! scenarios beside its claims.

mod applications;
pub mod figures;
pub mod measure;
pub mod outcomes;
pub mod plan;
mod plot;
pub mod report;
pub mod reproduce;
pub mod results;
pub mod scenario;
pub mod simulator;
pub mod testbed;

#[cfg(test)]
mod tests;
