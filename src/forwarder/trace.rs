//! This node's record in the Trace header, which `larder trace` shows.

use super::Forwarder;
use crate::wire::{Name, trace};

/// What this node did with a Data packet.
pub(super) struct Step {
    /// The position of the caching strategy that decided, if one did.
    pub strategy: Option<u8>,
    /// One of the actions in [`trace`].
    pub action: &'static str,
    pub reason: &'static str,
    pub steered_to: Option<Name>,
}

impl Step {
    pub fn answered(strategy: Option<u8>, reason: &'static str) -> Self {
        Self {
            strategy,
            action: trace::ANSWERED,
            reason,
            steered_to: None,
        }
    }
}

impl Forwarder {
    /// A trace with this node's record added, if the node takes part in traces.
    #[cold]
    pub(super) fn traced(&self, so_far: &[u8], step: Step) -> Vec<u8> {
        if !self.allows_trace {
            return so_far.to_vec();
        }
        let name_of = |strategy| self.caching.running[usize::from(strategy)].name;
        let record = trace::Record {
            node: self.name().clone(),
            strategy: step.strategy.map_or("", name_of).into(),
            action: step.action.into(),
            reason: step.reason.into(),
            steered_to: step.steered_to,
        };
        record.appended_to(so_far)
    }
}
