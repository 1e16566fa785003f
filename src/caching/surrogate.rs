//! The steering that `pf-cluster` and `poolcache` share: each name has one surrogate in a cluster.

use super::*;
use crate::settings::node::check_node_name;

/// A request's note: 0 while it only passes, this on its surrogate, and from `FIRST_MEMBER` on the
/// member that it is steered to.
const SURROGATE: u64 = 1;
const FIRST_MEMBER: u64 = 2;

pub struct Cluster {
    /// If there are none, the members are those that routing finds.
    listed: Vec<Member>,
}

/// Rendezvous hashing: the member with the highest score has the name. The wire format fixes this.
fn score(name: u64, member: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&name.to_be_bytes(), member)
}

impl Cluster {
    pub fn new(members: Vec<Name>) -> Result<Self, Fault> {
        Fault::check("members", members.len(), 0..=1024)?;
        members
            .iter()
            .try_for_each(|member| check_node_name("members", member))?;
        Ok(Self {
            listed: members.into_iter().map(Member::from).collect(),
        })
    }

    fn members<'a>(&'a self, node: &'a Context) -> &'a [Member] {
        if self.listed.is_empty() {
            &node.members
        } else {
            &self.listed
        }
    }

    /// The best member for a name among those that can be reached.
    fn choose(&self, node: &Context, key: u64) -> Option<usize> {
        let members = self.members(node);
        let mut below = None;
        loop {
            let scores = members.iter().map(|member| score(key, member.key)).zip(0..);
            let (best, index) = scores
                .filter(|&(score, _)| below.is_none_or(|below| score < below))
                .max()?;
            if node.can_reach(&members[index].name) {
                return Some(index);
            }
            below = Some(best);
        }
    }

    /// A router that an Interest was steered to serves it whatever its own list says, so members
    /// whose lists differ never bounce one.
    pub fn on_interest(&self, node: &Context, request: &mut Request<'_>) -> Lookup {
        if request.was_steered_here() {
            *request.note = SURROGATE;
        } else if request.may_steer() {
            let other = self
                .choose(node, request.key())
                .filter(|&index| self.members(node)[index].name != *node.name());
            *request.note = other.map_or(SURROGATE, |index| FIRST_MEMBER + index as u64);
        }
        if Self::is_surrogate(request) {
            Lookup::Ask
        } else {
            Lookup::Skip
        }
    }

    pub fn on_miss(&self, node: &Context, request: &Request<'_>) -> Route {
        match request.note.checked_sub(FIRST_MEMBER) {
            Some(index) => Route::Via(self.members(node)[index as usize].name.clone()),
            None if request.may_steer() => Route::Via(node.name().clone()),
            None => Route::OnPath,
        }
    }

    pub fn is_surrogate(request: &Request<'_>) -> bool {
        *request.note == SURROGATE
    }
}

pub const NOT_SURROGATE: &str = "it is not this name's surrogate";
