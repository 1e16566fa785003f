//! `larder keygen`.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};

use super::output::say;
use crate::client::SigningKey;
use crate::wire::Algorithm;

const EXAMPLES: &str = "\
Examples:
  larder keygen -o larder.key           the key that a network's nodes share
  larder keygen --signing -o my.key     my.key for put --sign, and my.key.pub for get --trust";
const OWNER_ONLY: u32 = 0o600;
const READABLE_BY_ALL: u32 = 0o644;

/// Make a key for the nodes of one network to share, or a pair of keys for signing files
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Keygen {
    /// A new file that only its owner can read. Without it, the key is printed
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Make a private key for signing, and write its public key to FILE.pub
    #[arg(long, requires = "output")]
    signing: bool,
    /// The kind of signing key
    #[arg(long, value_enum, default_value_t = Kind::Ecdsa, requires = "signing")]
    algorithm: Kind,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// ECDSA on the curve P-256, which all NDN libraries verify
    Ecdsa,
    /// Ed25519
    Ed25519,
}

impl Keygen {
    pub fn execute(self) -> Result<()> {
        let shared_key = || hex::encode(rand::random::<[u8; 32]>());
        match &self.output {
            Some(path) if self.signing => self.write_pair(path),
            Some(path) => write_new(path, OWNER_ONLY, &(shared_key() + "\n")),
            None => say(shared_key()),
        }
    }

    fn write_pair(&self, path: &Path) -> Result<()> {
        let key = SigningKey::generate(match self.algorithm {
            Kind::Ecdsa => Algorithm::EcdsaP256,
            Kind::Ed25519 => Algorithm::Ed25519,
        })?;
        write_new(path, OWNER_ONLY, &key.to_pem())?;
        let public_path = path.with_added_extension("pub");
        // Half a pair would stand in the way of the next attempt.
        write_new(&public_path, READABLE_BY_ALL, &key.public_key().to_pem())
            .inspect_err(|_| _ = fs::remove_file(path))
    }
}

fn write_new(path: &Path, mode: u32, text: &str) -> Result<()> {
    let file = File::options()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(path);
    file.and_then(|mut file| file.write_all(text.as_bytes()))
        .with_context(|| format!("cannot make {}; a key is never overwritten", path.display()))
}
