//! `[forwarding]`: how Interests choose their next hops.

use std::collections::BTreeMap;

use serde::Serialize;

use super::names::check_prefixes;
use crate::settings::Fault;
use crate::settings::forwarding::{StrategyKind, StrategyName};
use crate::settings::table::settings;
use crate::wire::Name;

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Forwarding {
        /// The prefixes under the multicast strategy.
        multicast: Vec<Name> = vec![Name::of(&["ndn", "broadcast"])],
        /// The forwarding strategy of each prefix. It comes before `multicast`.
        #[serde(skip_serializing_if = "BTreeMap::is_empty")]
        strategies: BTreeMap<Name, StrategyName> = BTreeMap::new(),
        /// The HopLimit given to an Interest that has none; 0 for none.
        default_hop_limit: u8 = 0,
        /// Whether NLSR is told of the prefixes that clients register.
        readvertise_nlsr: bool = false,
        /// NFD's network regions: a ForwardingHint that names one has arrived.
        regions: Vec<Name> = Vec::new(),
    }
}

impl Forwarding {
    pub(super) fn check(&self) -> Result<(), Fault> {
        check_prefixes("multicast", self.multicast.iter())?;
        check_prefixes("strategies", self.strategies.keys())
    }

    /// Every prefix that these settings choose a strategy for.
    pub fn choices(&self) -> BTreeMap<Name, StrategyName> {
        let multicast = self.multicast.iter().cloned();
        let multicast = multicast.map(|prefix| (prefix, StrategyKind::Multicast.into()));
        multicast.chain(self.strategies.clone()).collect()
    }
}
