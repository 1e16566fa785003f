//! The `larder` program as users run it: real daemons on loopback.

mod adaptive;
mod client;
mod daemon;
mod disk;
mod dump;
mod embedded;
mod extensions;
mod files;
mod hints;
mod lab;
mod links;
mod schemes;
mod signatures;
mod support;
mod testbed;
mod tools;

// The shipped strategies, which `extensions` compiles, import these from their crate.
use larder::{caching, wire};
