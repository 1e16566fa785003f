//! Scenarios on real daemons: processes on loopback, or containers under Compose.
//!
//! A testbed is a folder with a settings file for each router. One more process, the [`driver`],
//! holds all the consumers and producers, and prints what it measures.

mod compose;
pub mod driver;
mod files;
mod local;
mod process;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Child;
use tokio::time::Instant;

use super::measure::Sample;
use super::plan::Plan;
use super::scenario::Case;
use driver::Report;
use files::Layout;
use process::Process;

const STATE_FILE: &str = "testbed.json";
const NAME_PREFIX: &str = "larder-";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Platform {
    /// Processes on loopback; needs no root
    Local,
    /// Containers on an internal Docker network
    Compose,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Testbed {
    folder: PathBuf,
    platform: Platform,
    /// Of the Compose project, and of the image if none was given.
    name: String,
    image: Option<String>,
    routers: usize,
    /// The routers' processes, and then the driver's.
    processes: Vec<Process>,
}

/// For a command that the user may paste into a shell.
fn quoted(path: &Path) -> String {
    shlex::try_quote(&path.to_string_lossy())
        .unwrap_or_default()
        .into()
}

impl Testbed {
    /// Writes the files for one case and seed.
    pub fn generate(
        case: &Case,
        seed: u64,
        platform: Platform,
        image: Option<String>,
        folder: &Path,
    ) -> Result<Self> {
        std::fs::create_dir_all(folder)
            .with_context(|| format!("cannot make {}", folder.display()))?;
        let folder = folder.canonicalize()?;
        if folder.read_dir()?.next().is_some() && !folder.join(STATE_FILE).exists() {
            bail!(
                "{} holds other files; name an empty or a new folder with --dir",
                folder.display()
            );
        }
        if Self::open(&folder).is_ok_and(|old| old.is_up()) {
            bail!(
                "the testbed in {} is up; stop it with `larder testbed down`",
                folder.display()
            );
        }
        let name = format!("{NAME_PREFIX}{:08x}", rand::random::<u32>());
        let testbed = Self {
            folder,
            platform,
            name,
            image,
            routers: case.network.graph.len(),
            processes: Vec::new(),
        };
        testbed.save()?;
        let inputs = files::write_all(&testbed, case, seed)?;
        if platform == Platform::Compose {
            compose::write(&testbed, &inputs)?;
        }
        Ok(testbed)
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let state = std::fs::read(folder.join(STATE_FILE))
            .with_context(|| format!("there is no testbed in {}", folder.display()))?;
        let is_own_name = |name: &str| {
            name.strip_prefix(NAME_PREFIX)
                .is_some_and(|rest| u32::from_str_radix(rest, 16).is_ok())
        };
        let state = serde_json::from_slice(&state)
            .ok()
            .filter(|state: &Self| is_own_name(&state.name))
            .with_context(|| format!("{} is damaged", folder.join(STATE_FILE).display()))?;
        let folder = folder.canonicalize()?;
        if state.folder != folder && state.folder.join(STATE_FILE).exists() {
            bail!(
                "{} is only a copy of the testbed in {}",
                folder.display(),
                state.folder.display()
            );
        }
        Ok(Self { folder, ..state })
    }

    fn is_up(&self) -> bool {
        match self.platform {
            Platform::Local => local::is_up(self),
            Platform::Compose => compose::is_up(self),
        }
    }

    fn save(&self) -> Result<()> {
        files::write(
            &self.folder.join(STATE_FILE),
            &serde_json::to_string_pretty(self)?,
        )
    }

    fn router_file(&self, router: usize) -> PathBuf {
        self.folder.join(format!("r{router}.toml"))
    }

    /// Starts the routers and the driver, and leaves them running. Returns how to look at them.
    pub async fn up(&mut self) -> Result<String> {
        match self.platform {
            Platform::Local => local::start_detached(self).await,
            Platform::Compose => compose::up(self).await,
        }
    }

    /// Stops and removes all that [`Self::up`] made. The folder's settings and logs stay.
    pub async fn down(&mut self) -> Result<()> {
        match self.platform {
            Platform::Local => local::stop(self).await,
            Platform::Compose => compose::down(self).await,
        }
    }

    /// Runs the case to its end. The caller must call [`Self::down`], whatever comes of it.
    pub async fn run(&mut self, case: &Case, progress: &dyn Fn(u64)) -> Result<Sample> {
        // The routers' processes end with their standard input, even if this one is killed.
        let (_routers, mut driver): (Vec<Child>, Child) = match self.platform {
            Platform::Local => local::start_attached(self).await?,
            Platform::Compose => (Vec::new(), compose::up_and_follow(self).await?),
        };
        let mut lines =
            BufReader::new(driver.stdout.take().context("the driver has no output")?).lines();
        let (mut plan, mut stages) = (Plan::new(case)?, case.network.stages[1..].iter().peekable());
        let (mut began, mut reported) = (None, 0);
        loop {
            let next_stage = began
                .zip(stages.peek())
                .map(|(began, stage): (Instant, _)| began + stage.from);
            tokio::select! {
                line = lines.next_line() => match serde_json::from_str(&line?.context("the driver has stopped")?)? {
                    Report::Started(downloads) => {
                        began.get_or_insert_with(Instant::now);
                        progress(downloads - std::mem::replace(&mut reported, downloads));
                    }
                    Report::Finished(sample) => return Ok(*sample),
                    Report::Failed(cause) => bail!("{cause}"),
                },
                () = tokio::time::sleep_until(next_stage.unwrap_or_else(Instant::now)), if next_stage.is_some() => {
                    plan.enter(stages.next().context("no stage is due")?);
                    self.reload(&plan).await?;
                }
            }
        }
    }

    async fn reload(&self, plan: &Plan<'_>) -> Result<()> {
        files::write_routers(self, plan, &Layout::read(&self.folder)?)?;
        match self.platform {
            Platform::Local => local::reload(self),
            Platform::Compose => compose::reload(self).await?,
        }
        Ok(())
    }
}
