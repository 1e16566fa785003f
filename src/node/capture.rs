//! Joins packet capture to the node.

use super::Node;
use crate::management::capture::Direction;
use crate::time::Time;

impl Node {
    /// Shows the outbox to any `larder dump` that watches. A driver calls it before it sends.
    #[inline]
    pub fn capture_outbox(&mut self, now: Time) {
        if self.capture.is_watched() {
            for (face, frame) in self.forwarder.links.outbox().iter() {
                self.capture.copy(now, face, Direction::Out, frame);
            }
        }
    }
}
