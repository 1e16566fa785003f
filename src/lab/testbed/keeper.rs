//! The process that starts one of the user's programs on time, and records how it ends.
//!
//! The keeper's output is the program's log. It leads a process group, which the program and
//! whatever that starts belong to, so they can all be ended together.

use std::ffi::OsString;
use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::process::{Signal, getpgrp, getpid, kill_current_process_group};
use tokio::process::{Child, Command};

use super::docker::docker;
use super::folder::{Platform, Testbed};
use super::programs::{self, Record, State};
use crate::lab::scenario::programs::Program;

/// The time that a program has between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_secs(3);

/// Keeps the program with this name until it ends, its time is up, or `stop` is ready. The caller
/// must be catching SIGTERM.
pub async fn keep(folder: &Path, name: &str, stop: impl Future<Output = ()>) -> Result<()> {
    ensure!(getpgrp() == getpid(), "only a testbed starts this command");
    let testbed = Testbed::open(folder)?;
    let record = Record::open(&testbed, name).context("there is no such application")?;
    let time_is_up = tokio::time::sleep(record.program.stop.unwrap_or(Duration::MAX));
    let mut child = None;
    let state = tokio::select! {
        () = stop => State::Stopped,
        () = time_is_up => State::Stopped,
        ended = run(&testbed, &record, &mut child) => ended.unwrap_or_else(|error| {
            _ = writeln!(std::io::stderr(), "larder: {error:#}");
            State::NotStarted
        }),
    };

    _ = kill_current_process_group(Signal::TERM);
    if let Some(child) = &mut child {
        _ = tokio::time::timeout(GRACE, child.wait()).await;
    }
    if state == State::Stopped && image(&testbed, &record.program).is_some() {
        _ = docker(&["rm", "--force", &container_name(&testbed, &record.program)]).await;
    }
    let recorded = record.set_state(state);
    // This ends what the program has left behind, and the keeper with it.
    _ = kill_current_process_group(Signal::KILL);
    recorded
}

/// Local testbeds have no containers, so there one scenario's programs run without their images.
fn image<'a>(testbed: &Testbed, program: &'a Program) -> Option<&'a str> {
    let image = program.image.as_deref();
    image.filter(|_| testbed.platform == Platform::Compose)
}

fn container_name(testbed: &Testbed, program: &Program) -> String {
    format!("{}.{}", testbed.name, program.name)
}

async fn run(testbed: &Testbed, record: &Record, child: &mut Option<Child>) -> Result<State> {
    let program = &record.program;
    tokio::time::sleep(program.start).await;
    if let Some(prefix) = &program.wait_for {
        programs::wait_for_route(testbed, program.router, prefix).await?;
    }
    let words: Vec<OsString> = program.command.iter().map(Into::into).collect();
    let command = match image(testbed, program) {
        None => programs::on_host(testbed, program.router, &words)?,
        Some(image) => {
            let name = container_name(testbed, program);
            let options = ["--name", &name, "--env=PYTHONUNBUFFERED"];
            programs::in_container(testbed, program.router, image, &options, &words).await?
        }
    };
    let mut command = Command::from(command);
    // Python holds back what it prints to a file, and loses it when it is stopped.
    command.env("PYTHONUNBUFFERED", "1").stdin(Stdio::null());
    let file = command.as_std().get_program().display().to_string();
    let spawned = command
        .spawn()
        .with_context(|| format!("cannot run {file}"))?;
    let child = child.insert(spawned);
    record.set_state(State::Running)?;
    Ok(State::Exited(exit_code(child.wait().await?)))
}

/// As a shell gives it.
fn exit_code(status: ExitStatus) -> i32 {
    const AFTER_SIGNAL: i32 = 128;
    let signal = status.signal().unwrap_or_default();
    status.code().unwrap_or(AFTER_SIGNAL + signal)
}
