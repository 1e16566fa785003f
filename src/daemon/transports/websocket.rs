//! The WebSocket face, for NDN applications in a browser. It is never local.

use std::time::Duration;

use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use tokio::time::{Instant, interval_at, timeout};

use super::stream;
use crate::client::framing::split_frames;
use crate::daemon::handle::{Command, Handle};
use crate::daemon::http::server::Connection;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::Face;
use crate::wire::lp::MAX_FRAME_SIZE;

/// Pongs pass by the face's queue, and would pile up for a client that pings and never reads.
const MAX_UNWRITTEN_BYTES: usize = 1 << 20;

/// As in NFD. The pings keep proxies from closing a quiet connection.
const PING_INTERVAL: Duration = Duration::from_secs(10);
/// A client that sends nothing for this long has missed a ping by five seconds, and is gone.
const LONGEST_SILENCE: Duration = Duration::from_secs(15);

pub fn router() -> Router {
    Router::new().fallback(upgrade)
}

/// A browser always says which page connects, and any page could try. Other clients say nothing.
async fn upgrade(
    Extension(connection): Extension<Connection>,
    headers: HeaderMap,
    upgrade: WebSocketUpgrade,
) -> Response {
    let handle = &connection.handle;
    if let Some(origin) = headers.get(header::ORIGIN)
        && !is_listed(origin, handle).await
    {
        handle.count_drop(None, DropReason::Forbidden).await;
        let cause = "this page's origin is not in security.websocket_origins\n";
        return (StatusCode::FORBIDDEN, cause).into_response();
    }
    upgrade
        .max_message_size(MAX_FRAME_SIZE)
        .max_frame_size(MAX_FRAME_SIZE)
        .read_buffer_size(2 * MAX_FRAME_SIZE)
        .max_write_buffer_size(MAX_UNWRITTEN_BYTES)
        .on_upgrade(|socket| serve(socket, connection))
}

async fn is_listed(origin: &HeaderValue, handle: &Handle) -> bool {
    let listed = handle.inspect(|node| node.settings().security.websocket_origins.clone());
    listed.await.unwrap_or_default().iter().any(|known| {
        let known = known.trim_end_matches('/').as_bytes();
        known == b"*" || known.eq_ignore_ascii_case(origin.as_bytes())
    })
}

async fn serve(socket: WebSocket, Connection { handle, peer, own }: Connection) {
    let face = Face {
        address: Some(peer),
        ..Face::accepted(format!("wsclient://{peer}"), format!("ws://{own}"), false)
    };
    let Some((id, mut end)) = stream::register(face, &handle).await else {
        return;
    };
    let (mut sink, mut messages) = socket.split();
    let read = async {
        while let Ok(Some(Ok(message))) = timeout(LONGEST_SILENCE, messages.next()).await {
            if let Message::Binary(frame) = message {
                handle.send(Command::Frames(id, frame)).await;
            }
        }
    };
    let write = async {
        let mut pings = interval_at(Instant::now() + PING_INTERVAL, PING_INTERVAL);
        loop {
            let chunk = tokio::select! {
                chunk = end.queue.next() => chunk,
                _ = pings.tick() => {
                    sink.send(Message::Ping(Bytes::new())).await?;
                    continue;
                }
            };
            let Some(chunk) = chunk.map(Bytes::from) else {
                break;
            };
            for frame in split_frames(&chunk) {
                sink.feed(Message::Binary(chunk.slice_ref(frame))).await?;
            }
            sink.flush().await?;
        }
        Ok::<_, axum::Error>(())
    };
    tokio::select! {
        () = read => {}
        _ = write => {}
        _ = end.closed => {}
    }
    handle.send(Command::Closed(id)).await;
}
