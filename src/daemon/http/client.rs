//! Fetches a page from a node's status server.

use std::time::Duration;

use anyhow::{Result, ensure};
use axum::body::{Body, to_bytes};
use bytes::Bytes;
use hyper::client::conn::http1;
use hyper::{Request, header};
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;

/// A node that takes longer than this is as good as down.
const TIMEOUT: Duration = Duration::from_secs(5);
/// Several times the status of a node with all the faces that it may have by default.
const MAX_BODY_BYTES: usize = 64 << 20;

/// The body of the page at `path` on the server at `host:port`.
pub async fn get(host_and_port: &str, path: &str) -> Result<Bytes> {
    tokio::time::timeout(TIMEOUT, fetch(host_and_port, path)).await?
}

async fn fetch(host_and_port: &str, path: &str) -> Result<Bytes> {
    let socket = TcpStream::connect(host_and_port).await?;
    let (mut sender, connection) = http1::handshake(TokioIo::new(socket)).await?;
    // It ends by itself once the sender and the body are dropped.
    tokio::spawn(connection);
    let request = Request::get(path).header(header::HOST, host_and_port);
    let response = sender.send_request(request.body(Body::empty())?).await?;
    let status = response.status();
    ensure!(status.is_success(), "{path} was answered with {status}");
    Ok(to_bytes(Body::new(response.into_body()), MAX_BODY_BYTES).await?)
}
