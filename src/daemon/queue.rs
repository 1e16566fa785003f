//! The queue of frames from the engine to the task that writes a connection.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::{mpsc, oneshot};

/// The engine's end of a connection. Dropping it ends the connection.
pub struct Stream {
    chunks: mpsc::UnboundedSender<Vec<u8>>,
    queued_bytes: Arc<AtomicUsize>,
    /// Nothing is sent on this: the task sees it dropped.
    _open: oneshot::Sender<()>,
}

/// The task's end of a connection.
pub struct TaskEnd {
    pub queue: Queue,
    /// Finishes when the engine has dropped its end, even if the task is stuck in a write.
    pub closed: oneshot::Receiver<()>,
}

/// The frames that wait to be written.
pub struct Queue {
    chunks: mpsc::UnboundedReceiver<Vec<u8>>,
    queued_bytes: Arc<AtomicUsize>,
}

impl Stream {
    pub fn new() -> (Self, TaskEnd) {
        let (sender, receiver) = mpsc::unbounded_channel();
        let (open, closed) = oneshot::channel();
        let queued_bytes = Arc::<AtomicUsize>::default();
        let stream = Self {
            chunks: sender,
            queued_bytes: queued_bytes.clone(),
            _open: open,
        };
        let queue = Queue {
            chunks: receiver,
            queued_bytes,
        };
        (stream, TaskEnd { queue, closed })
    }

    /// The node bounds the queue: it stops sending when [`Self::backlog`] is past its limit.
    pub fn send(&self, frames: Vec<u8>) {
        self.queued_bytes.fetch_add(frames.len(), Ordering::Relaxed);
        _ = self.chunks.send(frames);
    }

    /// The bytes that the task has not taken yet.
    pub fn backlog(&self) -> usize {
        self.queued_bytes.load(Ordering::Relaxed)
    }
}

impl Queue {
    /// The next frames to write, back to back.
    pub async fn next(&mut self) -> Option<Vec<u8>> {
        let chunk = self.chunks.recv().await?;
        self.queued_bytes.fetch_sub(chunk.len(), Ordering::Relaxed);
        Some(chunk)
    }
}
