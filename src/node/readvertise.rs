//! Joins readvertising to the RIB, and carries its commands to NLSR.

use super::Node;
use crate::forwarder::face::INTERNAL;
use crate::management::nlsr_prefix;
use crate::wire::management::ORIGIN_CLIENT;
use crate::wire::{InterestBuilder, Name};

impl Node {
    /// Follows a change of `forwarding.readvertise_nlsr`.
    pub(super) fn configure_readvertising(&mut self) {
        if !self.settings.forwarding.readvertise_nlsr {
            self.readvertise = None;
        } else if self.readvertise.is_none() {
            self.readvertise = Some(Box::default());
            let prefixes: Vec<_> = self.rib.iter().map(|(prefix, _)| prefix.clone()).collect();
            for prefix in &prefixes {
                self.review_readvertising(prefix);
            }
        }
    }

    /// The routes of a prefix have changed.
    pub(super) fn review_readvertising(&mut self, prefix: &Name) {
        let now = self.now();
        let Some(readvertise) = &mut self.readvertise else {
            return;
        };
        let routes = self.rib.get(prefix);
        if *prefix == nlsr_prefix() {
            readvertise.set_reachable(now, !routes.is_empty());
        }
        let of_clients = routes.iter().filter(|route| route.origin == ORIGIN_CLIENT);
        let cost = of_clients.map(|route| route.cost).min();
        readvertise.set(now, prefix, cost, self.settings.limits.routes);
    }

    pub(super) fn send_to_nlsr(&mut self) {
        let now = self.now();
        let Some(readvertise) = &mut self.readvertise else {
            return;
        };
        for name in readvertise.take_due(now) {
            let command = InterestBuilder::new(name).must_be_fresh(true);
            let command = command.signed_at(self.management.unix_ms(now));
            if let Ok(interest) = command.build(self.forwarder.random()) {
                self.forwarder.receive(INTERNAL, interest.as_bytes());
            }
        }
    }
}
