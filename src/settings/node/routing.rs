//! `[routing]`: finding neighbours, and learning routes from them.

use serde::Serialize;

use super::names::check_prefixes;
use crate::settings::table::settings;
use crate::settings::{Fault, Millis};
use crate::wire::Name;

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Routing {
        /// Runs the routing protocol over the faces to neighbours.
        enabled: bool = false,
        /// Finds neighbours by multicast too, and implies `enabled`.
        discovery: bool = false,
        /// The network interfaces for discovery; if empty, all but loopback.
        interfaces: Vec<String> = Vec::new(),
        /// The time between two hellos to a neighbour.
        hello_ms: Millis = Millis::new(500),
        /// Prefixes to spread besides those that applications register.
        announce: Vec<Name> = Vec::new(),
    }
}

impl Routing {
    pub fn is_on(&self) -> bool {
        self.enabled || self.discovery
    }

    pub(super) fn check(&self) -> Result<(), Fault> {
        check_prefixes("announce", self.announce.iter())?;
        Fault::check("hello_ms", self.hello_ms.units(), 10.0..=60_000.0)
    }
}
