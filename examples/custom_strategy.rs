//! The whole `larder` command with one more caching strategy, `second-chance`.
//!
//! `cargo run --release --example custom_strategy -- sim tree --strategy lce,lcd,second-chance`

use larder::caching::{
    Context, Fault, Needs, Registry, Replacement, Request, Setup, Strategy, Verdict,
};
use larder::wire::{CacheControl, Data};
use serde::Deserialize;

/// A field on the Data: 1 once a router has stored it.
const STORED: u8 = 2;

/// One copy on the way down, at the first router that has been asked for the name often enough.
/// Its settings are under `[cache.second-chance]`.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SecondChance {
    requests: f32,
}

impl Default for SecondChance {
    fn default() -> Self {
        Self { requests: 2.0 }
    }
}

impl Strategy for SecondChance {
    fn needs(&self) -> Needs {
        Needs::FIELDS.and(Needs::COUNTS)
    }

    fn on_data(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        if stamp.get(STORED) == Some(1) {
            return Verdict::skip("a router above has stored it");
        }
        Verdict::store_if(
            node.popularity(request.key()) >= self.requests,
            "it was asked for before",
            "it is new here",
        )
    }

    fn on_stored(&mut self, stamp: &mut CacheControl) {
        stamp.set(STORED, 1);
    }
}

fn build(setup: &Setup<'_>) -> Result<Box<dyn Strategy>, Fault> {
    let strategy: SecondChance = setup.settings()?;
    Fault::check("requests", strategy.requests, 1.0..=1000.0)?;
    Ok(Box::new(strategy))
}

fn main() -> std::process::ExitCode {
    larder::cli::main(Registry::default().with("second-chance", 256, Replacement::Lru, build))
}
