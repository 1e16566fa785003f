//! The processes that a testbed starts, and how a later command knows them again.

use std::fs::File;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use serde::{Deserialize, Serialize};
use tokio::process::{Child, Command};
use tokio::time::Instant;

/// How often a wait looks again: too short for a person to notice.
pub const POLL: Duration = Duration::from_millis(20);
/// How long processes get to end after each of SIGTERM and SIGKILL. A keeper needs most of it.
const STOP_TIMEOUT: Duration = Duration::from_secs(10);

/// Whether a process outlives the command that starts it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tie {
    Detached,
    /// It ends when its standard input does, so even if the command is killed.
    Attached,
}

/// This very program, with its output appended to `log`, in a process group of its own, which
/// keeps the terminal's Ctrl-C from it.
pub fn larder(log: &Path, tie: Tie) -> Result<Command> {
    let opened = File::options().create(true).append(true).open(log);
    let log = opened.with_context(|| format!("cannot write {}", log.display()))?;
    let mut command = Command::new(std::env::current_exe()?);
    command.stdout(log.try_clone()?).stderr(log);
    command.process_group(0);
    match tie {
        Tie::Detached => command.stdin(Stdio::null()),
        Tie::Attached => command.arg("--exit-with-stdin").stdin(Stdio::piped()),
    };
    Ok(command)
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Process {
    /// The name of the router, the driver or the program that it is.
    #[serde(default)]
    pub role: String,
    id: u32,
    /// When it started. The number alone may have gone to another process since.
    birth: String,
}

impl Process {
    /// `None` if the child has ended already.
    pub fn of(child: &Child, role: &str) -> Option<Self> {
        let id = child.id()?;
        Some(Self {
            role: role.into(),
            id,
            birth: birth(id)?,
        })
    }

    pub fn is_running(&self) -> bool {
        birth(self.id).is_some_and(|birth| birth == self.birth)
    }

    fn pid(&self) -> Option<Pid> {
        Pid::from_raw(self.id.try_into().ok()?).filter(|_| self.is_running())
    }

    pub fn signal(&self, signal: Signal) {
        if let Some(pid) = self.pid() {
            _ = kill_process(pid, signal);
        }
    }

    /// Kills it with all that it has started.
    fn kill(&self) {
        if let Some(pid) = self.pid() {
            _ = kill_process_group(pid, Signal::KILL);
        }
    }
}

/// Asks the processes to end, and kills those that do not.
pub async fn stop_all(processes: &[Process]) -> Result<()> {
    for process in processes {
        process.signal(Signal::TERM);
    }
    if have_ended(processes).await {
        return Ok(());
    }
    processes.iter().for_each(Process::kill);
    if have_ended(processes).await {
        return Ok(());
    }
    let left = processes.iter().filter(|process| process.is_running());
    let ids: Vec<_> = left.map(|process| process.id).collect();
    bail!("some of the testbed's processes did not stop: {ids:?}")
}

async fn have_ended(processes: &[Process]) -> bool {
    let deadline = Instant::now() + STOP_TIMEOUT;
    while processes.iter().any(Process::is_running) {
        if Instant::now() > deadline {
            return false;
        }
        tokio::time::sleep(POLL).await;
    }
    true
}

/// When a process started. `None` once it has ended, even if nobody has collected it yet.
fn birth(id: u32) -> Option<String> {
    if cfg!(target_os = "linux") {
        birth_from_proc(id)
    } else {
        birth_from_ps(id)
    }
}

fn birth_from_proc(id: u32) -> Option<String> {
    /// In proc_pid_stat(5), these many fields stand between the state and the start time.
    const FIELDS_BETWEEN: usize = 18;
    let status = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let (_, after_name) = status.rsplit_once(')')?;
    let mut fields = after_name.split_whitespace();
    fields.next().filter(|&state| state != "Z")?;
    let start = fields.nth(FIELDS_BETWEEN)?;
    let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    Some(format!("{} {start}", boot.trim()))
}

fn birth_from_ps(id: u32) -> Option<String> {
    let mut ps = std::process::Command::new("ps");
    ps.args(["-o", "state=", "-o", "lstart=", "-p", &id.to_string()]);
    let line = String::from_utf8(ps.output().ok()?.stdout).ok()?;
    let (state, start) = line.trim().split_once(' ')?;
    (!state.starts_with('Z')).then(|| start.trim().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_that_has_gone_to_another_process_is_not_ours() {
        let id = std::process::id();
        let born = |birth| Process {
            role: String::new(),
            id,
            birth,
        };
        assert!(born(birth(id).unwrap()).is_running());
        assert!(!born("earlier".into()).is_running());
    }
}
