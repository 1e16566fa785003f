//! A disk in memory, which answers when the input says so, and not always well.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use crate::tables::disk::{
    Answer, DiskStore, Event, Fetched, Listed, Located, Packet, Place, Read, Request, Shared, Watch,
};
use crate::tables::store::Change;
use crate::time::Time;
use crate::wire::Name;

const CAPACITY: usize = 6;

#[derive(Clone, Copy)]
pub enum Reading {
    Sound,
    /// As after a failed checksum.
    Nothing,
    /// As if two names had one key.
    AnotherPacket,
}

struct Stored {
    name: Name,
    wire: Bytes,
    place: Place,
}

#[derive(Default)]
pub struct Drive {
    shared: Arc<Shared>,
    /// By key.
    packets: BTreeMap<u64, Stored>,
    watch: Watch,
    changes: Vec<Change>,
}

impl Drive {
    pub fn node_side(&self) -> DiskStore {
        self.shared.room.set(1);
        DiskStore::new(self.shared.clone(), 1 << 20)
    }

    /// Does all that the node has asked for, but for reads.
    pub fn work(&mut self, disk: &mut DiskStore) -> Vec<Event> {
        let mut events = Vec::new();
        for request in std::mem::take(&mut disk.requests) {
            events.extend(self.on_request(request));
        }
        self.shared.backlog.set(0);
        self.shared.packets.set(self.packets.len() as u64);
        let is_full = self.packets.len() == CAPACITY;
        self.shared.room.set((!is_full).into());
        self.shared.fading_below.set(is_full.into());
        events.push(Event::Changes {
            epoch: self.watch.epoch,
            changes: std::mem::take(&mut self.changes),
        });
        events
    }

    fn on_request(&mut self, request: Request) -> Option<Event> {
        match request {
            Request::Write(writes) => writes.iter().for_each(|packet| self.write(&packet)),
            Request::Forget(keys) => keys.into_iter().for_each(|key| self.remove(key)),
            Request::Watch(watch) => {
                self.watch = watch;
                let keys = self.packets.keys().filter(|_| watch.freshness);
                self.changes = keys.copied().map(Change::BecameFresh).collect();
            }
            Request::Keys => return Some(Event::Keys(self.packets.keys().copied().collect())),
            Request::Erase {
                ticket,
                prefix,
                most,
            } => {
                let erased = self.under(&prefix).take(most as usize);
                let keys: Vec<_> = erased.map(|stored| stored.name.key()).collect();
                let count = keys.len() as u64;
                keys.into_iter().for_each(|key| self.remove(key));
                return Some(Event::Erased { ticket, count });
            }
            Request::List { ticket, prefix, .. } => {
                let listed = self.under(&prefix).map(|stored| Listed {
                    name: stored.name.clone(),
                    bytes: stored.wire.len(),
                    age_ms: 0,
                    fresh_until: Time::NEVER,
                });
                return Some(Event::Listed {
                    ticket,
                    packets: listed.collect(),
                    next: None,
                });
            }
        }
        None
    }

    fn under(&self, prefix: &Name) -> impl Iterator<Item = &Stored> {
        let packets = self.packets.values();
        packets.filter(move |stored| stored.name.starts_with(prefix))
    }

    fn write(&mut self, packet: &Packet<'_>) {
        let key = packet.name.key();
        self.remove(key);
        if let Some(&victim) = self.packets.keys().nth(CAPACITY - 1) {
            self.remove(victim);
        }
        let place = Place::new(0, 0, packet.wire.len() as u16, packet.fresh_until);
        let index = &self.shared.index;
        index.insert(key, place);
        index.insert_prefixes(packet.name, 0, usize::MAX);
        index.insert_version(packet.name, 0, true);
        let stored = Stored {
            name: packet.name.to_name(),
            wire: Bytes::copy_from_slice(packet.wire),
            place,
        };
        self.packets.insert(key, stored);
        self.report(Change::Added(key), Change::BecameFresh(key));
    }

    fn remove(&mut self, key: u64) {
        if self.packets.remove(&key).is_some() {
            self.shared.index.remove(key);
            self.report(Change::Removed(key), Change::NoLongerFresh(key));
        }
    }

    fn report(&mut self, presence: Change, freshness: Change) {
        self.changes.extend(self.watch.presence.then_some(presence));
        self.changes
            .extend(self.watch.freshness.then_some(freshness));
    }

    pub fn read(&self, read: &Read, reading: Reading) -> Answer {
        let found = match reading {
            Reading::Sound => read
                .located
                .and_then(|located| self.packets.get_key_value(&located.key)),
            Reading::Nothing => None,
            Reading::AnotherPacket => self.packets.first_key_value(),
        };
        let fetched = found.map(|(&key, stored)| Fetched {
            wire: stored.wire.clone(),
            located: Located {
                key,
                place: stored.place,
            },
        });
        Answer {
            ticket: read.ticket,
            fetched,
        }
    }
}
