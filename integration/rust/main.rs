//! The `larder` program as users run it: real daemons on loopback.

mod client;
mod daemon;
mod embedded;
mod hints;
mod lab;
mod schemes;
mod support;
mod tools;
