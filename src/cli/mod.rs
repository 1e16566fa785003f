//! The `larder` command.

mod admin;
mod check;
mod completions;
mod cs;
mod demo;
mod dump;
mod experiment;
mod face;
mod file_kind;
mod get;
mod key_file;
mod keygen;
mod output;
mod overrides;
mod ping;
mod put;
mod reproduce;
mod route;
mod run;
mod signals;
mod sim;
mod status;
mod strategy;
mod testbed;
mod topology;
mod trace;

use std::process::ExitCode;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};

use crate::caching::{Fault, Registry};
use crate::client::{Consumer, Transport};
use crate::settings::FileError;

const EXAMPLES: &str = "\
Examples:
  larder demo                        compare the caching strategies on real nodes
  larder run                         one node, on loopback
  larder put /notes notes.txt &      publish a file
  larder get /notes -o copy.txt      fetch it
  larder sim tree --out report       simulate a shipped scenario

Commands find their node through NDN_CLIENT_TRANSPORT, then client.conf, then the default socket.
Exit status: 0 on success, 2 for a mistake in a file or on the command line, 1 for other failures.";

/// A Named Data Networking forwarder whose caches cooperate
#[derive(Parser)]
#[command(name = "larder", version, after_help = EXAMPLES)]
struct Cli {
    /// For the processes of a testbed, which must not outlive it.
    #[arg(long, hide = true)]
    exit_with_stdin: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Run),
    Check(check::Check),
    Demo(demo::Demo),
    Put(put::Put),
    Get(get::Get),
    Ping(ping::Ping),
    Trace(trace::Trace),
    Dump(dump::Dump),
    Status(status::ShowStatus),
    Face(face::Face),
    Route(route::Route),
    Cs(cs::Cs),
    Strategy(strategy::Strategy),
    Sim(sim::Sim),
    Reproduce(reproduce::Reproduce),
    Topology(topology::Topology),
    Testbed(testbed::Testbed),
    Keygen(keygen::Keygen),
    Completions(completions::Completions),
}

/// Which node a command talks to.
#[derive(Args)]
struct Via {
    /// The node: unix:///path, tcp://host:port or udp://host:port
    #[arg(long, global = true, value_name = "URI")]
    transport: Option<Transport>,
}

impl Via {
    fn transport(&self) -> Result<Transport> {
        match &self.transport {
            Some(transport) => Ok(transport.clone()),
            None => Ok(Transport::from_environment()?),
        }
    }

    async fn consumer(&self) -> Result<Consumer> {
        Ok(Consumer::connect(&self.transport()?).await?)
    }
}

/// Runs the `larder` command on the process's arguments, with these strategies to choose from.
pub fn main(registry: Registry) -> ExitCode {
    let cli = Cli::parse();
    if cli.exit_with_stdin {
        signals::terminate_when_stdin_ends();
    }
    let outcome = crate::daemon::runtime().and_then(|runtime| {
        let outcome = runtime.block_on(dispatch(cli.command, registry));
        // A name lookup that hangs must not hold the exit up.
        runtime.shutdown_background();
        outcome
    });
    outcome.map_or_else(|error| report(&error), |()| ExitCode::SUCCESS)
}

/// Prints an error, and returns the exit status for it.
fn report(error: &anyhow::Error) -> ExitCode {
    /// For a mistake in a file or on the command line, as with clap's own errors.
    const MISTAKE: u8 = 2;
    let kind = error.downcast_ref().map(std::io::Error::kind);
    if kind == Some(std::io::ErrorKind::BrokenPipe) {
        // The reader has had enough, as `head` does.
        return ExitCode::FAILURE;
    }
    if error.is::<FileError>() {
        // Editors can follow a line that starts with file:line.
        output::note(error);
        return MISTAKE.into();
    }
    output::note(format!("larder: {error:#}"));
    if error.is::<Fault>() {
        return MISTAKE.into();
    }
    ExitCode::FAILURE
}

async fn dispatch(command: Command, registry: Registry) -> Result<()> {
    match command {
        Command::Run(command) => command.execute(registry).await,
        Command::Check(command) => command.execute(&registry),
        Command::Demo(command) => command.execute(&registry).await,
        Command::Put(command) => command.execute().await,
        Command::Get(command) => command.execute().await,
        Command::Ping(command) => command.execute().await,
        Command::Trace(command) => command.execute().await,
        Command::Dump(command) => command.execute(&registry).await,
        Command::Status(command) => command.execute().await,
        Command::Face(command) => command.execute().await,
        Command::Route(command) => command.execute().await,
        Command::Cs(command) => command.execute().await,
        Command::Strategy(command) => command.execute().await,
        Command::Sim(command) => command.execute(&registry),
        Command::Reproduce(command) => command.execute(&registry),
        Command::Topology(command) => command.execute(),
        Command::Testbed(command) => command.execute(&registry).await,
        Command::Keygen(command) => command.execute(),
        Command::Completions(command) => command.execute(),
    }
}
