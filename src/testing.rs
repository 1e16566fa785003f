//! Helpers for the unit tests.

use proptest::test_runner::{Config, RngSeed};

use crate::wire::Name;

pub fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(6363), failure_persistence: None, ..Config::default() }
}
