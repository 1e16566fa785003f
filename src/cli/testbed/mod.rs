//! `larder testbed`.

mod exec;
mod options;
mod run;
mod status;
mod up;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand};

use super::experiment::{Input, Output};
use super::signals::Stop;
use crate::caching::Registry;
use crate::lab::testbed::outage::{self, Change};
use crate::lab::testbed::{driver, keeper, lifecycle, logs, relay};
use options::Folder;
pub use options::Place;
pub use run::run;

const EXAMPLES: &str = "\
Examples:
  larder testbed up campus.conf
  larder testbed exec library --detach -- python3 producer.py
  larder testbed exec dorm --wait-for /hello -- python3 consumer.py
  larder testbed status
  larder testbed down
  larder testbed run seven-routers --on compose";

/// Run a scenario or your own programs on real daemons: processes on loopback, or containers
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Testbed {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Run every case of a scenario, report as the simulator does, and leave nothing running
    Run {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        place: Place,
        #[command(flatten)]
        output: Output,
    },
    /// Write the node files of the first case, and with --on compose its compose.yaml
    Generate(up::Setup),
    /// Start a topology file or a scenario's first case, and leave it running
    Up(up::Setup),
    Exec(exec::Exec),
    Status(status::Status),
    /// Print the logs of the routers and the applications
    Logs {
        /// Routers, applications, or `driver` for the workload; all unless given
        names: Vec<String>,
        /// Go on printing what is added
        #[arg(short, long)]
        follow: bool,
        #[command(flatten)]
        folder: Folder,
    },
    /// Cut a router off and empty its store, or cut the link between two routers
    Fail(Target),
    /// Undo `fail`, or start a router that has died
    Restore(Target),
    /// Stop what `up` has started
    Down(Folder),
    /// The process that holds a workload's consumers and producers
    #[command(hide = true)]
    Drive {
        folder: PathBuf,
    },
    /// The process that runs one application in the background
    #[command(hide = true)]
    Keep {
        folder: PathBuf,
        name: String,
    },
    /// The process that publishes the live pages of containers
    #[command(hide = true)]
    Relay {
        folder: PathBuf,
    },
}

#[derive(Args)]
struct Target {
    router: String,
    /// The router at the link's other end
    other: Option<String>,
    #[command(flatten)]
    folder: Folder,
}

impl Target {
    async fn change(self, change: Change, registry: &Registry) -> Result<()> {
        let other = self.other.as_deref();
        outage::change(&self.folder.dir, change, &self.router, other, registry).await
    }
}

impl Testbed {
    pub async fn execute(self, registry: &Registry) -> Result<()> {
        match self.action {
            Action::Run {
                input,
                place,
                output,
            } => run(&options::load(&input, registry)?, &place, &output).await,
            Action::Generate(setup) => setup.generate(registry).await,
            Action::Up(setup) => setup.up(registry).await,
            Action::Exec(command) => command.execute().await,
            Action::Status(command) => command.execute().await,
            Action::Logs {
                names,
                follow,
                folder,
            } => logs::print(&folder.open()?, &names, follow).await,
            Action::Fail(target) => target.change(Change::Fail, registry).await,
            Action::Restore(target) => target.change(Change::Restore, registry).await,
            Action::Down(folder) => lifecycle::down(&mut folder.open()?).await,
            Action::Drive { folder } => until_stopped(driver::drive(&folder, registry)).await,
            Action::Keep { folder, name } => {
                keeper::keep(&folder, &name, Stop::listen()?.requested()).await
            }
            Action::Relay { folder } => until_stopped(relay::relay(&folder)).await,
        }
    }
}

async fn until_stopped(work: impl Future<Output = Result<()>>) -> Result<()> {
    let mut stop = Stop::listen()?;
    tokio::select! {
        () = stop.requested() => Ok(()),
        outcome = work => outcome,
    }
}
