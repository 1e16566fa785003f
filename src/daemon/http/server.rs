//! The read-only HTTP side: metrics, a health check, and the status page.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::{Command, Handle, listen, metrics};
use crate::forwarder::counters::DropReason;
use crate::node::Node;

/// A connection serves one request, and has this long for it.
const TIMEOUT: Duration = Duration::from_secs(10);
const LISTED_ROUTES: usize = 200;
const BUSY: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; connect-src 'self'; img-src data:";

#[derive(Clone)]
pub struct Connection {
    pub handle: Handle,
    pub peer: SocketAddr,
    pub own: SocketAddr,
}

pub async fn serve(listener: TcpListener, router: Router, handle: Handle, most_connections: usize) {
    let permits = Arc::new(Semaphore::new(most_connections));
    loop {
        let Some((mut socket, peer)) = listen::accepted(listener.accept().await).await else {
            continue;
        };
        let (Ok(permit), Ok(own)) = (permits.clone().try_acquire_owned(), socket.local_addr())
        else {
            _ = tokio::time::timeout(Duration::from_millis(10), socket.write_all(BUSY)).await;
            handle
                .send(Command::Dropped(None, DropReason::HttpBusy))
                .await;
            continue;
        };
        _ = socket.set_nodelay(true);
        let service = TowerToHyperService::new(router.clone().layer(Extension(Connection {
            handle: handle.clone(),
            peer,
            own,
        })));
        tokio::spawn(async move {
            let connection = hyper::server::conn::http1::Builder::new()
                .max_buf_size(64 << 10)
                .serve_connection(TokioIo::new(socket), service);
            _ = tokio::time::timeout(TIMEOUT, connection.with_upgrades()).await;
            drop(permit);
        });
    }
}

pub fn router() -> Router {
    const JSON: &str = "application/json";
    Router::new()
        .route(
            "/",
            get(async || reply("text/html; charset=utf-8", include_str!("page.html"))),
        )
        .route(
            "/page.js",
            get(async || reply("text/javascript; charset=utf-8", include_str!("page.js"))),
        )
        .route(
            "/healthz",
            get(|connection| report(connection, "text/plain", |_| (), |()| Some("ok\n".into()))),
        )
        .route(
            "/metrics",
            get(|connection| {
                report(
                    connection,
                    metrics::CONTENT_TYPE,
                    Node::status,
                    metrics::render,
                )
            }),
        )
        .route(
            "/status.json",
            get(|connection| {
                report(connection, JSON, Node::status, |status| {
                    serde_json::to_string(&status).ok()
                })
            }),
        )
        .route(
            "/routes.json",
            get(|connection| {
                report(
                    connection,
                    JSON,
                    |node| node.routes(LISTED_ROUTES),
                    |routes| serde_json::to_string(&routes).ok(),
                )
            }),
        )
}

fn reply(content_type: &'static str, body: impl IntoResponse) -> Response {
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONNECTION, "close"),
    ];
    (headers, body).into_response()
}

/// The engine only copies its counters; the text is made on another thread.
async fn report<T: Send + 'static>(
    Extension(connection): Extension<Connection>,
    content_type: &'static str,
    read: fn(&Node) -> T,
    render: fn(T) -> Option<String>,
) -> Response {
    let copy = connection.handle.inspect(read).await;
    match tokio::task::spawn_blocking(move || copy.and_then(render)).await {
        Ok(Some(body)) => reply(content_type, body),
        _ => StatusCode::SERVICE_UNAVAILABLE.into_response(),
    }
}
