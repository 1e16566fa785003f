//! The bound on what all reliable links of a node hold together.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Eight faces with the default queue.
const MAX_BYTES: usize = 64 << 20;

/// One holder's part of the bytes that are held. It is given back when the holder is dropped.
#[derive(Debug, Default)]
pub struct Share {
    /// Atomic only so that a node can move between threads.
    total: Arc<AtomicUsize>,
    own: usize,
}

impl Share {
    /// An empty share of the same total.
    pub fn sibling(&self) -> Self {
        Self {
            total: self.total.clone(),
            own: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.own
    }

    pub fn is_total_spent(&self) -> bool {
        self.total.load(Ordering::Relaxed) > MAX_BYTES
    }

    pub fn resize(&mut self, bytes: usize) {
        // Wrapping makes one addition do for both directions.
        let change = bytes.wrapping_sub(self.own);
        self.total.fetch_add(change, Ordering::Relaxed);
        self.own = bytes;
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.resize(0);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_share_that_is_dropped_is_given_back() {
        let first = super::Share::default();
        let mut second = first.sibling();
        second.resize(super::MAX_BYTES + 1);
        assert!(first.is_total_spent());
        drop(second);
        assert!(!first.is_total_spent());
    }
}
