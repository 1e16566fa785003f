//! `[forwarding]`: how Interests choose their next hops.

use serde::Serialize;

use super::names::check_prefixes;
use crate::settings::Fault;
use crate::settings::table::settings;
use crate::wire::Name;

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Forwarding {
        /// The prefixes under the multicast strategy.
        multicast: Vec<Name> = vec![Name::of(&["ndn", "broadcast"])],
        /// NFD's network regions: a ForwardingHint that names one has arrived.
        regions: Vec<Name> = Vec::new(),
    }
}

impl Forwarding {
    pub(super) fn check(&self) -> Result<(), Fault> {
        check_prefixes("multicast", self.multicast.iter())
    }
}
