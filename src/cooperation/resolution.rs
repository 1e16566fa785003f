//! A node's share in name resolution: registering what it holds, asking who holds a name, and
//! answering others if it is the resolver.

use std::collections::VecDeque;
use std::time::Duration;

use super::call::{Call, Verb};
use super::directory::{Answer, Directory, MAX_KEYS_PER_LOOKUP, Served};
use super::registrar::Registrar;
use crate::forwarder::PendingLookup;
use crate::forwarder::counters::DropReason;
use crate::settings::node::Resolver;
use crate::tables::store::{Change, Store};
use crate::time::Time;
use crate::wire::channel::{Channel, Envelope, Opened, Purpose, Signer};
use crate::wire::control::{CHANGES, LIFETIME};
use crate::wire::tlv::PutTlv;
use crate::wire::{Leg, Name};

pub fn default_resolver_name() -> Name {
    Name::of(&["larder", "resolver"])
}

/// What has become of a batch of lookups.
pub enum Asked {
    /// The resolver is another node, and this is to be sent to it.
    Remote(Call),
    /// This node is the resolver. `None` if it has no directory.
    Local(Option<Vec<u8>>),
}

/// A call to the resolver that has not been answered.
struct Pending {
    number: u64,
    deadline: Time,
    lookups: Vec<PendingLookup>,
}

pub struct Resolution {
    /// This node's name.
    name: Name,
    /// The name that every resolver announces.
    service: Name,
    /// The lifetime of a call.
    timeout: Duration,
    /// How long the resolver is asked to keep a registration.
    lease: Duration,
    /// Set if this node serves as a resolver.
    directory: Option<Directory>,
    /// Where messages go; `None` if this node is the resolver.
    resolver: Option<Name>,
    channel: Option<Channel>,
    /// The resolver's, from its last answer. A new one means that it has lost the registrations.
    epoch: Option<u64>,
    registrar: Registrar,
    /// Whether the node is known never to have run before. Otherwise even an empty store needs a
    /// handshake, which clears what was registered under the node's name.
    is_first_start: bool,
    /// In the order of their numbers.
    pending: VecDeque<Pending>,
    last_number: u64,
}

impl Resolution {
    /// The most lookups that [`Self::ask`] takes at once.
    pub const MAX_LOOKUPS: usize = MAX_KEYS_PER_LOOKUP;

    pub fn new(name: Name) -> Self {
        Self {
            name,
            service: default_resolver_name(),
            timeout: Duration::ZERO,
            lease: Duration::ZERO,
            directory: None,
            resolver: None,
            channel: None,
            epoch: None,
            registrar: Registrar::default(),
            is_first_start: false,
            pending: VecDeque::new(),
            last_number: 0,
        }
    }

    /// A directory that the node has already is kept. Otherwise `epoch` is asked for a new one.
    pub fn configure(&mut self, settings: &Resolver, epoch: impl FnOnce() -> u64) {
        self.service = settings.name.clone().unwrap_or_else(default_resolver_name);
        self.timeout = settings.timeout_ms.0;
        self.lease = settings.lease_s.0;
        let directory = self
            .directory
            .take()
            .unwrap_or_else(|| Directory::new(epoch()));
        self.directory = settings
            .serve
            .then(|| directory.with_limit(settings.entries));
    }

    /// Starts or stops the registering of the store.
    pub fn set_active(&mut self, now: Time, is_active: bool) {
        self.registrar.set_active(is_active);
        self.registrar.renew(now);
    }

    pub fn assume_first_start(&mut self) {
        self.is_first_start = true;
    }

    pub fn service(&self) -> &Name {
        &self.service
    }

    /// The service's name, if this node offers it.
    pub fn served(&self) -> Option<&Name> {
        self.directory.as_ref().map(|_| &self.service)
    }

    /// The node or service that this node asks.
    pub fn resolver(&self) -> &Name {
        self.resolver.as_ref().unwrap_or(&self.name)
    }

    /// The registrations that this node holds as a resolver.
    pub fn directory_size(&self) -> usize {
        self.directory.as_ref().map_or(0, Directory::len)
    }

    /// Where routing finds several resolvers, all nodes use the one whose name comes first.
    pub fn choose_resolver(&mut self, now: Time, found: &[Name]) {
        let serves = self.directory.is_some();
        let resolver = match found.iter().min() {
            Some(first) if serves && *first == self.name => None,
            Some(first) => Some(first.clone()),
            None if serves => None,
            None => Some(self.service.clone()),
        };
        if resolver != self.resolver {
            self.resolver = resolver;
            self.channel = None;
            self.epoch = None;
            self.registrar.renew(now);
        }
    }

    fn call(&mut self, to: Name, verb: Verb, parameters: Vec<u8>) -> Call {
        self.last_number += 1;
        Call {
            to,
            verb,
            number: self.last_number,
            parameters: Some(parameters),
            lifetime: self.timeout,
            leg: Leg::Direct,
        }
    }

    pub fn ask(&mut self, now: Time, lookups: &[PendingLookup]) -> Asked {
        let keys: Vec<u8> = lookups
            .iter()
            .flat_map(|lookup| lookup.key.to_be_bytes())
            .collect();
        let Some(resolver) = self.resolver.clone() else {
            return Asked::Local(self.answer(now, &keys).ok());
        };
        let call = self.call(resolver, Verb::Resolve, keys);
        while self
            .pending
            .pop_front_if(|pending| pending.deadline < now)
            .is_some()
        {}
        self.pending.push_back(Pending {
            number: call.number,
            deadline: now + self.timeout,
            lookups: lookups.to_vec(),
        });
        Asked::Remote(call)
    }

    /// The lookups that wait for the reply to a call.
    pub fn take_pending(&mut self, number: u64) -> Option<Vec<PendingLookup>> {
        let position = self
            .pending
            .binary_search_by_key(&number, |pending| pending.number)
            .ok()?;
        Some(self.pending.remove(position)?.lookups)
    }

    /// Reads an answer, and registers all again if it shows that the resolver has restarted.
    pub fn read_answer<'a>(&mut self, now: Time, content: &'a [u8]) -> Answer<'a> {
        let answer = Answer::decode(content);
        if self.epoch.is_some() && self.epoch != answer.epoch() {
            self.registrar.renew(now);
        }
        self.epoch = answer.epoch();
        answer
    }

    #[inline]
    pub fn on_change(&mut self, now: Time, change: Change) {
        self.registrar.on_change(now, change);
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        let sweep = self
            .directory
            .as_ref()
            .map_or(Time::NEVER, Directory::next_sweep);
        self.registrar.next_wake().min(sweep)
    }

    /// Whether a renewal of all registrations has begun since the last call.
    pub fn take_renewal(&mut self) -> bool {
        std::mem::take(&mut self.registrar.has_begun_renewal)
    }

    /// The registrations that are due.
    pub fn on_timer(&mut self, now: Time, store: &Store, signer: &mut Signer) -> Vec<Call> {
        let has_channel = self.channel.as_ref().is_some_and(Channel::is_established);
        let batches = if now < self.registrar.next_wake() {
            Vec::new()
        } else if self.resolver.is_none() || has_channel {
            self.registrar.take_batches(now, store, self.lease)
        } else if self.is_first_start && store.len() == 0 {
            self.registrar.rest();
            Vec::new()
        } else {
            self.registrar.take_handshake(now)
        };
        let calls = batches
            .iter()
            .filter_map(|batch| self.register(now, batch, signer))
            .collect();
        if let Some(directory) = &mut self.directory {
            directory.sweep(now);
        }
        calls
    }

    /// Returns the call to make, unless this node is the resolver.
    fn register(&mut self, now: Time, changes: &[u8], signer: &mut Signer) -> Option<Call> {
        let mut registration = Vec::new();
        registration.put_number(LIFETIME, self.lease.as_millis() as u64);
        registration.put_element(CHANGES, changes);
        let Some(resolver) = self.resolver.clone() else {
            self.register_here(now, &registration);
            return None;
        };
        let channel = self.channel.get_or_insert_with(|| signer.channel());
        let message = signer.seal(Purpose::Registration, channel, &registration);
        Some(self.call(resolver, Verb::Register, message))
    }

    /// Enters a registration of this node's in its own directory.
    fn register_here(&mut self, now: Time, registration: &[u8]) {
        if let Some(directory) = &mut self.directory
            && let Some(node) = directory.registrant(now, self.name.borrowed())
        {
            directory.register(now, node, registration);
        }
    }

    /// Takes the resolver's receipt. Returns the call that completes a handshake.
    pub fn on_receipt(&mut self, now: Time, receipt: &[u8], signer: &mut Signer) -> Option<Call> {
        let envelope = signer.verify(Purpose::Receipt, receipt).ok()?;
        if signer.open(self.channel.as_mut()?, &envelope) != Opened::Established {
            return None;
        }
        self.registrar.renew(now);
        self.register(now, &[], signer)
    }

    /// As the resolver, answers a lookup.
    pub fn answer(&self, now: Time, keys: &[u8]) -> Result<Vec<u8>, DropReason> {
        let directory = self.directory.as_ref().ok_or(DropReason::Forbidden)?;
        Ok(directory.answer(now, keys))
    }

    /// As the resolver, takes another node's registration.
    pub fn on_registration(
        &mut self,
        now: Time,
        envelope: &Envelope<'_>,
        signer: &mut Signer,
    ) -> Result<Served, DropReason> {
        let directory = self.directory.as_mut().ok_or(DropReason::Forbidden)?;
        directory.on_registration(now, envelope, signer)
    }
}
