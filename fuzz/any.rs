//! Runs the fuzz target that `TARGET` names. The targets are in src/internals/fuzz.rs, where
//! `cargo test` shares them; one binary for all saves a link for each.
#![no_main]

use std::sync::LazyLock;

use larder::internals::fuzz::{TARGETS, Target, samples};

static NAME: LazyLock<String> = LazyLock::new(|| std::env::var("TARGET").unwrap_or_default());
static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let target = TARGETS.iter().find(|(name, _)| *name == *NAME);
    target
        .unwrap_or_else(|| panic!("set TARGET to one of {:?}", TARGETS.map(|(name, _)| name)))
        .1
});

fn write_samples() {
    let corpus = std::path::Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("corpus")
        .join(&*NAME);
    std::fs::create_dir_all(&corpus).expect("a folder for the corpus");
    for (number, sample) in samples(&NAME).iter().enumerate() {
        std::fs::write(corpus.join(format!("sample-{number}")), sample).expect("a sample");
    }
}

libfuzzer_sys::fuzz_target!(init: write_samples(), |bytes: &[u8]| TARGET(bytes));
