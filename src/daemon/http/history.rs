//! The last minutes of a node's counters, so that the live page's charts are full when it loads.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::time::MissedTickBehavior;

use crate::daemon::handle::Handle;
use crate::management::totals::Totals;

const INTERVAL: Duration = Duration::from_secs(1);
/// The ends of the intervals of five minutes, which is what the page shows.
const KEPT: usize = 301;

#[derive(Clone, Default)]
pub struct History(Arc<Mutex<VecDeque<Totals>>>);

impl History {
    /// Reads the node at each interval, until it stops.
    pub async fn record(self, handle: Handle) {
        let mut ticks = tokio::time::interval(INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            match handle.inspect(|node| Totals::of(&node.forwarder)).await {
                Some(totals) => self.add(totals),
                None => return,
            }
        }
    }

    fn add(&self, totals: Totals) {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.len() == KEPT {
            kept.pop_front();
        }
        kept.push_back(totals);
    }

    /// The oldest comes first.
    pub fn copy(&self) -> VecDeque<Totals> {
        let kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_newest_totals_are_kept() {
        let history = History::default();
        for hits in 1..=1000 {
            history.add(Totals {
                hits,
                ..Totals::default()
            });
        }
        let kept = history.copy();
        assert_eq!(kept.len(), KEPT);
        assert_eq!(kept.back().unwrap().hits, 1000);
    }
}
