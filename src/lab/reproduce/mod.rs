//! A paper's evaluation, run again and set beside the paper's claims.
//!
//! A [`Paper`] is a file of studies. A study is a scenario, run at each value of one axis. Each of
//! its figures draws one result, and carries the claims that the paper makes about that result.

mod claim;
mod cost;
mod curves;
mod outcome;
mod paper;
mod study;

pub use cost::Cost;
pub use outcome::{Outcome, write_all};
pub use paper::{Form, Paper, shipped_names};
pub use study::{Experiment, UsersFiles};

#[cfg(test)]
mod tests;
