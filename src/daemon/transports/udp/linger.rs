//! Whether to keep reading a socket for a moment instead of going to sleep.
//!
//! Waking a sleeping thread takes longer than forwarding a packet. So when the next packet tends to
//! come at once, as the answer from a nearby peer does, the engine waits for it awake. Each time
//! that is in vain, it sleeps through twice as many chances before it tries again.

const LONGEST_ABSTENTION: u32 = 1024;

#[derive(Debug, Default)]
pub struct Linger {
    abstention: u32,
    left_to_skip: u32,
}

impl Linger {
    pub fn is_worth_trying(&mut self) -> bool {
        let is_due = self.left_to_skip == 0;
        self.left_to_skip = self.left_to_skip.saturating_sub(1);
        is_due
    }

    pub fn record(&mut self, has_paid_off: bool) {
        if has_paid_off {
            self.abstention /= 2;
        } else {
            self.abstention = (self.abstention * 2 + 1).min(LONGEST_ABSTENTION);
            self.left_to_skip = self.abstention;
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sparse_traffic_is_seldom_waited_for() {
        let mut linger = super::Linger::default();
        let tries = (0..10_000)
            .filter(|_| {
                linger
                    .is_worth_trying()
                    .then(|| linger.record(false))
                    .is_some()
            })
            .count();
        assert!(tries < 20, "{tries}");
    }
}
