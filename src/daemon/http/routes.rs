//! What the status server answers: the live page, metrics, a health check and JSON reports.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use axum::{Extension, Router};
use serde::Serialize;

use super::history::History;
use super::metrics;
use super::server::Connection;
use crate::node::Node;

/// The page shows this many routes; `larder route` lists them all.
const LISTED_ROUTES: usize = 200;
/// The page runs its own script, and reaches nothing but this node.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; \
                      connect-src 'self'; img-src data:";
const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const JSON: &str = "application/json";

pub fn router(history: History) -> Router {
    let history = get(async move || reply(JSON, to_json(history.copy()).unwrap_or_default()));
    let health = report("text/plain", |_| (), |()| Some("ok\n".into()));
    let metrics = report(metrics::CONTENT_TYPE, Node::status, metrics::render);
    let routes = report(JSON, |node| node.routes(LISTED_ROUTES), to_json);
    Router::new()
        .route("/", fixed(HTML, include_str!("page.html")))
        .route("/page.js", fixed(SCRIPT, include_str!("page.js")))
        .route("/healthz", health)
        .route("/metrics", metrics)
        .route("/status.json", report(JSON, Node::status, to_json))
        .route("/routes.json", routes)
        .route("/history.json", history)
}

fn to_json<T: Serialize>(value: T) -> Option<String> {
    serde_json::to_string(&value).ok()
}

fn fixed(content_type: &'static str, body: &'static str) -> MethodRouter {
    get(async move || reply(content_type, body))
}

/// The engine only runs `read`, which copies its counters; `render` runs on another thread.
fn report<T: Send + 'static>(
    content_type: &'static str,
    read: fn(&Node) -> T,
    render: fn(T) -> Option<String>,
) -> MethodRouter {
    get(
        move |Extension(connection): Extension<Connection>| async move {
            let copy = connection.handle.inspect(read).await;
            match tokio::task::spawn_blocking(move || copy.and_then(render)).await {
                Ok(Some(body)) => reply(content_type, body),
                _ => StatusCode::SERVICE_UNAVAILABLE.into_response(),
            }
        },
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
