//! Runs the fuzz target that `TARGET` names. The targets are in src/internals/fuzz, where
//! `cargo test` shares them; one binary for all saves a link for each.
#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use larder::internals::fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("TARGET").unwrap_or_default();
    let names: Vec<_> = TARGETS.iter().map(|target| target.name).collect();
    let found = TARGETS.iter().find(|target| target.name == name);
    found.unwrap_or_else(|| panic!("set TARGET to one of {names:?}"))
});

fn write_samples() {
    let corpora = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus");
    let corpus = corpora.join(TARGET.name);
    std::fs::create_dir_all(&corpus).expect("a folder for the corpus");
    for (number, sample) in (TARGET.samples)().iter().enumerate() {
        std::fs::write(corpus.join(format!("sample-{number}")), sample).expect("a sample");
    }
}

libfuzzer_sys::fuzz_target!(init: write_samples(), |bytes: &[u8]| (TARGET.run)(bytes));
