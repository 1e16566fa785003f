//! A node inside your own program.
//!
//! ```
//! use larder::client::Consumer;
//! use larder::embedded::Node;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let node = Node::builder().settings("node.name = '/here'").start().await?;
//! let consumer = Consumer::connect(node.transport()).await?;
//! consumer.fetch("/here/ping/1".parse::<larder::wire::Name>()?).await?;
//! node.stop().await?;
//! # Ok(()) }
//! ```
//!
//! The node has a thread of its own, so it works under any tokio runtime, and no task of yours
//! can hold its packets up. It handles no signals, and logs through [`tracing`] to whatever
//! subscriber your program has set.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::TempDir;
use tokio::sync::oneshot;

use crate::caching::Registry;
use crate::client::Transport;
use crate::daemon::{self, Daemon, Sockets};
use crate::settings::{Document, FileError};

/// A socket's path has about 100 bytes at most, and ours adds 26 to that of its parent folder.
const MAX_PARENT_BYTES: usize = 70;

/// Why a node did not start, or did not stop cleanly.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings have a mistake. The text gives its line and its key.
    #[error("{0}")]
    Settings(String),
    /// The system refused something, such as a port that is in use.
    #[error("{0}")]
    System(String),
    /// The node's thread has panicked, as it does if a strategy does.
    #[error("the node's thread has panicked")]
    Panicked,
}

impl Error {
    fn of(error: anyhow::Error) -> Self {
        if error.is::<FileError>() {
            return Self::Settings(error.to_string());
        }
        Self::System(format!("{error:#}"))
    }
}

#[derive(Debug)]
enum Source {
    Text(String),
    File(PathBuf),
}

/// What a [`Node`] is started with.
#[derive(Debug)]
#[must_use]
pub struct Builder {
    source: Source,
    registry: Registry,
}

/// A running node. Dropping it stops the node too, but does not wait for that.
#[derive(Debug)]
pub struct Node {
    addresses: Addresses,
    /// Nothing is sent on this: the node stops when it is dropped.
    keep_running: oneshot::Sender<()>,
    outcome: oneshot::Receiver<anyhow::Result<()>>,
}

#[derive(Debug)]
struct Addresses {
    transport: Transport,
    uris: Vec<String>,
}

impl Node {
    /// A builder with the default settings and the strategies that Larder ships.
    pub fn builder() -> Builder {
        Builder {
            source: Source::Text(String::new()),
            registry: Registry::default(),
        }
    }

    /// Where a [`Consumer`](crate::client::Consumer) or a [`Producer`](crate::client::Producer)
    /// connects as a local application.
    pub fn transport(&self) -> &Transport {
        &self.addresses.transport
    }

    /// All that the node listens on, such as `udp4://127.0.0.1:6363`, with the ports that the
    /// system chose where the settings said 0.
    pub fn addresses(&self) -> &[String] {
        &self.addresses.uris
    }

    /// Stops the node. When this returns, its sockets are closed and its files are written.
    pub async fn stop(self) -> Result<(), Error> {
        drop(self.keep_running);
        finished(self.outcome).await
    }
}

async fn finished(outcome: oneshot::Receiver<anyhow::Result<()>>) -> Result<(), Error> {
    let outcome = outcome.await.map_err(|_| Error::Panicked)?;
    outcome.map_err(Error::of)
}

impl Builder {
    /// Takes the settings from the text of a node's file.
    ///
    /// Only what `[listen]` lists is opened. If it lists no Unix socket, the node gets one in a
    /// temporary folder that other users cannot enter.
    pub fn settings(mut self, toml: impl Into<String>) -> Self {
        self.source = Source::Text(toml.into());
        self
    }

    /// Takes the settings from a node's file, in place of [`Self::settings`].
    pub fn settings_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.source = Source::File(path.into());
        self
    }

    /// Lets the settings choose from these strategies.
    pub fn registry(mut self, registry: Registry) -> Self {
        self.registry = registry;
        self
    }

    /// Starts the node, and returns when it listens.
    pub async fn start(self) -> Result<Node, Error> {
        let (announce, announced) = oneshot::channel();
        let (keep_running, stop) = oneshot::channel();
        let (report, outcome) = oneshot::channel();
        let work = move || _ = report.send(self.run(announce, stop));
        let thread = std::thread::Builder::new()
            .name("larder".into())
            .spawn(work);
        thread.map_err(|error| Error::System(format!("cannot start a thread: {error}")))?;
        let Ok(addresses) = announced.await else {
            return Err(finished(outcome).await.err().unwrap_or(Error::Panicked));
        };
        Ok(Node {
            addresses,
            keep_running,
            outcome,
        })
    }

    /// The whole life of the node, on its own thread.
    fn run(
        self,
        announce: oneshot::Sender<Addresses>,
        stop: oneshot::Receiver<()>,
    ) -> anyhow::Result<()> {
        let document = match self.source {
            Source::Text(text) => Document::parse(Path::new("settings"), text)?,
            Source::File(path) => Document::load(&path)?,
        };
        let mut settings = daemon::read_settings(&document, &self.registry)?;
        let listen = settings.listen.get_or_insert_default();
        let mut folder = None;
        let socket = match &listen.unix {
            Some(path) => path.clone(),
            None => folder.insert(private_folder()?).path().join("node.sock"),
        };
        listen.unix = Some(socket.clone());
        let sockets = Sockets::open(listen)?;
        let addresses = Addresses {
            transport: Transport::unix(socket),
            uris: sockets.uris(),
        };
        let daemon = Daemon::new(settings, self.registry, sockets)?;
        let handle = daemon.handle();
        let supervise = async move {
            // The daemon answers only once all of it has started.
            if handle.inspect(|_| ()).await.is_some() && announce.send(addresses).is_ok() {
                _ = stop.await;
            }
            handle.stop().await;
        };
        let runtime = daemon::runtime()?;
        runtime.spawn(supervise);
        let outcome = runtime.block_on(daemon.run());
        // This closes every connection, and leaves behind only a name lookup that hangs.
        runtime.shutdown_background();
        outcome
    }
}

fn private_folder() -> anyhow::Result<TempDir> {
    let mut parent = std::env::temp_dir();
    if parent.as_os_str().len() > MAX_PARENT_BYTES {
        parent = "/tmp".into();
    }
    tempfile::Builder::new()
        .prefix("larder-")
        .permissions(PermissionsExt::from_mode(0o700))
        .tempdir_in(parent)
        .context("cannot make a folder for the node's socket; set listen.unix")
}
