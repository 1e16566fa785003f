//! Readvertising: telling NLSR of the prefixes that clients have registered with this node.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use crate::time::Time;
use crate::wire::management::{CONTROL_PARAMETERS, ORIGIN_CLIENT, Parameters, Response};
use crate::wire::{Name, NameRef, tlv};

/// These three are NFD's. The wait after a failure doubles each time.
const FIRST_RETRY: Duration = Duration::from_secs(50);
const LONGEST_RETRY: Duration = Duration::from_secs(3600);
const REFRESH: Duration = Duration::from_secs(3600);
/// A burst of commands is sent in pieces, so that it fills neither the PIT nor NLSR's queue.
const COMMANDS_AT_ONCE: usize = 64;
const PAUSE: Duration = Duration::from_millis(10);

/// The prefix under which NLSR takes commands.
pub fn nlsr_prefix() -> Name {
    Name::of(&["localhost", "nlsr"])
}

struct Advert {
    /// `None` once the prefix is to be withdrawn.
    cost: Option<u64>,
    /// When its next command is sent.
    due: Time,
    retry_after: Duration,
}

#[derive(Default)]
pub struct Readvertise {
    adverts: BTreeMap<Name, Advert>,
    schedule: BTreeSet<(Time, Name)>,
    /// Whether a route leads to NLSR.
    is_reachable: bool,
    paused_until: Time,
    withdrawals: usize,
}

impl Readvertise {
    /// Says at what cost clients have registered a prefix, or that none has. Past
    /// `most_withdrawals` that NLSR has not confirmed, a further one is not sent.
    pub fn set(&mut self, now: Time, prefix: &Name, cost: Option<u64>, most_withdrawals: usize) {
        let old = self.adverts.get(prefix).and_then(|advert| advert.cost);
        if old == cost {
            return;
        }
        self.remove(prefix);
        if cost.is_some() || (self.is_reachable && self.withdrawals < most_withdrawals) {
            self.insert(prefix.clone(), cost, now, FIRST_RETRY);
        }
    }

    /// An NLSR that has just started knows nothing: it is told all, and has nothing to forget.
    pub fn set_reachable(&mut self, now: Time, is_reachable: bool) {
        if is_reachable == self.is_reachable {
            return;
        }
        let adverts = std::mem::take(self).adverts;
        self.is_reachable = is_reachable;
        for (prefix, advert) in adverts {
            if advert.cost.is_some() {
                self.insert(prefix, advert.cost, now, FIRST_RETRY);
            }
        }
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        let first = self.is_reachable.then(|| self.schedule.first()).flatten();
        first.map_or(Time::NEVER, |(due, _)| self.paused_until.max(*due))
    }

    /// The names of the commands to send now. Each counts as failed until its reply comes.
    pub fn take_due(&mut self, now: Time) -> Vec<Name> {
        let mut commands = Vec::new();
        while self.next_wake() <= now
            && let Some((_, prefix)) = self.schedule.first().cloned()
            && let Some(advert) = self.remove(&prefix)
        {
            commands.push(command(&prefix, advert.cost));
            let longer = (advert.retry_after * 2).min(LONGEST_RETRY);
            self.insert(prefix, advert.cost, now + advert.retry_after, longer);
            if commands.len() == COMMANDS_AT_ONCE {
                self.paused_until = now + PAUSE;
            }
        }
        commands
    }

    pub fn on_reply(&mut self, now: Time, name: NameRef<'_>, content: &[u8]) {
        let is_accepted = Response::decode(content).is_ok_and(|response| response.status == 200);
        let Some(prefix) = commanded_prefix(name).filter(|_| is_accepted) else {
            return;
        };
        let Some(cost) = self.adverts.get(&prefix).map(|advert| advert.cost) else {
            return;
        };
        // The reply may be to a command that a change has overtaken.
        if name.starts_with(&command(&prefix, cost)) {
            self.remove(&prefix);
            if cost.is_some() {
                self.insert(prefix, cost, now + REFRESH, FIRST_RETRY);
            }
        }
    }

    fn insert(&mut self, prefix: Name, cost: Option<u64>, due: Time, retry_after: Duration) {
        self.withdrawals += usize::from(cost.is_none());
        self.schedule.insert((due, prefix.clone()));
        let advert = Advert {
            cost,
            due,
            retry_after,
        };
        self.adverts.insert(prefix, advert);
    }

    fn remove(&mut self, prefix: &Name) -> Option<Advert> {
        let advert = self.adverts.remove(prefix)?;
        self.withdrawals -= usize::from(advert.cost.is_none());
        self.schedule.remove(&(advert.due, prefix.clone()));
        Some(advert)
    }
}

fn command(prefix: &Name, cost: Option<u64>) -> Name {
    let verb = if cost.is_some() {
        "register"
    } else {
        "unregister"
    };
    let parameters = Parameters {
        name: Some(prefix.clone()),
        origin: Some(ORIGIN_CLIENT),
        cost,
        ..Parameters::default()
    };
    nlsr_prefix()
        .child("rib")
        .child(verb)
        .child(parameters.encode())
}

fn commanded_prefix(name: NameRef<'_>) -> Option<Name> {
    // The parameters follow the prefix, the module and the verb.
    let argument = name.components().nth(nlsr_prefix().len() + 2)?;
    let parameters = tlv::only(CONTROL_PARAMETERS, argument.value()).and_then(Parameters::decode);
    parameters.ok()?.name
}

#[cfg(test)]
mod tests {
    use super::*;

    fn advertising(prefix: &Name) -> Readvertise {
        let mut readvertise = Readvertise::default();
        readvertise.set(Time::ZERO, prefix, Some(7), 10);
        readvertise.set_reachable(Time::ZERO, true);
        readvertise
    }

    #[test]
    fn an_unanswered_command_is_repeated_ever_more_slowly() {
        let mut readvertise = advertising(&Name::of(&["shop"]));

        let first = readvertise.take_due(Time::ZERO);
        let second = readvertise.take_due(Time::ZERO + FIRST_RETRY);

        assert_eq!(first.len(), 1);
        assert_eq!(second, first);
        assert_eq!(readvertise.next_wake(), Time::ZERO + FIRST_RETRY * 3);
    }

    #[test]
    fn a_late_reply_to_a_registration_does_not_end_its_withdrawal() {
        let prefix = Name::of(&["shop"]);
        let mut readvertise = advertising(&prefix);
        let registration = readvertise.take_due(Time::ZERO).remove(0);
        readvertise.set(Time::ZERO, &prefix, None, 10);

        let accepted = Response::ok(Parameters::default()).encode();
        readvertise.on_reply(Time::ZERO, registration.borrowed(), &accepted);

        assert_eq!(readvertise.take_due(Time::ZERO), [command(&prefix, None)]);
    }
}
