//! Joins cooperation to the node: the store's changes and the forwarder's questions go in, and
//! calls and adverts come out.

use super::Node;
use crate::cooperation::{Adverts, Asked, Call, Resolution, Step, Suggestion, Verb};
use crate::forwarder::PendingLookup;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::INTERNAL;
use crate::tables::FaceId;
use crate::tables::store::Change;
use crate::time::Time;
use crate::wire::channel::Purpose;
use crate::wire::{Interest, Name, NameRef};

impl Node {
    /// Starts or stops the upkeep that the strategies in use need.
    pub(super) fn adapt_caching(&mut self) {
        self.follow_store();
        let now = self.now();
        let name = self.name().clone();
        let session = self.forwarder.random();
        let caching = &mut self.forwarder.caching;
        caching.adapt(&mut self.forwarder.state, &self.forwarder.links.faces);
        let needs = caching.needs;
        let disk = self.forwarder.state.disk.as_mut();
        let on_disk = disk.map_or(0, |disk| {
            disk.watch(needs.resolver, needs.adverts.is_some())
        });
        let store = &mut self.forwarder.state.store;
        store.expire(now);
        store.drain_changes().for_each(drop);
        self.adverts = needs
            .adverts
            .map(|plan| Adverts::new(now, name, plan, session, store, on_disk));
        self.resolution.set_active(now, needs.resolver);
        self.choose_resolver();
    }

    pub(super) fn follow_store(&mut self) {
        let now = self.now();
        let state = &mut self.forwarder.state;
        for change in state.store.drain_changes() {
            // A packet that has only left memory is still this node's to serve.
            if let Change::Removed(key) = change
                && state.disk.as_ref().is_some_and(|disk| disk.may_hold(key))
            {
                continue;
            }
            self.resolution.on_change(now, change);
            if let Some(adverts) = &mut self.adverts {
                adverts.on_change(change);
            }
        }
    }

    /// Sends a request to another node, and counts its bytes.
    fn call(&mut self, call: Call) {
        let verb = call.verb;
        let frame = call.encode(self.forwarder.random());
        self.forwarder.receive(INTERNAL, &frame);
        self.charge_call(verb, frame.len() as u64);
    }

    fn charge_call(&mut self, verb: Verb, bytes: u64) {
        if verb == Verb::Ping {
            self.forwarder.links.control_bytes.probes += bytes;
        } else {
            self.forwarder.links.control_bytes.resolution += bytes;
            self.forwarder
                .caching
                .charge(|running| running.needs.resolver, bytes);
        }
    }

    pub(super) fn on_call(&mut self, from: FaceId, interest: &Interest) {
        let Some((verb, _)) = Verb::of(interest.name()) else {
            return;
        };
        let parameters = interest.parameters().unwrap_or_default();
        let content = match verb {
            Verb::Ping => Ok(Vec::new()),
            Verb::Resolve => self.resolution.answer(self.now(), parameters),
            Verb::Register => self.on_registration(from, parameters),
        };
        match content {
            Ok(content) => {
                let bytes = self.reply(interest.name(), &content);
                self.charge_call(verb, bytes);
            }
            Err(reason) => {
                let sender = format_args!("a registration on face {from}");
                self.complain(self.now(), Some(from), &sender, reason);
            }
        }
    }

    /// `content` is `None` for a Nack.
    pub(super) fn on_call_reply(&mut self, name: NameRef<'_>, content: Option<&[u8]>) {
        let now = self.now();
        let Some((verb, number)) = Verb::of(name) else {
            return;
        };
        match verb {
            Verb::Ping => {
                if let Some(node) = self.probes.on_reply(now, number, content.is_some()) {
                    self.set_answering(&node, content.is_some());
                }
            }
            Verb::Resolve => {
                if let Some(lookups) = self.resolution.take_pending(number) {
                    self.apply_answer(&lookups, content);
                }
            }
            Verb::Register => {
                let signer = self.neighbours.signer();
                if let Some(receipt) = content
                    && let Some(call) = self.resolution.on_receipt(now, receipt, signer)
                {
                    self.call(call);
                }
            }
        }
    }

    pub(super) fn choose_resolver(&mut self) {
        let found = self.routing.origins(self.resolution.service());
        self.resolution.choose_resolver(self.now(), &found);
    }

    /// Asks for all the names that have missed since the last flush, in as few calls as hold them.
    pub(super) fn send_lookups(&mut self) {
        let wanted = std::mem::take(&mut self.forwarder.resolving.wanted);
        for lookups in wanted.chunks(Resolution::MAX_LOOKUPS) {
            match self.resolution.ask(self.now(), lookups) {
                Asked::Remote(call) => self.call(call),
                Asked::Local(answer) => self.apply_answer(lookups, answer.as_deref()),
            }
        }
    }

    fn apply_answer(&mut self, lookups: &[PendingLookup], content: Option<&[u8]>) {
        let Some(content) = content else {
            return lookups
                .iter()
                .for_each(|&lookup| self.forwarder.on_unresolved(lookup));
        };
        let answer = self.resolution.read_answer(self.now(), content);
        for (&lookup, holders) in lookups.iter().zip(answer.holders()) {
            self.forwarder.on_resolved(lookup, holders);
        }
    }

    /// Puts off the handshake with the resolver until there is something to register, so that the
    /// routers of a large simulation do not all call it as they start.
    pub(crate) fn assume_first_start(&mut self) {
        self.resolution.assume_first_start();
    }

    pub(super) fn send_registrations(&mut self) {
        let now = self.now();
        let store = &self.forwarder.state.store;
        for call in self
            .resolution
            .on_timer(now, store, self.neighbours.signer())
        {
            self.call(call);
        }
    }

    /// Returns the receipt.
    fn on_registration(&mut self, from: FaceId, message: &[u8]) -> Result<Vec<u8>, DropReason> {
        self.resolution.served().ok_or(DropReason::Forbidden)?;
        let now = self.now();
        let envelope = self.verify(Purpose::Registration, message)?;
        let served = self
            .resolution
            .on_registration(now, &envelope, self.neighbours.signer())?;
        if !served.had_room {
            self.count_drop(Some(from), DropReason::DirectoryFull);
        }
        Ok(served.receipt)
    }

    pub(super) fn probe_suspects(&mut self) {
        for node in std::mem::take(&mut self.forwarder.suspects) {
            if self.probes.would_watch(&node) {
                self.probe(&node);
            }
        }
    }

    pub(super) fn repeat_probes(&mut self) {
        for (node, step) in self.probes.on_timer(self.now()) {
            match step {
                Step::Probe => self.probe(&node),
                Step::MarkDown => self.set_answering(&node, false),
                Step::Forget => self.set_answering(&node, true),
            }
        }
    }

    fn probe(&mut self, node: &Name) {
        let number = self.forwarder.random();
        let lifetime = self.settings.cache.steer_timeout_ms.0;
        let call = self.probes.probe(self.now(), node, number, lifetime);
        self.call(call);
    }

    /// Tells the strategies whether they may steer to a node.
    pub(super) fn set_answering(&mut self, node: &Name, is_answering: bool) {
        let down = &mut self.forwarder.state.down;
        if is_answering && down.remove(node) {
            tracing::info!(%node, "steering to this node again");
        } else if !is_answering && down.insert(node.clone()) {
            tracing::info!(%node, "not steering to this node: it does not answer");
            self.neighbours.doubt(self.now(), node);
        }
    }

    #[inline]
    pub(super) fn next_adverts(&self) -> Time {
        let store = &self.forwarder.state.store;
        let adverts = self.adverts.as_ref();
        adverts.map_or(Time::NEVER, |adverts| {
            adverts.next_wake(store.next_expiry())
        })
    }

    pub(super) fn send_adverts(&mut self) {
        let now = self.now();
        if now < self.next_adverts() {
            return;
        }
        self.forwarder.state.store.expire(now);
        self.follow_store();
        let due = self.adverts.as_mut().map(|adverts| adverts.on_timer(now));
        for advert in due.unwrap_or_default() {
            self.spread(None, &advert);
        }
    }

    pub(super) fn on_advert(&mut self, from: FaceId, value: &[u8]) -> Result<(), DropReason> {
        let now = self.now();
        let filters = &mut self.forwarder.state.filters;
        if let Some(adverts) = &self.adverts
            && let Some(onward) = adverts.on_advert(now, from, value, filters)?
        {
            self.spread(Some(from), &onward);
        }
        Ok(())
    }

    fn spread(&mut self, except: Option<FaceId>, advert: &[u8]) {
        let bytes = self.neighbours.tell_all(self.now(), except, advert);
        self.forwarder.links.control_bytes.adverts += bytes;
        self.forwarder
            .caching
            .charge(|running| running.needs.adverts.is_some(), bytes);
    }

    pub(super) fn send_suggestions(&mut self) {
        let mut suggestions = std::mem::take(&mut self.forwarder.suggestions);
        suggestions.retain(|each| each.name.as_bytes().len() <= Suggestion::MAX_NAME_BYTES);
        for suggested in suggestions.into_iter().take(Suggestion::MAX_AT_ONCE) {
            let suggestion = Suggestion {
                name: suggested.name,
                is_held: suggested.is_held,
            };
            let bytes = self
                .neighbours
                .tell_all(self.now(), None, &suggestion.encode());
            self.forwarder.links.control_bytes.suggestions += bytes;
            self.forwarder
                .caching
                .charge(|running| running.needs.suggestions, bytes);
        }
    }

    pub(super) fn on_suggestion(&mut self, from: FaceId, sender: NameRef<'_>, value: &[u8]) {
        if let Some(Suggestion { name, is_held }) = Suggestion::decode(value) {
            self.forwarder
                .on_suggestion(from, &sender.to_name(), name, is_held);
        }
    }
}
