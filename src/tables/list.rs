//! Doubly linked lists of table slots, without allocation per item.

use super::{Slot, at_slot};

/// A slot plus one, so that zero is "none" and a link takes four bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
struct Link(u32);

impl Link {
    fn to(slot: Slot) -> Self {
        Self(slot as u32 + 1)
    }

    fn slot(self) -> Option<Slot> {
        (self.0 as usize).checked_sub(1)
    }
}

/// The slots on either side of one.
#[derive(Debug, Clone, Copy, Default)]
struct Neighbours {
    before: Link,
    after: Link,
}

/// The ends of one list.
#[derive(Debug, Clone, Copy, Default)]
pub struct List {
    first: Link,
    last: Link,
    len: u32,
}

impl List {
    pub fn first(&self) -> Option<Slot> {
        self.first.slot()
    }

    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

/// The links of any number of lists. A slot is in at most one of them.
#[derive(Debug, Default)]
pub struct ListLinks {
    /// By slot.
    neighbours: Vec<Neighbours>,
}

impl ListLinks {
    #[inline]
    pub fn push(&mut self, list: &mut List, slot: Slot) {
        *at_slot(&mut self.neighbours, slot) = Neighbours {
            before: list.last,
            after: Link::default(),
        };
        match list.last.slot() {
            Some(last) => self.neighbours[last].after = Link::to(slot),
            None => list.first = Link::to(slot),
        }
        list.last = Link::to(slot);
        list.len += 1;
    }

    /// `slot` must be in `list`.
    #[inline]
    pub fn remove(&mut self, list: &mut List, slot: Slot) {
        let Neighbours { before, after } = self.neighbours[slot];
        match before.slot() {
            Some(before) => self.neighbours[before].after = after,
            None => list.first = after,
        }
        match after.slot() {
            Some(after) => self.neighbours[after].before = before,
            None => list.last = before,
        }
        list.len -= 1;
    }

    pub fn iter(&self, list: &List, newest_first: bool) -> impl Iterator<Item = Slot> + use<'_> {
        let start = if newest_first { list.last } else { list.first };
        std::iter::successors(start.slot(), move |&slot| {
            let Neighbours { before, after } = self.neighbours[slot];
            if newest_first {
                before.slot()
            } else {
                after.slot()
            }
        })
    }
}

/// One list with its links: slots in order of arrival or of use.
#[derive(Debug, Default)]
pub struct Queue {
    links: ListLinks,
    list: List,
}

impl Queue {
    #[inline]
    pub fn push(&mut self, slot: Slot) {
        self.links.push(&mut self.list, slot);
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        self.links.remove(&mut self.list, slot);
    }

    pub fn move_to_back(&mut self, slot: Slot) {
        self.remove(slot);
        self.push(slot);
    }

    #[inline]
    pub fn front(&self) -> Option<Slot> {
        self.list.first()
    }

    #[inline]
    pub fn back(&self) -> Option<Slot> {
        self.list.last.slot()
    }

    /// The slot ahead of one that is in the queue.
    #[inline]
    pub fn before(&self, slot: Slot) -> Option<Slot> {
        self.links.neighbours[slot].before.slot()
    }
}
