//! The driver that runs a node on real sockets.
//!
//! One task, the [`engine`], owns the node and the UDP sockets, so a datagram takes no lock and
//! crosses no channel. Streams, name lookups, discovery and HTTP are tasks on the same thread that
//! talk to it through [`Command`]s.

mod accept;
mod discovery;
pub mod disk;
mod engine;
mod handle;
pub mod http;
pub mod logging;
mod own_name;
mod queue;
pub mod transports;

use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;

use self::disk::Disk;
use self::engine::{Engine, Parts};
use self::handle::Command;
pub use self::handle::Handle;
use self::transports::listeners::Listeners;
pub use self::transports::sockets::Sockets;
use crate::caching::Registry;
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::settings::{Document, FileError, Key};
use crate::tables::disk::DiskStore;

/// A node with its sockets and its disk open.
pub struct Daemon {
    parts: Parts,
    sockets: Sockets,
}

impl Daemon {
    pub fn new(
        mut settings: NodeSettings,
        registry: Registry,
        mut sockets: Sockets,
    ) -> anyhow::Result<Self> {
        let has_discovery = settings.routing.discovery;
        let discovery_port = has_discovery.then(|| sockets.prepare_for_discovery());
        if settings.node.name.is_none() {
            settings.node.name = Some(own_name::made_up(discovery_port));
        }
        let started = Instant::now();
        let unix_ms = crate::client::unix_ms();
        let channels = sockets.channels();
        let mut node = Node::with_channels(settings, registry, rand::random(), unix_ms, channels)?;
        let (handle, commands) = Handle::new();
        let disk = open_disk(&mut node, started, handle.clone())?;
        let parts = Parts {
            node,
            handle,
            commands,
            disk,
            started,
        };
        Ok(Self { parts, sockets })
    }

    pub fn handle(&self) -> Handle {
        self.parts.handle.clone()
    }

    /// Runs until it is stopped. It must have a single-threaded runtime to itself.
    pub async fn run(mut self) -> anyhow::Result<()> {
        let node = &self.parts.node;
        let uris = self.sockets.uris().join(" ");
        let strategy = &node.settings().cache.strategy;
        tracing::info!(name = %node.name(), strategy, "listening on {uris}");
        let udp = self.sockets.take_udp();
        let listeners = Listeners::start(self.sockets, &self.parts.handle, node.settings())?;
        Engine::new(self.parts, udp)?.run().await;
        drop(listeners);
        tracing::info!("stopped");
        Ok(())
    }
}

/// Gives the node the store on disk that its settings ask for.
fn open_disk(node: &mut Node, started: Instant, handle: Handle) -> anyhow::Result<Option<Disk>> {
    let Some(settings) = node.settings().cache.disk.clone() else {
        return Ok(None);
    };
    let notify = Arc::new(move |event| handle.send_blocking(Command::Disk(event)));
    let disk = Disk::open(&settings.path, settings.max_mib, started, notify)?;
    node.attach_disk(DiskStore::new(
        disk.shared(),
        (settings.max_mib as u64) << 20,
    ));
    Ok(Some(disk))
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
    if let Some(file) = &settings.security.key_file {
        settings.security.key = Some(Key::load(&document.beside(file))?);
    }
    if let Some(disk) = &mut settings.cache.disk {
        disk.path = document.beside(&disk.path);
    }
    Ok(settings)
}
