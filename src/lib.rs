//! Larder is a Named Data Networking forwarder whose caches cooperate.
//!
//! This library is what other programs need of it:
//!
//! - [`client`]: asynchronous consumers and producers, for any NDN forwarder.
//! - [`wire`]: names and packets.
//! - [`caching`]: the trait behind every caching strategy, and the registry that a new one joins.
//! - [`embedded`]: a node inside your own program.
//! - [`cli`]: the `larder` command, to be run with such a registry.
//!
//! Inside, each layer uses only those above it in this list, and a node, which is those down to
//! `node`, does no I/O once its settings are read:
//!
//! | layer | its job |
//! | --- | --- |
//! | `wire` | packets and link headers |
//! | `tables` | the store with its replacement policies, the PIT, the FIB, counts and filters |
//! | `settings` | users' files, and errors that point into them |
//! | `caching` | the strategies |
//! | `link` | a face's link service: fragments, retransmission, pacing and congestion marks |
//! | `forwarder` | the Interest, Data and Nack pipelines, and the forwarding strategies |
//! | `routing` | neighbours, the routing protocol and the RIB |
//! | `cooperation` | filter adverts, name resolution and probes; it does not use `routing` |
//! | `management` | NFD's commands and datasets, and status; it uses neither of those two |
//! | `node` | owns the parts above, and carries events between them |
//! | `client` | applications' side of a face |
//! | `daemon` | a node on real sockets |
//! | `lab` | scenarios, the simulator, testbeds and reports |
//! | `cli` | the commands |

pub mod caching;
pub mod cli;
pub mod client;
pub mod embedded;

mod cooperation;
mod daemon;
mod forwarder;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod internals;
mod lab;
mod link;
mod management;
mod node;
mod routing;
mod settings;
mod tables;
#[cfg(test)]
mod testing;
mod text;
mod time;
pub mod wire;
