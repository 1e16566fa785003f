//! Faces over Unix and TCP connections.
//!
//! Each has a task and a bounded queue, so a slow one holds up no other.

use std::io::ErrorKind;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::oneshot;
use tokio::time::timeout;

use crate::client::framing::FrameReader;
use crate::daemon::handle::{Command, Handle};
use crate::daemon::queue::{Queue, Stream, TaskEnd};
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, Persistency};
use crate::settings::Remote;
use crate::tables::FaceId;

/// As long as an Interest lives by default, and so as long as a command to make a face waits.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
/// The pause before a permanent face tries its peer again.
const REDIAL: Duration = Duration::from_secs(1);

/// The unsent bytes that the kernel may hold for a TCP face. The rest waits in the face's queue,
/// where congestion marking sees it. This is half of NFD's default threshold.
#[cfg(target_os = "linux")]
const UNSENT_IN_KERNEL: u32 = 32 << 10;

/// Sets a TCP connection up to carry a face.
pub fn tune(connection: &TcpStream) {
    _ = connection.set_nodelay(true);
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(connection).set_tcp_notsent_lowat(UNSENT_IN_KERNEL);
}

/// Asks the engine for a face. `None` if it refuses.
pub async fn register(face: Face, handle: &Handle) -> Option<(FaceId, TaskEnd)> {
    let (stream, end) = Stream::new();
    let (id, given_id) = oneshot::channel();
    let face = Box::new(face);
    handle.send(Command::Accepted { face, stream, id }).await;
    Some((given_id.await.ok()?, end))
}

/// Serves a connection that was accepted.
pub async fn serve(
    reader: impl AsyncRead + Unpin,
    writer: impl AsyncWrite + Unpin,
    face: Face,
    handle: Handle,
) {
    let Some((id, mut end)) = register(face, &handle).await else {
        return;
    };
    tokio::select! {
        () = read_frames(reader, id, &handle) => {}
        () = write_frames(writer, &mut end.queue) => {}
        _ = end.closed => return,
    }
    handle.send(Command::Closed(id)).await;
}

/// Hands frames to the engine until the connection ends or stops making sense.
async fn read_frames(reader: impl AsyncRead + Unpin, id: FaceId, handle: &Handle) {
    let mut reader = FrameReader::new(reader);
    let error = loop {
        match reader.frames().await {
            Ok(frames) => handle.send(Command::Frames(id, frames)).await,
            Err(error) => break error,
        };
    };
    if error.kind() == ErrorKind::InvalidData {
        handle.count_drop(Some(id), DropReason::Malformed).await;
    }
}

async fn write_frames(mut writer: impl AsyncWrite + Unpin, queue: &mut Queue) {
    while let Some(chunk) = queue.next().await {
        // A peer that has stopped reading may still have sent something, so it is the reader
        // that ends the face.
        _ = writer.write_all(&chunk).await;
    }
}

/// Makes the connection of an outgoing TCP face; again and again if the face is permanent.
pub fn dial(remote: Remote, id: FaceId, handle: Handle) -> Stream {
    let (stream, end) = Stream::new();
    tokio::spawn(async move {
        tokio::select! {
            biased;
            _ = end.closed => {}
            () = keep_connected(&remote, id, end.queue, &handle) => {}
        }
    });
    stream
}

async fn keep_connected(remote: &Remote, id: FaceId, mut queue: Queue, handle: &Handle) {
    loop {
        let connecting = TcpStream::connect((remote.host.as_str(), remote.port));
        if let Ok(Ok(connection)) = timeout(CONNECT_TIMEOUT, connecting).await
            && let Ok(peer) = connection.peer_addr()
            && let Ok(own) = connection.local_addr()
        {
            handle.send(Command::Connected { id, peer, own }).await;
            tune(&connection);
            let (reader, writer) = connection.into_split();
            tokio::select! {
                () = read_frames(reader, id, handle) => {}
                () = write_frames(writer, &mut queue) => {}
            }
        }
        if !is_permanent(id, handle).await {
            handle.send(Command::Closed(id)).await;
            return;
        }
        handle.send(Command::Disconnected(id)).await;
        // What is sent meanwhile would be stale by the time the peer is back.
        let discard = async { while queue.next().await.is_some() {} };
        _ = timeout(REDIAL, discard).await;
    }
}

async fn is_permanent(id: FaceId, handle: &Handle) -> bool {
    let persistency = handle.inspect(move |node| node.face(id).map(|face| face.persistency));
    persistency.await.flatten() == Some(Persistency::Permanent)
}
