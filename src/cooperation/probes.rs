//! Finding out whether a node is down.
//!
//! A steered Interest also goes unanswered when the producer is slow, so that alone only makes a
//! node a suspect. It is down when a probe fails too, and up again when one succeeds.

use std::collections::BTreeMap;
use std::time::Duration;

use super::call::{Call, Verb};
use crate::time::Time;
use crate::wire::{Leg, Name};

/// The most nodes that are probed at one time.
const MAX_WATCHED: usize = 256;
/// About five minutes. Then the node is forgotten, until an Interest is steered to it in vain.
const MAX_PROBES: u32 = 300;
/// The time from the end of one probe to the start of the next.
const PAUSE: Duration = Duration::from_millis(500);

#[derive(Debug)]
struct Watch {
    /// The number of the probe that is out.
    awaited: Option<u64>,
    /// When that probe has failed, or else when the next one is due.
    next_step: Time,
    probes_sent: u32,
}

/// What is to be done about a node whose time has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// Its probe has gone unanswered.
    MarkDown,
    Probe,
    /// It is watched no longer, and counts as up.
    Forget,
}

#[derive(Debug)]
pub struct Probes {
    watched: BTreeMap<Name, Watch>,
    next_wake: Time,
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
    /// Whether a suspect is to be probed now: it is not watched yet, and there is room.
    pub fn would_watch(&self, node: &Name) -> bool {
        self.watched.len() < MAX_WATCHED && !self.watched.contains_key(node)
    }

    /// Returns the probe to send. `number` must be one that others cannot guess.
    pub fn probe(&mut self, now: Time, node: &Name, number: u64, lifetime: Duration) -> Call {
        let earlier = self.watched.get(node).map_or(0, |watch| watch.probes_sent);
        let watch = Watch {
            awaited: Some(number),
            next_step: now + lifetime,
            probes_sent: earlier + 1,
        };
        self.watched.insert(node.clone(), watch);
        self.schedule();
        Call {
            to: node.clone(),
            verb: Verb::Ping,
            number,
            parameters: None,
            lifetime,
            leg: Leg::steered(node.borrowed()),
        }
    }

    /// The node has shown itself to be up.
    pub fn clear(&mut self, now: Time, node: &Name) {
        if let Some(watch) = self.watched.get_mut(node) {
            // It stays listed for a while, so that a slow producer causes no stream of probes.
            *watch = Watch {
                awaited: None,
                next_step: now + PAUSE,
                probes_sent: MAX_PROBES,
            };
        }
    }

    /// Takes the Data or the Nack for a probe, and returns the node that was probed.
    pub fn on_reply(&mut self, now: Time, number: u64, is_up: bool) -> Option<Name> {
        let mut watched = self.watched.iter_mut();
        let (node, watch) = watched.find(|(_, watch)| watch.awaited == Some(number))?;
        let node = node.clone();
        watch.pause(now);
        if is_up {
            self.clear(now, &node);
        }
        self.schedule();
        Some(node)
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        self.next_wake
    }

    /// The steps that are due. Answer each [`Step::Probe`] with a call of [`Self::probe`].
    pub fn on_timer(&mut self, now: Time) -> Vec<(Name, Step)> {
        let mut steps = Vec::new();
        if now < self.next_wake {
            return steps;
        }
        self.watched.retain(|node, watch| {
            if now < watch.next_step {
                return true;
            }
            let step = watch.step(now);
            steps.push((node.clone(), step));
            step != Step::Forget
        });
        self.schedule();
        steps
    }

    fn schedule(&mut self) {
        let steps = self.watched.values().map(|watch| watch.next_step);
        self.next_wake = steps.min().unwrap_or(Time::NEVER);
    }
}

impl Watch {
    fn pause(&mut self, now: Time) {
        self.awaited = None;
        self.next_step = now + PAUSE;
    }

    fn step(&mut self, now: Time) -> Step {
        if self.awaited.is_some() {
            self.pause(now);
            Step::MarkDown
        } else if self.probes_sent < MAX_PROBES {
            Step::Probe
        } else {
            Step::Forget
        }
    }
}
