//! A testbed's routers as processes on loopback.

use std::fs::File;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rustix::process::{Pid, Signal, kill_process};
use tokio::process::{Child, Command};

use super::Testbed;
use super::files::Layout;

const POLL: Duration = Duration::from_millis(20);
const POLLS_TO_START: usize = 1500;
const POLLS_TO_STOP: usize = 250;

/// An attached process ends when its standard input does. Its own process group keeps Ctrl-C from it.
fn larder(testbed: &Testbed, log: &str, is_attached: bool) -> Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    let log = File::create(testbed.folder.join(log))?;
    command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).process_group(0);
    if is_attached {
        command.arg("--exit-with-stdin").stdin(Stdio::piped());
    }
    Ok(command)
}

async fn start(testbed: &mut Testbed, is_attached: bool) -> Result<(Vec<Child>, Child)> {
    let launch = |testbed: &mut Testbed, command: &mut Command| {
        let child = command.spawn().context("cannot start a process")?;
        testbed.processes.extend(child.id());
        testbed.save().map(|()| child)
    };
    let mut routers = Vec::new();
    for router in 0..testbed.routers {
        let (mut command, file) =
            (larder(testbed, &format!("r{router}.log"), is_attached)?, testbed.router_file(router));
        routers.push(launch(testbed, command.args(["run", "--config"]).arg(file))?);
    }
    let (layout, mut polls) = (Layout::read(&testbed.folder)?, 0);
    for (router, process) in routers.iter_mut().enumerate() {
        while super::driver::status(&layout.status_pages[router]).await.is_err() {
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
    let (folder, page) = (testbed.folder.display(), Layout::read(&testbed.folder)?.status_pages[0].host_and_port());
    Ok(format!(
        "look at a router:  larder status --transport unix://{folder}/r0.sock   or   http://{page}/\nresults, when done:  tail -1 {folder}/driver.log"
    ))
}

/// Those of the recorded processes that still are the testbed's: a number may have gone to another since.
pub fn running(testbed: &Testbed) -> impl Iterator<Item = Pid> {
    let command_line = |id: u32| match std::fs::read(format!("/proc/{id}/cmdline")) {
        Err(_) if !cfg!(target_os = "linux") => std::process::Command::new("ps")
            .args(["-ww", "-o", "command=", "-p", &id.to_string()])
            .output()
            .map(|output| output.stdout),
        found => found,
    };
    let folder = testbed.folder.as_os_str().as_encoded_bytes();
    let is_ours =
        move |&id: &u32| command_line(id).is_ok_and(|line| line.windows(folder.len()).any(|part| part == folder));
    testbed.processes.iter().copied().filter(is_ours).filter_map(|id| Pid::from_raw(id.try_into().ok()?))
}

pub fn reload(testbed: &Testbed) {
    running(testbed).take(testbed.routers).for_each(|router| _ = kill_process(router, Signal::HUP));
}

pub async fn stop(testbed: &mut Testbed) -> Result<()> {
    for signal in [Signal::TERM, Signal::KILL] {
        running(testbed).for_each(|process| _ = kill_process(process, signal));
        for _ in 0..POLLS_TO_STOP {
            if running(testbed).next().is_none() {
                testbed.processes.clear();
                return testbed.save();
            }
            tokio::time::sleep(POLL).await;
        }
    }
    bail!("some of the testbed's processes did not stop: {:?}", running(testbed).collect::<Vec<_>>())
}
