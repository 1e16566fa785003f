//! Accepts HTTP connections, a bounded number at a time, for the status page and for WebSocket.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::daemon::accept::accepted;
use crate::daemon::handle::Handle;
use crate::forwarder::counters::DropReason;

/// A connection serves one request, and has this long for it.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// A refusal is written by the listener itself, so it may not hold that up for long.
const REFUSAL_TIMEOUT: Duration = Duration::from_millis(10);
/// No route takes a body, and this is room for any browser's headers.
const MAX_REQUEST_BYTES: usize = 64 << 10;
const BUSY: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// What a route's handler knows of the connection that it answers.
#[derive(Clone)]
pub struct Connection {
    pub handle: Handle,
    pub peer: SocketAddr,
    /// The address that the peer connected to.
    pub own: SocketAddr,
}

pub async fn serve(listener: TcpListener, router: Router, handle: Handle, most_connections: usize) {
    let permits = Arc::new(Semaphore::new(most_connections));
    loop {
        let Some((mut socket, peer)) = accepted(listener.accept().await).await else {
            continue;
        };
        let Ok(own) = socket.local_addr() else {
            continue;
        };
        let Ok(permit) = permits.clone().try_acquire_owned() else {
            _ = timeout(REFUSAL_TIMEOUT, socket.write_all(BUSY)).await;
            handle.count_drop(None, DropReason::HttpBusy).await;
            continue;
        };
        let handle = handle.clone();
        let connection = Connection { handle, peer, own };
        let router = router.clone().layer(Extension(connection));
        tokio::spawn(async move {
            answer(socket, router).await;
            drop(permit);
        });
    }
}

async fn answer(socket: TcpStream, router: Router) {
    _ = socket.set_nodelay(true);
    let connection = http1::Builder::new()
        .max_buf_size(MAX_REQUEST_BYTES)
        .serve_connection(TokioIo::new(socket), TowerToHyperService::new(router));
    _ = timeout(REQUEST_TIMEOUT, connection.with_upgrades()).await;
}
