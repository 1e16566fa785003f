//! A testbed's routers as processes on loopback.

use std::fs::File;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rustix::process::Signal;
use tokio::process::{Child, Command};

use super::files::{self, Layout};
use super::process::Process;
use super::{Testbed, quoted};

const POLL: Duration = Duration::from_millis(20);
const POLLS_TO_START: usize = 1500;
const POLLS_TO_STOP: usize = 250;

/// An attached process ends when its standard input does. Its own process group keeps Ctrl-C from it.
fn larder(testbed: &Testbed, log: &str, is_attached: bool) -> Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    let log = File::create(testbed.folder.join(log))?;
    command
        .stdin(Stdio::null())
        .stdout(log.try_clone()?)
        .stderr(log)
        .process_group(0);
    if is_attached {
        command.arg("--exit-with-stdin").stdin(Stdio::piped());
    }
    Ok(command)
}

async fn start(testbed: &mut Testbed, is_attached: bool) -> Result<(Vec<Child>, Child)> {
    let launch = |testbed: &mut Testbed, command: &mut Command| {
        let child = command.spawn().context("cannot start a process")?;
        testbed.processes.extend(child.id().and_then(Process::of));
        testbed.save().map(|()| child)
    };
    let mut routers = Vec::new();
    for router in 0..testbed.routers {
        let (mut command, file) = (
            larder(testbed, &format!("r{router}.log"), is_attached)?,
            testbed.router_file(router),
        );
        routers.push(launch(
            testbed,
            command.args(["run", "--config"]).arg(file),
        )?);
    }
    let (layout, mut polls) = (Layout::read(&testbed.folder)?, 0);
    for (router, process) in routers.iter_mut().enumerate() {
        while super::driver::status(&layout.status_pages[router])
            .await
            .is_err()
        {
            polls += 1;
            if process.try_wait()?.is_some() || polls > POLLS_TO_START {
                bail!(
                    "router r{router} did not start: {}",
                    std::fs::read_to_string(testbed.folder.join(format!("r{router}.log")))?.trim()
                );
            }
            tokio::time::sleep(POLL).await;
        }
    }
    let mut driver = larder(testbed, "driver.log", is_attached)?;
    driver.args(["testbed", "drive"]).arg(&testbed.folder);
    if is_attached {
        driver.stdout(Stdio::piped());
    }
    Ok((routers, launch(testbed, &mut driver)?))
}

pub async fn start_attached(testbed: &mut Testbed) -> Result<(Vec<Child>, Child)> {
    start(testbed, true).await
}

pub async fn start_detached(testbed: &mut Testbed) -> Result<String> {
    start(testbed, false).await?;
    let page = format!(
        "http://{}/",
        Layout::read(&testbed.folder)?.status_pages[0].host_and_port()
    );
    let command = files::socket(testbed, 0).map_or(String::new(), |socket| {
        format!(
            "larder status --transport unix://{}   or   ",
            quoted(&socket)
        )
    });
    let log = quoted(&testbed.folder.join("driver.log"));
    Ok(format!(
        "look at a router:  {command}{page}\nresults, when done:  tail -1 {log}"
    ))
}

pub fn is_up(testbed: &Testbed) -> bool {
    testbed.processes.iter().any(Process::is_running)
}

pub fn reload(testbed: &Testbed) {
    testbed
        .processes
        .iter()
        .take(testbed.routers)
        .for_each(|router| router.signal(Signal::HUP));
}

pub async fn stop(testbed: &mut Testbed) -> Result<()> {
    for signal in [Signal::TERM, Signal::KILL] {
        testbed
            .processes
            .iter()
            .for_each(|process| process.signal(signal));
        for _ in 0..POLLS_TO_STOP {
            testbed.processes.retain(Process::is_running);
            if testbed.processes.is_empty() {
                return testbed.save();
            }
            tokio::time::sleep(POLL).await;
        }
    }
    let left: Vec<_> = testbed.processes.iter().map(|process| process.id).collect();
    bail!("some of the testbed's processes did not stop: {left:?}")
}
