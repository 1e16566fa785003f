//! Faces over Unix and TCP connections. Each has a task and a bounded queue, so a slow one holds up no other.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::{mpsc, oneshot};

use super::{Command, Handle};
use crate::client::framing::FrameReader;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, Persistency};
use crate::settings::Remote;
use crate::tables::FaceId;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
const REDIAL: Duration = Duration::from_secs(1);

/// The engine's end of a connection. Dropping it ends the connection.
pub struct Stream {
    chunks: mpsc::UnboundedSender<Vec<u8>>,
    queued: Arc<AtomicUsize>,
    _open: oneshot::Sender<()>,
}

/// The task's end.
pub struct Queue {
    chunks: mpsc::UnboundedReceiver<Vec<u8>>,
    queued: Arc<AtomicUsize>,
}

impl Stream {
    /// The two ends, and a future that finishes when the engine has dropped its own.
    pub fn new() -> (Self, Queue, oneshot::Receiver<()>) {
        let ((sender, receiver), (open, closed), queued) = (
            mpsc::unbounded_channel(),
            oneshot::channel(),
            Arc::<AtomicUsize>::default(),
        );
        (
            Self {
                chunks: sender,
                queued: queued.clone(),
                _open: open,
            },
            Queue {
                chunks: receiver,
                queued,
            },
            closed,
        )
    }

    /// The node bounds the queue: it stops sending when [`Self::backlog`] is past its limit.
    pub fn send(&self, frames: Vec<u8>) {
        self.queued.fetch_add(frames.len(), Ordering::Relaxed);
        _ = self.chunks.send(frames);
    }

    pub fn backlog(&self) -> usize {
        self.queued.load(Ordering::Relaxed)
    }
}

impl Queue {
    /// The next frames to write, back to back.
    pub async fn next(&mut self) -> Option<Vec<u8>> {
        self.chunks
            .recv()
            .await
            .inspect(|chunk| _ = self.queued.fetch_sub(chunk.len(), Ordering::Relaxed))
    }
}

/// Asks the engine for a face. `None` if it refuses.
pub async fn register(
    face: Face,
    handle: &Handle,
) -> Option<(FaceId, Queue, oneshot::Receiver<()>)> {
    let ((stream, queue, closed), (id, given_id)) = (Stream::new(), oneshot::channel());
    handle
        .send(Command::Accepted {
            face: Box::new(face),
            stream,
            id,
        })
        .await;
    Some((given_id.await.ok()?, queue, closed))
}

/// Serves a connection that was accepted.
pub async fn serve(
    halves: (impl AsyncRead + Unpin, impl AsyncWrite + Unpin),
    face: Face,
    handle: Handle,
) {
    let Some((id, mut queue, closed)) = register(face, &handle).await else {
        return;
    };
    tokio::select! {
        () = carry(halves, id, &mut queue, &handle) => {}
        _ = closed => return,
    }
    handle.send(Command::Closed(id)).await;
}

async fn carry(
    (reader, mut writer): (impl AsyncRead + Unpin, impl AsyncWrite + Unpin),
    id: FaceId,
    queue: &mut Queue,
    handle: &Handle,
) {
    let read = async {
        let mut reader = FrameReader::new(reader);
        loop {
            let command = match reader.frames().await {
                Ok(frames) => Command::Frames(id, frames),
                Err(error) if error.kind() == std::io::ErrorKind::InvalidData => {
                    handle
                        .send(Command::Dropped(Some(id), DropReason::Malformed))
                        .await;
                    return;
                }
                Err(_) => return,
            };
            handle.send(command).await;
        }
    };
    let write = async {
        while let Some(chunk) = queue.next().await {
            // A peer that has stopped reading may still have sent something: the reader ends the face.
            _ = writer.write_all(&chunk).await;
        }
    };
    tokio::select! {
        () = read => {}
        () = write => {}
    }
}

/// Makes the connection of an outgoing TCP face; again and again if the face is permanent.
pub fn dial(remote: Remote, id: FaceId, handle: Handle) -> Stream {
    let (stream, mut queue, closed) = Stream::new();
    let connect = async move {
        loop {
            let connecting = tokio::net::TcpStream::connect((remote.host.as_str(), remote.port));
            if let Ok(Ok(connection)) = tokio::time::timeout(CONNECT_TIMEOUT, connecting).await {
                handle
                    .send(Command::Resolved(
                        id,
                        connection.peer_addr().into_iter().collect(),
                    ))
                    .await;
                _ = connection.set_nodelay(true);
                carry(connection.into_split(), id, &mut queue, &handle).await;
            }
            let persistency = handle
                .inspect(move |node| node.face(id).map(|face| face.persistency))
                .await;
            if persistency.flatten() != Some(Persistency::Permanent) {
                return handle.send(Command::Closed(id)).await;
            }
            _ = tokio::time::timeout(REDIAL, async { while queue.next().await.is_some() {} }).await;
        }
    };
    tokio::spawn(async {
        tokio::select! {
            biased;
            _ = closed => {}
            _ = connect => {}
        }
    });
    stream
}
