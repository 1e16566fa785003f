//! HTTP: the read-only status server, and a client that reads another node's.

pub mod client;
mod disk_metrics;
pub(super) mod history;
mod metrics;
pub(super) mod routes;
pub(super) mod server;
