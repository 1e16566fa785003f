//! The user's own programs on a testbed: how they are started, and the record of each.
//!
//! A program that runs in the background has a folder under `applications/`, and its output in a
//! log beside that. Each file in that folder has one writer, so commands need no lock.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::process::Child;

use super::compose::{self, PROGRAM_LABEL};
use super::folder::{Platform, Testbed, replace_json};
use super::layout::NDN_PORT;
use super::process::{self, Process, Tie};
use crate::client::{Consumer, Transport};
use crate::lab::scenario::programs::Program;
use crate::node::status::RouteStatus;
use crate::wire::Name;

/// Names the testbed's folder to the commands that a program or a shell runs.
pub const FOLDER_VARIABLE: &str = "LARDER_TESTBED";
const PROGRAM_FILE: &str = "program.json";
const KEEPER_FILE: &str = "keeper.json";
const STATE_FILE: &str = "state.json";
/// Longer than any program takes to start and register; a prefix that is not there by then is
/// most likely mistyped.
const ROUTE_TIMEOUT: Duration = Duration::from_secs(60);
const ROUTE_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// Its time has not come, or the route that it waits for.
    Waiting,
    Running,
    /// It ended by itself with this code. As in a shell, a signal gives 128 and its number.
    Exited(i32),
    /// The testbed ended it.
    Stopped,
    /// It could not be started. Its log says why.
    NotStarted,
}

impl State {
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Waiting | Self::Running)
    }
}

/// The folder of one program.
pub struct Record {
    folder: PathBuf,
    pub program: Program,
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

impl Record {
    pub fn open(testbed: &Testbed, name: &str) -> Option<Self> {
        let folder = testbed.programs_folder().join(name);
        let program: Program = read_json(&folder.join(PROGRAM_FILE))?;
        let is_sound = program.router < testbed.names.len() && !program.command.is_empty();
        is_sound.then_some(Self { folder, program })
    }

    pub fn log(&self) -> PathBuf {
        self.folder.with_added_extension("log")
    }

    fn keeper(&self) -> Option<Process> {
        read_json(&self.folder.join(KEEPER_FILE))
    }

    pub fn state(&self) -> State {
        // In this order, a keeper that ends in between has written its last word.
        let is_kept = self.keeper().is_some_and(|keeper| keeper.is_running());
        let state = read_json(&self.folder.join(STATE_FILE)).unwrap_or(State::Waiting);
        if is_kept || state.has_ended() {
            state
        } else {
            State::Stopped
        }
    }

    pub(super) fn set_state(&self, state: State) -> Result<()> {
        replace_json(&self.folder.join(STATE_FILE), &state)
    }
}

/// All the programs that have been started in the background, by name.
pub fn records(testbed: &Testbed) -> Vec<Record> {
    let entries = testbed.programs_folder().read_dir().into_iter().flatten();
    let names = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    let mut records: Vec<_> = names
        .filter_map(|name| Record::open(testbed, &name))
        .collect();
    records.sort_by(|a, b| a.program.name.cmp(&b.program.name));
    records
}

pub(super) fn all_have_ended(testbed: &Testbed, counts: impl Fn(&Program) -> bool) -> bool {
    let is_settled = |record: &Record| !counts(&record.program) || record.state().has_ended();
    records(testbed).iter().all(is_settled)
}

/// Makes the program's folder. If its name is taken, it gets a number after it.
fn new_record(testbed: &Testbed, mut program: Program) -> Result<Record> {
    let all = testbed.programs_folder();
    std::fs::create_dir_all(&all).with_context(|| format!("cannot make {}", all.display()))?;
    let stem = program.name.clone();
    let mut copies = 1;
    loop {
        let folder = all.join(&program.name);
        match std::fs::create_dir(&folder) {
            Ok(()) => return Ok(Record { folder, program }),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => copies += 1,
            Err(error) => bail!("cannot make {}: {error}", folder.display()),
        }
        program.name = format!("{stem}-{copies}");
    }
}

/// A program that has been handed to its keeper.
pub struct Started {
    pub record: Record,
    /// An attached keeper runs for as long as this is kept.
    pub(super) keeper: Child,
}

/// Starts a program in the background, and leaves it running.
pub fn detach(testbed: &Testbed, program: Program) -> Result<Record> {
    Ok(start(testbed, program, Tie::Detached)?.record)
}

pub(super) fn start(testbed: &Testbed, program: Program, tie: Tie) -> Result<Started> {
    let record = new_record(testbed, program)?;
    let name = &record.program.name;
    replace_json(&record.folder.join(PROGRAM_FILE), &record.program)?;
    let mut command = process::larder(&record.log(), tie)?;
    command.args(["testbed", "keep", "--"]);
    command.arg(&testbed.folder).arg(name);
    let keeper = command.spawn().context("cannot start a process")?;
    replace_json(
        &record.folder.join(KEEPER_FILE),
        &Process::of(&keeper, name),
    )?;
    Ok(Started { record, keeper })
}

pub(super) async fn stop_all(testbed: &Testbed) -> Result<()> {
    let keepers: Vec<_> = records(testbed).iter().filter_map(Record::keeper).collect();
    process::stop_all(&keepers).await
}

/// Waits until a router has a route for a prefix, or for a name under it or above it.
pub async fn wait_for_route(testbed: &Testbed, router: usize, prefix: &Name) -> Result<()> {
    let consumer = Consumer::connect(&Transport::unix(testbed.socket(router))).await?;
    let leads_there =
        |route: &RouteStatus| prefix.starts_with(&route.prefix) || route.prefix.starts_with(prefix);
    let found = tokio::time::timeout(ROUTE_TIMEOUT, async {
        loop {
            let routes: Vec<RouteStatus> = consumer.report(["rib", "list"], None).await?;
            if routes.iter().any(leads_there) {
                return Ok(());
            }
            tokio::time::sleep(ROUTE_INTERVAL).await;
        }
    });
    let label = testbed.label(router);
    let seconds = ROUTE_TIMEOUT.as_secs();
    let found = found.await.ok();
    found.with_context(|| format!("{label} has had no route for {prefix} in {seconds} s"))?
}

/// The user's PATH, and after it this program's folder and the examples that Cargo builds there.
fn search_path() -> Result<OsString> {
    let mut folders: Vec<_> = std::env::var_os("PATH")
        .map(|path| std::env::split_paths(&path).collect())
        .unwrap_or_default();
    if let Some(own) = std::env::current_exe()?.parent() {
        folders.extend([own.to_owned(), own.join("examples")]);
    }
    Ok(std::env::join_paths(folders)?)
}

/// The command for a program on this machine, which reaches its router through the Unix socket.
pub fn on_host(testbed: &Testbed, router: usize, words: &[OsString]) -> Result<Command> {
    let (program, arguments) = words.split_first().context("there is no command")?;
    let label = testbed.label(router);
    ensure!(
        testbed.platform == Platform::Local || cfg!(target_os = "linux"),
        "only on Linux can a program outside a container reach {label}; give it an image"
    );
    let socket = testbed.socket(router);
    ensure!(
        std::os::unix::net::UnixStream::connect(&socket).is_ok(),
        "router {label} does not run; `larder testbed restore` starts it again"
    );
    let folder = &testbed.started_in;
    ensure!(
        folder.is_dir(),
        "the testbed was started in {}, which is gone",
        folder.display()
    );
    let mut command = Command::new(program);
    command.args(arguments).current_dir(folder);
    command.env("PWD", folder);
    command.env("PATH", search_path()?);
    command.env("NDN_CLIENT_TRANSPORT", Transport::unix(socket).to_string());
    command.env("LARDER_ROUTER", label);
    command.env(FOLDER_VARIABLE, &testbed.folder);
    Ok(command)
}

/// The command for a program in a container, which shares its router's network and loopback.
/// `options` are for `docker run`.
pub async fn in_container(
    testbed: &Testbed,
    router: usize,
    image: &str,
    options: &[&str],
    words: &[OsString],
) -> Result<Command> {
    let (program, arguments) = words.split_first().context("there is no command")?;
    let neighbour = compose::container_of(testbed, &testbed.names[router].safe).await?;
    // `--mount` takes a line of CSV.
    let source = testbed.started_in.to_string_lossy().replace('"', "\"\"");
    let user = rustix::process::getuid().as_raw();
    let group = rustix::process::getgid().as_raw();
    let mut command = Command::new("docker");
    command.args(["run", "--rm", "--init", "--no-healthcheck"]);
    command.args([
        format!("--label={PROGRAM_LABEL}={}", testbed.name),
        format!("--network=container:{neighbour}"),
        format!("--mount=type=bind,\"source={source}\",target=/work"),
        "--workdir=/work".into(),
        format!("--user={user}:{group}"),
        format!("--env=NDN_CLIENT_TRANSPORT=tcp://127.0.0.1:{NDN_PORT}"),
        format!("--env=LARDER_ROUTER={}", testbed.label(router)),
    ]);
    command.args(options).arg("--entrypoint").arg(program);
    command.args(["--", image]).args(arguments);
    Ok(command)
}
