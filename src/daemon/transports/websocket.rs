//! The WebSocket face, for NDN applications in a browser. It is never local.

use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};

use super::http::Connection;
use super::{Command, stream};
use crate::client::framing::split_frames;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::Face;
use crate::wire::lp::MAX_FRAME_SIZE;

/// Pongs pass by the face's queue, and would pile up for a client that pings and never reads.
const MAX_UNWRITTEN_BYTES: usize = 1 << 20;

pub fn router() -> Router {
    Router::new().fallback(upgrade)
}

/// A browser always says which page connects, and any page could try. Other clients say nothing.
async fn upgrade(
    Extension(connection): Extension<Connection>,
    headers: HeaderMap,
    upgrade: WebSocketUpgrade,
) -> Response {
    let allowed = connection
        .handle
        .inspect(|node| node.settings().security.websocket_origins.clone())
        .await
        .unwrap_or_default();
    let is_listed = |origin: &[u8]| {
        allowed.iter().any(|known| {
            known == "*"
                || known
                    .trim_end_matches('/')
                    .as_bytes()
                    .eq_ignore_ascii_case(origin)
        })
    };
    if headers
        .get(header::ORIGIN)
        .is_some_and(|origin| !is_listed(origin.as_bytes()))
    {
        connection
            .handle
            .send(Command::Dropped(None, DropReason::Forbidden))
            .await;
        return (
            StatusCode::FORBIDDEN,
            "this page's origin is not in security.websocket_origins\n",
        )
            .into_response();
    }
    upgrade
        .max_message_size(MAX_FRAME_SIZE)
        .max_frame_size(MAX_FRAME_SIZE)
        .read_buffer_size(2 * MAX_FRAME_SIZE)
        .max_write_buffer_size(MAX_UNWRITTEN_BYTES)
        .on_upgrade(|socket| serve(socket, connection))
}

async fn serve(socket: WebSocket, Connection { handle, peer, own }: Connection) {
    let face = Face {
        address: Some(peer),
        ..Face::accepted(format!("wsclient://{peer}"), format!("ws://{own}"), false)
    };
    let Some((id, mut queue, closed)) = stream::register(face, &handle).await else {
        return;
    };
    let (mut sink, mut messages) = socket.split();
    let read = async {
        while let Some(Ok(message)) = messages.next().await {
            if let Message::Binary(frame) = message {
                handle.send(Command::Frames(id, frame)).await;
            }
        }
    };
    let write = async {
        while let Some(chunk) = queue.next().await.map(Bytes::from) {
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
        _ = closed => {}
    }
    handle.send(Command::Closed(id)).await;
}
