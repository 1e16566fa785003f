//! Finding out whether a node is down.
//!
//! A steered Interest also goes unanswered when the producer is slow, so that alone only makes a
//! node a suspect. It is down when a probe fails too, and up again when one succeeds.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Node;
use super::messages::{Call, PING};
use crate::caching::Context;
use crate::time::Time;
use crate::wire::{Leg, Name};

const MAX_WATCHED: usize = 256;
/// About five minutes. Then the node is forgotten, until an Interest is steered to it in vain again.
const MAX_PROBES: u32 = 300;
const PAUSE: Duration = Duration::from_millis(500);

#[derive(Debug)]
struct Watch {
    /// The number of the probe that is out.
    awaited: Option<u64>,
    next_step: Time,
    probes: u32,
}

#[derive(Debug)]
pub struct Probes {
    watched: BTreeMap<Name, Watch>,
    pub next_wake: Time,
}

impl Default for Probes {
    fn default() -> Self {
        Self {
            watched: BTreeMap::new(),
            next_wake: Time::NEVER,
        }
    }
}

impl Probes {
    /// The node has shown itself to be up.
    pub fn clear(&mut self, node: &Name, context: &mut Context) {
        if context.down.remove(node) {
            tracing::info!(%node, "steering to this node again");
        }
        if let Some(watch) = self.watched.get_mut(node) {
            // It stays listed for a while, so that a slow producer does not cause a stream of probes.
            *watch = Watch {
                awaited: None,
                next_step: context.now + PAUSE,
                probes: MAX_PROBES,
            };
        }
    }

    fn fail(&mut self, node: &Name, context: &mut Context) {
        if let Some(watch) = self.watched.get_mut(node) {
            (watch.awaited, watch.next_step) = (None, context.now + PAUSE);
            if context.down.insert(node.clone()) {
                tracing::info!(%node, "not steering to this node: it does not answer");
            }
        }
    }

    fn schedule(&mut self) {
        self.next_wake = self
            .watched
            .values()
            .map(|watch| watch.next_step)
            .min()
            .unwrap_or(Time::NEVER);
    }
}

impl Node {
    pub(super) fn probe_suspects(&mut self) {
        for node in std::mem::take(&mut self.forwarder.suspects) {
            if self.probes.watched.len() < MAX_WATCHED && !self.probes.watched.contains_key(&node) {
                self.probe(&node, 0);
                self.probes.schedule();
            }
        }
    }

    fn probe(&mut self, node: &Name, earlier_probes: u32) {
        let (number, lifetime) = (
            self.forwarder.random(),
            self.settings.cache.steer_timeout_ms.0,
        );
        let watch = Watch {
            awaited: Some(number),
            next_step: self.forwarder.now() + lifetime,
            probes: earlier_probes + 1,
        };
        self.probes.watched.insert(node.clone(), watch);
        let call = Call {
            to: node,
            verb: PING,
            number,
            parameters: None,
            lifetime,
            leg: Leg::steered(node.borrowed()),
        };
        self.forwarder.links.control_bytes.probes += self.call(call);
    }

    pub(super) fn on_probe_reply(&mut self, number: u64, is_up: bool) {
        let probed = self
            .probes
            .watched
            .iter()
            .find(|(_, watch)| watch.awaited == Some(number));
        if let Some(node) = probed.map(|(node, _)| node.clone()) {
            let context = &mut self.forwarder.caching.context;
            if is_up {
                self.probes.clear(&node, context)
            } else {
                self.probes.fail(&node, context)
            }
            self.probes.schedule();
        }
    }

    pub(super) fn repeat_probes(&mut self) {
        let now = self.forwarder.now();
        if now < self.probes.next_wake {
            return;
        }
        let due = self
            .probes
            .watched
            .iter()
            .filter(|(_, watch)| watch.next_step <= now);
        for (node, is_awaited, probes) in due
            .map(|(node, watch)| (node.clone(), watch.awaited.is_some(), watch.probes))
            .collect::<Vec<_>>()
        {
            if is_awaited {
                self.probes.fail(&node, &mut self.forwarder.caching.context);
            } else if probes < MAX_PROBES {
                self.probe(&node, probes);
            } else {
                self.probes.watched.remove(&node);
                self.forwarder.caching.context.down.remove(&node);
            }
        }
        self.probes.schedule();
    }
}
