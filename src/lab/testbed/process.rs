//! A process that a testbed has started, as a later run of the program can know it again.

use rustix::process::{Pid, Signal, kill_process};
use serde::{Deserialize, Serialize};

/// Its number alone would not do: that may have gone to another process since.
#[derive(Debug, Serialize, Deserialize)]
pub struct Process {
    pub id: u32,
    birth: String,
}

impl Process {
    pub fn of(id: u32) -> Option<Self> {
        Some(Self {
            id,
            birth: birth(id)?,
        })
    }

    pub fn is_running(&self) -> bool {
        birth(self.id).is_some_and(|birth| birth == self.birth)
    }

    pub fn signal(&self, signal: Signal) {
        if let Some(id) = self
            .id
            .try_into()
            .ok()
            .filter(|_| self.is_running())
            .and_then(Pid::from_raw)
        {
            _ = kill_process(id, signal);
        }
    }
}

/// When a process started. `None` once it has ended, even if nobody has collected it yet.
fn birth(id: u32) -> Option<String> {
    const START_TIME_AFTER_STATE: usize = 18;
    if cfg!(target_os = "linux") {
        let status = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
        let mut fields = status.rsplit_once(')')?.1.split_whitespace();
        fields.next().filter(|state| *state != "Z")?;
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        return Some(format!(
            "{} {}",
            boot.trim(),
            fields.nth(START_TIME_AFTER_STATE)?
        ));
    }
    let ps = std::process::Command::new("ps")
        .args(["-o", "state=", "-o", "lstart=", "-p", &id.to_string()])
        .output();
    let line = String::from_utf8(ps.ok()?.stdout).ok()?;
    line.trim()
        .split_once(' ')
        .filter(|(state, _)| !state.starts_with('Z'))
        .map(|(_, start)| start.trim().into())
}

#[cfg(test)]
mod tests {
    use super::Process;

    #[test]
    fn a_number_that_has_gone_to_another_process_is_not_ours() {
        let own = Process::of(std::process::id()).unwrap();
        assert!(
            own.is_running()
                && !Process {
                    birth: "earlier".into(),
                    ..own
                }
                .is_running()
        );
    }
}
