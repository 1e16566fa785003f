//! Self-learning's prefix announcements: making routes from them, and passing them on.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Forwarder;
use super::scope::Scope;
use crate::tables::pit::InRecord;
use crate::tables::{FaceId, Slot};
use crate::wire::announcement::Announcement;
use crate::wire::{Name, NameRef};

/// A learnt route lasts no longer than this, as in NFD.
pub const LEARNT_ROUTE_LIFETIME: Duration = Duration::from_secs(600);
/// The announcements kept as their producers signed them. Others are written anew when needed.
const MAX_KEPT: usize = 1024;

/// What the RIB should do about something that self-learning has seen.
#[derive(Debug)]
pub enum Lesson {
    Learn {
        upstream: FaceId,
        announcement: Announcement,
    },
    /// The upstream has no route for this name after all.
    Forget { upstream: FaceId, name: Name },
}

#[derive(Debug, Default)]
pub struct Learning {
    /// What the node has yet to act on.
    pub lessons: Vec<Lesson>,
    /// Whole Data packets, by the prefix that they announce.
    kept: BTreeMap<Name, Vec<u8>>,
}

impl Learning {
    /// Keeps an announcement to pass on, as a forwarder that checks signatures needs it.
    pub fn keep(&mut self, prefix: &Name, announcement: &[u8]) {
        if self.kept.len() >= MAX_KEPT {
            self.kept.pop_first();
        }
        self.kept.insert(prefix.clone(), announcement.into());
    }

    /// No route is left for this prefix.
    pub fn discard(&mut self, prefix: &Name) {
        self.kept.remove(prefix);
    }
}

impl Forwarder {
    /// Learns from the announcement on Data that a flooded Interest has found.
    pub(super) fn learn(
        &mut self,
        name: NameRef<'_>,
        upstream: FaceId,
        satisfied: &[Slot],
        wire: &[u8],
    ) {
        let chosen = self.choices.effective(name);
        let mut asked = satisfied
            .iter()
            .flat_map(|&slot| &self.pit[slot].out_records);
        let was_flooded = asked.any(|record| record.face == upstream && !record.non_discovery);
        if !chosen.traits.learns_routes || !was_flooded || Scope::of(name) != Scope::Content {
            return;
        }
        let Ok(mut announcement) = Announcement::decode(wire) else {
            return;
        };
        // No signature is checked, so an upstream is believed only about a prefix of the name that
        // it has answered, and gains no names outside those that the strategy was chosen for.
        if !name.starts_with(&announcement.prefix) {
            return;
        }
        if !announcement.prefix.starts_with(&chosen.prefix) {
            announcement.prefix = chosen.prefix.clone();
        }
        self.learning.keep(&announcement.prefix, wire);
        self.learning.lessons.push(Lesson::Learn {
            upstream,
            announcement,
        });
    }

    /// The announcement that goes with Data to a forwarder which has flooded its Interest.
    pub(super) fn announcement_for(
        &self,
        name: NameRef<'_>,
        downstream: &InRecord,
        received: Option<&[u8]>,
    ) -> Option<Vec<u8>> {
        let is_forwarder = !self.links.faces.get(downstream.face)?.is_local;
        let has_flooded = is_forwarder && !downstream.non_discovery;
        if !has_flooded || !self.choices.effective(name).traits.learns_routes {
            return None;
        }
        if let Some(received) = received {
            return Some(received.into());
        }
        let prefix = self.state.fib.longest_prefix(name)?;
        let kept = self.learning.kept.get(prefix.as_bytes()).cloned();
        kept.or_else(|| {
            let version = self.now().elapsed().as_millis() as u64;
            Some(Announcement::encode(prefix, version, LEARNT_ROUTE_LIFETIME))
        })
    }
}
