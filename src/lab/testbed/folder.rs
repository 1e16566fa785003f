//! A testbed's folder: its state, and where each of its files is.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use super::names::{self, RouterName};
use super::process::Process;

pub const STATE_FILE: &str = "testbed.json";
pub const SCENARIO_FILE: &str = "scenario.toml";
const NAME_PREFIX: &str = "larder-";
/// A Unix socket's path must fit in 104 bytes on some systems.
const LONGEST_SOCKET_PATH: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Platform {
    /// Processes on loopback; needs no root
    Local,
    /// Containers on an internal Docker network
    Compose,
}

impl Platform {
    pub fn word(self) -> &'static str {
        match self {
            Self::Local => "local",
            Self::Compose => "compose",
        }
    }
}

/// What `larder testbed fail` has taken down.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Failed {
    pub routers: BTreeSet<usize>,
    /// Each as the routers at its ends.
    pub links: BTreeSet<[usize; 2]>,
}

/// The fields with defaults are not needed by `down`, and an earlier version's file lacks them.
#[derive(Debug, Serialize, Deserialize)]
pub struct Testbed {
    pub folder: PathBuf,
    pub platform: Platform,
    /// The name of the Compose project, and of the image if none was given.
    pub name: String,
    pub image: Option<String>,
    /// The routers and the driver, when they run as local processes.
    pub processes: Vec<Process>,
    #[serde(default)]
    pub names: Vec<RouterName>,
    /// Where this machine finds each router's live page.
    #[serde(default)]
    pub pages: Vec<SocketAddr>,
    /// The folder that programs run in.
    #[serde(default)]
    pub started_in: PathBuf,
    /// Whether the routers run the routing protocol, which spreads programs' prefixes.
    #[serde(default)]
    pub has_routing: bool,
    #[serde(default)]
    pub failed: Failed,
}

impl Testbed {
    pub fn new_name() -> String {
        format!("{NAME_PREFIX}{:08x}", rand::random::<u32>())
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let file = folder.join(STATE_FILE);
        let text = std::fs::read(&file).with_context(|| {
            let folder = folder.display();
            format!("there is no testbed in {folder}; start one, or name its folder with --dir")
        })?;
        let state = serde_json::from_slice(&text).ok().filter(Self::is_sound);
        let state = state.with_context(|| format!("{} is damaged", file.display()))?;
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

    /// The names decide what is removed, so only those that a testbed makes are believed.
    fn is_sound(&self) -> bool {
        let digits = self.name.strip_prefix(NAME_PREFIX);
        let labels: Vec<_> = self.names.iter().map(|name| name.label.clone()).collect();
        let mut link_ends = self.failed.links.iter().flatten();
        digits.is_some_and(|digits| u32::from_str_radix(digits, 16).is_ok())
            && self.names == names::of_labels(&labels)
            && self.pages.len() == labels.len()
            && link_ends.all(|&router| router < labels.len())
    }

    pub fn save(&self) -> Result<()> {
        replace_json(&self.folder.join(STATE_FILE), self)
    }

    pub fn find_router(&self, given: &str) -> Result<usize> {
        names::find(&self.names, given).map_err(anyhow::Error::msg)
    }

    /// The router's label, fit to be printed.
    pub fn label(&self, router: usize) -> String {
        self.names[router].label.replace(char::is_control, " ")
    }

    pub fn node_file(&self, router: usize) -> PathBuf {
        let name = &self.names[router].safe;
        self.folder.join(format!("{name}.toml"))
    }

    /// The log of a router, by its safe name, or of the driver.
    pub fn log_file(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{name}.log"))
    }

    pub fn programs_folder(&self) -> PathBuf {
        self.folder.join("applications")
    }

    /// Where the sockets are when the testbed's own folder lies too deep for them.
    pub fn spare_socket_folder(&self) -> PathBuf {
        Path::new("/tmp").join(format!("{}-sockets", self.name))
    }

    pub fn socket_folder(&self) -> PathBuf {
        let own = self.folder.join("sockets");
        let fits = |router| {
            let path = own.join(self.socket_name(router));
            path.as_os_str().len() <= LONGEST_SOCKET_PATH
        };
        // A socket is named in a URI, where these characters would mean something else.
        let is_plain = own
            .to_str()
            .is_some_and(|path| !path.contains(['?', '#', ':']));
        if is_plain && (0..self.names.len()).all(fits) {
            own
        } else {
            self.spare_socket_folder()
        }
    }

    pub fn socket_name(&self, router: usize) -> String {
        format!("{}.sock", self.names[router].safe)
    }

    pub fn socket(&self, router: usize) -> PathBuf {
        self.socket_folder().join(self.socket_name(router))
    }
}

/// Writes in place, so that a container sees the change. A container runs as another user, so
/// the file is readable by all.
pub fn write(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    std::fs::write(path, content)
        .and_then(|()| std::fs::set_permissions(path, PermissionsExt::from_mode(0o644)))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Writes a file that another command may be reading, which sees the old content or the new.
pub fn replace_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let draft = path.with_extension("new");
    write(&draft, serde_json::to_string_pretty(value)?)?;
    std::fs::rename(&draft, path).with_context(|| format!("cannot write {}", path.display()))
}
