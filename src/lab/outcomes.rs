//! What became of the user's own programs on a testbed.

use std::path::PathBuf;

use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ProgramState {
    Waiting,
    Running,
    /// It ended by itself.
    Exited,
    /// The testbed ended it.
    Stopped,
    NotStarted,
}

#[derive(Debug, Serialize)]
pub struct ProgramOutcome {
    pub name: String,
    pub router: String,
    pub state: ProgramState,
    pub exit_code: Option<i32>,
    /// The file with its output.
    pub log: PathBuf,
    /// The label of the case that it ran in, for a run of a scenario.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub case: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
}

impl ProgramOutcome {
    pub fn has_failed(&self) -> bool {
        self.state == ProgramState::NotStarted || self.exit_code.is_some_and(|code| code != 0)
    }

    pub fn in_words(&self) -> String {
        match self.state {
            ProgramState::Waiting => "waiting".into(),
            ProgramState::Running => "running".into(),
            ProgramState::Exited => format!("exited with {}", self.exit_code.unwrap_or_default()),
            ProgramState::Stopped => "stopped".into(),
            ProgramState::NotStarted => "could not start".into(),
        }
    }
}
