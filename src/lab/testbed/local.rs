//! A testbed's routers and its driver as processes on loopback.

use std::process::Stdio;

use anyhow::{Context, Result};
use rustix::process::Signal;
use tokio::process::{Child, Command};

use super::folder::Testbed;
use super::layout::DRIVER;
use super::process::{self, Process, Tie};

/// The state is saved at once, so that `down` finds the process whatever happens next.
fn launch(testbed: &mut Testbed, role: &str, command: &mut Command) -> Result<Child> {
    let child = command.spawn().context("cannot start a process")?;
    testbed.processes.retain(|process| process.role != role);
    testbed.processes.extend(Process::of(&child, role));
    testbed.save()?;
    Ok(child)
}

pub fn start_router(testbed: &mut Testbed, router: usize, tie: Tie) -> Result<Child> {
    let name = testbed.names[router].safe.clone();
    let mut command = process::larder(&testbed.log_file(&name), tie)?;
    command.args(["run", "--config"]);
    launch(testbed, &name, command.arg(testbed.node_file(router)))
}

/// An attached driver reports on the child's standard output, and a detached one in its log.
pub fn start_driver(testbed: &mut Testbed, tie: Tie) -> Result<Child> {
    let mut command = process::larder(&testbed.log_file(DRIVER), tie)?;
    command.args(["testbed", "drive"]).arg(&testbed.folder);
    if tie == Tie::Attached {
        command.stdout(Stdio::piped());
    }
    launch(testbed, DRIVER, &mut command)
}

/// The names of the routers and of the driver, if they run.
pub fn running(testbed: &Testbed) -> Vec<String> {
    let running = testbed.processes.iter().filter(|each| each.is_running());
    running.map(|process| process.role.clone()).collect()
}

pub fn signal(testbed: &Testbed, roles: &[&str], signal: Signal) {
    for process in &testbed.processes {
        if roles.contains(&process.role.as_str()) {
            process.signal(signal);
        }
    }
}

pub async fn stop(testbed: &mut Testbed) -> Result<()> {
    process::stop_all(&testbed.processes).await?;
    testbed.processes.clear();
    testbed.save()
}
