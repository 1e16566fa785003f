//! Which member of a cluster owns a name, in proportion to the members' capacities.

use super::cluster::{checked_members, score};
use super::context::Context;
use crate::settings::Fault;
use crate::tables::state::Member;
use crate::wire::Name;

/// The bits of a hash that an `f64` holds exactly, with one to spare for the half that is added.
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

/// Weighted rendezvous hashing over a cluster, as `adaptive` steers by it. With equal weights a
/// name's owner is its surrogate in a [`super::Cluster`].
#[derive(Debug)]
pub struct Owners {
    /// If there are none, the members are those that routing finds.
    listed: Vec<Member>,
}

/// A member's score for a name, as a fraction strictly between 0 and 1.
fn draw(key: u64, member: &Member) -> f64 {
    let bits = score(key, member.key) >> (u64::BITS - FRACTION_BITS);
    (bits as f64 + 0.5) / (1u64 << FRACTION_BITS) as f64
}

impl Owners {
    /// These members, with a weight each or with no weights. With no members, they and their
    /// weights are those that routing finds. A mistake is blamed on the key `members` or `weights`.
    pub fn new(members: Vec<Name>, weights: &[u64]) -> Result<Self, Fault> {
        let mut listed = checked_members(members)?;
        if !weights.is_empty() && weights.len() != listed.len() {
            let cause = format!("give one for each of the {} members", listed.len());
            return Err(Fault::at("weights", cause));
        }
        for (member, &weight) in listed.iter_mut().zip(weights) {
            member.weight = weight;
        }
        Ok(Self { listed })
    }

    /// The members that may own the name with this key, best first. They leave out those that
    /// cannot be reached, that have no weight, or that announce the name's prefix themselves. A
    /// node that is alone in its cluster has none.
    pub fn ranked<'a>(
        &'a self,
        node: &'a Context,
        name: Name<&[u8]>,
        key: u64,
    ) -> impl Iterator<Item = &'a Name> + use<'a> {
        let mut members = &self.listed[..];
        if members.is_empty() {
            members = node.members();
        }
        let is_alone = matches!(members, [only] if only.name == *node.name());
        let origins = if is_alone { &[] } else { node.origins(name) };
        let is_even = members
            .iter()
            .all(|member| member.weight == members[0].weight);
        // Among equal weights the draws order as the scores do, which spares the logarithms.
        let weighted = move |member: &Member| match draw(key, member) {
            draw if is_even => draw,
            draw => member.weight as f64 / -draw.ln(),
        };
        let may_own = move |member: &&Member| {
            !is_alone && member.weight > 0 && !origins.contains(&member.key)
        };
        let mut below = f64::INFINITY;
        let next_best = move || {
            let mut best = None;
            let mut best_score = 0.0;
            for member in members.iter().filter(may_own) {
                let score = weighted(member);
                if (best_score..below).contains(&score) {
                    best = Some(&member.name);
                    best_score = score;
                }
            }
            below = best_score;
            best
        };
        std::iter::from_fn(next_best).filter(|member| node.can_reach(member))
    }
}
