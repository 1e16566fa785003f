//! Joins the store on disk to the node: requests go out to the driver, and its events come in.

use std::collections::BTreeMap;

use super::Node;
use crate::forwarder::face::INTERNAL;
use crate::management::disk::{self, DiskRequest};
use crate::tables::disk::{DiskStore, Event, Request, Ticket};
use crate::tables::store::Change;
use crate::time::Time;
use crate::wire::management::Response;
use crate::wire::{Name, NameRef};

/// The management requests that may wait for the disk at once.
const MAX_DEFERRED: usize = 64;

/// The management requests that wait for the disk.
#[derive(Default)]
pub(super) struct Deferrals {
    next_ticket: Ticket,
    waiting: BTreeMap<Ticket, Deferred>,
}

struct Deferred {
    /// The name of the Interest that is to be answered.
    request: Name,
    prefix: Name,
    erased_in_memory: u64,
}

impl Node {
    /// Puts a store on disk under the one in memory.
    pub fn attach_disk(&mut self, disk: DiskStore) {
        self.forwarder.state.disk = Some(Box::new(disk));
        self.adapt_caching();
    }

    /// Where the driver finds what the disk is to do.
    #[inline]
    pub fn disk(&mut self) -> Option<&mut DiskStore> {
        self.forwarder.state.disk.as_deref_mut()
    }

    /// Takes in what the disk says. Call [`Self::flush`] afterwards.
    pub fn on_disk_event(&mut self, now: Time, event: Event) {
        self.forwarder.set_now(now);
        match event {
            Event::Read(answers) => {
                for answer in answers {
                    self.forwarder.on_disk_answer(answer);
                }
            }
            Event::Changes { epoch, changes } => self.on_disk_changes(epoch, changes),
            Event::Keys(keys) => {
                if let Some(disk) = self.disk() {
                    disk.on_keys(now, keys);
                }
            }
            Event::Erased { ticket, count } => {
                self.forwarder.disk_queue.end_erasure();
                if let Some(deferred) = self.deferrals.waiting.remove(&ticket) {
                    let reply = disk::erased(deferred.prefix, deferred.erased_in_memory + count);
                    self.reply(deferred.request.borrowed(), &reply.encode());
                }
            }
            Event::Listed {
                ticket,
                packets,
                next,
            } => {
                if let Some(deferred) = self.deferrals.waiting.remove(&ticket) {
                    let page = disk::page(now, packets, next);
                    let segment = self
                        .management
                        .publish(now, deferred.request.borrowed(), page);
                    self.forwarder.receive(INTERNAL, &segment);
                }
            }
        }
    }

    fn on_disk_changes(&mut self, epoch: u64, changes: Vec<Change>) {
        let Some(disk) = self.disk().filter(|disk| disk.is_current(epoch)) else {
            return;
        };
        if disk.has_outgrown_filter() {
            return self.adapt_caching();
        }
        for change in changes {
            self.forwarder.state.store.report(change);
        }
    }

    pub(super) fn next_disk_renewal(&self) -> Time {
        let disk = self.forwarder.state.disk.as_ref();
        disk.map_or(Time::NEVER, |disk| disk.next_renewal())
    }

    /// The packets on disk are registered again whenever those in memory are.
    pub(super) fn renew_disk_registrations(&mut self) {
        let now = self.now();
        let Some(disk) = &mut self.forwarder.state.disk else {
            return;
        };
        if self.resolution.take_renewal() {
            disk.begin_renewal();
        }
        for key in disk.take_renewals(now) {
            self.resolution.on_change(now, Change::Added(key));
        }
    }

    /// Passes a management request on to the disk, whose answer brings the reply.
    pub(super) fn defer_to_disk(&mut self, name: NameRef<'_>, wanted: DiskRequest) {
        if self.deferrals.waiting.len() >= MAX_DEFERRED {
            self.reply(name, &Response::error(503, "The disk is busy").encode());
            return;
        }
        let ticket = self.deferrals.next_ticket;
        self.deferrals.next_ticket += 1;
        let (DiskRequest::Erase { prefix, .. } | DiskRequest::List { prefix, .. }) = &wanted;
        let mut deferred = Deferred {
            request: name.to_name(),
            prefix: prefix.clone(),
            erased_in_memory: 0,
        };
        let request = match wanted {
            DiskRequest::Erase { prefix, most } => {
                deferred.erased_in_memory = self.erase_in_memory(&prefix, most);
                self.forwarder.disk_queue.begin_erasure(prefix.clone());
                let most = most - deferred.erased_in_memory;
                Request::Erase {
                    ticket,
                    prefix,
                    most,
                }
            }
            DiskRequest::List { prefix, from } => Request::List {
                ticket,
                prefix,
                from,
            },
        };
        self.deferrals.waiting.insert(ticket, deferred);
        if let Some(disk) = self.disk() {
            disk.requests.push(request);
        }
    }

    /// The disk forgets these packets too, so that it does not count them again.
    fn erase_in_memory(&mut self, prefix: &Name, most: u64) -> u64 {
        let state = &mut self.forwarder.state;
        let most = usize::try_from(most).unwrap_or(usize::MAX);
        let slots = state.store.under(prefix.borrowed(), most);
        for &slot in &slots {
            state.discard(slot);
        }
        slots.len() as u64
    }
}
