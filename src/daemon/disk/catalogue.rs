//! The writing side of the index: it keeps the counts, and notes the changes that the node watches.

use std::sync::Arc;

use crate::tables::disk::{Index, Place, Shared, Watch};
use crate::tables::store::Change;
use crate::time::Time;
use crate::wire::{Name, NameRef};

/// The last of a row of packets whose names differ only in their last component.
struct Sibling {
    name: Vec<u8>,
    /// The bytes of the name before its last component.
    parent_length: usize,
    segment: u32,
}

/// The changes that the node has not been sent yet.
#[derive(Default)]
struct News {
    watch: Watch,
    changes: Vec<Change>,
}

impl News {
    /// Announces a packet if it is fresh, and returns when that will end.
    fn announce(&mut self, now: Time, key: u64, place: &mut Place) -> Time {
        place.is_announced = self.watch.freshness && now < place.fresh_until();
        if !place.is_announced {
            return Time::NEVER;
        }
        self.changes.push(Change::BecameFresh(key));
        place.fresh_until()
    }

    fn withdraw(&mut self, key: u64, place: &mut Place) {
        if std::mem::take(&mut place.is_announced) {
            self.changes.push(Change::NoLongerFresh(key));
        }
    }

    fn removed(&mut self, key: u64, place: &mut Place) {
        self.withdraw(key, place);
        if self.watch.presence {
            self.changes.push(Change::Removed(key));
        }
    }
}

pub struct Catalogue {
    shared: Arc<Shared>,
    packets: usize,
    prefixes: usize,
    /// Only the last of such a row is entered under its prefixes, which spares most of that work.
    sibling: Option<Sibling>,
    news: News,
    /// No announced packet goes stale before this.
    next_expiry: Time,
}

impl Catalogue {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self {
            shared,
            packets: 0,
            prefixes: 0,
            sibling: None,
            news: News::default(),
            next_expiry: Time::NEVER,
        }
    }

    pub fn len(&self) -> usize {
        self.packets
    }

    /// Whether the index leads to this record, and not to a later copy or to none.
    pub fn leads_to(&self, key: u64, segment: u32, offset: u32) -> bool {
        let place = self.shared.index.get(key);
        place.is_some_and(|place| place.is_at(segment, offset))
    }

    /// Call [`Self::publish`] after a batch of these.
    pub fn insert(&mut self, now: Time, name: NameRef<'_>, mut place: Place) {
        let key = name.key();
        let expiry = self.news.announce(now, key, &mut place);
        self.next_expiry = self.next_expiry.min(expiry);
        if let Some(mut earlier) = self.shared.index.insert(key, place) {
            self.news.withdraw(key, &mut earlier);
        } else {
            self.packets += 1;
            if self.news.watch.presence {
                self.news.changes.push(Change::Added(key));
            }
        }
        self.insert_prefixes(name, place.segment);
    }

    /// Makes a packet the newest under its prefixes, by the next [`Self::publish`].
    pub fn insert_prefixes(&mut self, name: NameRef<'_>, segment: u32) {
        let has_room = self.room_for_prefixes() > 0;
        self.prefixes += usize::from(self.shared.index.insert_version(name, segment, has_room));
        let Some((parent, _)) = name.split_last() else {
            return;
        };
        if let Some(sibling) = &mut self.sibling
            && sibling.name[..sibling.parent_length] == *parent.as_bytes()
        {
            sibling.name.clear();
            sibling.name.extend_from_slice(name.as_bytes());
            sibling.segment = segment;
            return;
        }
        self.finish_row();
        self.sibling = Some(Sibling {
            name: name.as_bytes().into(),
            parent_length: parent.as_bytes().len(),
            segment,
        });
    }

    fn room_for_prefixes(&self) -> usize {
        Index::most_prefixes(self.packets).saturating_sub(self.prefixes)
    }

    pub fn clear_prefixes(&mut self) {
        self.sibling = None;
        self.prefixes = self.shared.index.remove_prefixes(|_| true);
    }

    fn finish_row(&mut self) {
        if let Some(last) = self.sibling.take() {
            let room = self.room_for_prefixes();
            let name = Name::trusted(&last.name[..]);
            self.prefixes += self.shared.index.insert_prefixes(name, last.segment, room);
        }
    }

    /// Lets the node see all that has been done.
    pub fn publish(&mut self) {
        self.finish_row();
        self.shared.packets.set(self.packets as u64);
    }

    pub fn remove(&mut self, key: u64) {
        if let Some(mut place) = self.shared.index.remove(key) {
            self.packets -= 1;
            self.news.removed(key, &mut place);
        }
    }

    /// Removes the packets of some segments, in one pass over the index.
    pub fn remove_segments(&mut self, is_gone: impl Fn(u32) -> bool) {
        self.finish_row();
        self.shared.index.retain(|key, place| {
            let is_kept = !is_gone(place.segment);
            if !is_kept {
                self.packets -= 1;
                self.news.removed(key, place);
            }
            is_kept
        });
        self.prefixes = self.shared.index.remove_prefixes(is_gone);
        self.publish();
    }

    pub fn keys(&self) -> Vec<u64> {
        let mut keys = Vec::with_capacity(self.packets);
        self.shared.index.retain(|key, _| {
            keys.push(key);
            true
        });
        keys
    }

    /// Starts the changes anew.
    pub fn watch(&mut self, now: Time, watch: Watch) {
        self.news = News {
            watch,
            changes: Vec::new(),
        };
        self.next_expiry = Time::NEVER;
        self.shared.index.retain(|key, place| {
            let expiry = self.news.announce(now, key, place);
            self.next_expiry = self.next_expiry.min(expiry);
            true
        });
    }

    /// Withdraws the announced packets that have gone stale.
    pub fn expire(&mut self, now: Time) {
        if now < self.next_expiry {
            return;
        }
        self.next_expiry = Time::NEVER;
        self.shared.index.retain(|key, place| {
            if place.fresh_until() <= now {
                self.news.withdraw(key, place);
            } else if place.is_announced {
                self.next_expiry = self.next_expiry.min(place.fresh_until());
            }
            true
        });
    }

    pub fn epoch(&self) -> u64 {
        self.news.watch.epoch
    }

    pub fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.news.changes)
    }
}
