//! How other tasks and threads talk to the engine.

use std::net::SocketAddr;

use bytes::Bytes;
use tokio::sync::{mpsc, oneshot};

use super::queue::Stream;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::Face;
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::tables::{FaceId, disk};

/// Enough that a burst from many streams never waits, and a bound on what they can queue.
const COMMAND_QUEUE: usize = 256;

/// What the engine is told between two batches of packets.
pub enum Command {
    /// A listener has a new connection. The engine drops `id` if it refuses the face.
    Accepted {
        face: Box<Face>,
        stream: Stream,
        id: oneshot::Sender<FaceId>,
    },
    /// Whole frames from a connection, back to back.
    Frames(FaceId, Bytes),
    /// A face has made its TCP connection, for the first time or again.
    Connected {
        id: FaceId,
        peer: SocketAddr,
        own: SocketAddr,
    },
    /// A permanent face is without a connection, and will try again.
    Disconnected(FaceId),
    /// A face's connection has ended for good.
    Closed(FaceId),
    /// The addresses that a face's host name stands for.
    Resolved(FaceId, Vec<SocketAddr>),
    /// A datagram from discovery's multicast group, with its sender.
    Beacon(SocketAddr, Vec<u8>),
    /// A drop outside the node that the node should count.
    Dropped(Option<FaceId>, DropReason),
    /// What the disk's threads have to tell the node.
    Disk(disk::Event),
    Inspect(Box<dyn FnOnce(&Node) + Send>),
    Reload(Box<NodeSettings>),
    Stop,
}

/// A way to talk to a running daemon.
#[derive(Clone)]
pub struct Handle(mpsc::Sender<Command>);

impl Handle {
    /// A handle, and the engine's end of it.
    pub(super) fn new() -> (Self, mpsc::Receiver<Command>) {
        let (sender, commands) = mpsc::channel(COMMAND_QUEUE);
        (Self(sender), commands)
    }

    /// Returns false if the daemon has stopped.
    pub(super) async fn send(&self, command: Command) -> bool {
        self.0.send(command).await.is_ok()
    }

    /// The same, for a thread outside the runtime.
    pub(super) fn send_blocking(&self, command: Command) {
        _ = self.0.blocking_send(command);
    }

    pub(super) async fn count_drop(&self, face: Option<FaceId>, reason: DropReason) {
        self.send(Command::Dropped(face, reason)).await;
    }

    /// Reads the node between two batches of packets. `None` if the daemon has stopped.
    pub async fn inspect<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Node) -> T + Send + 'static,
    ) -> Option<T> {
        let (answer, answered) = oneshot::channel();
        let inspection = move |node: &Node| _ = answer.send(read(node));
        self.send(Command::Inspect(Box::new(inspection))).await;
        answered.await.ok()
    }

    pub async fn reload(&self, settings: NodeSettings) {
        self.send(Command::Reload(Box::new(settings))).await;
    }

    pub async fn stop(&self) {
        self.send(Command::Stop).await;
    }
}
