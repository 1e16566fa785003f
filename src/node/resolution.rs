//! A node's use of the name resolution service: registering what it holds, and asking who holds a name.

use std::collections::VecDeque;
use std::time::Duration;

use super::Node;
use super::channel::{Channel, Opened, Purpose};
use super::directory::{ADDED, MAX_KEYS_PER_LOOKUP, REMOVED};
use super::messages::{CHANGES, Call, EPOCH, HOLDERS, LIFETIME, REGISTER, RESOLVE};
use crate::forwarder::Lookup;
use crate::tables::Slot;
use crate::tables::store::Change;
use crate::time::Time;
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Leg, Name, types};

/// Nine bytes each, so that a batch with its envelope fits one Ethernet frame.
const CHANGES_PER_BATCH: usize = 128;
/// Changes wait this long for company.
const BATCH_DELAY: Duration = Duration::from_millis(2);
/// The pace of a renewal: these many batches in each such delay.
const RENEWAL_BATCHES: usize = 4;
const RETRY_HANDSHAKE: Duration = Duration::from_secs(1);

pub fn default_resolver_name() -> Name {
    Name::of(&["larder", "resolver"])
}

pub struct Resolution {
    is_active: bool,
    /// Where messages go; `None` if this node is the resolver.
    pub resolver: Option<Name>,
    channel: Option<Channel>,
    epoch: Option<u64>,
    unsent: Vec<u8>,
    send_at: Time,
    renew_at: Time,
    /// How far through the store the present renewal has come.
    renewing_from: Slot,
    /// The lookups that are out: their numbers, their deadlines and who waits for them.
    asked: VecDeque<(u64, Time, Vec<Lookup>)>,
    next_number: u64,
}

impl Default for Resolution {
    fn default() -> Self {
        Self {
            is_active: false,
            resolver: None,
            channel: None,
            epoch: None,
            unsent: Vec::new(),
            send_at: Time::NEVER,
            renew_at: Time::NEVER,
            renewing_from: 0,
            asked: VecDeque::new(),
            next_number: 0,
        }
    }
}

impl Resolution {
    pub fn set_active(&mut self, is_active: bool) {
        self.is_active = is_active;
    }

    /// Has all that the store holds registered again.
    pub fn renew(&mut self, now: Time) {
        (self.renew_at, self.renewing_from) = (if self.is_active { now } else { Time::NEVER }, 0);
    }

    #[inline]
    pub fn on_change(&mut self, now: Time, change: Change) {
        match change {
            Change::Added(key) if self.is_active => self.push(ADDED, key),
            Change::Removed(key) if self.is_active => self.push(REMOVED, key),
            _ => return,
        }
        self.send_at = self.send_at.min(now + BATCH_DELAY);
    }

    fn push(&mut self, change: u8, key: u64) {
        self.unsent.push(change);
        self.unsent.extend(key.to_be_bytes());
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        self.send_at.min(self.renew_at)
    }
}

impl Node {
    pub(super) fn resolver_service(&self) -> Name {
        self.settings
            .cache
            .resolver
            .name
            .clone()
            .unwrap_or_else(default_resolver_name)
    }

    /// Where routing finds several resolvers, all nodes use the one whose name comes first.
    pub(super) fn choose_resolver(&mut self) {
        let service = self.resolver_service();
        let resolver = match self.routing.origins(&service).into_iter().next() {
            Some(first) => {
                Some(first).filter(|first| first != self.name() || self.directory.is_none())
            }
            None => self.directory.is_none().then_some(service),
        };
        if resolver != self.resolution.resolver {
            (
                self.resolution.resolver,
                self.resolution.channel,
                self.resolution.epoch,
            ) = (resolver, None, None);
            self.resolution.renew(self.forwarder.now());
        }
    }

    pub(super) fn charge_resolution(&mut self, bytes: u64) {
        self.forwarder.links.control_bytes.resolution += bytes;
        self.forwarder
            .caching
            .charge(|running| running.needs.resolver, bytes);
    }

    fn call_resolver(&mut self, to: &Name, verb: &'static [u8], parameters: Vec<u8>) -> u64 {
        self.resolution.next_number += 1;
        let (number, lifetime) = (
            self.resolution.next_number,
            self.settings.cache.resolver.timeout_ms.0,
        );
        let bytes = self.call(Call {
            to,
            verb,
            number,
            parameters: Some(parameters),
            lifetime,
            leg: Leg::Direct,
        });
        self.charge_resolution(bytes);
        number
    }

    /// Asks for all the names that have missed since the last flush, in as few messages as hold them.
    pub(super) fn send_lookups(&mut self) {
        let now = self.forwarder.now();
        for lookups in
            std::mem::take(&mut self.forwarder.resolving.wanted).chunks(MAX_KEYS_PER_LOOKUP)
        {
            let keys: Vec<u8> = lookups
                .iter()
                .flat_map(|lookup| lookup.key.to_be_bytes())
                .collect();
            let Some(resolver) = self.resolution.resolver.clone() else {
                let answer = self
                    .directory
                    .as_ref()
                    .map(|directory| directory.answer(now, &keys));
                self.apply_answer(lookups, answer.as_deref());
                continue;
            };
            let number = self.call_resolver(&resolver, RESOLVE, keys);
            let asked = &mut self.resolution.asked;
            while asked
                .pop_front_if(|(_, deadline, _)| *deadline < now)
                .is_some()
            {}
            asked.push_back((
                number,
                now + self.settings.cache.resolver.timeout_ms.0,
                lookups.to_vec(),
            ));
        }
    }

    pub(super) fn on_lookup_reply(&mut self, number: u64, answer: Option<&[u8]>) {
        let asked = &mut self.resolution.asked;
        if let Some((_, _, lookups)) = asked
            .binary_search_by_key(&number, |asked| asked.0)
            .ok()
            .and_then(|position| asked.remove(position))
        {
            self.apply_answer(&lookups, answer);
        }
    }

    pub(super) fn apply_answer(&mut self, lookups: &[Lookup], answer: Option<&[u8]>) {
        let Some(answer) = answer else {
            return lookups
                .iter()
                .for_each(|&lookup| self.forwarder.on_unresolved(lookup));
        };
        let epoch = tlv::find_number(answer, EPOCH);
        if std::mem::replace(&mut self.resolution.epoch, epoch)
            .is_some_and(|known| Some(known) != epoch)
        {
            self.resolution.renew(self.forwarder.now());
        }
        let name = |value| {
            Name::decode(value)
                .ok()
                .filter(|name: &Name<&[u8]>| name.as_bytes().len() <= Leg::MAX_NODE_NAME)
        };
        let names: Vec<_> = tlv::find_all(answer, types::NAME).map(name).collect();
        for (&lookup, holders) in lookups.iter().zip(tlv::find_all(answer, HOLDERS)) {
            let holders =
                holders.as_chunks().0.iter().filter_map(|&position| {
                    *names.get(usize::from(u16::from_be_bytes(position)))?
                });
            self.forwarder.on_resolved(lookup, holders);
        }
    }

    pub(super) fn send_registrations(&mut self) {
        let (now, lease) = (self.forwarder.now(), self.settings.cache.resolver.lease_s.0);
        let resolution = &mut self.resolution;
        if now < resolution.next_wake() {
            return;
        }
        resolution.send_at = Time::NEVER;
        let is_ready = resolution.resolver.is_none()
            || resolution
                .channel
                .as_ref()
                .is_some_and(Channel::is_established);
        if !is_ready {
            // A full renewal follows the handshake, so nothing need be kept until then.
            resolution.unsent.clear();
            if now >= resolution.renew_at {
                resolution.renew_at = now + RETRY_HANDSHAKE;
                self.register(&[]);
            }
            return;
        }
        if now >= resolution.renew_at {
            let mut entries = self
                .forwarder
                .caching
                .context
                .store
                .entries_from(resolution.renewing_from);
            entries
                .by_ref()
                .take(RENEWAL_BATCHES * CHANGES_PER_BATCH)
                .for_each(|(_, entry)| resolution.push(ADDED, entry.key));
            (resolution.renewing_from, resolution.renew_at) = match entries.next() {
                Some((slot, _)) => (slot, now + BATCH_DELAY),
                None => (0, now + lease / 3),
            };
        }
        std::mem::take(&mut resolution.unsent)
            .chunks(9 * CHANGES_PER_BATCH)
            .for_each(|changes| self.register(changes));
    }

    fn register(&mut self, changes: &[u8]) {
        let (now, mut registration) =
            (self.forwarder.now(), Vec::with_capacity(changes.len() + 16));
        registration.put_number(
            LIFETIME,
            self.settings.cache.resolver.lease_s.0.as_millis() as u64,
        );
        registration.put_element(CHANGES, changes);
        if let Some(resolver) = self.resolution.resolver.clone() {
            let signer = &mut self.neighbours.signer;
            let channel = self
                .resolution
                .channel
                .get_or_insert_with(|| signer.channel());
            let message = signer.seal(Purpose::Registration, channel, &registration);
            self.call_resolver(&resolver, REGISTER, message);
        } else if let Some(directory) = &mut self.directory
            && let Some(node) = directory.registrant(now, self.forwarder.name().borrowed())
        {
            directory.register(now, node, &registration);
        }
    }

    pub(super) fn on_registration_reply(&mut self, receipt: &[u8]) {
        let signer = &mut self.neighbours.signer;
        if let (Ok(envelope), Some(channel)) = (
            signer.verify(Purpose::Receipt, receipt),
            &mut self.resolution.channel,
        ) && signer.open(channel, &envelope) == Opened::Established
        {
            self.resolution.renew(self.forwarder.now());
            self.register(&[]);
        }
    }
}
