//! The driver that runs a node on real sockets.
//!
//! One task, the [`engine`], owns the node and the UDP sockets, so a datagram takes no lock and
//! crosses no channel. Streams, name lookups, discovery and HTTP are tasks on the same thread that
//! talk to it through [`Command`]s.

mod discovery;
mod engine;
mod http;
mod listen;
pub mod logging;
mod metrics;
mod stream;
pub mod transports;
mod websocket;

use std::net::SocketAddr;
use std::path::Path;

use anyhow::Context;
use bytes::Bytes;
use tokio::sync::{mpsc, oneshot};

use crate::caching::Registry;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::Face;
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::settings::{Document, FileError, Key};
use crate::tables::FaceId;
use crate::wire::Name;
use engine::Engine;
use listen::Listeners;
pub use listen::Sockets;

/// Enough that a burst from many streams never waits, and a bound on what they can queue.
const COMMAND_QUEUE: usize = 256;

enum Command {
    Accepted {
        face: Box<Face>,
        stream: stream::Stream,
        id: oneshot::Sender<FaceId>,
    },
    /// Whole frames, back to back.
    Frames(FaceId, Bytes),
    Closed(FaceId),
    Resolved(FaceId, Vec<SocketAddr>),
    Beacon(SocketAddr, Vec<u8>),
    Dropped(Option<FaceId>, DropReason),
    Inspect(Box<dyn FnOnce(&Node) + Send>),
    Reload(Box<NodeSettings>),
    Stop,
}

/// A way to talk to a running daemon.
#[derive(Clone)]
pub struct Handle(mpsc::Sender<Command>);

impl Handle {
    /// Returns false if the daemon has stopped.
    async fn send(&self, command: Command) -> bool {
        self.0.send(command).await.is_ok()
    }

    /// Reads the node between two batches of packets. `None` if the daemon has stopped.
    pub async fn inspect<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Node) -> T + Send + 'static,
    ) -> Option<T> {
        let (answer, answered) = oneshot::channel();
        self.send(Command::Inspect(Box::new(move |node| {
            _ = answer.send(read(node))
        })))
        .await;
        answered.await.ok()
    }

    pub async fn reload(&self, settings: NodeSettings) {
        self.send(Command::Reload(Box::new(settings))).await;
    }

    pub async fn stop(&self) {
        self.send(Command::Stop).await;
    }
}

/// A node with its sockets open.
pub struct Daemon {
    node: Node,
    sockets: Sockets,
    handle: Handle,
    commands: mpsc::Receiver<Command>,
}

impl Daemon {
    pub fn new(
        mut settings: NodeSettings,
        registry: Registry,
        sockets: Sockets,
    ) -> anyhow::Result<Self> {
        let has_discovery = settings.routing.discovery;
        settings
            .node
            .name
            .get_or_insert_with(|| default_name(has_discovery));
        let node = Node::with_channels(
            settings,
            registry,
            rand::random(),
            crate::client::unix_ms(),
            sockets.channels(),
        )?;
        let (sender, commands) = mpsc::channel(COMMAND_QUEUE);
        Ok(Self {
            node,
            sockets,
            handle: Handle(sender),
            commands,
        })
    }

    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Runs until it is stopped. It must have a single-threaded runtime to itself.
    pub async fn run(self) -> anyhow::Result<()> {
        let Self {
            node,
            sockets,
            handle,
            commands,
        } = self;
        tracing::info!(name = %node.name(), strategy = node.settings().cache.strategy, "listening on {}", sockets.describe());
        let (udp, listeners): (_, Listeners) = sockets.serve(&handle, node.settings())?;
        Engine::new(node, udp, handle, commands)?.run().await;
        drop(listeners);
        tracing::info!("stopped");
        Ok(())
    }
}

pub fn runtime() -> anyhow::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .context("cannot start the runtime")
}

/// Machines on a LAN often share a host name, so there the address is part of the name.
fn default_name(has_discovery: bool) -> Name {
    let mut host: String = gethostname::gethostname()
        .to_string_lossy()
        .chars()
        .filter(char::is_ascii)
        .take(63)
        .collect();
    if let Some(address) = discovery::interfaces(&[]).first().filter(|_| has_discovery) {
        host = format!("{host}-{address}");
    }
    Name::of(&["node", &host])
}

/// Reads and checks a node's file, and the key that it names.
pub fn read_settings(document: &Document, registry: &Registry) -> Result<NodeSettings, FileError> {
    let mut settings: NodeSettings = document.read()?;
    registry
        .check(&settings)
        .map_err(|fault| document.locate(fault))?;
    let key_file = settings
        .security
        .key_file
        .as_deref()
        .map(|file: &Path| document.beside(file));
    settings.security.key = key_file.map(|file| Key::load(&file)).transpose()?;
    Ok(settings)
}
