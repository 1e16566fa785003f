//! Helpers for the unit tests.

mod layout;
mod net;
mod received;

pub use layout::Layout;
pub use net::{App, Net, settings};
use proptest::test_runner::{Config, RngSeed};
pub use received::Received;

use crate::wire::{DataBuilder, InterestBuilder, Name};

pub fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(6363),
        failure_persistence: None,
        ..Config::default()
    }
}

pub const fn ms(milliseconds: u64) -> std::time::Duration {
    std::time::Duration::from_millis(milliseconds)
}

pub fn interest(uri: &str) -> InterestBuilder {
    InterestBuilder::new(name(uri))
}

pub fn data(uri: &str) -> Vec<u8> {
    DataBuilder::new(name(uri))
        .freshness(ms(60_000))
        .encode(b"content")
}
