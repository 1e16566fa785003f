//! `lru` and `fifo`.

use super::policy::{Item, Policy, PolicySetup};
use crate::tables::Slot;
use crate::tables::list::Queue;
use crate::tables::popularity::Popularity;

pub struct InOrder {
    queue: Queue,
    /// Whether a hit moves an entry to the back of the queue.
    use_renews: bool,
}

impl InOrder {
    pub fn of_use() -> Self {
        Self {
            queue: Queue::default(),
            use_renews: true,
        }
    }

    pub fn of_arrival() -> Self {
        Self {
            queue: Queue::default(),
            use_renews: false,
        }
    }
}

pub fn lru(_: &PolicySetup) -> Box<dyn Policy> {
    Box::new(InOrder::of_use())
}

pub fn fifo(_: &PolicySetup) -> Box<dyn Policy> {
    Box::new(InOrder::of_arrival())
}

impl Policy for InOrder {
    fn inserted(&mut self, slot: Slot, _: &Item<'_>, _: &Popularity) {
        self.queue.push(slot);
    }

    fn used(&mut self, slot: Slot) {
        if self.use_renews {
            self.queue.move_to_back(slot);
        }
    }

    fn removed(&mut self, slot: Slot) {
        self.queue.remove(slot);
    }

    fn victim(&mut self, _: Option<&Item<'_>>, _: &Popularity) -> Option<Slot> {
        self.queue.front()
    }
}
