//! One direction of a testbed's link: a queue and a bandwidth, then loss, then a delay.

use crate::forwarder::counters::DropReason;
use crate::forwarder::face::Impairment;
use crate::link::BottleneckQueue;
use crate::time::Time;

#[derive(Default)]
pub struct EmulatedLink {
    /// `None` if frames are sent as they are.
    impairment: Option<Impairment>,
    queue: BottleneckQueue,
}

impl EmulatedLink {
    pub fn set(&mut self, impairment: Impairment) {
        self.impairment = Some(impairment).filter(|&given| given != Impairment::default());
    }

    #[inline]
    pub fn is_impaired(&self) -> bool {
        self.impairment.is_some()
    }

    /// When a frame of this size that is handed over now is to reach the far end.
    pub fn cross(&mut self, now: Time, bytes: usize) -> Result<Time, DropReason> {
        let impairment = self.impairment.unwrap_or_default();
        let sent = match impairment.bottleneck {
            Some(bottleneck) => self.queue.push(now, bottleneck, bytes),
            None => Some(now),
        };
        let sent = sent.ok_or(DropReason::QueueFull)?;
        if rand::random_bool(impairment.loss) {
            return Err(DropReason::EmulatedLoss);
        }
        Ok(sent + impairment.delay)
    }
}
