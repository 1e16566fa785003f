//! The driver that runs a node on real sockets.
//!
//! One task, the [`engine`], owns the node and the UDP sockets, so a datagram takes no lock and
//! crosses no channel. Streams, name lookups, discovery and HTTP are tasks on the same thread that
//! talk to it through [`Command`]s.

mod accept;
mod discovery;
mod engine;
mod handle;
pub mod http;
pub mod logging;
mod own_name;
mod queue;
pub mod transports;

use std::path::Path;

use anyhow::Context;
use tokio::sync::mpsc;

use self::engine::Engine;
use self::handle::Command;
pub use self::handle::Handle;
use self::transports::listeners::Listeners;
pub use self::transports::sockets::Sockets;
use crate::caching::Registry;
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::settings::{Document, FileError, Key};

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
        mut sockets: Sockets,
    ) -> anyhow::Result<Self> {
        let discovery_port = settings
            .routing
            .discovery
            .then(|| sockets.prepare_for_discovery());
        settings
            .node
            .name
            .get_or_insert_with(|| own_name::made_up(discovery_port));
        let node = Node::with_channels(
            settings,
            registry,
            rand::random(),
            crate::client::unix_ms(),
            sockets.channels(),
        )?;
        let (handle, commands) = Handle::new();
        Ok(Self {
            node,
            sockets,
            handle,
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
            mut sockets,
            handle,
            commands,
        } = self;
        let uris = sockets.uris().join(" ");
        let strategy = &node.settings().cache.strategy;
        tracing::info!(name = %node.name(), strategy, "listening on {uris}");
        let udp = sockets.take_udp();
        let listeners = Listeners::start(sockets, &handle, node.settings())?;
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
