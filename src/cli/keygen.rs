//! `larder keygen`.

use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;

/// Make a key for the nodes of one network to share
#[derive(Args)]
#[command(after_help = "Example:\n  larder keygen -o larder.key")]
pub struct Keygen {
    /// A new file that only its owner can read. Without it, the key is printed
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Keygen {
    pub fn execute(self) -> Result<()> {
        let key = hex::encode(rand::random::<[u8; 32]>());
        let Some(path) = self.output else {
            return super::output::say(key);
        };
        let file = std::fs::File::options()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(&path);
        file.and_then(|mut file| writeln!(file, "{key}"))
            .with_context(|| format!("cannot make {}; a key is never overwritten", path.display()))
    }
}
