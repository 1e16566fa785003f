//! Steering within a cluster, where each name has one member as its surrogate.

use super::context::Context;
use super::decisions::{Lookup, Route};
use super::request::Request;
use crate::settings::Fault;
use crate::settings::node::check_node_name;
use crate::tables::state::Member;
use crate::wire::Name;

/// A request's note is 0 while it only passes, and this on its surrogate.
const SURROGATE: u64 = 1;
/// From this on, the note gives the member that the request is steered to.
const FIRST_MEMBER: u64 = 2;
/// Every request scores each member.
const MAX_MEMBERS: usize = 1024;

/// The steering of `pf-cluster` and `poolcache`. It uses each request's note.
#[derive(Debug)]
pub struct Cluster {
    /// If there are none, the members are those that routing finds.
    listed: Vec<Member>,
}

/// Rendezvous hashing: the member with the highest score has the name. The wire format fixes this.
pub(super) fn score(name: u64, member: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&name.to_be_bytes(), member)
}

pub(super) fn checked_members(members: Vec<Name>) -> Result<Vec<Member>, Fault> {
    Fault::check("members", members.len(), 0..=MAX_MEMBERS)?;
    for member in &members {
        check_node_name("members", member)?;
    }
    Ok(members.into_iter().map(Member::from).collect())
}

impl Cluster {
    /// A cluster of these nodes or, with none, of those that routing finds. A mistake is blamed on
    /// the key `members`.
    pub fn new(members: Vec<Name>) -> Result<Self, Fault> {
        Ok(Self {
            listed: checked_members(members)?,
        })
    }

    fn members<'a>(&'a self, node: &'a Context) -> &'a [Member] {
        if self.listed.is_empty() {
            node.members()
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

    /// Finds the name's surrogate, whose store alone is asked. A router that an Interest was
    /// steered to serves it whatever its own list says, so members whose lists differ never bounce
    /// one.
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

    /// Steers the request to the surrogate that [`Self::on_interest`] found.
    pub fn on_miss(&self, node: &Context, request: &Request<'_>) -> Route {
        let index = request.note.checked_sub(FIRST_MEMBER);
        match index.and_then(|index| self.members(node).get(index as usize)) {
            Some(surrogate) => Route::Via(surrogate.name.clone()),
            None if request.may_steer() => Route::Via(node.name().clone()),
            None => Route::OnPath,
        }
    }

    /// Whether this node is the surrogate for the request.
    pub fn is_surrogate(request: &Request<'_>) -> bool {
        *request.note == SURROGATE
    }
}
