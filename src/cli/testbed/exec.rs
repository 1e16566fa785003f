//! `larder testbed exec`.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::os::unix::process::CommandExt;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Args;

use super::options::Folder;
use crate::cli::output::{note, say};
use crate::lab::scenario::programs::{Program, check_name, default_name};
use crate::lab::testbed::folder::{Platform, Testbed};
use crate::lab::testbed::lifecycle;
use crate::lab::testbed::programs::{self, State};
use crate::wire::Name;

const EXAMPLES: &str = "\
Examples:
  larder testbed exec a --detach -- larder put /notes notes.txt
  larder testbed exec c --wait-for /notes -- larder get /notes
  larder testbed exec b";
const SHELL: &str = "/bin/sh";
const START_INTERVAL: Duration = Duration::from_millis(10);

/// Run a program as an application of a router, in the folder where the testbed was started
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Exec {
    /// The router's name in the topology
    router: String,
    /// The program and its arguments; a shell unless given
    #[arg(trailing_var_arg = true)]
    command: Vec<OsString>,
    /// Run it in the background until `down`, and keep its output for `logs`
    #[arg(short, long, requires = "command")]
    detach: bool,
    /// What `status` and `logs` call it
    #[arg(long, requires = "detach", value_parser = check_name)]
    name: Option<String>,
    /// Start it once the router has a route for this prefix
    #[arg(long, value_name = "PREFIX")]
    wait_for: Option<Name>,
    /// Under Compose, run it in a container of this image
    #[arg(long)]
    image: Option<String>,
    #[command(flatten)]
    folder: Folder,
}

impl Exec {
    pub async fn execute(self) -> Result<()> {
        let testbed = lifecycle::open_running(&self.folder.dir).await?;
        let router = testbed.find_router(&self.router)?;
        ensure!(
            self.image.is_none() || testbed.platform == Platform::Compose,
            "--image needs a testbed that was started with --on compose"
        );
        if self.detach {
            self.in_background(&testbed, router).await
        } else {
            self.in_foreground(&testbed, router).await
        }
    }

    /// The program takes this process's place, so signals and the exit status are its own.
    async fn in_foreground(mut self, testbed: &Testbed, router: usize) -> Result<()> {
        let is_terminal = std::io::stdin().is_terminal() && std::io::stdout().is_terminal();
        if self.command.is_empty() {
            let own_shell = std::env::var_os("SHELL").filter(|shell| !shell.is_empty());
            let own_shell = own_shell.filter(|_| self.image.is_none());
            self.command.push(own_shell.unwrap_or(SHELL.into()));
            if is_terminal {
                let label = testbed.label(router);
                note(format_args!(
                    "Programs in this shell use router {label}; `exit` leaves it."
                ));
            }
        }
        let mut command = match &self.image {
            None => programs::on_host(testbed, router, &self.command)?,
            Some(image) => {
                let options = [if is_terminal { "-it" } else { "-i" }];
                programs::in_container(testbed, router, image, &options, &self.command).await?
            }
        };
        if let Some(prefix) = &self.wait_for {
            programs::wait_for_route(testbed, router, prefix).await?;
        }
        let error = command.exec();
        Err(error).with_context(|| format!("cannot run {}", command.get_program().display()))
    }

    async fn in_background(self, testbed: &Testbed, router: usize) -> Result<()> {
        let words = self.command.into_iter().map(|word| word.into_string().ok());
        let command: Option<Vec<String>> = words.collect();
        let command = command.context("with --detach, the command must be valid UTF-8")?;
        let starts_at_once = self.wait_for.is_none();
        let program = Program {
            name: self.name.unwrap_or_else(|| default_name(&command)),
            router,
            command,
            start: Duration::ZERO,
            stop: None,
            wait_for: self.wait_for,
            is_background: true,
            image: self.image,
        };
        let record = programs::detach(testbed, program)?;
        while starts_at_once && record.state() == State::Waiting {
            tokio::time::sleep(START_INTERVAL).await;
        }
        if record.state() == State::NotStarted {
            let log = std::fs::read_to_string(record.log())?;
            anyhow::bail!("{}", log.trim().trim_start_matches("larder: "));
        }
        let name = &record.program.name;
        say(format_args!(
            "started {name}; `larder testbed logs {name}` shows its output"
        ))
    }
}
