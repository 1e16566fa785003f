//! `larder completions`.

use std::io::Write;

use anyhow::Result;
use clap::{Args, CommandFactory};

/// Print a shell's completion script
#[derive(Args)]
#[command(after_help = "Example:\n  source <(larder completions bash)")]
pub struct Completions {
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn execute(self) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(
            self.shell,
            &mut super::Cli::command(),
            "larder",
            &mut script,
        );
        Ok(std::io::stdout().write_all(&script)?)
    }
}
