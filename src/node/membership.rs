//! Carries what routing knows of the cluster to the caching strategies: its members, their weights,
//! and which of them announce a prefix.

use super::Node;
use crate::tables::state::Member;
use crate::wire::Name;

/// A member announces this prefix with its weight after it, in decimal.
const WEIGHTS: [&str; 2] = ["larder", "weight"];
/// One for each node that routing can know. All are visited whenever routes change.
const MAX_WEIGHTS: usize = 4096;

fn weight_prefix(weight: u64) -> Name {
    Name::of(&WEIGHTS).child(weight.to_string())
}

fn announced_weight(prefix: &Name) -> Option<u64> {
    let digits = std::str::from_utf8(prefix.last()?.value()).ok()?;
    let weight = digits.parse().ok()?;
    (*prefix == weight_prefix(weight)).then_some(weight)
}

impl Node {
    /// The prefix that the members of this node's cluster announce.
    fn cluster_prefix(&self) -> Option<Name> {
        let cluster = self.settings.node.cluster.as_ref()?;
        Some(Name::of(&["larder", "cluster", cluster]))
    }

    /// What this node announces as a member of a cluster.
    pub(super) fn membership_prefixes(&self) -> Vec<Name> {
        match self.cluster_prefix() {
            Some(cluster) => vec![cluster, weight_prefix(self.settings.cache.weight())],
            None => Vec::new(),
        }
    }

    /// To be called when the nodes that announce a prefix may have changed.
    pub(super) fn follow_origins(&mut self, prefix: &Name) {
        let origins = self.routing.origins(prefix);
        let weight = announced_weight(prefix);
        let known = &mut self.forwarder.state.origins;
        if origins.is_empty() {
            known.remove(prefix);
            if let Some(weight) = weight {
                self.announced_weights.remove(&weight);
            }
        } else if !prefix.is_empty() {
            known.insert(prefix.clone(), origins.iter().map(Name::key).collect());
            if self.announced_weights.len() < MAX_WEIGHTS {
                self.announced_weights.extend(weight);
            }
        }
    }

    pub(super) fn follow_membership(&mut self) {
        let cluster = self.cluster_prefix();
        let names = cluster.map_or(Vec::new(), |prefix| self.routing.origins(&prefix));
        let mut members: Vec<Member> = names.into_iter().map(Member::from).collect();
        self.weigh(&mut members);
        let state = &mut self.forwarder.state;
        state.members = members;
        state.routers = self.routing.nodes().count() + 1;
        self.choose_resolver();
    }

    /// A member that announces no weight, as an earlier Larder does not, gets the mean of the
    /// others.
    fn weigh(&self, members: &mut [Member]) {
        let mut weights = hashbrown::HashMap::new();
        for &weight in &self.announced_weights {
            let announcers = self.forwarder.state.origins.get(&weight_prefix(weight));
            weights.extend(announcers.into_iter().flatten().map(|&key| (key, weight)));
        }
        let told = || {
            members
                .iter()
                .filter_map(|member| weights.get(&member.key).copied())
        };
        let total = told().fold(0, u64::saturating_add);
        let mean = total.checked_div(told().count() as u64).unwrap_or(1);
        for member in members {
            member.weight = weights.get(&member.key).copied().unwrap_or(mean);
        }
    }
}
